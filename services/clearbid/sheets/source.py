"""From a file's bytes to the entries of its table."""

from clearbid.market.problems import InvalidInput
from clearbid.sheets.body import entries
from clearbid.sheets.choices import Choices, Warn
from clearbid.sheets.delimited import read_delimited
from clearbid.sheets.encodings import decode
from clearbid.sheets.formats import is_workbook
from clearbid.sheets.headers import HeaderReader, column_option, same_label
from clearbid.sheets.records import Record
from clearbid.sheets.remarks import heed_remarks
from clearbid.sheets.tables import find_tables
from clearbid.sheets.vocabulary import DEMAND, IGNORE, Layout

MAX_MEGABYTES = 100


def read_records(content: bytes, layout: Layout, choices: Choices, warn: Warn) -> list[Record]:
    if len(content) > MAX_MEGABYTES * 2**20:
        raise InvalidInput(f"is past the limit of {MAX_MEGABYTES} MB for a spreadsheet; remove what is not needed")
    reader, decoded = HeaderReader(layout, choices.column), None
    if is_workbook(content):
        from clearbid.sheets.workbook import read_workbook

        sheets = read_workbook(content)
    else:
        decoded = decode(content, choices.encoding)
        sheets = [read_delimited(decoded.text, lambda row: len(reader.candidates(row)))]
    try:
        tables = find_tables(sheets, layout, reader, choices, warn)
    except InvalidInput as problem:
        # The header may be in the very letters that could not be read.
        if decoded and decoded.doubt:
            raise InvalidInput(f"{problem}. Also, {decoded.doubt}") from None
        raise
    # The code page matters only if a column that is read has more than ASCII.
    if decoded and (decoded.doubt or decoded.guess):
        rows = ((table, row) for table in tables for row in (table.header, *table.rows))
        cells = (row.cells.get(column.position) for table, row in rows for column in table.columns.values())
        if any(isinstance(cell, str) and not cell.isascii() for cell in cells):
            decoded.vouch(warn)
    labels = [cell for table in tables for cell in table.header.cells.values() if isinstance(cell, str)]
    for role, label in choices.column:
        # A role that both kinds of table have may be meant for the other file.
        is_own = role in layout.ranks and role not in ("item", "currency", "unit", IGNORE)
        if is_own and not any(same_label(label, other) for other in labels):
            raise InvalidInput(f"has no column for {column_option(role, label)}; spell it as the header does")
    heed_remarks(tables, "reserve_price" if layout is DEMAND else "unit_price", warn)
    return entries(tables, "quantity" if layout is DEMAND else "unit_price", choices, warn)

"""Finds a file's tables: the right sheet, the header below any title, and the rows under it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from clearbid.market.problems import InvalidInput, quoted
from clearbid.sheets.cells import Cell, Number, Row, Sheet
from clearbid.sheets.choices import Choices, Warn, some
from clearbid.sheets.false_friends import true_candidates
from clearbid.sheets.headers import Column, HeaderReader, column_option, same_label, settle_columns
from clearbid.sheets.marks import Marks, read_marks, words_of
from clearbid.sheets.numerals import read_numeral
from clearbid.sheets.vocabulary import DEMAND, IGNORE, PRICE_LIST, Layout

_SAMPLED_ROWS = 1000


@dataclass(eq=False)
class Table:
    sheet: Sheet
    header: Row
    candidates: dict[str, list[Column]]
    rows: list[Row] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)

    def place(self, row: Row) -> str:
        return f"sheet {quoted(self.sheet.name)}, row {row.number}" if self.sheet.name else f"row {row.number}"

    def unread_numbers(self) -> list[str]:
        """The columns that hold numbers and are not read. A discount or a pack size among them would matter."""
        known = {column.position for columns in self.candidates.values() for column in columns}
        sample = (cell for row in self.rows[:_SAMPLED_ROWS] for cell in row.cells.items())
        positions = sorted({position for position, cell in sample if position not in known and is_number(cell)})
        labels = ((position, self.header.cells.get(position)) for position in positions)
        return [label if isinstance(label, str) else f"column {position + 1}" for position, label in labels]


def is_number(cell: Cell | None) -> bool:
    return isinstance(cell, Number) or (isinstance(cell, str) and read_numeral(cell) is not None)


def find_tables(sheets: list[Sheet], layout: Layout, reader: HeaderReader, choices: Choices, warn: Warn) -> list[Table]:
    option = "--demand-sheet" if layout is DEMAND else "--sheet"
    required = [role for role in layout.required if not (role == "bidder" and choices.bidder)]
    named = _named(sheets, choices, option)
    found = [list(_split(sheet, reader, required)) for sheet in named or sheets]
    if named and not all(found):
        raise _no_header([named[found.index([])]], layout, reader, required)
    if not named:
        found = _likeliest([tables for tables in found if tables], layout, choices)
        if not found:
            raise _no_header(sheets, layout, reader, required)
        names = [tables[0].sheet.name for tables in found]
        if len(names) > 1:
            cure = f"name one with {option} NAME, or repeat that to read several"
            raise InvalidInput(f"the sheets {some([*map(quoted, names)])} could each be the {layout.title}; {cure}")
        if others := [quoted(sheet.name) for sheet in sheets if sheet.rows and sheet.name != names[0]]:
            warn(f"the {layout.title} is read from the sheet {quoted(names[0])}, and not from {some(others)}")
    tables = [table for tables in found for table in tables]
    for table in tables:
        try:
            table.candidates = true_candidates(table.header, table.rows, reader)
            table.columns = settle_columns(table.candidates)
        except InvalidInput as problem:
            raise InvalidInput(f"{table.place(table.header)}: {problem}") from None
        _take_units_row(table)
    if unread := list(dict.fromkeys(label for table in tables for label in table.unread_numbers())):
        cure = f"use --column ROLE=HEADER to read a column, or {column_option(IGNORE, unread[0])}"
        warn(f"the numbers under {some([*map(quoted, unread)])} are not read; {cure}")
    return tables


def _named(sheets: list[Sheet], choices: Choices, option: str) -> list[Sheet]:
    for name in choices.sheet:
        if not any(same_label(name, sheet.name) for sheet in sheets):
            known = some([quoted(sheet.name) for sheet in sheets if sheet.name])
            cure = f"its sheets are {known}" if known else "it is a text file, so drop the option"
            raise InvalidInput(f"has no sheet {quoted(name)} for {option}; {cure}")
    return [sheet for sheet in sheets if any(same_label(name, sheet.name) for name in choices.sheet)]


def _likeliest(found: list[list[Table]], layout: Layout, choices: Choices) -> list[list[Table]]:
    """A visible sheet goes before a hidden one, and a price list is not taken for the demand."""
    if layout is DEMAND and len(found) > 1:
        prices = HeaderReader(PRICE_LIST, choices.column)
        roles = {*PRICE_LIST.required}
        found = [tables for tables in found if not roles <= prices.candidates(tables[0].header).keys()] or found
    return [tables for tables in found if not tables[0].sheet.hidden] or found


def _split(sheet: Sheet, reader: HeaderReader, required: list[str]) -> Iterator[Table]:
    """Each header starts a table, since lists that were pasted together may order their columns differently."""
    table = None
    for row in sheet.rows:
        could_head = len(row.cells) >= len(required) and (table is None or not any(map(is_number, row.cells.values())))
        candidates = reader.candidates(row) if could_head else {}
        if all(role in candidates for role in required):
            yield (table := Table(sheet, row, candidates))
        elif table:
            table.rows.append(row)


def _take_units_row(table: Table) -> None:
    """A row such as ",,pcs,EUR per 100" right under the header belongs to it."""
    if not table.rows:
        return
    row = table.rows[0]
    names = [row.cells.get(table.columns[role].position) for role in ("bidder", "item") if role in table.columns]
    is_unnamed = all(name in (None, "-", *table.header.cells.values()) for name in names)
    if not is_unnamed or any(map(is_number, row.cells.values())):
        return
    del table.rows[0]
    for role, column in table.columns.items():
        cell = row.cells.get(column.position)
        if isinstance(cell, str) and cell != column.label:
            marks = read_marks(words_of(cell))
            if marks is None or (marks != Marks() and column.marks not in (Marks(), marks)):
                problem = f"it is unclear what {quoted(cell)} says about {quoted(column.label)}"
                raise InvalidInput(f"{table.place(row)}: {problem}; give plain numbers, and clear this cell")
            if marks != Marks():
                table.columns[role] = column._replace(marks=marks)


def _no_header(sheets: list[Sheet], layout: Layout, reader: HeaderReader, required: list[str]) -> InvalidInput:
    rows = [Table(sheet, row, reader.candidates(row)) for sheet in sheets for row in sheet.rows[:_SAMPLED_ROWS]]
    if not rows:
        return InvalidInput(f"is empty; a {layout.title} needs a header row with {', '.join(required)}")
    best = max(rows, key=lambda table: len(table.candidates))
    missing = [role for role in required if role not in best.candidates]
    labels = some([quoted(cell) for cell in best.header.cells.values() if isinstance(cell, str)])
    cure = f"add it, or name it with --column {missing[0]}=HEADER"
    if missing[0] == "bidder":
        cure += ", or give --bidder NAME"
    return InvalidInput(f"{best.place(best.header)}: no column for {', '.join(missing)} among {labels}; {cure}")

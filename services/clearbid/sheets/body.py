"""Tells a table's entries from its totals, notes and headings, and gives each entry the names it stands under."""

import re
from collections import Counter
from decimal import Decimal
from itertools import pairwise

from clearbid.market.problems import InvalidInput, quoted
from clearbid.sheets.cells import Cell, Number, fold
from clearbid.sheets.choices import Choices, Warn, some
from clearbid.sheets.numerals import read_numeral
from clearbid.sheets.records import Record
from clearbid.sheets.tables import Table, is_number

_TOTAL = r"(?:(?:grand |sub-? ?|sous-)?totals?|totale|totaal|sum|summe|gesamt(?:summe)?|zwischensumme|ergebnis|итого)"
_TOTAL_LABEL = re.compile(rf"(?:(.*) )?{_TOTAL}(?: (?:for |of )?(.*?))? ?:?")
_DITTO = {"ditto", "dito", "dto", "idem", "-do-", "same as above", "as above", '"', "''", "\u3003", "\u201d"}
_NO_VALUE = {"", "-", "--", "n/a", "n.a", "na", "no bid", "no quote", "no offer", "not quoted", "not offered"}


def entries(tables: list[Table], value: str, choices: Choices, warn: Warn) -> list[Record]:
    """The rows that have a `value`: a price in a price list, a quantity in the demand."""
    kept: list[Record] = []
    left_out: list[Record] = []
    for table in tables:
        body = _Body(table, value, choices.bidder)
        kept += body.entries
        left_out += body.left_out
    if left_out:
        warn(f"left out, as a total, a note or a row with no {value}: {_places(left_out)}")
    if not choices.hidden_rows and (hidden := next((record for record in kept if record.row.hidden), None)):
        raise InvalidInput(f"{hidden.place} is hidden or filtered out; give --hidden-rows read or --hidden-rows skip")
    kept = [record for record in kept if not record.row.hidden or choices.hidden_rows == "read"]
    if not kept:
        raise InvalidInput(f"has no row with a {value} under its header; add the rows")
    if unnamed := [record for record in kept if _lacks_a_name(record)]:
        warn(f"an empty bidder or item is read as the one above it: {_places(unnamed)}")
    return kept


def _lacks_a_name(record: Record) -> bool:
    return any(role in record.table.columns and record.cell(role) is None for role in ("bidder", "item"))


def _places(records: list[Record]) -> str:
    return some([record.place for record in records])


class _Body:
    def __init__(self, table: Table, value: str, bidder: str | None) -> None:
        self._table, self._value, self._given_bidder = table, value, bidder
        self._roles: list[str] = [role for role in ("bidder", "item") if role in table.columns]
        self._above = dict.fromkeys(self._roles, "")
        self._seen: set[str] = set()
        self._sum = Decimal(0)
        self._has_regular_rows = any(row.width == table.header.width for row in table.rows)
        self._narrowest = min((row.width for row in table.rows if len(row.cells) > 2), default=0)
        self._unpriced: list[Record] = []
        self.entries: list[Record] = []
        self.left_out: list[Record] = []
        for row in table.rows:
            self._take(Record(table, row))
        self._check_blank_names()
        self._check_unpriced_breaks()

    def _take(self, record: Record) -> None:
        names = {role: record.text(role) for role in self._roles}
        if self._is_total(record, names):
            self.left_out.append(record)
            return
        cell, start = record.cell(self._value), record.cell("min_quantity")
        is_note = not all(names.values()) and start is None and isinstance(cell, str) and not re.search(r"\d", cell)
        for role, name in names.items():
            if record.says(role, _DITTO):
                raise record.fault(role, f"{quoted(name)} is no name; write the name that it stands for")
            if name:
                self._above[role] = name
                self._seen.add(fold(name))
        record.bidder, record.item = self._above.get("bidder") or self._given_bidder or "", self._above["item"]
        if is_note or (record.says(self._value, _NO_VALUE) and not _amount(record.cell("fixed_price"))):
            self.left_out.append(record)
            if start is not None:
                self._unpriced.append(record)
            return
        self._check_width(record)
        for role in self._roles:
            if not getattr(record, role) or (self._value == "quantity" and not names[role]):
                raise record.fault(role, "is empty; fill it in, or delete the row")
        if self._given_bidder not in (None, record.bidder) and "bidder" in names:
            raise record.fault("bidder", f"{quoted(record.bidder)} differs from --bidder; drop one of them")
        self._sum += _amount(cell) or 0
        self.entries.append(record)

    def _is_total(self, record: Record, names: dict[str, str]) -> bool:
        """Total is also a supplier, so a row that has both its names and a break is never a total."""
        cell, written = record.cell(self._value), [name for name in names.values() if name]
        adds_up = len(self.entries) > 1 and _amount(cell) == self._sum
        if not written:
            labelled = any(isinstance(other, str) and self._says_total(other) for other in record.row.cells.values())
            return labelled or (adds_up and record.row is self._table.rows[-1])
        if len(written) == 2:
            return record.cell("min_quantity") is None and self._says_total(names["item"])
        if not self._says_total(written[0]):
            return False
        could_be_bidder = names.get("bidder") and is_number(cell) and record.cell("min_quantity") and not adds_up
        if could_be_bidder and any(entry.cell("bidder") and not entry.cell("item") for entry in self.entries):
            raise record.fault("bidder", "could be a bidder or a total; fill in its item, or delete the row")
        return True

    def _says_total(self, text: str) -> bool:
        """ "Total" or "Acme total", but not "Total station"."""
        label = _TOTAL_LABEL.fullmatch(fold(text[:300]))
        return bool(label and all(name is None or name in self._seen for name in label.groups()))

    def _check_width(self, record: Record) -> None:
        """An unquoted 10,50 between commas is two cells, and moves those after it."""
        row, header = record.row, self._table.header
        if row.width <= header.width:
            if row.width > self._narrowest and self._is_split(record):
                raise record.fault(self._value, "may go on in the next cell; put quotes around it, or drop its comma")
            return
        last = header.width - 1
        may_have_moved = last in row.cells and last != self._table.columns[self._value].position
        if max(row.cells) > last or (may_have_moved and self._has_regular_rows):
            cure = f"put quotes around a cell that holds {quoted(self._table.sheet.delimiter)}"
            raise InvalidInput(f"{record.place} has {row.width} cells and the header {header.width}; {cure}")

    def _is_split(self, record: Record) -> bool:
        """Where other rows leave off an empty last column, an unquoted 1,250.75 fits under the header."""
        following = self._table.columns[self._value].position + 1
        if self._table.sheet.delimiter != "," or following not in record.row.cells:
            return False
        is_read = any(column.position == following for columns in self._table.candidates.values() for column in columns)
        joined = f"{record.cell(self._value)},{record.row.cells[following]}"
        return not is_read and bool(re.fullmatch(r"\D?\d{1,3},\d{3}\.\d+", joined))

    def _check_blank_names(self) -> None:
        """An empty name means "as above", except in a column that elsewhere repeats its names."""
        further_breaks = [
            after
            for before, after in pairwise(self.entries)
            if (before.bidder, before.item) == (after.bidder, after.item)
        ]
        for role in self._roles:
            blank = next((record for record in self.entries if record.cell(role) is None), None)
            # Merged cells have been filled in by now, so a workbook may well have both.
            spelled = Counter(record.cell(role) is not None for record in further_breaks)
            if blank and spelled[True] >= max(1, spelled[False]) and not (role == "bidder" and self._given_bidder):
                raise blank.fault(role, "is empty, while other rows repeat their names; fill it in")

    def _check_unpriced_breaks(self) -> None:
        """To skip one break would stretch the price below it over its quantities."""
        priced = {(record.bidder, record.item) for record in self.entries}
        for record in self._unpriced:
            if (record.bidder, record.item) in priced and re.search(r"\d", record.text("min_quantity")):
                raise record.fault(self._value, "has no price, though the other breaks do; give it, or delete the row")


def _amount(cell: Cell | None) -> Decimal | None:
    """Good enough to tell a total by: where the decimal mark is in doubt, the smaller reading."""
    if isinstance(cell, Number):
        return cell.value if cell.value.is_finite() else None
    numeral = read_numeral(cell) if isinstance(cell, str) else None
    return min(numeral.readings.values()) if numeral else None

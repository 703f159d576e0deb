"""One row of a table, by role, with the words to blame it."""

import re
from dataclasses import dataclass

from clearbid.market.limits import MAX_NAME_LENGTH
from clearbid.market.problems import InvalidInput, quoted
from clearbid.market.values import plain
from clearbid.sheets.cells import Cell, Number, Row, Unreadable, fold
from clearbid.sheets.tables import Table

_PADDED_FORMAT = re.compile(r"(0+)(?:\.(0+))?")


@dataclass(eq=False, slots=True)
class Record:
    """`bidder` and `item` are the names that the row stands under, which its own cells may leave out."""

    table: Table
    row: Row
    bidder: str = ""
    item: str = ""

    @property
    def place(self) -> str:
        return self.table.place(self.row)

    def cell(self, role: str) -> Cell | None:
        column = self.table.columns.get(role)
        return self.row.cells.get(column.position) if column else None

    def says(self, role: str, words: set[str]) -> bool:
        """Whether the cell is one of these words, where "" is an empty cell."""
        cell = self.cell(role) or ""
        return isinstance(cell, str) and fold(cell).rstrip(".").replace("\u2013", "-").replace("\u2014", "-") in words

    def text(self, role: str) -> str:
        """The cell as a name. A numeric code keeps the zeros that its format shows."""
        cell = self.cell(role) or ""
        if isinstance(cell, Unreadable):
            raise self.fault(role, cell.problem)
        text = _code(cell) if isinstance(cell, Number) else cell
        if len(text) > MAX_NAME_LENGTH:
            raise self.fault(role, f"is past the limit of {MAX_NAME_LENGTH} characters; shorten it")
        return text

    def fault(self, role: str, problem: str) -> InvalidInput:
        return InvalidInput(f"{self.place}, column {quoted(self.table.columns[role].label)}: {problem}")

    def and_also(self, other: "Record") -> str:
        if other.table.sheet is not self.table.sheet:
            return f"{self.place} and {other.place}"
        first, second = sorted((self, other), key=lambda record: record.row.number)
        return f"{first.place} and row {second.row.number}"


def _code(number: Number) -> str:
    whole, _, fraction = plain(number.value).partition(".")
    if padded := _PADDED_FORMAT.fullmatch(number.format):
        whole, fraction = whole.zfill(len(padded[1])), fraction.ljust(len(padded[2] or ""), "0")
    return f"{whole}.{fraction}" if fraction else whole

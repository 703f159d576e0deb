"""What text files and workbooks are both read into."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from clearbid.market.problems import InvalidInput

MAX_ROWS = 500_000
MAX_CELLS = 5_000_000
# Excel keeps 15 digits. What a float has beyond them is noise, as in 0.1 + 0.2.
EXCEL_DIGITS = 15

_INVISIBLE = re.compile("[\0\x1a\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


class Number(NamedTuple):
    """A workbook's numeric cell, which has no decimal mark to doubt."""

    value: Decimal
    format: str


class Unreadable(NamedTuple):
    """A cell that is neither a name nor a number. It is a fault only in a column that is read."""

    problem: str


Cell = str | Number | Unreadable


class Row(NamedTuple):
    """`cells` has the filled ones, by column from 0. `width` counts a text file's fields, empty ones too."""

    number: int
    cells: dict[int, Cell]
    hidden: bool = False
    width: int = 0


class Sheet(NamedTuple):
    """The filled rows of a workbook's sheet, which has a name, or of a text file, which has a delimiter."""

    rows: list[Row]
    name: str = ""
    hidden: bool = False
    delimiter: str = ""


class Allowance:
    """Counts what is kept of one file, so that no file can take all the memory."""

    def __init__(self) -> None:
        self._rows = self._cells = 0

    def spend(self, rows: int, cells: int) -> None:
        self._rows += rows
        self._cells += cells
        if self._rows > MAX_ROWS or self._cells > MAX_CELLS:
            limit = f"{MAX_ROWS:,} filled rows or {MAX_CELLS:,} filled cells"
            raise InvalidInput(f"is past the limit of {limit}; remove what the round does not need", "too_large")


def tidy(text: str) -> str:
    """Text as it looks: with single plain spaces, nothing invisible, and accents joined to their letters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def fold(text: str) -> str:
    """Text without its case, accents and letter widths."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))

"""A number as someone wrote it, and what it is under either decimal mark."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from clearbid.sheets.choices import DecimalMark
from clearbid.sheets.marks import Marks, read_marks, words_of

_LONGEST = 100
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAINER = _FULL_WIDTH | dict.fromkeys(map(ord, "\u2212\u2013\u2014"), ord("-")) | {0x2019: ord("'")}
# The point in "Rs.500" belongs to the word, and the dash in "10.-" stands for no cents.
_PARTS = re.compile(
    r"(?P<before>(?:[^\W\d]\.|[^0-9.,])*)"
    r"(?P<digits>[.,]?[0-9]+(?:[.,' ][0-9]+)*(?:[eE][+-]?[0-9]{1,3})?)(?:[.,]-{0,2})?"
    r"(?P<after>.*)"
)
_NEGATIVE = re.compile(r"([^-()]*)(?:-([^-()]*#[^-()]*)|\(([^-()]*#[^-()]*)\)|(#)-)([^-()]*)")
_RANGE = re.compile(r"(.*?[0-9]) ?(?:-|to|bis|\.{2,3}|…) ?([0-9].*)", re.IGNORECASE)
_AND_UP = re.compile(r"(?:>=|≥|from|ab) ?(.+)|(.*?[0-9]) ?(?:[+-]|or more|and (?:up|above|over|more))", re.IGNORECASE)


def _grammar(point: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    return re.compile(rf"\d*(?:[{point}]\d+)?(?:[eE].+)?|(?:{grouped}{indian})(?:[{point}]\d+)?")


_GRAMMARS: dict[DecimalMark, tuple[str, re.Pattern[str]]] = {
    "point": (".", _grammar(".", ",")),
    "comma": (",", _grammar(",", ".")),
}


class Numeral(NamedTuple):
    """`readings` has the value under each decimal mark that fits."""

    readings: dict[DecimalMark, Decimal]
    marks: Marks


@lru_cache(maxsize=2**16)
def read_numeral(text: str) -> Numeral | None:
    parts = _PARTS.fullmatch(text.translate(_PLAINER)) if len(text) <= _LONGEST else None
    # A bare M is more often a million than a metre.
    if not parts or "#" in text or parts["after"] in ("m", "M", " M"):
        return None
    frame = f"{parts['before']}#{parts['after']}"
    negative = _NEGATIVE.fullmatch(frame)
    marks = read_marks(words_of(frame.removeprefix("+").replace("#", " ")))
    # 12.50/100 is a price for a hundred, but 1/2 is not one for two.
    if marks is None or ("-" in frame and not negative) or marks.per not in (1, 10, 100, 1000):
        return None
    digits, sign = parts["digits"], "-" if negative else ""
    readings = {
        mark: Decimal(sign + re.sub(rf"[^{point}0-9eE+-]", "", digits).replace(point, "."))
        for mark, (point, grammar) in _GRAMMARS.items()
        if grammar.fullmatch(digits)
    }
    return Numeral(readings, marks) if readings else None


def split_range(text: str) -> tuple[str, str] | None:
    """The two ends of "100-499", or the start of "100+" and no end."""
    if len(text) > _LONGEST:
        return None
    text = text.translate(_PLAINER)
    if closed := _RANGE.fullmatch(text):
        return closed[1], closed[2]
    return (rising[1] or rising[2], "") if (rising := _AND_UP.fullmatch(text)) else None

"""What a file's owner has settled, where the file alone does not say."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

Warn = Callable[[str], None]

DecimalMark = Literal["point", "comma"]
RepeatedBreaks = Literal["lowest", "highest", "first", "last", "most-stock"]
SharedEnds = Literal["upper", "lower"]
HiddenRows = Literal["read", "skip"]
SimilarNames = Literal["same", "different"]

_LISTED = 5


@dataclass(frozen=True)
class Choices:
    """Each field is the command-line option of that name. With none set, every ambiguity is refused."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: Sequence[str] = ()
    column: Sequence[tuple[str, str]] = ()
    bidder: str | None = None
    currency: str | None = None
    rate: Mapping[str, Decimal] = field(default_factory=dict)
    repeated_breaks: RepeatedBreaks | None = None
    shared_ends: SharedEnds | None = None
    hidden_rows: HiddenRows | None = None
    similar_names: SimilarNames | None = None


def some(things: Sequence[object]) -> str:
    """The first few, for a message."""
    more = f" and {len(things) - _LISTED:,} more" if len(things) > _LISTED else ""
    return ", ".join(map(str, things[:_LISTED])) + more

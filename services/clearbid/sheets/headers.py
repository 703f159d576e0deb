"""Which column is which."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from clearbid.market.problems import InvalidInput, quoted
from clearbid.sheets.cells import Row, fold, tidy
from clearbid.sheets.marks import Marks, read_marks, words_of
from clearbid.sheets.vocabulary import IGNORE, Layout

_CHOSEN = -1
_LONGEST_LABEL = 100


class Column(NamedTuple):
    position: int
    label: str
    rank: int
    marks: Marks

    @property
    def is_chosen(self) -> bool:
        return self.rank == _CHOSEN


def column_option(role: str, label: str) -> str:
    return f"--column {shlex.quote(f'{role}={label}')}"


def same_label(first: str, second: str) -> bool:
    return fold(tidy(first)) == fold(tidy(second))


class HeaderReader:
    """Knows a layout's names for its columns, and those that `--column` gives."""

    def __init__(self, layout: Layout, chosen: Sequence[tuple[str, str]]) -> None:
        self._chosen = {fold(tidy(label)): role for role, label in chosen if role in layout.ranks or role == IGNORE}
        self._meanings: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for role, ranks in layout.ranks.items():
            for rank, names in enumerate(ranks):
                for key in {"".join(words_of(name)) for name in names.split(", ")}:
                    self._meanings[key].append((role, rank))

    def candidates(self, row: Row) -> dict[str, list[Column]]:
        """For each role, the best-ranked of the row's cells that could head its column."""
        found: dict[str, list[Column]] = defaultdict(list)
        for position, label in row.cells.items():
            if isinstance(label, str) and len(label) <= _LONGEST_LABEL:
                meanings, marks = self._read(label)
                for role, rank in meanings:
                    found[role].append(Column(position, label, rank, marks))
        best = {role: min(column.rank for column in columns) for role, columns in found.items()}
        return {role: [column for column in found[role] if column.rank == rank] for role, rank in best.items()}

    def _read(self, label: str) -> tuple[list[tuple[str, int]], Marks]:
        words = words_of(label)
        meanings, marks = self._known_name(words)
        if role := self._chosen.get(fold(label)):
            tails = (read_marks(words[start:]) for start in range(1, len(words) + 1))
            return [(role, _CHOSEN)], marks if meanings else next(filter(None, tails), Marks())
        return meanings, marks

    def _known_name(self, words: list[str]) -> tuple[list[tuple[str, int]], Marks]:
        """The longest known name that leaves only marks around it, as in "Unit price (EUR/kg)" or "USD price"."""
        leading = read_marks(words[:1])
        priced = bool(leading and leading.currency)
        for start in (0, 1) if priced else (0,):
            for end in range(len(words), start, -1):
                name, rest = "".join(words[start:end]), words[:start] + words[end:]
                # "Price per" heads a column of its own, but "Price per kg" is a price.
                if name in self._meanings and not (rest and words[end - 1] == "per"):
                    meanings, marks = self._meanings[name], read_marks(rest)
                    if marks and not (rest and meanings[0][0] in ("item", "unit")):
                        return meanings, marks
        if priced and words[1:2] in (["/"], ["per"]) and (marks := read_marks(words)):
            return self._meanings.get("price", []), marks
        return [], Marks()


def settle_columns(candidates: dict[str, list[Column]]) -> dict[str, Column]:
    """One column for each role."""
    for role, rivals in candidates.items():
        if len(rivals) > 1 and role not in (IGNORE, "sku"):
            first, second = rivals[0].label, rivals[1].label
            cure = "rename one" if same_label(first, second) else f"choose one, as in {column_option(role, first)}"
            raise InvalidInput(f"the columns {quoted(first)} and {quoted(second)} could both be the {role}; {cure}")
    columns = {role: rivals[0] for role, rivals in candidates.items() if role != IGNORE}
    if "min_quantity" not in columns and "min_order" in columns:
        columns["min_quantity"] = columns.pop("min_order")
    return columns

"""Names that differ, and may be meant as one."""

import difflib
import re
from collections.abc import Collection, Sequence
from itertools import islice

from clearbid.market.problems import InvalidInput, quoted
from clearbid.sheets.cells import fold, tidy
from clearbid.sheets.choices import Choices, Warn, some
from clearbid.sheets.records import Record

# Between digits, punctuation counts: M1.6 is not M16.
_PUNCTUATION = re.compile(r"(?<![0-9])[ .,_'\u2019-]|[ .,_'\u2019-](?![0-9])")
_WHOLE_WITH_POINT = re.compile(r"^([0-9]+)[.,]0{1,2}$")
_CURE = "spell them alike, or give --similar-names same or --similar-names different"
_SUGGESTIONS = 20
_WIDE_SEARCH = 100_000


def unify_bidders(records: Sequence[Record], choices: Choices, warn: Warn) -> None:
    """Two spellings of one bidder would count as two winners, with a share each."""
    first: dict[str, Record] = {}
    renamed: dict[str, str] = {}
    for record in records if choices.similar_names != "different" else ():
        other = first.setdefault(_likeness(record.bidder), record)
        if other.bidder != record.bidder:
            if not choices.similar_names:
                names = f"{quoted(other.bidder)} and {quoted(record.bidder)}"
                raise InvalidInput(f"{other.and_also(record)}: {names} may be one bidder; {_CURE}")
            renamed[record.bidder] = other.bidder
            record.bidder = other.bidder
    _mention(renamed, warn)


def match_items(
    records: Sequence[Record], wanted: Collection[str] | None, choices: Choices, warn: Warn
) -> list[Record]:
    """The records whose items are wanted, under the demand's spelling. With no demand, the first spelling counts."""
    first = {record.item: record for record in reversed(records)}
    if wanted is None:
        wanted = {_likeness(name): name for name in sorted(first, key=lambda name: -first[name].row.number)}.values()
        wanted = first.keys() if choices.similar_names == "different" else wanted
    exact = {tidy(name): name for name in wanted}
    alike: dict[str, list[str]] = {}
    for name in wanted:
        alike.setdefault(_likeness(name), []).append(name)
    renamed: dict[str, str] = {}
    for name in sorted(first.keys() - exact.keys(), key=lambda name: first[name].row.number):
        rivals = alike.get(_likeness(name), [])
        if len(rivals) == 1 and _without_point(rivals[0]) == _without_point(name):
            exact[name] = rivals[0]
        elif rivals and choices.similar_names != "different":
            if len(rivals) > 1 or not choices.similar_names:
                cure = _CURE if len(rivals) == 1 else "spell it as the demand does, or give --similar-names different"
                raise first[name].fault("item", f"{quoted(name)} may mean {' or '.join(map(quoted, rivals))}; {cure}")
            exact[name] = renamed[name] = rivals[0]
    _mention(renamed, warn)
    unwanted = [name for name in reversed(first) if name not in exact]
    if len(unwanted) == len(first):
        problem = (
            f"none of its items ({some([*map(quoted, unwanted)])}) is in the demand ({some([*map(quoted, wanted)])})"
        )
        raise InvalidInput(f"{problem}; spell them alike, or choose another column with --column item=HEADER")
    _mention_unwanted(unwanted, first, wanted, warn)
    kept = [record for record in records if record.item in exact]
    for record in kept:
        record.item = exact[record.item]
    return kept


def near_misses(names: Sequence[str], known: Collection[str]) -> dict[str, str]:
    """The known name that each may be a misspelling of. Only short lists get the slower, wider search."""
    by_gap = {gap: other for other in sorted(known) for gap in _with_one_gap(other)} if names else {}
    meant = {}
    for name in names:
        gaps = [gap for gap in _with_one_gap(name) if gap in by_gap]
        if not gaps and len(names) * len(by_gap) <= _WIDE_SEARCH:
            gaps = difflib.get_close_matches(_likeness(name), by_gap, n=1, cutoff=0.8)
        if gaps:
            meant[name] = by_gap[gaps[0]]
    return meant


def _mention_unwanted(unwanted: list[str], first: dict[str, Record], wanted: Collection[str], warn: Warn) -> None:
    """A long catalogue must not bury its one misspelt name, so near misses get lines of their own."""
    meant = dict(islice(near_misses(unwanted, wanted).items(), _SUGGESTIONS))
    for name, other in meant.items():
        warn(f"{first[name].place}: {quoted(name)} is not in the demand and is left out; is it {quoted(other)}?")
    if others := [f"{quoted(name)} ({first[name].place})" for name in unwanted if name not in meant]:
        warn(f"left out, as not in the demand: {some(others)}")


def _with_one_gap(name: str) -> list[str]:
    """Two names that are one slip of the finger apart share one of these."""
    key = _likeness(name)[:60]
    return [key, *(key[:index] + key[index + 1 :] for index in range(len(key) if len(key) > 2 else 0))]


def _mention(renamed: dict[str, str], warn: Warn) -> None:
    for name, meant in renamed.items():
        warn(f"{quoted(name)} is read as {quoted(meant)}")


def _without_point(name: str) -> str:
    return _WHOLE_WITH_POINT.sub(r"\1", name)


def _likeness(name: str) -> str:
    key = _PUNCTUATION.sub("", _without_point(fold(tidy(name)))) or name
    return key.lstrip("0") if key.isdecimal() else key

"""The arrays that kernels work on.

A *group* is an offer, or a part of one that no rule ties to the rest. It takes exactly one of its *boxes*: sets of
segment choices that share a factor. A box has a *slot* for each curve that can trade in it, and a slot takes exactly
one of its *options*: a range of quantities with a linear cost. Each `first_x` array gives, at i and i + 1, the range
of x that belongs to i. A *product* is what a slot trades: the items come first, then the packages.
"""

import struct
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any
_Element = TypeVar("_Element")

# How the units traded of each item must compare with its demand. It is also the sign of the item's price.
AT_LEAST, EXACTLY, AT_MOST = 1, 0, -1

NO_END = 2**62
EPSILON = 2.0**-52

# Every price is lowered by this share of itself. Bounds then hold for the exact prices despite rounding.
DEFLATION = 1e-13

# Searches ignore improvements below this share of the total, a hundredth of what `optimal` allows.
TOLERANCE = 1e-11

# A quantity q from low to high costs fixed + unit * q, and is negative for a buyer in an exchange. It is traded as
# max(abs(q), least), as surplus does not count in q. The curve is -1 where the option only counts a winner.
OPTION = np.dtype(
    [("low", "i8"), ("high", "i8"), ("unit", "f8"), ("fixed", "f8"), ("least", "i8"), ("curve", "i8")], align=True
)


class Flat(NamedTuple):
    """The model without its side constraints, in groups and boxes. A group with no boxes is one unlinked curve.

    In a box, a curve's line costs (price_weight * factor + list_weight) * its list price + unit_extra * its quantity
    + line_extra. The last three are 0 until multipliers price a side constraint.
    """

    # By item. Those after the real ones count winners.
    real_items: int
    demand: Ints
    sense: Ints
    # By group. Its curves are listed in `members`. A trade takes one unit of each item in `counters`.
    first_member: Ints
    members: Ints
    first_box: Ints
    first_counter: Ints
    counters: Ints
    # By box. The tier is -1 for the box in which an offer with order terms or counters trades nothing.
    box_factor: Floats
    box_constant: Floats
    box_tier: Ints
    box_is_live: Flags
    # Where the box begins in `flags`, which say for each member and each segment number from 0 whether it is allowed.
    box_flag: Ints
    flags: Flags
    # By curve.
    product: Ints
    direction: Ints
    must_trade: Flags
    price_weight: Floats
    list_weight: Floats
    unit_extra: Floats
    line_extra: Floats
    first_segment: Ints
    # By segment.
    start: Ints
    end: Ints
    step: Ints
    unit: Floats
    fixed: Floats
    # By product.
    first_entry: Ints
    entry_item: Ints
    entry_units: Ints
    is_two_sided: bool
    # A segment with more multiples of its step than this is taken as a plain range, which is a relaxation.
    most_multiples: int


class Problem(NamedTuple):
    """Some groups and the items that they trade, with factors applied and quantities cut to what can matter."""

    sense: Ints
    demand: Ints
    first_box: Ints
    first_slot: Ints
    first_option: Ints
    options: Records
    slot_product: Ints
    first_entry: Ints
    entry_item: Ints
    entry_units: Floats


def ints(numbers: Sequence[Any]) -> Ints:
    array = np.empty(len(numbers), np.int64)
    try:
        # Twice as quick as NumPy's own conversion, but it takes only integers.
        struct.pack_into(f"{len(numbers)}q", array.data, 0, *numbers)
    except struct.error:
        return np.fromiter(numbers, np.int64, len(numbers))
    return array


def joined(parts: Iterable[Iterable[_Element]]) -> list[_Element]:
    """Quicker than `chain`, where the parts are many and short."""
    elements: list[_Element] = []
    for part in parts:
        elements += part
    return elements


def firsts(counts: Sequence[int] | Ints) -> Ints:
    """Where each of these ranges begins, and where the last ends."""
    first = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts if isinstance(counts, np.ndarray) else ints(counts), out=first[1:])
    return first


def sizes(first: Ints) -> Ints:
    """The length of each range. `np.diff` takes several times as long on the short arrays of most rounds."""
    return first[1:] - first[:-1]


def ranges(begins: Ints, ends: Ints) -> Ints:
    """The numbers from each begin up to its end, one range after the other."""
    counts = ends - begins
    numbers: Ints = np.arange(counts.sum()) + np.repeat(ends - np.cumsum(counts), counts)
    return numbers

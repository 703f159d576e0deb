"""One bidder's rows for one item, as a curve.

A break runs from its minimum to its maximum, or else up to the next break. Stock cuts the whole curve off above, and a
minimum order cuts it off below.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from clearbid.market.limits import MAX_QUANTITY, MAX_SEGMENTS
from clearbid.market.problems import InvalidInput, quoted
from clearbid.market.values import EXACT
from clearbid.sheets.choices import Choices, RepeatedBreaks
from clearbid.sheets.headers import column_option
from clearbid.sheets.records import Record

NO_END = MAX_QUANTITY + 1

_CURE = "keep one, or give --repeated-breaks lowest, highest, first, last or most-stock"


class Break(NamedTuple):
    record: Record
    position: int
    start: int
    end: int
    unit_price: Decimal
    fixed_price: Decimal
    stock: int | None
    min_order: int | None
    sku: str
    currency: str

    @property
    def prices(self) -> tuple[Decimal, Decimal]:
        return self.unit_price, self.fixed_price

    def cost(self, quantity: int) -> Decimal:
        return EXACT.fma(self.unit_price, quantity, self.fixed_price)


def curve_of(breaks: list[Break], choices: Choices) -> list[Break]:
    """Rising ranges that do not overlap. There are none if nothing is in stock."""
    if len(breaks) > MAX_SEGMENTS:
        raise _clash(breaks[0], breaks[-1], f"more than the limit of {MAX_SEGMENTS:,} breaks; remove some")
    policy = choices.repeated_breaks
    listings = [ranges for listing in _listings(breaks, policy) if (ranges := _ranges(listing, choices))]
    if policy == "most-stock" and listings:
        listings = [max(listings, key=lambda ranges: (_stock(ranges), ranges[0].sku, ranges[0].currency))]
    ranges = sorted((each for listing in listings for each in listing), key=lambda each: each.start)
    if all(lower.end < upper.start for lower, upper in pairwise(ranges)):
        return ranges
    return _without_overlaps(ranges, policy)


def _listings(breaks: list[Break], policy: RepeatedBreaks | None) -> Iterator[list[Break]]:
    """The rows as one list of breaks, or where they disagree, as one for each SKU, currency and stock."""
    two_prices = _disagreement(breaks, lambda each: each.start, lambda each: each.prices)
    two_stocks = _two_stocks(breaks)
    if two_prices and not policy:
        raise _clash(*two_prices, f"two prices from {two_prices[0].start}; {_CURE}")
    listings = _grouped(breaks, lambda each: (each.sku, each.currency))
    if not two_prices and not two_stocks and (policy != "most-stock" or len(listings) == len(breaks)):
        yield breaks
        return
    for listing in listings:
        if (stocks := _two_stocks(listing)) and len({each.start for each in listing}) == len(listing):
            option = column_option("max_quantity", stocks[0].record.table.columns["stock"].label)
            raise _clash(*stocks, f"two stocks; make them equal, or if each is the end of its break, give {option}")
        if two_stocks and not policy:
            raise _clash(*two_stocks, f"two stocks; {_CURE}")
        if stocks and (blank := next((each for each in listing if each.stock is None), None)):
            raise blank.record.fault("stock", "is empty, and the item's other rows differ; fill it in")
        yield from _grouped(listing, lambda each: each.stock) if stocks else [listing]


def _ranges(listing: list[Break], choices: Choices) -> list[Break]:
    starts = sorted({each.start for each in listing})
    following = dict(pairwise([*starts, NO_END + 1]))
    at_start = {each.start: each for each in listing}
    stock = _stock(listing)
    # The same maximum on every break is the most that can be had.
    if len(starts) > 1 and len({each.end for each in listing}) == 1:
        stock, listing = min(stock, listing[0].end), [each._replace(end=NO_END) for each in listing]
    floors = {each.sku: each.min_order for each in listing if each.min_order}
    shared = {each.end for each in listing if each.end == following[each.start]}
    ranges = []
    for each in listing:
        start, end = each.start, each.end
        if end < start:
            raise InvalidInput(f"{each.record.place}: the maximum is below the minimum; correct it, or clear it")
        if end == NO_END:
            end = following[start] - 1
        elif end == following[start] and choices.shared_ends != "lower":
            if not choices.shared_ends and each.prices != at_start[end].prices:
                cure = (
                    f"end the first at {end - 1}, or say which has it with --shared-ends upper or --shared-ends lower"
                )
                raise _clash(each, at_start[end], f"two ranges that share {end}; {cure}")
            end -= 1
        if start in shared and choices.shared_ends == "lower":
            start += 1
        start, end = max(start, each.min_order or floors.get(each.sku) or 1), min(end, stock)
        if start <= end:
            ranges.append(each._replace(start=start, end=end, stock=stock))
    return ranges


def _without_overlaps(ranges: list[Break], policy: RepeatedBreaks | None) -> list[Break]:
    """At each quantity, the price that the policy picks among the ranges that hold it."""
    curve: list[Break] = []

    def cover(rivals: list[Break], start: int, end: int) -> None:
        # Costs are straight lines, so what wins at both ends wins between them.
        winner = _pick(rivals, start, policy)
        if winner is not _pick(rivals, end, policy):
            cover(rivals, start, (start + end) // 2)
            cover(rivals, (start + end) // 2 + 1, end)
        elif curve and curve[-1].end + 1 == start and curve[-1].position == winner.position:
            curve[-1] = curve[-1]._replace(end=end)
        else:
            curve.append(winner._replace(start=start, end=end))

    for start, beyond in pairwise(sorted({edge for each in ranges for edge in (each.start, each.end + 1)})):
        if rivals := [each for each in ranges if each.start <= start <= each.end]:
            if not policy and (clash := _disagreement(rivals, lambda _: None, lambda each: each.prices)):
                raise _clash(*clash, f"ranges that overlap from {start}, at two prices; {_CURE}")
            cover(rivals, start, beyond - 1)
    return curve


def _pick(rivals: list[Break], quantity: int, policy: RepeatedBreaks | None) -> Break:
    if policy in ("first", "last"):
        return (min if policy == "first" else max)(rivals, key=lambda each: each.position)
    return (max if policy == "highest" else min)(rivals, key=lambda each: (each.cost(quantity), each.prices))


def _stock(listing: list[Break]) -> int:
    return next((each.stock for each in listing if each.stock is not None), NO_END)


def _two_stocks(breaks: list[Break]) -> tuple[Break, Break] | None:
    return _disagreement((each for each in breaks if each.stock is not None), lambda _: None, lambda each: each.stock)


def _disagreement(
    breaks: Iterable[Break], subject: Callable[[Break], Hashable], claim: Callable[[Break], object]
) -> tuple[Break, Break] | None:
    first: dict[Hashable, Break] = {}
    for each in breaks:
        if claim(other := first.setdefault(subject(each), each)) != claim(each):
            return other, each
    return None


def _grouped(breaks: list[Break], key: Callable[[Break], Hashable]) -> list[list[Break]]:
    groups = defaultdict(list)
    for each in breaks:
        groups[key(each)].append(each)
    return list(groups.values())


def _clash(first: Break, second: Break, problem: str) -> InvalidInput:
    record = first.record
    return InvalidInput(
        f"{record.and_also(second.record)}: {quoted(record.bidder)} gives {quoted(record.item)} {problem}"
    )

"""The geometry of a chart: the price of one unit against the quantity, with fixed charges spread over the units."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearbid.market.bids import Segment
from clearbid.market.results import Line
from clearbid.market.rounds import Item
from clearbid.market.values import ONE

_LOGARITHMIC_SPREAD = 25
_POINTS_A_BEND = 16


class Offer(NamedTuple):
    """One bidder's curve, and what it won there."""

    bidder_id: str
    curve: Sequence[Segment]
    line: Line | None = None
    factor: Decimal = ONE

    @property
    def points(self) -> list[tuple[int, float]]:
        """Where it was awarded, if it was."""
        return [(self.line.quantity, float(self.line.price) / self.line.quantity)] if self.line else []


class Frame(NamedTuple):
    """The quantities and prices that a chart covers."""

    reach: float
    lowest: float
    highest: float
    logarithmic: bool

    @classmethod
    def around(cls, item: Item, offers: Sequence[Offer], winners: Sequence[Offer]) -> "Frame":
        """Holds every awarded point, but not the curves' far ends, nor prices far from all the others."""
        segments = [segment for offer in offers for segment in offer.curve]
        points = [(*point, offer.factor) for offer in winners for point in offer.points]
        awarded = [quantity for quantity, _, _ in points]
        wanted = 1.3 * max(item.quantity, *awarded, min(segment.start for segment in segments))
        reach = max(1.08 * max([min(wanted, max(segment.end or wanted for segment in segments)), *awarded]), 2)
        shown = [segment for segment in segments if segment.start <= reach]
        prices = np.array([_each(segment, min(segment.end or reach, reach)) for segment in shown])
        low, high = np.percentile(prices, [10, 90], method="nearest")
        leeway = 2 * (high - low) or abs(high)
        kept = [
            *prices[(low - leeway <= prices) & (prices <= high + leeway)],
            *(price * float(scale) for _, price, factor in points for scale in (1, factor)),
            *([] if item.reserve_price is None else [float(item.reserve_price)]),
        ]
        lowest, highest = min(kept), max(kept)
        margin = max(0.12 * (highest - lowest), 0.01 * max(abs(lowest), abs(highest))) or 1
        marks = [segment.start for segment in shown if segment.start > 1] + awarded
        logarithmic = bool(marks and reach > _LOGARITHMIC_SPREAD * np.median(marks))
        return cls(reach, lowest - margin, highest + 2 * margin, logarithmic)

    def strokes(self, offer: Offer) -> Iterator[NDArray[np.float64]]:
        """A line for each segment in view."""
        for segment in offer.curve:
            if segment.start <= self.reach:
                start, end = segment.start, min(segment.end or self.reach, self.reach)
                bends = segment.fixed_price and end > start
                quantities = start * (end / start) ** np.linspace(0, 1, _POINTS_A_BEND if bends else 2)
                yield np.column_stack((quantities, float(segment.unit_price) + float(segment.fixed_price) / quantities))


def _each(segment: Segment, quantity: float) -> float:
    return float(segment.unit_price) + float(segment.fixed_price) / quantity

"""A market's charts: each item's supply and demand with the clearing point, and the prices across items."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from clearbid.market.results import Allocation, ItemResult
from clearbid.market.rounds import Round
from clearbid.report.canvas import COLOURS, GREY, INK, picture
from clearbid.report.order_books import OrderBook, Tranche, order_books

# A day of quarter hours, also when the clocks go back.
MOST_CROSSINGS = 100
# The share of the curves' length whose prices set the frame. The rest is mostly orders at a price cap.
_FRAMED = 60


@dataclass(frozen=True)
class MarketCharts:
    crossings: dict[str, str]
    across_items: str | None


def market_charts(round_: Round, result: Allocation) -> MarketCharts:
    books = order_books(round_, result, list(islice(round_.items, MOST_CROSSINGS)))
    crossings = {
        name: picture(partial(_crossing, book, result.items[name]))
        for name, book in books.items()
        if book.supply or book.demand
    }
    items = [result.items[name] for name in round_.items]
    has_prices = sum(item.price is not None for item in items) > 1
    return MarketCharts(crossings, picture(partial(_across, items), width=9.2) if has_prices else None)


def frame_of(book: OrderBook, item: ItemResult) -> tuple[float, float, float]:
    """The greatest quantity, and the lowest and the highest price, that the chart of this item covers."""
    sides = [_staircase(side) for side in (book.supply, book.demand) if side]
    longest, traded = max(edges[-1] for edges, _ in sides), float(item.traded)
    reach = 1.05 * max(traded, min(longest, 1.6 * traded or longest))
    seen = np.concatenate(
        [prices[np.searchsorted(edges[1:], np.linspace(0, min(reach, edges[-1]), 50))] for edges, prices in sides]
    )
    seen = seen[np.isfinite(seen)]
    centre = float(item.price) if item.price is not None else float(np.median(seen)) if len(seen) else 0.0
    leeway = 2 * max(float(np.percentile(abs(seen - centre), _FRAMED, method="lower")), abs(centre)) if len(seen) else 0
    near = [centre, *seen[abs(seen - centre) <= leeway]]
    margin = 0.12 * (max(near) - min(near)) or 0.2 * abs(centre) or 1
    return reach, min(near) - margin, max(near) + margin


def _staircase(side: Sequence[Tranche]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    prices, sizes = np.array(side).T
    return np.concatenate([[0], sizes.cumsum()]), prices


def _crossing(book: OrderBook, item: ItemResult, axes: Any) -> None:
    reach, lowest, highest = frame_of(book, item)
    axes.set(xlim=(0, reach), ylim=(lowest, highest))
    below, above = 2 * lowest - highest, 2 * highest - lowest
    for side, colour, run_out in (book.supply, COLOURS[0], above), (book.demand, COLOURS[1], below):
        if side:
            edges, prices = _staircase(side)
            axes.step(edges, [*prices.clip(below, above), run_out], where="post", color=colour, lw=1.5)
    traded, guide = float(item.traded), {"color": INK, "lw": 0.7, "ls": (0, (4, 3))}
    if item.price is not None:
        axes.plot((0, traded, traded), (float(item.price), float(item.price), lowest), **guide)
        axes.plot(traded, float(item.price), "o", color=INK, ms=7, mec="white")
    elif traded:
        axes.axvline(traded, **guide)


def _across(items: Sequence[ItemResult], axes: Any) -> None:
    numbers = np.arange(1, len(items) + 1)
    prices, lows, highs = (
        [math.nan if (price := getattr(item, field)) is None else float(price) for item in items]
        for field in ("price", "price_low", "price_high")
    )
    marker = "o" if len(items) <= MOST_CROSSINGS else None
    axes.plot(numbers, prices, drawstyle="steps-mid", color=COLOURS[0], lw=1.5, marker=marker, ms=3.5)
    # A range can reach a price cap, and must not flatten the prices.
    axes.set(xlim=(0.5, len(items) + 0.5), ylim=axes.get_ylim(), xlabel="Item, as numbered in the table")
    if marker:
        axes.vlines(numbers, lows, highs, color=GREY, lw=3, alpha=0.6, zorder=1)
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))

"""Clears a soak's round by dynamic programming over whole units. Its bids have plain curves and prices in cents."""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from soak.checker.timetable import Event

_IMPOSSIBLE = 2**60


def cents(money: str) -> Decimal:
    return 100 * Decimal(money)


def price_list(curve: list[Event]) -> dict[int, int]:
    """The price in cents of each quantity on offer."""
    prices: dict[int, int] = {}
    for segment in curve:
        unit, fixed = int(cents(segment["unit_price"])), int(cents(segment.get("fixed_price", "0")))
        prices |= {units: unit * units + fixed for units in range(segment["start"], segment["end"] + 1)}
    return prices


def best_total(terms: Event, offers: Iterable[dict[str, dict[int, int]]]) -> int | None:
    """The optimum in cents, or None if supply falls short. Each offer has a price list for some of the items."""
    offers, total = list(offers), 0
    for item, wanted in terms["items"].items():
        lists = [offer[item] for offer in offers if item in offer]
        best = (_most_revenue if terms["direction"] == "forward" else _least_cost)(wanted["quantity"], lists)
        if best is None:
            return None
        total += best
    return total


def _least_cost(quantity: int, price_lists: list[dict[int, int]]) -> int | None:
    levels = np.arange(quantity + 1)
    cost_of_at_least = np.where(levels == 0, 0, _IMPOSSIBLE)
    for prices in price_lists:
        units, costs = np.array([(0, 0), *prices.items()]).T[:, :, None]
        cost_of_at_least = (cost_of_at_least[np.maximum(levels - units, 0)] + costs).min(axis=0)
    return int(cost_of_at_least[-1]) if cost_of_at_least[-1] < _IMPOSSIBLE else None


def _most_revenue(quantity: int, price_lists: list[dict[int, int]]) -> int:
    levels = np.arange(quantity + 1)
    revenue_of_at_most = np.zeros_like(levels)
    for prices in price_lists:
        units, revenues = np.array([(0, 0), *prices.items()]).T[:, :, None]
        with_this_bid = revenue_of_at_most[np.maximum(levels - units, 0)] + revenues
        revenue_of_at_most = np.where(units <= levels, with_this_bid, 0).max(axis=0)
    return int(revenue_of_at_most[-1])

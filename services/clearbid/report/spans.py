"""Amounts that a search may have pinned down only to a range."""

from decimal import Decimal
from typing import NamedTuple

from clearbid.market.results import Summary
from clearbid.market.rounds import Terms

ENDLESS = Decimal("Infinity")


class Span(NamedTuple):
    """The true amount lies between these two, either of which may be endless."""

    low: Decimal
    high: Decimal

    @classmethod
    def at(cls, amount: Decimal) -> "Span":
        return cls(amount, amount)

    @property
    def is_exact(self) -> bool:
        return self.low == self.high

    def plus(self, other: "Span") -> "Span":
        return Span(self.low + other.low, self.high + other.high)

    def negated(self) -> "Span":
        return Span(-self.high, -self.low)

    def within(self, limits: "Span") -> "Span":
        return Span(*(min(max(end, limits.low), limits.high) for end in self))


ANYTHING = Span(-ENDLESS, ENDLESS)


def optimum(terms: Terms, result: Summary) -> Span | None:
    """Where the result shows the best objective to lie; None if it shows that there is no allocation."""
    if result.status == "infeasible":
        return None
    buying = terms.direction == "reverse"
    low, high = (result.bound, result.objective) if buying else (result.objective, result.bound)
    return Span(-ENDLESS if low is None else low, ENDLESS if high is None else high)


def advantage(terms: Terms, of: Span, over: Span) -> Span:
    """How much better one objective is than another for the auctioneer: cheaper if it buys, richer if it sells."""
    return over.plus(of.negated()) if terms.direction == "reverse" else of.plus(over.negated())

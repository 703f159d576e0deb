"""The business rules that limit an allocation, one by one, so that they can be named, broken and lifted."""

from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Literal, NamedTuple, TypeVar

from clearbid.market.model import Model
from clearbid.market.problems import field_path
from clearbid.market.rounds import Terms

_Terms = TypeVar("_Terms", bound=Terms)
_Part = TypeVar("_Part", bound=Model)


class BusinessRule(NamedTuple):
    """One field of the terms. `subject` is its item or bidder, and empty for a rule on the whole round."""

    field: Literal["max_winners", "min_winners", "max_share", "max_spend", "min_spend"]
    subject: str = ""

    def __str__(self) -> str:
        """Its place in a round file, such as `items.beam.max_share`."""
        if not self.subject:
            return self.field
        return field_path(("items" if self.field == "max_share" else "bidders", self.subject, self.field))

    def value(self, terms: Terms) -> int | Decimal:
        holder = (terms.items if self.field == "max_share" else terms.bidders)[self.subject] if self.subject else terms
        value: int | Decimal = getattr(holder, self.field)
        return value


def rules_of(terms: Terms) -> Iterator[BusinessRule]:
    """In a fixed order. A reserve price is not among them: it prices an allocation, and rules none out."""
    if terms.max_winners is not None:
        yield BusinessRule("max_winners")
    if terms.min_winners is not None:
        yield BusinessRule("min_winners")
    for name in sorted(name for name, item in terms.items.items() if item.max_share is not None):
        yield BusinessRule("max_share", name)
    for name, limits in sorted(terms.bidders.items()):
        if limits.max_spend is not None:
            yield BusinessRule("max_spend", name)
        if limits.min_spend is not None:
            yield BusinessRule("min_spend", name)


def lift(terms: _Terms, rules: Collection[BusinessRule]) -> _Terms:
    """The same terms, or round, without these rules."""
    items, bidders = dict(terms.items), dict(terms.bidders)
    for field, subject in rules:
        if field == "max_share":
            items[subject] = _unset(items[subject], field)
        elif subject:
            bidders[subject] = _unset(bidders[subject], field)
        else:
            terms = _unset(terms, field)
    return terms.model_copy(update={"items": items, "bidders": bidders})


def _unset(part: _Part, field: str) -> _Part:
    return part.model_copy(update={field: None})

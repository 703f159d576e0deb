"""A round: what the auctioneer wants to trade, and the bids made for it."""

import hashlib
from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from clearbid.market.bids import Bid, Rule
from clearbid.market.collection import no_garbage_collection
from clearbid.market.limits import MAX_BIDS, MAX_ITEMS, MAX_NAME_LENGTH, MAX_RULED_BIDDERS
from clearbid.market.model import Model, optional
from clearbid.market.problems import InvalidInput, field_path, quoted, refusal
from clearbid.market.values import Money, Name, Quantity

Direction = Literal["reverse", "forward"]
Pricing = Literal["pay_as_bid", "vcg"]


def _a_fraction(share: Decimal) -> Decimal:
    if not 0 <= share <= 1:
        raise refusal("must be a fraction from 0 to 1; write 30% as 0.3")
    return share


Share = Annotated[Money, AfterValidator(_a_fraction)]


class Item(Model):
    """One thing that the auctioneer buys or sells."""

    quantity: Quantity
    max_share: Share | None = optional("No bidder trades more than this fraction of the quantity, packages included.")
    reserve_price: Money | None = optional("Units may be left untraded, and each then counts at this price.")

    @property
    def cap(self) -> int | None:
        """The most units that one bidder may trade."""
        if self.max_share is None:
            return None
        numerator, denominator = self.max_share.as_integer_ratio()
        return self.quantity * numerator // denominator


class SpendLimits(Model):
    """The range of one bidder's award price, if it wins."""

    max_spend: Money | None = optional("The bidder's award price is at most this.")
    min_spend: Money | None = optional("The bidder wins nothing, or its award price is at least this.")


class Terms(Model):
    """What a round trades, which way, and under which rules."""

    direction: Direction = Field(
        "reverse", description="reverse buys at least each quantity; forward sells at most each quantity."
    )
    exact: bool = Field(False, description="Trade exactly each quantity.")
    items: dict[Name, Item] = Field(min_length=1, max_length=MAX_ITEMS, fail_fast=True)
    max_winners: Quantity | None = optional("At most this many bidders trade.")
    min_winners: Quantity | None = optional("At least this many bidders trade.")
    bidders: dict[Name, SpendLimits] = Field(
        default_factory=dict,
        max_length=MAX_RULED_BIDDERS,
        fail_fast=True,
        exclude_if=lambda bidders: not bidders,
        description="Limits by bidder id. It admits nobody and bars nobody.",
    )
    pricing: Pricing = Field(
        "pay_as_bid", description="What a winner pays or gets: its bid, or its Vickrey-Clarke-Groves payment."
    )

    @model_validator(mode="after")
    def _reserves_have_one_meaning(self) -> Self:
        if self.direction == "reverse" and not self.exact:
            for name, item in self.items.items():
                if item.reserve_price is not None and item.reserve_price < 0:
                    raise refusal(
                        f'{field_path(("items", name, "reserve_price"))}: a negative reserve needs "exact": true when '
                        "buying, or units could count as unbought and as surplus at once"
                    )
        return self

    def admit(self, bid: Bid) -> None:
        """Raise InvalidInput unless the bid fits these terms. An admitted bid cannot leave its round unbounded."""
        for name, package in bid.packages.items():
            if name in self.items:
                raise InvalidInput(f"{field_path(('packages', name))}: an item has this name; rename the package")
            for item in package:
                if item not in self.items:
                    raise self._unknown_item(("packages", name), item)
        surplus_allowed = self.direction == "reverse" and not self.exact
        negating = [rule for rule in bid.correlation if rule.factor and rule.factor < 0]
        for name, curve in bid.curves.items():
            if name not in self.items and name not in bid.packages:
                raise self._unknown_item(("curves",), name)
            if surplus_allowed:
                for number, segment in enumerate(curve, 1):
                    if segment.end is None and _pays_for_more(segment.unit_price, name, number, negating):
                        raise InvalidInput(
                            f"{field_path(('curves', name))}: segment {number} has no end, and its price can fall "
                            "without limit as the quantity grows, so the round could be unbounded; give it an end"
                        )

    def _unknown_item(self, location: tuple[str, ...], name: str) -> InvalidInput:
        known = ", ".join(quoted(item) for item, _ in zip(self.items, range(5), strict=False))
        more = ", ..." if len(self.items) > 5 else ""
        message = f"{field_path(location)}: {quoted(name)} is not an item of this round; its items are {known}{more}"
        return InvalidInput(message, "unknown_item")


def _pays_for_more(unit_price: Decimal, curve: str, number: int, negating: list[Rule]) -> bool:
    """Whether each further unit in this segment could lower the price, given the rules with a negative factor."""
    return unit_price < 0 or (unit_price > 0 and any(number in rule.when.get(curve, (number,)) for rule in negating))


class Round(Terms):
    """Everything that clearing needs: the terms and one bid for each bidder."""

    schema_version: Literal[1] = 1
    auction_id: str = Field(
        "", max_length=MAX_NAME_LENGTH, description="With round, seeds the order in which ties are broken."
    )
    round: Quantity = 1
    bids: list[Bid] = Field(default_factory=list, max_length=MAX_BIDS, fail_fast=True)

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        with no_garbage_collection():
            return super().model_validate(obj, **options)

    def lots(self, bidder_ids: Iterable[str]) -> list[bytes]:
        """Each bidder's lot in this round: SHA-256 of auction, round and bidder, a line each. Lowest goes first."""
        prefix = f"{self.auction_id}\n{self.round}\n"
        sha256 = hashlib.sha256
        return [sha256((prefix + bidder_id).encode()).digest() for bidder_id in bidder_ids]

    @field_validator("bids", mode="before")
    @classmethod
    def _counts_before_reading(cls, bids: object) -> object:
        if isinstance(bids, list) and len(bids) > MAX_BIDS:
            raise refusal(f"is past the limit of {MAX_BIDS:,} bids in a round", "too_large")
        return bids

    @model_validator(mode="after")
    def _admits_every_bid(self) -> Self:
        seen: dict[str, int] = {}
        for index, bid in enumerate(self.bids):
            first = seen.setdefault(bid.bidder_id, index)
            if first != index:
                raise refusal(
                    f"bids[{index}].bidder_id: {quoted(bid.bidder_id)} appears twice, first in bids[{first}]; "
                    "a bidder has one bid in a round, so merge them"
                )
            try:
                self.admit(bid)
            except InvalidInput as problem:
                raise refusal(f"bids[{index}].{problem} (bidder {quoted(bid.bidder_id)})", problem.code) from None
        return self

"""A round: what the auctioneer wants to trade, and the bids made for it."""

import hashlib
from collections.abc import Iterable
from decimal import Decimal
from itertools import chain, islice
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from clearbid.market.admission import AnyBid, admit, check_units
from clearbid.market.bid_limits import BidLimits
from clearbid.market.bids import Bid
from clearbid.market.collection import no_garbage_collection
from clearbid.market.curves import Shorthand
from clearbid.market.limits import (
    MAX_BIDS,
    MAX_ITEMS,
    MAX_LIMITS,
    MAX_NAME_LENGTH,
    MAX_QUANTITY_DECIMALS,
    MAX_RULED_BIDDERS,
)
from clearbid.market.model import LeftOut, Model, omissible, optional
from clearbid.market.problems import InvalidInput, field_path, quoted, refusal
from clearbid.market.scoped_limits import MEASURES, Limit
from clearbid.market.values import EXACT, Money, Name, Quantity, StatedUnits, Units, least_quantity

Direction = Literal["reverse", "forward", "exchange"]
Pricing = Literal["pay_as_bid", "vcg", "uniform", "core"]
PriceRule = Literal["low", "high", "midpoint"]
Ties = Literal["lots", "pro_rata"]

_NAMED_ITEMS = 5
_NO_SHARES = "an exchange has no fixed quantity to take a share of; limit the quantity instead"


def _a_fraction(share: Decimal) -> Decimal:
    if not 0 <= share <= 1:
        raise refusal("must be a fraction from 0 to 1; write 30% as 0.3")
    return share


def _few_enough(decimals: int) -> int:
    if decimals > MAX_QUANTITY_DECIMALS:
        raise refusal(f"must be from 0 to {MAX_QUANTITY_DECIMALS}")
    return decimals


Share = Annotated[Money, AfterValidator(_a_fraction)]
Decimals = Annotated[Quantity, AfterValidator(_few_enough)]
Limits = Annotated[list[Limit], Field(max_length=MAX_LIMITS, fail_fast=True)]


class Item(Model):
    """One thing that the auctioneer buys or sells."""

    quantity: StatedUnits = omissible("How much to buy or sell. Only an exchange may leave it out.")
    decimals: Decimals | None = optional("Its quantities may have this many decimals, and are then written as text.")
    max_share: Share | None = optional("No bidder trades more than this fraction of the quantity, packages included.")
    reserve_price: Money | None = optional("Units may be left untraded, and each then counts at this price.")

    @property
    def cap(self) -> Units | None:
        """The most units that `max_share` lets one bidder trade."""
        if self.max_share is None:
            return None
        least = least_quantity(self.decimals)
        return int(EXACT.divide_int(EXACT.multiply(self.max_share, self.quantity), least)) * least


class SpendLimits(Model):
    """The range of one bidder's award price, if it wins."""

    max_spend: Money | None = optional("The bidder's award price is at most this.")
    min_spend: Money | None = optional("The bidder wins nothing, or its award price is at least this.")


class Terms(Model):
    """What a round trades, which way, and under which rules."""

    direction: Direction = Field(
        "reverse",
        description="reverse buys at least each quantity; forward sells at most each; exchange has buyers and sellers.",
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
    limits: Limits = Field(
        default_factory=list, exclude_if=lambda limits: not limits, description="Business rules of any scope."
    )
    pricing: Pricing = Field(
        "pay_as_bid",
        description="What a winner pays or gets: its bid, its VCG or core payment, or one price for each item.",
    )
    price_rule: PriceRule | None = optional("Which uniform price counts. Left out: high when selling, and else low.")
    ties: Ties = Field(
        "lots",
        exclude_if=lambda ties: ties == "lots",
        description="How divisible steps at the same marginal price share: by lot, or by their sizes.",
    )
    gap: Share | None = optional("The search may stop once the result's gap is at most this.")
    bid_limits: BidLimits | None = optional("The most that one bid may hold.")
    private_terms: bool = Field(
        False,
        exclude_if=lambda is_private: not is_private,
        description="round_opened leaves out reserve prices, bidders and limits.",
    )

    @property
    def allows_surplus(self) -> bool:
        """Whether more than an item's quantity may be bought."""
        return self.direction == "reverse" and not self.exact

    def sells(self, bid: Bid) -> bool:
        """Whether this bidder sells, and so is paid, or buys and pays."""
        return self.direction == "reverse" or bid.side == "sell"

    def least_quantities(self) -> dict[str, Units]:
        """Of the items that have decimals. Any other item, or package, is traded in ones."""
        return {name: least_quantity(item.decimals) for name, item in self.items.items() if item.decimals is not None}

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        try:
            self.check_together()
        except InvalidInput as problem:
            raise refusal(str(problem), problem.code) from None
        return self

    def check_together(self) -> None:
        """Raise InvalidInput where fields that are each valid contradict one another."""
        is_exchange = self.direction == "exchange"
        for name, item in self.items.items():
            check_units(item.quantity, item.decimals, ("items", name, "quantity"))
            if type(item.quantity) is LeftOut and not is_exchange:
                raise InvalidInput(f"{field_path(('items', name, 'quantity'))}: this field is required; add it")
            if item.max_share is not None and is_exchange:
                raise InvalidInput(f"{field_path(('items', name, 'max_share'))}: {_NO_SHARES}")
            if item.reserve_price is not None and item.reserve_price < 0 and self.allows_surplus:
                raise InvalidInput(
                    f'{field_path(("items", name, "reserve_price"))}: a negative reserve needs "exact": true when '
                    "buying, or units could count as unbought and as surplus at once"
                )
        for place, limit in enumerate(self.limits):
            if is_exchange and MEASURES[limit.measure].is_share:
                raise InvalidInput(f"limits[{place}].measure: {_NO_SHARES}")
            for name in limit.items or ():
                if name not in self.items:
                    raise InvalidInput(f"limits[{place}].items: {self.no_such_item(name)}", "unknown_item")
        if is_exchange and self.pricing == "core":
            raise InvalidInput("pricing: an exchange may have no core; use uniform, vcg or pay_as_bid")
        if self.price_rule is not None and self.pricing != "uniform":
            raise InvalidInput('price_rule: has a meaning only with "pricing": "uniform"; set that, or leave this out')

    def admit(self, bid: AnyBid) -> AnyBid:
        """The bid with its curves spelt out. Raises InvalidInput unless it fits these terms."""
        if self.bid_limits:
            self.bid_limits.check(bid)
        return admit(self, bid)

    def public(self) -> dict[str, Any]:
        """The fields as bidders may see them."""
        if not self.private_terms:
            return dict(self)
        items = {name: item.model_copy(update={"reserve_price": None}) for name, item in self.items.items()}
        return dict(self) | {"items": items, "bidders": {}, "limits": []}

    def no_such_item(self, name: str) -> str:
        known = ", ".join(map(quoted, islice(self.items, _NAMED_ITEMS)))
        more = ", ..." if len(self.items) > _NAMED_ITEMS else ""
        return f"{quoted(name)} is not an item of this round; its items are {known}{more}"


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

    def spelt_out(self) -> Self:
        """For a round that was put together without validation: the same round, with every curve spelt out."""
        if Shorthand not in map(type, chain.from_iterable([bid.curves.values() for bid in self.bids])):
            return self
        return self.model_copy(update={"bids": list(map(self.admit, self.bids))})

    def lots(self, bidder_ids: Iterable[str]) -> list[bytes]:
        """Each bidder's lot in this round: SHA-256 of auction, round and bidder, a line each. Lowest goes first."""
        # Copying a hash is quicker than starting one.
        prefix, lots = hashlib.sha256(f"{self.auction_id}\n{self.round}\n".encode()), []
        for bidder_id in bidder_ids:
            lot = prefix.copy()
            lot.update(bidder_id.encode())
            lots.append(lot.digest())
        return lots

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
                self.bids[index] = self.admit(bid)
            except InvalidInput as problem:
                raise refusal(f"bids[{index}].{problem} (bidder {quoted(bid.bidder_id)})", problem.code) from None
        return self

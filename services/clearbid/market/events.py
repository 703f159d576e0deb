"""The public events: what auctioneers and bidders publish, and what the services answer."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationError,
    model_serializer,
    model_validator,
)

from clearbid.market.bid_limits import BidLimits
from clearbid.market.bids import Bid
from clearbid.market.limits import MAX_ITEMS, MAX_RULED_BIDDERS
from clearbid.market.model import Model
from clearbid.market.problems import InvalidInput, explain, refusal
from clearbid.market.public_keys import PublicKey
from clearbid.market.results import Award, Summary
from clearbid.market.rounds import Item, Limits, PriceRule, Pricing, Share, SpendLimits, Terms, Ties
from clearbid.market.values import Name, Quantity

MAX_RECORD_BYTES = 1_000_000
MAX_BIDDER_KEYS = 10_000
MAX_ROUND_SECONDS = 366 * 24 * 3600
MAX_TIME_LIMIT_SECONDS = 3600

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_YEAR = 2999


def milliseconds(instant: datetime) -> int:
    """An instant as Kafka counts it."""
    return (instant - _EPOCH) // timedelta(milliseconds=1)


def instant(kafka_milliseconds: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=kafka_milliseconds)


def _written_out(value: object) -> object:
    # A bare number could be seconds or milliseconds, and a deadline must not rest on a guess.
    if isinstance(value, datetime) or (isinstance(value, str) and value[4:5] == "-"):
        return value
    raise refusal('must be a date and time with its zone, such as "2030-01-31T12:00:00Z"')


def _within_calendar(value: datetime) -> datetime:
    if not 1970 <= value.year <= _LAST_YEAR:
        raise refusal(f"must lie in the years 1970 to {_LAST_YEAR}")
    return value


def _a_number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal | str):
        raise refusal("must be a number of seconds")
    return value


def _counts_from_one(number: int) -> int:
    if number < 1:
        raise refusal("must be 1 or more")
    return number


def check_winners(least: int | None, most: int | None) -> None:
    if least is not None and most is not None and least > most:
        raise refusal("min_winners: is above max_winners, so no bids could meet both; lower it or raise max_winners")


def _change(description: str) -> Any:
    """A field whose absence and null mean different things, so that its schema must name no default."""
    return Field(default_factory=lambda: None, description=description)


Instant = Annotated[AwareDatetime, BeforeValidator(_written_out), AfterValidator(_within_calendar)]
Ordinal = Annotated[Quantity, AfterValidator(_counts_from_one)]
RoundSeconds = Annotated[float, Field(ge=0.01, le=MAX_ROUND_SECONDS), BeforeValidator(_a_number)]
TimeLimit = Annotated[float, Field(gt=0, le=MAX_TIME_LIMIT_SECONDS), BeforeValidator(_a_number)]
BidderKeys = Annotated[dict[Name, PublicKey], Field(min_length=1, max_length=MAX_BIDDER_KEYS, fail_fast=True)]
RuledBidders = Annotated[dict[Name, SpendLimits], Field(max_length=MAX_RULED_BIDDERS, fail_fast=True)]
SequenceNumber = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


class Event(Model):
    """What every event carries."""

    type: str
    schema_version: Literal[1] = 1


class OpenAuction(Terms, Event):
    """Starts an auction of one or more rounds."""

    type: Literal["open_auction"] = "open_auction"
    auction_id: Name = Field(description="Names the auction for ever: an id cannot be used again.")
    round_seconds: RoundSeconds | None = Field(None, description="The length of each round. Give this or closes_at.")
    rounds: Ordinal | None = Field(1, description="How many rounds run back to back; null runs until cancelled.")
    opens_at: Instant | None = Field(None, description="When round 1 opens. Left out: when the broker stores this.")
    closes_at: Instant | None = Field(None, description="The deadline of a one-round auction.")
    time_limit_seconds: TimeLimit = Field(10.0, description="How long the solver may work on each round.")
    bidder_keys: BidderKeys | None = Field(
        None, description="Ed25519 public keys by bidder id. With them, only these bidders' signed records are taken."
    )

    @property
    def terms(self) -> Terms:
        return Terms.model_construct(**{name: getattr(self, name) for name in Terms.model_fields})

    @model_validator(mode="after")
    def _has_one_timetable(self) -> Self:
        if (self.round_seconds is None) == (self.closes_at is None):
            raise refusal("give either round_seconds or closes_at, not both and not neither")
        if self.closes_at and self.rounds != 1:
            raise refusal("closes_at: suits only an auction of one round; give round_seconds instead")
        if self.closes_at and self.opens_at and milliseconds(self.closes_at) <= milliseconds(self.opens_at):
            raise refusal("closes_at: must be later than opens_at")
        return self

    @model_validator(mode="after")
    def _can_have_winners(self) -> Self:
        check_winners(self.min_winners, self.max_winners)
        return self


class UpdateAuction(Event):
    """Changes the terms of an auction's later rounds. A field that is given is replaced whole, and the rest stay."""

    type: Literal["update_auction"] = "update_auction"
    auction_id: Name
    round: Ordinal | None = Field(None, description="The first round to change. Left out: the next one to open.")
    items: dict[Name, Item] = Field(
        default_factory=dict,
        min_length=1,
        max_length=MAX_ITEMS,
        fail_fast=True,
        description="All the items, each with its quantity and rules.",
    )
    exact: bool | None = _change("Trade exactly each quantity; null means false.")
    max_winners: Quantity | None = _change("At most this many bidders trade; null lifts the rule.")
    min_winners: Quantity | None = _change("At least this many bidders trade; null lifts the rule.")
    bidders: RuledBidders | None = _change("All the limits by bidder id; null lifts them.")
    pricing: Pricing | None = _change("What a winner pays or gets; null means pay_as_bid.")
    limits: Limits | None = _change("All the limits; null lifts them.")
    price_rule: PriceRule | None = _change("Which uniform price counts; null means the default.")
    ties: Ties | None = _change("How equal steps share; null means lots.")
    gap: Share | None = _change("The gap at which the search may stop; null asks for a proof.")
    bid_limits: BidLimits | None = _change("All the limits on one bid; null lifts them.")
    private_terms: bool | None = _change("Hide reserve prices, bidders and limits; null means false.")

    @property
    def changed_fields(self) -> list[str]:
        return [name for name in Terms.model_fields if name in self.model_fields_set]

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.changed_fields:
            *names, last = (name for name in UpdateAuction.model_fields if name in Terms.model_fields)
            raise refusal(f"give at least one of {', '.join(names)} and {last}")
        check_winners(self.min_winners, self.max_winners)
        return self

    @model_serializer(mode="wrap")
    def _without_the_unchanged(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Written as null, they would lift rules that were meant to stay."""
        unchanged = Terms.model_fields.keys() - self.model_fields_set
        return {name: value for name, value in serialize(self).items() if name not in unchanged}


class CloseRound(Event):
    """Ends the open round now. The next round, if there is one, opens at the same instant."""

    type: Literal["close_round"] = "close_round"
    auction_id: Name
    round: Ordinal | None = Field(None, description="Close only this round, which makes the command safe to repeat.")


class CancelAuction(Event):
    """Ends an auction. Its open round gets no result."""

    type: Literal["cancel_auction"] = "cancel_auction"
    auction_id: Name


class _BidderEvent(Event):
    auction_id: Name
    bidder_id: Name
    bid_id: Name | None = Field(None, description="The bidder's own reference, echoed in its receipt and award.")
    round: Ordinal | None = Field(None, description="Refuse this for any other round.")
    revision: Quantity = Field(0, description="A bidder's highest revision counts, then the latest stored.")
    sequence: SequenceNumber | None = Field(
        None, description="Where the auction has keys, the highest counts among equal revisions, not the latest stored."
    )


class PlaceBid(Bid, _BidderEvent):
    """A bid for the round that is open when the broker stores it."""

    type: Literal["bid"] = "bid"


class Withdraw(_BidderEvent):
    """Takes a bidder's bid out of the open round."""

    type: Literal["withdraw"] = "withdraw"


ReasonCode = Literal[
    "malformed",
    "invalid",
    "too_large",
    "unknown_auction",
    "unknown_item",
    "not_open",
    "late",
    "conflict",
    "unauthorized",
]


class Reason(Model):
    """Why a record was rejected."""

    code: ReasonCode
    message: str = Field(description="For people: names the field and the cure. Its wording may change.")


class Source(Model):
    """Where a record lies in Kafka."""

    topic: str
    partition: int
    offset: int


class Receipt(Event):
    """The answer to one record on the commands or the bids topic. An id that could not be read is null."""

    type: Literal["receipt"] = "receipt"
    status: Literal["accepted", "rejected"]
    auction_id: str | None = None
    bidder_id: str | None = None
    bid_id: str | None = None
    round: int | None = None
    source: Source
    reason: Reason | None = None


class RoundOpened(Terms, Event):
    """A round takes bids, on these terms."""

    type: Literal["round_opened"] = "round_opened"
    auction_id: str
    round: int
    opens_at: AwareDatetime
    closes_at: AwareDatetime = Field(description="The deadline, unless close_round comes first.")
    signed: bool = Field(False, description="Whether the auction has keys, and so takes only signed records.")


class RoundClosed(Event):
    """A round takes no more bids, and its result will follow."""

    type: Literal["round_closed"] = "round_closed"
    auction_id: str
    round: int
    closed_at: AwareDatetime
    last: bool = Field(description="Whether this was the auction's last round.")


class AuctionCancelled(Event):
    """An auction was cancelled."""

    type: Literal["auction_cancelled"] = "auction_cancelled"
    auction_id: str
    round: int | None = Field(description="The round that was open and gets no result; null before the first.")
    cancelled_at: AwareDatetime


class BidderAward(Award, Event):
    """One bidder's part in a round's result."""

    type: Literal["award"] = "award"
    auction_id: str
    round: int
    bid_id: str | None = Field(None, description="The reference of the bid that counted.")


class RoundCleared(Summary, Event):
    """A round's result. It follows that round's awards, in the same transaction and partition."""

    type: Literal["round_cleared"] = "round_cleared"
    auction_id: str
    round: int
    bidders: int = Field(description="How many awards came before this event, losers' included.")


Command = OpenAuction | UpdateAuction | CloseRound | CancelAuction
Submission = PlaceBid | Withdraw
RoundEvent = RoundOpened | RoundClosed | AuctionCancelled
AllocationEvent = BidderAward | RoundCleared
OutputEvent = Receipt | RoundEvent | AllocationEvent

_COMMANDS: dict[str, type[Command]] = {
    "open_auction": OpenAuction,
    "update_auction": UpdateAuction,
    "close_round": CloseRound,
    "cancel_auction": CancelAuction,
}
_SUBMISSIONS: dict[str, type[Submission]] = {"bid": PlaceBid, "withdraw": Withdraw}
_OUTPUT: TypeAdapter[OutputEvent] = TypeAdapter(Annotated[OutputEvent, Field(discriminator="type")])
_Input = TypeVar("_Input", bound=Event)


def read_command(document: Any) -> Command:
    """The command in a parsed JSON value. Raises InvalidInput."""
    return _read_input(document, _COMMANDS, default_type=None)


def read_submission(document: Any) -> Submission:
    """The bid or withdrawal in a parsed JSON value. Raises InvalidInput."""
    return _read_input(document, _SUBMISSIONS, default_type="bid")


def read_output(value: bytes | str) -> OutputEvent:
    """An event that a service wrote. Fields added by a newer service are passed over."""
    return _OUTPUT.validate_json(value, extra="ignore")


def _read_input(document: Any, models: dict[str, type[_Input]], default_type: str | None) -> _Input:
    if not isinstance(document, dict):
        raise InvalidInput("the value must be a JSON object", "malformed")
    kind = document.get("type", default_type)
    if not isinstance(kind, str) or kind not in models:
        raise InvalidInput(f"type: on this topic it must be {' or '.join(models)}")
    try:
        event: _Input = models[kind].__pydantic_validator__.validate_python(document)
    except ValidationError as error:
        raise explain(error) from None
    return event

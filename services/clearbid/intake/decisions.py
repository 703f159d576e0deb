"""The records of the schedule topic: what became of each command, decided once and never judged again."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from clearbid.messaging.records import Stored


class Opened(Stored):
    """An auction exists from `at` on. Attached: its terms."""

    type: Literal["opened"] = "opened"
    auction_id: str
    at: int
    starts_at: int
    round_ms: int
    rounds: int | None
    time_limit_seconds: float
    book_partition: int
    command_digest: str
    bidder_keys: dict[str, str] | None = None


class Updated(Stored):
    """From this round on, some of the auction's terms differ. Attached: those fields, null for a default."""

    type: Literal["updated"] = "updated"
    auction_id: str
    round: int


class Ended(Stored):
    """A round ended before its deadline, and with `cancelled` so did the auction. Round 0: none had opened."""

    type: Literal["ended"] = "ended"
    auction_id: str
    at: int
    round: int
    cancelled: bool


class Widened(Stored):
    """Rounds that close later than `after` need a seal from this many partitions of the bids topic."""

    type: Literal["widened"] = "widened"
    partitions: int
    after: int


class CaughtUp(Stored):
    """Every command before these offsets, listed by partition, has been decided."""

    type: Literal["caught_up"] = "caught_up"
    offsets: list[int]


class Snapshot(Stored):
    """One part of the state after so many decisions, for readers whose time is past `time`. It decides nothing.

    Attached: a list with a list for each auction that is over, and an object for each that is open. That is followed by
    an object with `changes` for each updated value that the auction still needs.
    """

    type: Literal["snapshot"] = "snapshot"
    offset: int
    time: int
    decisions: int
    bid_partitions: int
    commands_decided: list[int]
    part: int
    parts: int


Decision = Opened | Updated | Ended | Widened | CaughtUp | Snapshot

_DECISION: TypeAdapter[Decision] = TypeAdapter(Annotated[Decision, Field(discriminator="type")])


def read_decision(value: bytes) -> tuple[Decision, bytes]:
    """A decision and its attachment."""
    line, _, attachment = value.partition(b"\n")
    return _DECISION.validate_json(line), attachment

"""The book: the internal topic through which intake hands rounds to clearing.

All entries of one auction share a partition. A round is whole once its Closing and a Seal from every partition
of the bids topic are there, in any order.
"""

from json.encoder import encode_basestring as json_text
from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter

from clearbid.market.events import Submission
from clearbid.messaging.records import Incoming, Stored

# Reading the bids and publishing come on top of a round's time limit.
_MARGIN_MS = 2000


class _Entry(Stored):
    auction_id: str
    round: int


class Signed(BaseModel):
    """What intake verified, in an auction with keys."""

    sequence: int
    signature: str


class Accepted(_Entry):
    """A bid or withdrawal whose receipt says accepted. Attached: the record as the bidder sent it."""

    type: Literal["bid", "withdraw"]
    bidder_id: str
    bid_id: str | None
    revision: int
    stored_at: int
    partition: int
    offset: int
    signed: Signed | None = None

    @property
    def precedence(self) -> tuple[int, ...]:
        """Of one bidder's entries the highest counts, in whichever order they reach the book."""
        if self.signed:
            # Nothing here depends on the storing, so a replayed copy ranks exactly as its original.
            return self.revision, self.signed.sequence, int.from_bytes(self.signed.signature.encode())
        return self.revision, self.stored_at, self.partition, self.offset


def encode_accepted(sent: Submission, number: int, partition: int, record: Incoming, signed: Signed | None) -> bytes:
    """What `Accepted.encode` would give, in a fraction of the time."""
    line = (
        f'{{"schema_version":1,"auction_id":{json_text(sent.auction_id)},"round":{number},"type":"{sent.type}",'
        f'"bidder_id":{json_text(sent.bidder_id)},"bid_id":{"null" if sent.bid_id is None else json_text(sent.bid_id)},'
        f'"revision":{sent.revision},"stored_at":{record.timestamp},"partition":{partition},"offset":{record.offset},'
        f'"signed":{"null" if signed is None else signed.model_dump_json()}}}\n'
    )
    return line.encode() + (record.value or b"")


class Seal(_Entry):
    """This partition of the bids topic adds nothing more to the round."""

    type: Literal["seal"] = "seal"
    partition: int


class Closing(_Entry):
    """The round has ended. Attached: its terms."""

    type: Literal["closing"] = "closing"
    closed_at: int
    cancelled: bool
    partitions: int
    time_limit_seconds: float

    @property
    def overdue_at(self) -> int:
        return self.closed_at + round(1000 * self.time_limit_seconds) + _MARGIN_MS


class Settled(_Entry):
    """Clearing is done with the round. Written in the transaction that publishes the result."""

    type: Literal["settled"] = "settled"


class Progress(Settled):
    """The state in clearing's checkpoint: the last round settled, and more that serves only the metrics.

    Clearing had read up to `position`, and had seen no round that closed after `last_closed_at`. `overdue_at` has an
    instant for each of the most urgent closed rounds that it had not settled.
    """

    position: int = 0
    last_closed_at: int = 0
    overdue_at: tuple[int, ...] = ()


Entry = Accepted | Seal | Closing | Settled

_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="type")])


def read_entry(value: bytes) -> tuple[Entry, bytes]:
    """An entry and its attachment."""
    line, _, attachment = value.partition(b"\n")
    return _ENTRY.validate_json(line), attachment

"""What passes between the clearing service and its workers."""

import pickle
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from clearbid.market.events import BidderAward, RoundCleared
from clearbid.market.results import Allocation, Award, ItemResult, Status, Summary
from clearbid.market.rounds import Terms
from clearbid.market.values import ZERO
from clearbid.messaging.records import MAX_OUTPUT_BYTES, to_json

FRAME_LENGTH = struct.Struct(">Q")
OUT_OF_MEMORY = "ran out of memory"

# Leaves room for the key and the batch around it.
_MOST_SUMMARY_BYTES = MAX_OUTPUT_BYTES - 64 * 1024


class LiveBid(NamedTuple):
    """`document` may be packed."""

    bid_id: str | None
    document: bytes


class Job(NamedTuple):
    """A whole round. Its documents stay unparsed until a worker has them, which keeps the event loop free.

    A round with a `refusal` has lost its documents, and fails for that reason.
    """

    auction_id: str
    round: int
    terms: bytes
    time_limit_seconds: float
    bids: dict[str, LiveBid]
    refusal: str | None = None
    memory_bytes: int | None = None


class Outcome(NamedTuple):
    """A round's result, as the values to publish: the awards, then the summary."""

    status: Status
    solve_seconds: float
    gap: float | None
    events: list[bytes]
    # For the log: what each stage and engine did.
    engines: Sequence[Mapping[str, object]] = ()


class Crash(NamedTuple):
    """Why a worker gave no outcome, in words that hold nothing from a bid."""

    cause: str
    traceback: str = ""


def frame(message: Job | Outcome | Crash | None) -> bytes:
    data = pickle.dumps(message)
    return FRAME_LENGTH.pack(len(data)) + data


def outcome_of(job: Job, allocation: Allocation) -> Outcome:
    where = {"auction_id": job.auction_id, "round": job.round}
    events = [
        to_json(BidderAward.model_validate(vars(award) | where | {"bid_id": job.bids[award.bidder_id].bid_id}))
        for award in allocation.awards
    ]
    summary = {name: getattr(allocation, name) for name in Summary.model_fields}
    events.append(_fitted(RoundCleared.model_validate(summary | where | {"bidders": len(allocation.awards)})))
    return Outcome(allocation.status, allocation.solve_seconds, allocation.gap, events)


def _fitted(summary: RoundCleared) -> bytes:
    """Only a conflict of thousands of rules can be too large. Kafka would refuse it, and the round get no result."""
    value = to_json(summary)
    if len(value) <= _MOST_SUMMARY_BYTES:
        return value
    reason = "the business rules allow no allocation, and those in conflict are too many to list"
    return to_json(summary.model_copy(update={"reason": reason, "conflict": None}))


def loser(bidder_id: str) -> Award:
    return Award(bidder_id=bidder_id, payment=ZERO)


def failure_of(job: Job, reason: str) -> Outcome:
    """The result of a round that could not be solved: nobody wins."""
    items = Terms.model_validate_json(job.terms).items
    allocation = Allocation(
        status="failed",
        reason=reason,
        items={name: ItemResult(quantity=item.quantity, traded=0) for name, item in items.items()},
        awards=[loser(bidder_id) for bidder_id in sorted(job.bids)],
    )
    return outcome_of(job, allocation)

"""Judges an `update_auction`: from which round it applies, and whether the auction can take it."""

from clearbid.intake.auction import Auction
from clearbid.intake.receipts import Rejection, open_round, written
from clearbid.market.events import UpdateAuction

MAX_ROUNDS_AHEAD = 1_000
MAX_PENDING_BYTES = 16_000_000


def judge_update(auction: Auction, command: UpdateAuction, now: int) -> tuple[int, bytes]:
    """The first round that changes, and the new values as a JSON object. Raises Rejection."""
    is_waiting = now < auction.opens_at and auction.cancelled_at is None
    current = 0 if is_waiting else open_round(auction, now, None)
    first = _first_round(auction, current, command.round, now)
    changes = command.model_dump_json(include=set(command.changed_fields)).encode()
    terms = auction.terms.updated(first, changes)
    if problem := terms.contradiction(first, command.changed_fields):
        raise Rejection("conflict", problem, first)
    if terms.bytes_after(current) > MAX_PENDING_BYTES:
        message = (
            f"the auction's updates for later rounds would be past the limit of {MAX_PENDING_BYTES:,} bytes; "
            "send this when more of them have taken effect"
        )
        raise Rejection("too_large", message, first)
    return first, changes


def _first_round(auction: Auction, current: int, named: int | None, now: int) -> int:
    if named is None:
        if not auction.has_round(current + 1):
            raise Rejection("late", f"round {current} is open and is the last; open another auction on the new terms")
        return current + 1
    if named <= current:
        message = f"round: round {named} had opened when this was stored at {written(now)}; name a later round"
        raise Rejection("late", message, named)
    if not auction.has_round(named):
        message = f"round: the auction ends with round {auction.opened.rounds}; name no later one"
        raise Rejection("invalid", message, named)
    if named > current + MAX_ROUNDS_AHEAD:
        message = f"round: is past the limit of {MAX_ROUNDS_AHEAD:,} rounds ahead of the open one; send this later"
        raise Rejection("too_large", message, named)
    return named

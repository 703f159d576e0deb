"""Reading a record of unknown quality, and the receipts that answer it."""

import logging
from collections.abc import Callable
from json.encoder import encode_basestring as json_text
from typing import Any, TypeVar

from clearbid.intake.auction import Auction
from clearbid.intake.schedule import Schedule
from clearbid.market.events import MAX_RECORD_BYTES, ReasonCode, instant
from clearbid.market.limits import MAX_NAME_LENGTH
from clearbid.market.problems import InvalidInput, quoted
from clearbid.market.reading import read_json
from clearbid.market.screening import HARMLESS_BYTES, screen
from clearbid.messaging.records import Incoming, Unread

_Event = TypeVar("_Event")

log = logging.getLogger(__name__)


class Rejection(Exception):
    def __init__(self, code: ReasonCode, message: str, round: int | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.round = round


Accept = Callable[[Incoming, _Event], int | None]
"""Acts on a valid event and gives its round, or raises Rejection."""


class Receipts:
    """Answers the records of one partition."""

    def __init__(self, topic: str, partition: int) -> None:
        self._source = {"topic": topic, "partition": partition}
        self._source_json = f'"topic":{json_text(topic)},"partition":{partition}'

    def answer(
        self, record: Incoming, read: Callable[[Any], _Event], accept: Accept[_Event]
    ) -> tuple[str | None, bytes, ReasonCode | None]:
        """For any bytes at all: the auction's id, the Receipt, and the reason if the record is rejected."""
        document, value = None, record.value
        try:
            try:
                document = _parse(value)
                if value and len(value) > HARMLESS_BYTES:
                    screen(document)
                event = read(document)
            except InvalidInput as problem:
                raise Rejection(problem.code, str(problem)) from None
            except Exception as error:
                # Reading has no side effects, so even a fault of ours here must cost one record and not the partition.
                source = self._source | {"offset": record.offset}
                log.error("a record could not be read", extra={"source": source, "error": type(error).__name__})
                raise Rejection("invalid", "this record could not be read; check it against the schema") from None
            number, code, reason = accept(record, event), None, "null"
            auction_id, bidder_id, bid_id = document["auction_id"], document.get("bidder_id"), document.get("bid_id")
        except Rejection as rejection:
            number, code = rejection.round, rejection.code
            reason = f'{{"code":"{code}","message":{json_text(str(rejection))}}}'
            auction_id, bidder_id, bid_id = (_echo(document, field) for field in ("auction_id", "bidder_id", "bid_id"))
        # Building and writing the model would take several times as long.
        receipt = (
            f'{{"type":"receipt","schema_version":1,"status":"{"rejected" if code else "accepted"}",'
            f'"auction_id":{"null" if auction_id is None else json_text(auction_id)},'
            f'"bidder_id":{"null" if bidder_id is None else json_text(bidder_id)},'
            f'"bid_id":{"null" if bid_id is None else json_text(bid_id)},'
            f'"round":{"null" if number is None else number},'
            f'"source":{{{self._source_json},"offset":{record.offset}}},"reason":{reason}}}'
        )
        return auction_id, receipt.encode(), code


def find_auction(schedule: Schedule, auction_id: str, time: int) -> Auction:
    """The auction as a record stored at this instant could know it, however much later we look."""
    auction = schedule.find(auction_id)
    if auction is None or time < auction.opened.at:
        message = f"auction_id: there is no auction {quoted(auction_id)}; check the id, or wait until it is opened"
        raise Rejection("unknown_auction", message)
    return auction


def open_round(auction: Auction, time: int, named: int | None) -> int:
    """The round that is open at this instant, which must be the named one if one is named."""
    if auction.cancelled_at is not None and time >= auction.cancelled_at:
        raise Rejection("not_open", f"auction_id: this auction was cancelled at {written(auction.cancelled_at)}", named)
    number = auction.round_at(time)
    if number == 0:
        raise Rejection("not_open", f"the auction opens at {written(auction.opens_at)}; send this then", named)
    if named is not None and named < number:
        raise too_late(auction, named, time)
    if not auction.has_round(number):
        raise too_late(auction, number - 1, time)
    if named is not None and named > number:
        raise Rejection("not_open", f"round: round {number} is open, not {named}; send this when it opens", named)
    return number


def require_timely_commit(auction: Auction, number: int, committed_at: int) -> None:
    """Otherwise a bidder could leave several bids open, and choose among them after the deadline."""
    try:
        open_round(auction, committed_at, number)
    except Rejection as rejection:
        if rejection.code != "late":
            raise
        raise too_late(auction, number, committed_at, "its transaction committed") from None


def too_late(auction: Auction, number: int, time: int, event: str = "this was stored") -> Rejection:
    closed_at = auction.boundary(number) if auction.remembers(number) else None
    closed = "is over" if closed_at is None else f"closed at {written(closed_at)}"
    message = f"round {number} {closed} and {event} at {written(time)}; send it earlier"
    return Rejection("late", message, number)


def written(time: int) -> str:
    return instant(time).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _parse(value: bytes | None) -> Any:
    if not value:
        if isinstance(value, Unread):
            raise InvalidInput(value.message, value.code)
        raise InvalidInput(
            f"the value is {'null' if value is None else 'empty'}; it must be a JSON object", "malformed"
        )
    if len(value) > MAX_RECORD_BYTES:
        raise InvalidInput(f"the value is past the limit of {MAX_RECORD_BYTES:,} bytes; shorten it", "too_large")
    return read_json(value)


def _echo(document: Any, field: str) -> str | None:
    """An id if it is safe to repeat, so that the sender of even a rejected record can find its receipt."""
    name = document.get(field) if isinstance(document, dict) else None
    if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME_LENGTH:
        return None
    # JSON can spell half a surrogate pair, which UTF-8 cannot.
    return name if name.isascii() or name.encode(errors="replace").decode() == name else None

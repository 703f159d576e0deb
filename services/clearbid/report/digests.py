"""SHA-256 digests that tie a signed page to one round and one award, however their files were laid out."""

import hashlib
import json
from collections.abc import Iterable
from itertools import chain
from operator import attrgetter

from pydantic import TypeAdapter

from clearbid.market.bids import Bid
from clearbid.market.results import Allocation, Award
from clearbid.market.rounds import Round

# Bids and awards from Kafka are subclasses, whose further fields must not count.
_BID, _AWARD = TypeAdapter(Bid), TypeAdapter(Award)
_BY_BIDDER = attrgetter("bidder_id")
_CANONICAL = json.JSONEncoder(sort_keys=True, separators=(",", ":"))


def round_digest(round_: Round) -> str:
    terms = round_.model_dump(mode="json", exclude={"bids"}, exclude_defaults=True)
    bids = (_BID.dump_python(bid, mode="json", exclude_defaults=True) for bid in sorted(round_.bids, key=_BY_BIDDER))
    return _digest(chain([terms], bids))


def award_digest(result: Allocation) -> str:
    winners = sorted(result.winners, key=_BY_BIDDER)
    return _digest(_AWARD.dump_python(award, mode="json", exclude_defaults=True) for award in winners)


def _digest(documents: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for document in documents:
        digest.update(_CANONICAL.encode(document).encode() + b"\n")
    return digest.hexdigest()

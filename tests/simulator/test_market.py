from collections import Counter

import pytest

import clearbid
from clearbid.market.events import PlaceBid, read_submission
from clearbid.market.reading import read_json
from clearbid.market.rounds import Round, Terms
from clearbid.simulator.market import Market
from clearbid.simulator.trades import TRADES


def records(market, round):
    return [record for step in market.play("a", round) for record in step]


def test_the_seed_decides_the_bids():
    first, again, other = (records(Market(seed, 0, 10), 1) for seed in (1, 1, 2))
    assert first == again != other


def test_a_crowd_has_no_name_twice():
    bidders = {read_json(r)["bidder_id"] for r in records(Market(1, 0, 300), 1) if r.endswith(b"}}")}
    assert len(bidders) == 300


@pytest.mark.parametrize("number", range(len(TRADES)), ids=[trade.name for trade in TRADES])
def test_most_bids_are_good_and_most_rounds_clear(number):
    market, seen = Market(1, number, 8), Counter()
    terms = Terms.model_validate(market.terms)
    for round in range(1, 61):
        live = {}
        for record in records(market, round):
            try:
                sent = read_submission(read_json(record))
                if isinstance(sent, PlaceBid):
                    terms.admit(sent)
            except clearbid.InvalidInput:
                seen["faulty"] += 1
                continue
            seen["late" if sent.round else "revision" if sent.type == "bid" and sent.revision else sent.type] += 1
            live[sent.bidder_id] = sent
        bids = [bid for bid in live.values() if isinstance(bid, PlaceBid)]
        seen[clearbid.clear(Round(**market.terms, bids=bids)).status] += 1
    assert seen["bid"] == 8 * 60
    assert seen["revision"] > 100
    assert all(0 < seen[rare] < 40 for rare in ("faulty", "late", "withdraw"))
    assert seen["optimal"] > 50
    assert bool(seen["infeasible"]) == (terms.direction == "reverse")

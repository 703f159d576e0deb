"""Audits of a book that intake really wrote, with results that are honest, unlucky or rigged."""

from dataclasses import replace
from decimal import Decimal

import pytest

from clearbid import ClearbidError, Round
from clearbid.audit.examination import examine
from clearbid.audit.rebuilding import rebuild
from clearbid.audit.report import Findings
from clearbid.audit.trail import Trail
from clearbid.market.events import BidderAward, RoundCleared
from clearbid.market.results import Allocation
from clearbid.market.settlement import no_allocation, settle
from clearbid.messaging.book import Accepted, Closing, Seal, Signed, read_entry
from tests.intake.simulation import TOPICS, World
from tests.intake.test_signed import ACME, public, signed

PRICES = {"acme": 7, "twin": 7, "dear": 10}


@pytest.fixture(scope="module")
def trail():
    world = World(partitions=2)
    world.open(0, bidder_keys=dict.fromkeys([*PRICES, "gone"], public(ACME)))
    for bidder, price in [*PRICES.items(), ("gone", 1)]:
        curves = {"beam": [{"start": 1, "unit_price": price}]}
        world.store(10, 0, *signed(bidder_id=bidder, sequence=2, curves=curves))
    world.store(20, 1, *signed(bidder_id="gone", type="withdraw", sequence=3))
    world.store(30, 1, *signed(bidder_id="dear", sequence=1, bid_id="replayed"))
    world.run(until=2000)
    opened = (
        world.instance(0)
        .schedule.auctions["a"]
        .opened.model_copy(update={"bidder_keys": dict.fromkeys([*PRICES, "gone"], public(ACME))})
    )
    return Trail(TOPICS.bids, opened, list(map(read_entry, world.output[TOPICS.book])), [], [], trimmed=False)


def result(trail, outcome):
    """`outcome` is a status, then perhaps the winner, then perhaps the bound."""
    round_, (status, *details) = rebuild(trail, Findings()).round, outcome.split()
    if not details:
        return no_allocation(round_, status, "")
    settled = settle(round_, {details[0]: {"beam": 1}})
    bound = Decimal(details[1]) if details[1:] else settled.total
    return Allocation(status=status, bound=bound, gap=float(1 - bound / settled.total), **vars(settled))


def published(trail, outcome):
    fields, where = dict(result(trail, outcome)), {"auction_id": "a", "round": 1}
    awards = [BidderAward(**dict(award), **where) for award in fields.pop("awards")]
    return replace(trail, awards=awards, summaries=[RoundCleared(**fields, **where, bidders=len(awards))])


def audit(trail, again="optimal acme"):
    findings = Findings()
    return examine(trail, rebuild(trail, findings), findings, lambda _round: result(trail, again))


def with_entry(trail, bidder, change):
    """`change` takes the bidder's first entry and its attachment, and gives what replaces them."""
    entries = list(trail.entries)
    index = next(i for i, (entry, _) in enumerate(entries) if isinstance(entry, Accepted) and entry.bidder_id == bidder)
    entries[index : index + 1] = change(*entries[index])
    return replace(trail, entries=entries)


def booked_as(**fields):
    return lambda entry, value: [(entry.model_copy(update=fields), value)]


def test_the_round_file_holds_the_live_bids_whatever_the_books_order_and_copies(trail):
    rebuilt = rebuild(replace(trail, entries=[*trail.entries, *trail.entries][::-1]), findings := Findings())
    round_ = Round.model_validate_json(rebuilt.round_file())
    assert (round_.auction_id, round_.round) == ("a", 1)
    assert {bid.bidder_id: bid.curves["beam"][0].unit_price for bid in round_.bids} == PRICES
    assert "(6 in all) is signed" in findings.proven[0]


@pytest.mark.parametrize(
    ("first", "again", "verdict"),
    [
        ("optimal acme", "optimal acme", "confirmed"),
        ("optimal twin", "optimal acme", "inconclusive"),
        ("optimal dear", "optimal acme", "contradicted"),
        ("optimal dear", "feasible acme 5", "contradicted"),
        ("optimal acme", "feasible dear 5", "inconclusive"),
        ("optimal acme", "unknown", "inconclusive"),
        ("optimal acme", "optimal dear", "inconclusive"),
        ("optimal acme", "infeasible", "inconclusive"),
        ("feasible twin 5", "optimal acme", "confirmed"),
        ("feasible acme 5", "feasible dear 4", "confirmed"),
        ("feasible dear 5", "optimal acme", "inconclusive"),
        ("feasible dear 8", "optimal acme", "contradicted"),
        ("feasible dear 5", "unknown", "inconclusive"),
        ("infeasible", "infeasible", "confirmed"),
        ("infeasible", "feasible dear 5", "contradicted"),
        ("infeasible", "unknown", "inconclusive"),
        ("unknown", "optimal acme", "inconclusive"),
        ("failed", "infeasible", "confirmed"),
    ],
)
def test_a_second_clearing_contradicts_only_what_it_disproves(trail, first, again, verdict):
    assert audit(published(trail, first), again).verdict == verdict


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda entry, value: [(entry, value.replace(b": 10", b": 11"))], "not the bidder's signature"),
        (booked_as(signed=None), "takes only signed"),
        (booked_as(revision=5), "its revision is not"),
        (booked_as(stored_at=1000), "after the round had closed"),
        (
            lambda entry, value: booked_as(signed=Signed(sequence=9, signature=entry.signed.signature))(entry, value),
            "its sequence is not",
        ),
        (lambda entry, value: [], 'the one that counts is "replayed"'),
    ],
    ids=["price", "signature", "revision", "stamp", "sequence", "dropped"],
)
def test_a_book_that_was_tampered_with_is_found_out(trail, change, said):
    report = audit(with_entry(published(trail, "optimal acme"), "dear", change))
    assert report.verdict == "contradicted"
    assert said in report.problems[0]


def test_a_second_result_or_a_missing_seal_is_found_out(trail):
    honest = published(trail, "optimal acme")
    assert "has 2 results" in audit(replace(honest, summaries=honest.summaries * 2)).problems[0]
    unsealed = replace(honest, entries=[pair for pair in honest.entries if not isinstance(pair[0], Seal)])
    assert "before every partition" in audit(unsealed).problems[0]


def test_deleted_records_are_no_proof_of_a_wrong_result(trail):
    shortened = with_entry(published(trail, "optimal acme"), "twin", lambda *_: [])
    assert [audit(replace(shortened, trimmed=cut)).verdict for cut in (False, True)] == ["contradicted", "inconclusive"]
    entries = [pair for pair in trail.entries if not isinstance(pair[0], Closing)]
    with pytest.raises(ClearbidError, match="have been deleted"):
        rebuild(replace(trail, entries=entries, trimmed=True), Findings())

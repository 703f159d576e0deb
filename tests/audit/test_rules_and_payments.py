"""Results of rounds with business rules, reserve prices and VCG payments, checked offline and against a clearing."""

import pytest

from clearbid import Allocation, Round
from clearbid.audit.infeasibility import examine_conflict
from clearbid.audit.payments import compare_payments
from clearbid.audit.report import Findings
from clearbid.audit.verification import verify
from clearbid.market.settlement import no_allocation, settle

PRICES = {"acme": 5, "bolt": 6, "cast": 7}


def round_with(beam=None, **terms):
    bids = [
        {"bidder_id": name, "curves": {"beam": [{"start": 1, "end": 10, "unit_price": price}]}}
        for name, price in PRICES.items()
    ]
    return Round.model_validate({"items": {"beam": {"quantity": 10, **(beam or {})}}, "bids": bids, **terms})


def won(round_, bidder="acme", units=10, award=None, **summary):
    """A result called optimal, with one winner, and with these changes to that award and to the summary."""
    settled = settle(round_, {bidder: {"beam": units}})
    awards = [dict(each) | ((award or {}) if each.won else {}) for each in settled.awards]
    true = vars(settled) | {"status": "optimal", "bound": settled.objective, "gap": 0, "awards": awards}
    return Allocation.model_validate(true | summary)


def paid(round_, payment, bidder="acme"):
    award = {"payment": payment, "payment_reason": "not found" if payment is None else None}
    return won(round_, bidder, award=award, total_payment=payment)


def problem(round_, result):
    return "".join(verify(round_, result).problems)


@pytest.mark.parametrize(
    ("terms", "rule"),
    [
        ({"max_winners": 0}, "max_winners"),
        ({"min_winners": 2}, "min_winners"),
        ({"beam": {"max_share": "0.99"}}, "items.beam.max_share"),
        ({"bidders": {"acme": {"max_spend": "49.99"}}}, "bidders.acme.max_spend"),
        ({"bidders": {"acme": {"min_spend": "50.01"}}}, "bidders.acme.min_spend"),
    ],
)
def test_a_broken_rule_is_named(terms, rule):
    assert f"break the rule {rule}" in problem(round_with(**terms), won(round_with()))


def test_the_bound_refers_to_the_objective_which_must_be_stated_where_it_is_not_the_total():
    round_ = round_with({"reserve_price": 8, "max_share": "0.6"}, max_winners=1)
    report = verify(round_, won(round_, units=6))
    assert report.verdict == "confirmed"
    assert {"The awards keep every business rule (2 in all)."} < set(report.proven)
    assert "the objective is 62" in report.proven[-1]
    assert "called optimal" in problem(round_, won(round_, units=6, bound=30))
    assert "objective is none, but the bids give 62" in problem(round_, won(round_, units=6, objective=None))
    assert "objective is 30, but" in problem(round_, won(round_, units=6, objective=30, bound=30))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"award": {"payment": 60}}, "must be its price, 50"),
        ({"award": {"payment_reason": "indispensable"}}, "has a payment_reason"),
        ({"award": {"payment": "1e999999"}}, "more digits"),
        ({"total_payment": 60}, "total payment is 60, but the awards give 50"),
        ({"conflict": ["max_winners"]}, "can name no conflict"),
    ],
)
def test_paid_as_bid_a_payment_is_the_price(changes, said):
    assert said in problem(round_with(), won(round_with(), **changes))


@pytest.mark.parametrize(
    ("terms", "winner", "possible", "impossible"),
    [
        ({}, "acme", [50, 60, 10**6, None], ["49.99"]),
        ({"beam": {"reserve_price": 8}}, "acme", [50, 80], ["49.99", "80.01"]),
        ({"beam": {"reserve_price": 5}, "min_winners": 1}, "acme", [59], [49]),
        ({"direction": "forward"}, "cast", [0, 70], ["-0.01", "70.01"]),
        ({"direction": "forward", "beam": {"reserve_price": 2}}, "cast", [20], ["19.99"]),
        ({"direction": "forward", "exact": True}, "cast", [-5], [71]),
    ],
)
def test_offline_a_vcg_payment_must_lie_between_what_the_bound_and_the_other_awards_allow(
    terms, winner, possible, impossible
):
    round_ = round_with(**terms, pricing="vcg")
    for payment in possible:
        report = verify(round_, paid(round_, payment, winner))
        assert report.verdict == "confirmed"
        assert any("That the VCG payments are the right ones" in line for line in report.unproven)
    for payment in impossible:
        assert "without that bidder" in problem(round_, paid(round_, payment, winner))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"award": {"payment": None}}, "either a payment or a payment_reason"),
        ({"award": {"payment_reason": "why"}}, "either a payment or a payment_reason"),
        ({"status": "feasible"}, "takes an allocation that is proven optimal"),
        ({"award": {"payment": 60}}, "total payment is none, but the awards give 60"),
        ({"award": {"payment": None, "payment_reason": "why"}, "total_payment": 50}, "the awards give none"),
    ],
)
def test_vcg_payments_are_stated_or_explained_and_add_up(changes, said):
    round_ = round_with(pricing="vcg")
    assert said in problem(round_, won(round_, **changes))


@pytest.mark.parametrize(
    ("first", "again", "verdict"),
    [
        (60, 60, "confirmed"),
        (None, None, "confirmed"),
        ("60.01", 60, "contradicted"),
        ("59.99", 60, "contradicted"),
        (60, None, "inconclusive"),
        (None, 60, "inconclusive"),
    ],
)
def test_an_audit_compares_vcg_payments(first, again, verdict):
    round_ = round_with(pricing="vcg")
    compare_payments(round_, paid(round_, first), paid(round_, again), findings := Findings())
    assert findings.report().verdict == verdict


@pytest.mark.parametrize(
    ("terms", "conflict", "verdict"),
    [
        ({"beam": {"quantity": 31}}, None, "confirmed"),
        ({"beam": {"quantity": 31, "reserve_price": 0}}, None, "inconclusive"),
        ({"min_winners": 4}, ["min_winners"], "confirmed"),
        ({"min_winners": 3}, ["min_winners"], "inconclusive"),
        ({"min_winners": 2, "max_winners": 1}, ["min_winners", "max_winners"], "confirmed"),
        ({"beam": {"max_share": "0.49"}, "max_winners": 2}, ["max_winners", "items.beam.max_share"], "confirmed"),
        ({"beam": {"max_share": "0.5"}, "max_winners": 2}, ["max_winners", "items.beam.max_share"], "inconclusive"),
        ({"beam": {"max_share": "0.49"}, "max_winners": 2}, ["max_winners"], "inconclusive"),
        ({"min_winners": 4}, ["max_winners"], "contradicted"),
    ],
)
def test_offline_only_counting_confirms_that_there_is_no_allocation(terms, conflict, verdict):
    round_ = round_with(**terms)
    assert verify(round_, no_allocation(round_, "infeasible", "", conflict=conflict)).verdict == verdict


@pytest.mark.parametrize(
    ("status", "verdict"), [("infeasible", "confirmed"), ("feasible", "contradicted"), ("unknown", "inconclusive")]
)
def test_an_audit_clears_the_round_under_the_blamed_rules_alone(status, verdict):
    round_, cleared, findings = round_with(min_winners=4, max_winners=5), [], Findings()

    def clear(blamed):
        cleared.append((blamed.min_winners, blamed.max_winners))
        return Allocation(status=status)

    examine_conflict(round_, ["min_winners"], Allocation(status="infeasible"), findings, clear)
    assert (cleared, findings.report().verdict) == ([(4, None)], verdict)

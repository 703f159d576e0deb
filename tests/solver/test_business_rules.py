"""Business rules against a full search, and the conflicts among them."""

import copy
import itertools
import math
import random

import numpy as np
import pytest

import clearbid
from benchmarks.families import generate
from clearbid.market.problems import explain
from clearbid.market.settlement import NotAllowed, settle
from clearbid.solver import conflict, search
from clearbid.solver.constraints import branch_and_price, propagation
from clearbid.solver.constraints.relaxations import ByEngines
from clearbid.solver.core.clock import check_time
from clearbid.solver.engines import enumeration
from clearbid.solver.engines.lagrangian import search as box_search
from clearbid.solver.model import linking
from clearbid.solver.model.grouping import group_curves
from clearbid.solver.model.lowering import lower
from clearbid.solver.model.presolve import cost_range, expand
from clearbid.solver.model.variation import Variation
from tests.solver.judge import assert_optimal, assert_truthful, clear, exact, full_search
from tests.solver.random_rounds import RULES, ruled_round, seeded


def seller(name, **prices):
    return {"bidder_id": name, "curves": {item: [{"start": 1, "unit_price": price}] for item, price in prices.items()}}


def traded(result):
    winners = [award for award in result["awards"] if award["won"]]
    return {award["bidder_id"]: {line["curve"]: line["quantity"] for line in award["lines"]} for award in winners}


def rule_paths(data):
    yield from ((rule,) for rule in ("max_winners", "min_winners") if rule in data)
    yield from (("items", name, "max_share") for name, item in data["items"].items() if "max_share" in item)
    yield from (("bidders", name, rule) for name, limits in data.get("bidders", {}).items() for rule in limits)


def only(data, kept):
    data = copy.deepcopy(data)
    for *parents, rule in [path for path in rule_paths(data) if ".".join(path) not in kept]:
        del (data[parents[0]][parents[1]] if parents else data)[rule]
    return data


@pytest.mark.usefixtures("floating_point_only")
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_alone_matches_a_full_search_and_matters_both_ways(rule):
    mattered = set()
    for seed in range(30):
        data = ruled_round(random.Random(f"{rule}/{seed}"), rules=[rule])
        result = clear(data)
        assert_optimal(data, result, full_search(data))
        plain = only(data, []) | {"items": {name: {"quantity": i["quantity"]} for name, i in data["items"].items()}}
        if result["objective"] != clear(plain)["objective"]:
            mattered.add(data["direction"])
    assert mattered == {"reverse", "forward"}


@pytest.mark.parametrize("method", ["auto", "milp", "enumerate"])
def test_every_method_matches_a_full_search_under_all_rules_together(method):
    for seed in range(150 if method == "auto" else 50):
        data, optimum = seeded("business_rules", seed)
        if method != "enumerate" or not any("packages" in bid for bid in data["bids"]):
            assert_optimal(data, clear(data, method=method), optimum)


def test_extreme_prices_are_never_wrong_and_nearly_always_proven():
    results = [(*(case := seeded("wild_business_rules", seed)), clear(case[0])) for seed in range(80)]
    for data, optimum, result in results:
        assert_truthful(data, result, optimum)
    assert sum(result["status"] in ("feasible", "unknown") for *_, result in results) <= 3


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (search, "_SOLVES_WHERE_THE_ENGINES_SUIT", 0),
        (linking, "_SPARE_STEPS", -10_000),
        (linking, "_MOST_CURVES_TO_SPLIT", 0),
        (box_search, "_MOST_ITEMS_WITH_CARDINALITY", 0),
        (box_search, "_MANY_ITEMS_A_BID", 1),
    ],
    ids=["highs", "exploded", "feigned", "no-simplex", "winners-first"],
)
def test_the_paths_of_large_rounds_give_the_same_optima(module, name, value, monkeypatch):
    monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(search, "tender_engine", lambda *_: None)
    monkeypatch.setattr(enumeration, "refusal", lambda *_: "switched off")
    for seed in range(1000, 1030):
        data, optimum = seeded("business_rules", seed)
        assert_optimal(data, clear(data), optimum)


@pytest.mark.parametrize(("family", "bidders"), [("single", 20), ("bundles", 3), ("forward", 3)])
def test_the_library_agrees_on_a_benchmark_family_with_rules_that_bind(family, bidders):
    data = generate(family, bidders, "test")
    for item in data["items"].values():
        item["reserve_price"] = "400" if data["direction"] == "reverse" else "1"
    free = clear(data)
    largest = max(free["awards"], key=lambda award: exact(award["price"]))
    data["bidders"] = {largest["bidder_id"]: {"max_spend": int(exact(largest["price"]) * 9 / 10)}}
    data["max_winners"] = max(1, len(traded(free)) - 1)
    result = clear(data)
    assert result["objective"] != free["objective"]
    assert_optimal(data, result, exact(clear(data, method="milp")["objective"]))


def test_a_conflict_is_a_smallest_one():
    sizes = set()
    for seed in range(60):
        data = ruled_round(random.Random(f"conflict/{seed}"), rules=set(RULES) - {"reserve_price"})
        if (result := clear(data))["status"] != "infeasible":
            continue
        named = result.get("conflict", [])
        assert full_search(only(data, named)) is None
        assert all(name in result["reason"] for name in named)
        # Past three rules there are too many smaller sets to try, so only the conflict's own are.
        rules = named if len(named) > 3 else map(".".join, rule_paths(data))
        fewer = itertools.combinations(rules, len(named) - 1) if named else []
        assert all(clear(only(data, kept))["status"] == "optimal" for kept in fewer)
        sizes.add(len(named))
    assert sizes >= {0, 1, 2}


CONFLICT = {
    "items": {"beam": {"quantity": 100, "max_share": "0.4"}, "bolt": {"quantity": 10, "max_share": "0.9"}},
    "max_winners": 2,
    "bidders": {"a": {"max_spend": "1000"}},
    "bids": [seller(name, beam=1, bolt=1) for name in "abc"],
}


def test_the_reason_names_the_rules_that_conflict_and_no_other():
    result = clear(CONFLICT)
    assert result["conflict"] == ["max_winners", "items.beam.max_share"]
    assert result["reason"] == "no allocation meets these rules together: max_winners = 2, items.beam.max_share = 0.4"


def test_a_conflict_that_time_did_not_narrow_says_so(monkeypatch):
    monkeypatch.setattr(conflict, "check_time", lambda _: check_time(0))
    result = clear(CONFLICT)
    assert (result["status"], len(result["conflict"])) == ("infeasible", 4)
    assert "cut short" in result["reason"]


def test_rules_are_not_blamed_for_bids_that_fall_short():
    bid = {"bidder_id": "a", "curves": {"beam": [{"start": 1, "end": 70, "unit_price": 1}]}}
    result = clear({"items": {"beam": {"quantity": 100, "max_share": "0.5"}}, "bids": [bid]})
    assert (result["shortfall"], result.get("conflict")) == ({"beam": 30}, None)


def test_a_reserve_counts_in_the_objective_and_not_in_the_total():
    items = {"beam": {"quantity": 10, "max_share": "0.39", "reserve_price": "5"}}
    result = clear({"items": items, "bids": [seller("cheap", beam=2), seller("dear", beam=6)]})
    assert (traded(result), result["total"], result["objective"]) == ({"cheap": {"beam": 3}}, "6", "41")


@pytest.mark.parametrize("direction", ["reverse", "forward"])
def test_a_bid_at_the_reserve_price_trades(direction):
    items = {"beam": {"quantity": 10, "reserve_price": "5"}}
    assert traded(clear({"direction": direction, "items": items, "bids": [seller("a", beam=5)]})) == {"a": {"beam": 10}}


def test_a_minimum_spend_is_reached_with_surplus_when_that_is_cheapest():
    items = {"beam": {"quantity": 10}, "bolt": {"quantity": 10}}
    bids = [seller("a", beam="0.07", bolt="0.11"), seller("b", beam=100, bolt=100)]
    data = {"items": items, "bidders": {"a": {"min_spend": "5.005"}}, "bids": bids}
    result = clear(data)
    assert result["total"] == "5.01"
    assert_optimal(data, result, full_search(data | {"bids": bids[:1]}, open_end=60))


def test_a_spend_limit_holds_at_quantities_beyond_the_library():
    items = {"beam": {"quantity": 10**11}, "bolt": {"quantity": 10**11}}
    bids = [seller("a", beam=3, bolt=7), seller("b", beam=6, bolt=8)]
    data = {"items": items, "bidders": {"a": {"max_spend": 10**12 - 7 * 10**10}}, "bids": bids}
    assert_optimal(data, clear(data), 10**12 + 10**10)


@pytest.mark.usefixtures("floating_point_only")
def test_a_limit_that_no_trade_can_meet_exactly_is_still_proven():
    """Every split of the first bidder's spend saves the same tenth, so only the step of its prices ends the search."""
    items = {name: {"quantity": 200_000} for name in "xyz"}
    bids = [seller("a", x="4.5", y=9, z="22.5"), seller("b", x=5, y=10, z=25)]
    data = {"items": items, "bidders": {"a": {"max_spend": 4_000_003}}, "bids": bids}
    assert_optimal(data, clear(data), 8_000_000 - exact("0.5") * (4_000_003 * 2 // 9))


def test_many_factors_keep_to_a_spend_limit(monkeypatch):
    monkeypatch.setattr(propagation, "_MOST_FACTORS", 0)
    for seed in range(25):
        data = ruled_round(random.Random(f"matches/{seed}"), rules=["max_spend", "min_spend"])
        assert_optimal(data, clear(data), full_search(data))


def test_the_largest_winners_stand_in_when_counting_finds_nothing_in_time(monkeypatch):
    monkeypatch.setattr(search, "tender_engine", lambda *_: None)
    monkeypatch.setattr(ByEngines, "take_on", lambda *_: check_time(0))
    monkeypatch.setattr(enumeration, "refusal", lambda *_: "switched off")
    bids = [seller("a", x=1, y=1, z=5), seller("b", x=2, y=2, z=1)]
    result = clear({"items": {name: {"quantity": 1} for name in "xyz"}, "max_winners": 1, "bids": bids})
    assert (result["status"], list(traded(result))) == ("feasible", ["a"])


@pytest.mark.parametrize("direction", ["reverse", "forward"])
def test_the_range_of_costs_holds_where_a_bidder_must_trade(direction):
    """Where every bidder may lose, the range holds 0, and margins need not mind its signs."""
    items = {name: {"quantity": 1} for name in "xyz"}
    data = {"direction": direction, "items": items, "bids": [seller("a", x=100, y=100, z=100)]}
    model = lower(clearbid.Round.model_validate(data), math.inf).model
    grouping = group_curves(model, [], math.inf)
    flat = Variation(dict.fromkeys(range(3), (1, 1))).apply(model, grouping)
    floor, ceiling = cost_range(expand(flat, grouping.order, np.arange(3)))
    assert floor < (300 if direction == "reverse" else -300) < ceiling


def test_a_spend_held_to_one_huge_amount_is_met():
    data, _ = seeded("wild_business_rules", 702878)
    assert_optimal(data, clear(data), 10**15 + 405)


def test_identical_bids_keep_their_own_limits():
    for capped, other in ("ab", "ba"):
        bids = [seller(name, beam=1, bolt=1) for name in "ab"]
        items = {"beam": {"quantity": 5}, "bolt": {"quantity": 5}}
        data = {"items": items, "max_winners": 1, "bidders": {capped: {"max_spend": 9}}, "bids": bids}
        assert list(traded(clear(data))) == [other]


def test_the_order_of_bids_does_not_matter_under_rules():
    for seed in range(40):
        data = ruled_round(random.Random(f"order/{seed}"), lambda rng: rng.choice("12"))
        assert clear(data)["awards"] == clear(data | {"bids": data["bids"][::-1]})["awards"]


@pytest.mark.usefixtures("floating_point_only")
def test_a_search_over_limits_that_is_cut_short_tells_the_truth(monkeypatch):
    statuses = set()
    for seed, steps in itertools.product(range(25), (0, 3)):
        times = itertools.chain([math.inf] * steps, itertools.repeat(0))
        monkeypatch.setattr(branch_and_price, "check_time", lambda _, times=times: check_time(next(times)))
        data = ruled_round(random.Random(f"short/{seed}"), rules=["max_spend", "min_spend"])
        result = clear(data)
        assert_truthful(data, result, full_search(data))
        statuses.add(result["status"])
    assert statuses >= {"feasible", "unknown"}


@pytest.mark.parametrize(
    ("rule", "path"),
    [
        ({"max_winners": 1}, "max_winners"),
        ({"min_winners": 3}, "min_winners"),
        ({"items": {"beam": {"quantity": 10, "max_share": "0.69"}}}, "items.beam.max_share"),
        ({"bidders": {"a": {"max_spend": "6.999999999999999999"}}}, "bidders.a.max_spend"),
        ({"bidders": {"b": {"min_spend": "3.000000000000000001"}}}, "bidders.b.min_spend"),
    ],
)
def test_the_verifier_refuses_a_broken_rule(rule, path):
    data = {"items": {"beam": {"quantity": 10}}, "bids": [seller("a", beam=1), seller("b", beam=1)]}
    with pytest.raises(NotAllowed, match=path):
        settle(clearbid.Round.model_validate(data | rule), {"a": {"beam": 7}, "b": {"beam": 3}})


@pytest.mark.parametrize(
    ("item", "cure"), [({"max_share": 30}, "write 30% as 0.3"), ({"reserve_price": -1}, 'needs "exact": true')]
)
def test_a_rule_without_a_meaning_is_refused(item, cure):
    with pytest.raises(ValueError) as refusal:
        clearbid.Round.model_validate({"items": {"beam": {"quantity": 1, **item}}})
    assert cure in str(explain(refusal.value))

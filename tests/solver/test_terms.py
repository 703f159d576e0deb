"""Steps, marginal prices, decimals, order terms, limits and exchanges, against a full search."""

import math
import random

import pytest
from pydantic import Field

import clearbid
from benchmarks import public, tenders
from clearbid import solver
from clearbid.market.bids import Bid
from clearbid.solver import search
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.statistics import Statistics
from clearbid.solver.engines import general
from clearbid.solver.engines.mip.search import MipSearch
from clearbid.solver.engines.tender import leaf, splitting
from clearbid.solver.engines.tender import search as tender_search
from clearbid.solver.engines.tender.building import build_tender
from clearbid.solver.engines.tender.engine import tender_engine
from clearbid.solver.model import grouping, lowering
from clearbid.solver.model.evaluation import Evaluator
from clearbid.solver.model.variation import Variation
from tests.solver.judge import (
    assert_consistent,
    assert_optimal,
    assert_truthful,
    clear,
    cost_sign,
    exact,
    full_search,
    sign,
)
from tests.solver.random_rounds import TERMS, seeded, tender_round


def seller(name, order=None, **prices):
    curves = {item: [{"start": 1, "end": 100, "unit_price": price}] for item, price in prices.items()}
    return {"bidder_id": name, "curves": curves} | ({"order": order} if order else {})


def winners(result):
    return [award["bidder_id"] for award in result["awards"] if award["won"]]


@pytest.mark.usefixtures("floating_point_only")
@pytest.mark.parametrize("term", TERMS)
def test_each_term_alone_matches_a_full_search(term):
    statuses = set()
    for seed in range(25):
        data = tender_round(random.Random(f"{term}/{seed}"), terms=[term])
        assert_optimal(data, result := clear(data), full_search(data))
        statuses.add((data["direction"], result["status"]))
    assert statuses >= {("reverse", "optimal"), ("forward", "optimal")}


@pytest.mark.parametrize("kind", ["tenders", "unlinked_tenders", "wild_tenders", "exchanges"])
def test_every_method_tells_the_truth_under_all_terms_together(kind):
    unproven = 0
    for seed in range(60):
        data, optimum = seeded(kind, seed)
        is_small = math.prod(len(curve) + 1 for bid in data["bids"] for curve in bid["curves"].values()) < 500
        may_enumerate = is_small and not any("packages" in bid for bid in data["bids"])
        for method in ["auto", *["milp"] * (seed < 20), *["enumerate"] * may_enumerate]:
            assert_truthful(data, result := clear(data, method=method), optimum)
            unproven += result["status"] in ("feasible", "unknown")
    assert unproven <= 1


@pytest.mark.usefixtures("floating_point_only")
@pytest.mark.parametrize(
    "changes",
    [
        [(leaf, "MOST_ROWS", -1)],
        [(tender_search, "_WORK_BEFORE_HIGHS", 0), (tender_search, "_SLICE", 0)],
        [(search, "tender_engine", lambda *_: None), (search, "_SOLVES_BEFORE_A_PROGRAM", 10**9)],
        [(search, "tender_engine", lambda *_: None), (search, "_SOLVES_BEFORE_A_PROGRAM", 0)],
        [
            (search, "tender_engine", lambda *_: None),
            (search, "_SOLVES_BEFORE_A_PROGRAM", 0),
            (general, "_MOST_ROWS", 0),
        ],
        [(search, "tender_engine", lambda *_: None), (grouping, "_MOST_MULTIPLES", 0)],
    ],
    ids=["cores-to-highs", "root-to-highs", "branch-and-price", "own-program", "highs-program", "fine-steps"],
)
def test_the_paths_of_large_rounds_give_the_same_optima(changes, monkeypatch):
    for change in changes:
        monkeypatch.setattr(*change)
    for seed in range(25):
        data = tender_round(random.Random(f"paths/{seed}"), is_linked=False)
        assert_optimal(data, clear(data), full_search(data))


@pytest.mark.parametrize("family", tenders.FAMILIES)
def test_highs_agrees_on_each_family_of_tenders(family):
    for seed in range(2):
        data = tenders.generate(family, 5, 6, seed)
        theirs = clear(data, method="milp")["total"]
        assert_optimal(data, clear(data), None if theirs is None else exact(theirs))


def mixed_tender(seed):
    """Too large for a full search: a family's round, with terms and limits of other families on top."""
    rng = random.Random(f"mixed/{seed}")
    data = tenders.generate(rng.choice(sorted(tenders.FAMILIES)), rng.randint(4, 6), rng.randint(4, 7), seed)
    some = rng.sample([bid["bidder_id"] for bid in data["bids"]], 2)
    limits = [
        {"measure": "winners", "each": "item", **rng.choice([{"max": 1}, {"max": 2}, {"min": 2}])},
        {"measure": "share", "each": "line", **rng.choice([{"min": "0.2"}, {"max": "0.7"}])},
        {"measure": "share", "each": "bidder", "max": "0.45"},
        {"measure": "share", "bidders": some, **rng.choice([{"min": "0.5"}, {"max": "0.2"}])},
        {"measure": "spend", "bidders": some, **rng.choice([{"min": 9000}, {"max": 3000}])},
        {"measure": "spend", "each": "bidder", "min": 1500},
        {"measure": "winners", **rng.choice([{"min": 4}, {"max": 2}, {"bidders": some, "max": 1}])},
    ]
    data["limits"] = [*data.get("limits", []), *rng.sample(limits, rng.randint(0, 2))]
    data.update(exact=rng.random() < 0.4, direction=rng.choice(["reverse", "reverse", "forward"]))
    for item in data["items"].values():
        item.update({"reserve_price": rng.randint(5, 40)} if rng.random() < 0.2 else {})
    return data


def with_bundle_rules(data, seed):
    rng, bids = random.Random(f"bundles/{seed}"), [bid for bid in data["bids"] if len(bid["curves"]) > 1]
    for bid in rng.sample(bids, min(len(bids), 3)):
        bid["correlation"] = []
        for effect in rng.sample([{"factor": "0.9"}, {"factor": "0.96"}, {"factor": "1.05"}, {"forbid": True}], 2):
            numbers = {name: range(len(bid["curves"][name]) + 1) for name in rng.sample(sorted(bid["curves"]), 2)}
            when = {name: rng.sample(own, len(own) - 1) for name, own in numbers.items()}
            bid["correlation"].append({"when": when, **effect})
        bid["exclusive"] = [rng.sample(sorted(bid["curves"]), 2) for _ in range(rng.random() < 0.3)]
    return data


def test_highs_agrees_on_tenders_with_bundle_rules():
    engines = []
    for seed in range(10):
        data, statistics = with_bundle_rules(mixed_tender(seed), seed), Statistics()
        theirs = clear(data, method="milp")["objective"]
        ours = solver.clear_and_record(clearbid.Round.model_validate(data), statistics).model_dump(mode="json")
        assert_optimal(data, ours, None if theirs is None else exact(theirs))
        engines.append(statistics.engines.keys())
    assert sum("tender" in own and "branch_and_price" not in own for own in engines) >= 4


@pytest.mark.parametrize("family", ["fees", "freight"])
def test_a_tender_with_a_package_starts_from_an_award_that_needs_none(family):
    data = tenders.generate(family, 8, 30, 1)
    optimum, bid = exact(clear(data)["total"]), data["bids"][0]
    bid["packages"], bid["curves"]["kit"] = {"kit": {"item1": 1, "item2": 1}}, [{"end": 1, "unit_price": 1}]
    model = lowering.lower(clearbid.Round.model_validate(data), math.inf).model
    proposal, is_final = tender_engine(model, math.inf).solve(Variation(), Budget(math.inf))
    start = Evaluator(model).evaluate(proposal.solution)
    assert not is_final and proposal.bound == -math.inf
    assert start.is_feasible and optimum <= start.cost < 1.01 * optimum


def test_highs_agrees_on_tenders_with_mixed_terms():
    for seed in range(8):
        data = mixed_tender(seed)
        theirs = clear(data, method="milp")["objective"]
        assert_optimal(data, clear(data), None if theirs is None else exact(theirs))


@pytest.mark.parametrize("family", ["capped", "fees", "rebates"])
def test_splitting_every_leaf_loses_no_optimum(family, monkeypatch):
    splits = []
    monkeypatch.setattr(leaf, "halves", lambda *leafs: splits.append(found := splitting.halves(*leafs)) or found)
    monkeypatch.setattr(leaf, "_PROBE", 0)
    monkeypatch.setattr(leaf, "_GAIN_OF_A_SPLIT", 0)
    for seed in range(6):
        data = tenders.generate(family, 4, 7, seed)
        theirs = clear(data, method="milp")["total"]
        assert_optimal(data, clear(data), None if theirs is None else exact(theirs))
    assert any(splits)


def with_capacities(seed):
    """Plain prices, a fee, and a capacity in units or in money."""
    rng, items, bids = random.Random(seed), {f"item{number}": {"quantity": 4 + 9 * number} for number in range(7)}, []
    for number in range(6):
        curves = {name: [{"end": rng.randint(20, 60), "unit_price": rng.randint(5, 9)}] for name in items}
        measure, most = rng.choice([("quantity", rng.randint(40, 90)), ("spend", rng.randint(300, 600))])
        order = {"measure": measure, "max": most, "tiers": [{"fixed_price": rng.randint(20, 200)}]}
        bids.append({"bidder_id": f"supplier{number}", "curves": curves, "order": order})
    return {"exact": seed % 2 == 0, "items": items, "bids": bids}


def test_capacities_call_for_a_least_number_of_winners_that_the_optimum_has():
    for seed in range(8):
        data = with_capacities(seed)
        theirs = clear(data, method="milp")
        assert_optimal(data, clear(data), exact(theirs["objective"]))
        tender, _ = build_tender(lowering.lower(clearbid.Round.model_validate(data), math.inf).model, math.inf)
        assert 2 <= tender.least_winners <= sum(award["won"] for award in theirs["awards"])


def test_cuts_spare_most_nodes_under_spend_caps_on_single_units(monkeypatch):
    def solved():
        rng, statistics = random.Random(1), Statistics()
        data = public.spend_caps("10 100 " + " ".join(str(rng.randint(10, 50)) for _ in range(1000)))
        result = solver.clear_and_record(clearbid.Round.model_validate(data), statistics)
        return (result.status, result.total), statistics.engines["mip"].nodes

    result, nodes = solved()
    monkeypatch.setattr(MipSearch, "strengthened", lambda search, *_: search)
    uncut_result, uncut_nodes = solved()
    assert result == uncut_result and result[0] == "optimal" and 3 * nodes < uncut_nodes


def test_packs_that_cannot_add_up_to_an_exact_quantity_need_no_search():
    def in_packs(name, step):
        return {"bidder_id": name, "curves": {item: [{"end": 2000, "step": step, "unit_price": 1}] for item in "xy"}}

    bids = [in_packs(f"supplier{step}", step) for step in (2, 4, 6, 10)]
    data = {"exact": True, "items": {"x": {"quantity": 1711}, "y": {"quantity": 1200}}, "bids": bids}
    statistics = Statistics()
    assert solver.clear_and_record(clearbid.Round.model_validate(data), statistics).status == "infeasible"
    assert not statistics.engines.keys() & {"mip", "highs"}


def test_one_large_item_at_a_free_delivery_threshold_does_not_stop_the_proof():
    statistics, round_ = Statistics(), clearbid.Round.model_validate(tenders.generate("fees", 8, 60, "t2"))
    assert solver.clear_and_record(round_, statistics, time_limit=60).status == "optimal"
    assert statistics.of("mip").nodes < 20_000


@pytest.mark.parametrize(("suppliers", "items"), [(24, 8), (30, 1)])
def test_a_limit_on_winners_that_hardly_binds_needs_no_search_over_all_sets(suppliers, items):
    data = tenders.generate("fees", suppliers, items, 1)
    data["bids"] = [{"bidder_id": bid["bidder_id"], "curves": bid["curves"]} for bid in data["bids"] if bid["curves"]]
    free, statistics = clear(data), Statistics()
    round_ = clearbid.Round.model_validate(data | {"max_winners": len(winners(free))})
    assert solver.clear_and_record(round_, statistics, time_limit=60).total == exact(free["total"])
    assert sum(engine.nodes for engine in statistics.engines.values()) < 100


@pytest.mark.parametrize("direction", [None, "exchange"])
def test_vcg_payments_match_a_full_search_without_each_winner(direction):
    paid = 0
    for seed in range(20):
        data = tender_round(random.Random(f"vcg/{seed}"), direction=direction) | {"pricing": "vcg"}
        result, bids = clear(data), {bid["bidder_id"]: bid for bid in data["bids"]}
        for award in (award for award in result["awards"] if award["won"]):
            others = full_search(data | {"bids": [bid for name, bid in bids.items() if name != award["bidder_id"]]})
            assert (others is None) == (award["payment"] is None)
            if others is not None:
                loss, paid = sign(data) * (others - exact(result["objective"])), paid + 1
                assert (
                    exact(award["payment"]) == exact(award["price"]) + cost_sign(data, bids[award["bidder_id"]]) * loss
                )
    assert paid > 5


def test_the_order_of_bids_and_items_does_not_matter():
    for seed in range(40):
        data = tender_round(random.Random(f"order/{seed}"), lambda rng: rng.choice("12"))
        turned = data | {"bids": data["bids"][::-1], "items": dict(reversed(data["items"].items()))}
        assert clear(data)["awards"] == clear(turned)["awards"]


def test_a_conflict_names_its_limits():
    limits = [
        {"name": "idle", "measure": "winners", "max": 5},
        {"name": "one supplier an item", "measure": "winners", "each": "item", "max": 1},
        {"measure": "share", "each": "line", "max": "0.6"},
    ]
    result = clear({"items": {"x": {"quantity": 10}}, "limits": limits, "bids": [seller("a", x=1), seller("b", x=2)]})
    assert result["conflict"] == ["one supplier an item", "limits[2]"]
    assert '"one supplier an item" (winners at most 1 for each item)' in result["reason"]


def test_a_shortfall_is_in_the_items_own_decimals():
    bid = {"bidder_id": "a", "curves": {"t": [{"end": "7.25", "unit_price": 1}]}}
    result = clear({"items": {"t": {"quantity": 10, "decimals": 2}}, "bids": [bid]})
    assert (result["shortfall"], result["reason"]) == ({"t": "2.75"}, 'the bids fall short of "t" by 2.75')


def test_bids_that_differ_only_in_their_order_terms_are_not_swapped():
    for cheap, dear in ("ab", "ba"):
        bids = [seller(cheap, {"tiers": [{"fixed_price": 1}]}, x=1), seller(dear, {"tiers": [{"fixed_price": 2}]}, x=1)]
        assert winners(clear({"items": {"x": {"quantity": 5}}, "bids": bids})) == [cheap]


def test_a_segment_without_an_end_can_reach_a_tier_with_surplus():
    order = {"measure": "quantity", "tiers": [{"fixed_price": 900}, {"start": 700}]}
    bid = {"bidder_id": "a", "curves": {"x": [{"start": 1, "unit_price": 1, "step": 3}]}, "order": order}
    assert clear({"items": {"x": {"quantity": 5}}, "bids": [bid]})["total"] == "702"


def test_fine_steps_of_huge_quantities_are_proven():
    curves = [[{"start": 1, "unit_price": price, "step": step}] for price, step in (("1", 1000), ("1.5", 7))]
    bids = [{"bidder_id": f"b{number}", "curves": {"x": curve}} for number, curve in enumerate(curves)]
    data = {"items": {"x": {"quantity": 10**11 + 10}}, "bids": bids}
    assert_optimal(data, clear(data), 10**11 + 21)


def test_a_field_that_lowering_does_not_know_stops_the_solver(monkeypatch):
    class Extended(Bid):
        surcharge: int = Field(0)

    monkeypatch.setitem(lowering._KNOWN_FIELDS, Extended, lowering._KNOWN_FIELDS[Bid])
    with pytest.raises(NotImplementedError, match=r"Extended\.surcharge"):
        lowering.check_language()


def test_the_reason_names_the_bid_that_cost_the_proof():
    huge = {"start": 10**6, "end": 10**6}
    curves = {"x": [{**huge, "unit_price": 10**15}], "y": [{**huge, "unit_price": -(10**15), "fixed_price": 10**5}]}
    rules = [{"when": {"x": [1], "y": [1]}, "factor": 1}, {"when": {}, "forbid": True}]
    bids = [
        {"bidder_id": "odd", "curves": curves, "correlation": rules},
        *(seller(f"b{n}", x=1, y=1) for n in range(20)),
    ]
    result = clear({"items": {"x": {"quantity": 1}, "y": {"quantity": 1}}, "bids": bids})
    assert (result["status"], result["total"]) == ("feasible", "2")
    assert 'the bid of "odd" has prices far larger' in result["reason"]


def test_a_gap_ends_the_search_early_and_truthfully(monkeypatch):
    monkeypatch.setattr(tender_search, "_SLICE", 0)
    data = tenders.generate("capped", 6, 30, "gap")
    early, proven = clear(data, gap=0.01), clear(data)
    assert_consistent(data, early)
    assert (early["status"], proven["status"]) == ("feasible", "optimal")
    assert exact(early["bound"]) <= exact(proven["total"]) <= exact(early["total"])
    assert early["gap"] <= 0.01 and "gap that was asked for" in early["reason"]


@pytest.mark.parametrize("family", ["fees", "capped"])
def test_a_slow_machine_takes_the_same_way(family, monkeypatch):
    def way():
        statistics = Statistics()
        awards = solver.clear_and_record(round_, statistics, time_limit=1e7).awards
        return awards, {name: (own.runs, own.nodes) for name, own in statistics.engines.items()}

    round_ = clearbid.Round.model_validate(tenders.generate(family, 5, 20, "slow"))
    quick, moments = way(), iter(range(0, 10**7, 100))
    monkeypatch.setattr("time.clock_gettime", lambda _: next(moments))
    assert way() == quick


@pytest.mark.usefixtures("floating_point_only")
def test_a_tier_that_no_order_can_reach_does_not_rule_out_the_others():
    tiers = [{"start": 1}, {"start": "1.01", "factor": "-0.5", "fixed_price": 1}, {"start": 4}, {"start": 8}]
    large = {
        "x": [{"start": 4, "end": 4, "unit_price": 1}, {"start": 2, "end": 3, "unit_price": 2, "fixed_price": "0.99"}],
        "y": [{"end": 1, "fixed_price": "0.9"}, {"end": 3, "fixed_price": 1}, {"start": 6, "end": 6, "unit_price": 2}],
    }
    bids = [
        {"bidder_id": "large", "curves": large, "order": {"tiers": tiers}},
        {"bidder_id": "small", "curves": {"y": [{"start": 3, "end": 5, "fixed_price": 1}]}},
    ]
    items = {"x": {"quantity": 1}, "y": {"quantity": 4}}
    data = {"items": items, "bids": bids, "min_winners": 2, "bidders": {"large": {"min_spend": "5.99"}}}
    assert_optimal(data, clear(data), exact("6.99"))
    tender, _ = build_tender(lowering.lower(clearbid.Round.model_validate(data), math.inf).model, math.inf)
    assert tender.row_size.min() > 0 and tender.options["high"].min() == 0


def test_a_huge_refund_does_not_hide_the_cheaper_of_two_tiny_prices():
    curve = [
        {"start": 2, "end": 5, "unit_price": -1_000_000},
        {"start": 7, "end": 8, "unit_price": "1e-9", "fixed_price": "-1e-9"},
        {"start": 10, "end": 10, "fixed_price": "1e-9"},
    ]
    data = {"items": {"x": {"quantity": 7}}, "bids": [{"bidder_id": "only", "curves": {"x": curve}}]}
    assert_optimal(data, clear(data), exact("1e-9"))


@pytest.mark.parametrize("seed", [101473, 102358])
def test_rounds_of_the_long_run_that_rest_on_tiny_margins(seed):
    data, optimum = seeded("unlinked_tenders", seed)
    assert_optimal(data, clear(data), optimum)

"""Seeded rounds against exact search. `python -m tests.solver.long_run` runs many more of the same."""

import random

import pytest

from benchmarks.families import FAMILIES, generate
from clearbid.solver.engines import enumeration
from clearbid.solver.engines.lagrangian import search as box_search
from clearbid.solver.engines.lp import search as package_search
from clearbid.solver.engines.single_item import search as item_search
from clearbid.solver.model import linking
from tests.solver.judge import assert_consistent, assert_optimal, assert_truthful, clear, exact
from tests.solver.random_rounds import seeded


@pytest.mark.parametrize("method", ["auto", "milp", "enumerate"])
def test_every_method_matches_a_full_search(method):
    statuses = set()
    for seed in range(200 if method == "auto" else 80):
        data, optimum = seeded("ordinary", seed)
        if method == "enumerate" and any("packages" in bid for bid in data["bids"]):
            continue
        result = clear(data, method=method)
        assert_optimal(data, result, optimum)
        statuses.add(result["status"])
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.usefixtures("floating_point_only")
@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("ordinary", 100),
        ("wild_prices", 150),
        ("near_ties", 100),
        ("huge_quantities", 400),
        ("huge_packages", 60),
        ("overlapping_rules", 8),
        ("identical_bids", 3),
    ],
)
def test_extreme_rounds_are_never_wrong_and_nearly_always_proven(kind, count, monkeypatch):
    unproven = 0
    for seed in range(count):
        with monkeypatch.context() as reference:
            reference.setattr(enumeration, "refusal", lambda *_: None)
            data, optimum = seeded(kind, seed)
        result = clear(data)
        assert_truthful(data, result, optimum)
        unproven += result["status"] in ("feasible", "unknown")
    assert unproven <= count // 20


@pytest.mark.parametrize("kind", ["wild_prices", "near_ties", "huge_packages"])
def test_the_milp_method_is_guarded_on_extreme_rounds(kind):
    for seed in range(40):
        data, optimum = seeded(kind, seed)
        assert_truthful(data, clear(data, method="milp"), optimum)


@pytest.mark.usefixtures("floating_point_only")
@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (linking, "_SPARE_STEPS", -10_000),
        (package_search, "_FIRST_SLICE", 0),
        (package_search, "_FEW_ITEMS", 0),
        (box_search, "_MOST_ITEMS_FOR_SIMPLEX", 0),
        (box_search, "_MOST_WAITING_BYTES", 0),
        (item_search, "WIDTHS", (2,)),
    ],
    ids=["exploded", "no-prices", "heuristics-first", "no-simplex", "depth-first", "states-run-out"],
)
def test_the_paths_of_large_rounds_give_the_same_optima(module, name, value, monkeypatch):
    monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(item_search, "_WORK_BEFORE_NARROWING", 0)
    for seed in range(1000, 1050):
        data, optimum = seeded("ordinary", seed)
        assert_optimal(data, clear(data), optimum)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_library_agrees_on_each_benchmark_family(family):
    data = generate(family, {"table": 4, "wide": 4, "separable": 5, "bundles": 6}.get(family, 10), "test")
    ours, theirs = clear(data), clear(data, method="milp")
    assert_optimal(data, ours, exact(theirs["total"]) if theirs["status"] == "optimal" else None)


@pytest.mark.parametrize("copies", [2, 5])
def test_the_library_agrees_where_bids_with_rules_repeat(copies):
    for seed in range(40):
        data, _ = seeded("ordinary", seed)
        data["bids"] = [{**bid, "bidder_id": f"{bid['bidder_id']}-{n}"} for bid in data["bids"] for n in range(copies)]
        data["items"] = {name: {"quantity": item["quantity"] * copies + 1} for name, item in data["items"].items()}
        total = clear(data, method="milp")["total"]
        assert_optimal(data, clear(data), None if total is None else exact(total))


def test_rules_that_really_explode_are_cleared_by_the_library():
    """Any pair of items costs half, unless an earlier rule for another pair has already added a surcharge."""
    rng, items = random.Random(1), [f"i{n}" for n in range(40)]
    curves = {item: [{"start": 1, "end": 1, "unit_price": rng.randint(50, 150)}] for item in items}
    rules = [{"when": {items[n]: [1], items[n + 1]: [1]}, "factor": 2} for n in range(0, 38, 2)]
    bids = [
        {"bidder_id": "ruled", "curves": curves, "correlation": [*rules, {"when": {}, "factor": "0.5"}]},
        {"bidder_id": "plain", "curves": curves},
    ]
    data = {"items": {item: {"quantity": 1} for item in items}, "bids": bids}
    prices = [curves[item][0]["unit_price"] for item in items]
    halved = sum(max(prices[n : n + 2]) for n in range(0, 38, 2)) + sum(prices[38:])
    result = clear(data)
    assert_consistent(data, result)
    assert (result["status"], exact(result["total"])) == ("optimal", sum(prices) - exact(halved) / 2)

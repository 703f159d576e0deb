import math
import random

import pytest

from clearbid.solver.core.arrays import AT_LEAST, AT_MOST, EXACTLY
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.incumbent import Incumbent
from clearbid.solver.engines.single_item import relaxations, search
from tests.solver.kernels.problems import SENSES, is_allocation, optimum, problem_of


def knapsack(sense, demand, lots):
    return problem_of([sense], [demand], [[{0: [(0, 0, 0, 0), (size, size, 0, cost)]}] for size, cost in lots])


def solved(problem):
    incumbent = Incumbent()
    list(search.search_item(problem, incumbent, Budget(math.inf), lambda: 1.0))
    return incumbent


def test_the_demand_moves_to_a_multiple_of_the_common_divisor():
    options = knapsack(EXACTLY, 0, [(6, 1), (9, 1)]).options
    assert [relaxations.reachable_demand(options, 10, sense) for sense in (AT_MOST, EXACTLY, AT_LEAST)] == [9, None, 12]


def test_the_stronger_bounds_never_pass_the_optimum(monkeypatch):
    monkeypatch.setattr(search, "_HARD_WORK_AN_OPTION", 0)
    monkeypatch.setattr(search, "WIDTHS", (2, 128))
    monkeypatch.setattr(search, "_WORK_BEFORE_NARROWING", 0)
    for rng in map(random.Random, range(150)):
        sense, divisor = rng.choice(SENSES), rng.choice([1, 1, 3])
        clusters = rng.choice([[0, 500, 1000, 1300], [0, 10**6, 2 * 10**6, 4 * 10**6]])
        sizes = [divisor * (rng.choice(clusters) + rng.randint(1, 8)) for _ in range(9)]
        lots = [(size, (size + rng.choice([-50, 50]) + rng.randint(0, 5)) * (sense or 1)) for size in sizes]
        problem = knapsack(sense, sum(rng.sample(sizes, 4)) + rng.choice([-3, 0, 0, 100]), lots)
        incumbent, best = solved(problem), optimum(problem)
        assert incumbent.bound <= best == incumbent.cost
        assert best == math.inf or is_allocation(problem, incumbent)


@pytest.mark.parametrize("kind", ["clusters", "a premium a lot", "a discount a lot", "even sizes"])
def test_hard_knapsacks_are_proven_without_a_wide_search(kind, monkeypatch):
    monkeypatch.setattr(search, "_SET_UP_OPTIONS", 0)
    monkeypatch.setattr(search, "WIDTHS", (128, 512))
    monkeypatch.setattr(search, "_WORK_BEFORE_NARROWING", 0)
    rng = random.Random(kind)
    sizes = [rng.randint(1, 10_000) for _ in range(400)]
    lots = {
        "clusters": [
            ((10**9 >> size % 5 + 1) + rng.randint(1, 99), (10**9 >> size % 5 + 1) + size % 99) for size in sizes
        ],
        "a premium a lot": [(size, size + 1000) for size in sizes],
        "a discount a lot": [(size + 1000, size) for size in sizes],
        "even sizes": [(2 * size, 2 * size) for size in sizes],
    }[kind]
    demand = 10**9 if kind == "clusters" else sum(sizes) // 2 | 1
    assert solved(knapsack(AT_MOST, demand, [(size, -value) for size, value in lots])).is_settled

import math
from fractions import Fraction

import numpy as np
import pytest

from clearbid.solver.core.arrays import EXACTLY
from clearbid.solver.engines.single_item.core import item_space
from clearbid.solver.engines.single_item.dynamic_program import solve_item
from tests.solver.kernels.problems import meets_demand, optimum, problem_of, random_item


def solve(item, width, narrowing_work=0):
    picks, quantities = np.zeros((2, len(item[0]) - 1), np.int64)
    space = item_space(len(picks), len(item[1]), 128)._replace(late_width=width, narrowing_work=narrowing_work)
    return *solve_item(*item, math.inf, math.inf, space, picks, quantities, np.zeros(1)), quantities


@pytest.mark.parametrize(("width", "narrowing_work"), [(2, 0), (2, 40), (2, 10**9), (128, 0)])
def test_the_bound_always_holds_and_a_complete_search_is_exact(width, narrowing_work):
    incomplete = 0
    for seed in range(100):
        problem, item = random_item(seed)
        (cost, bound, complete, quantities), best = solve(item, width, narrowing_work), optimum(problem)
        assert bound <= best <= cost
        incomplete += not complete
        assert not complete or (cost == best and bound == pytest.approx(best, abs=1e-6))
        assert cost == math.inf or meets_demand(problem, [quantities.sum()])
    assert bool(incomplete) == (width == 2 and narrowing_work <= 40)


def test_the_bound_holds_where_a_buyer_and_a_seller_cancel():
    size = 10**12
    for unit in np.random.default_rng(0).uniform(1, 1000, 50):
        seller, buyer = [(0, 0, 0, 0), (1, size, unit, 0)], [(0, 0, 0, 0), (-size, -size, unit + 1e-9, 0)]
        problem = problem_of([EXACTLY], [0], [[{0: seller}], [{0: buyer}]])
        _, bound, *_ = solve((problem.first_option, problem.options, 0, EXACTLY), 128)
        assert bound <= (Fraction(unit) - Fraction(unit + 1e-9)) * size

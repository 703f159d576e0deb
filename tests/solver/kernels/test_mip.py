"""The dual simplex method, the reduction and the branch and bound, on programs small enough to list."""

import itertools
import math
import random
from dataclasses import replace

import highspy
import numpy as np
import pytest

from clearbid.solver.core.budget import Budget
from clearbid.solver.core.incumbent import Incumbent
from clearbid.solver.engines.highs.builder import ProgramBuilder
from clearbid.solver.engines.mip.cuts import with_cuts
from clearbid.solver.engines.mip.reduction import Domains, Reduced, reduce_program
from clearbid.solver.engines.mip.search import MipSearch

COLUMNS = 5


def random_program(seed):
    rng, builder = random.Random(seed), ProgramBuilder(math.inf)
    for curve in range(COLUMNS):
        builder.column(rng.uniform(-9, 9), rng.randint(1, 4), curve=curve, units=1)
    for _ in range(rng.randint(1, 4)):
        terms = [(column, rng.choice([-3, -1, 1, 2, 5, 7])) for column in rng.sample(range(COLUMNS), 3)]
        middle = rng.randint(0, 12)
        builder.row(terms, *rng.choice([(-math.inf, middle), (middle, math.inf), (middle, middle + rng.randint(0, 2))]))
    return builder.finish({})


def domains(is_plain):
    least, sets = ([0] * 6, [-1] * 6) if is_plain else ([2, 0, 3, 0, 0, 0], [0, 0, -1, 1, 1, -1])
    return Domains(np.zeros(6), np.array(least, float), np.array(sets))


def solutions(program, is_plain):
    for values in itertools.product(*(range(int(upper) + 1) for upper in program.upper[:COLUMNS])):
        keeps_domains = values[0] != 1 and values[2] not in (1, 2) and not (all(values[:2]) or all(values[3:]))
        if (is_plain or keeps_domains) and program.allows(point := np.array([*values, 0.0])):
            yield point


def test_the_relaxation_has_the_bound_that_highs_finds():
    for seed in range(60):
        program, highs = random_program(seed), highspy.Highs()
        highs.silent()
        highs.addCols(6, program.cost, np.zeros(6), program.upper, 0, [], [], [])
        terms = program.first_term[:-1], program.term_column, program.term_weight
        highs.addRows(len(program.row_low), program.row_low, program.row_high, len(terms[1]), *terms)
        highs.run()
        is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        whole = Reduced(
            program, program, np.zeros(6), np.arange(6), np.arange(len(program.row_low)), 0.0, domains(True)
        )
        assert MipSearch(whole).bound == pytest.approx(highs.getObjectiveValue() if is_solved else math.inf, abs=1e-8)


@pytest.mark.parametrize("is_plain", [True, False])
def test_the_reduction_loses_no_solution_and_the_search_finds_the_best(is_plain):
    narrowed = 0
    for seed in range(60):
        program, incumbent = random_program(seed), Incumbent()
        points, reduced = list(solutions(program, is_plain)), reduce_program(program, domains(is_plain))
        if reduced is None:
            assert not points
            continue
        assert all(reduced.program.allows((point - reduced.base)[reduced.columns]) for point in points)
        narrowed += reduced.program.upper.sum() < program.upper.sum()
        search = MipSearch(reduced)
        search.advance(incumbent, math.inf, 10**9, Budget(math.inf))
        best = min((program.cost @ point for point in points), default=math.inf)
        assert search.is_finished and search.bound <= best
        assert [incumbent.cost, search.bound] == pytest.approx([best, best], abs=1e-8)
    assert narrowed > 10


@pytest.mark.parametrize("scale", [1, 0.1, 1e9 / 3])
def test_cuts_keep_every_solution_and_cut_off_the_point(scale):
    cut = 0
    for seed in range(150):
        whole, point = random_program(seed), np.random.default_rng(seed).integers(0, 5, 6) / 4
        point *= whole.upper
        rows = {name: scale * getattr(whole, name) for name in ("term_weight", "row_low", "row_high")}
        if program := with_cuts(replace(whole, **rows), point):
            kept = replace(program, row_low=np.full_like(program.row_low, -np.inf), row_high=program.row_high.copy())
            kept.row_high[: len(whole.row_low)] = np.inf
            assert all(map(kept.allows, solutions(whole, is_plain=True))) and not kept.allows(point)
            cut += 1
    assert cut > 50

"""The floor under every other engine: the whole model as one mixed-integer program."""

import math
from collections.abc import Generator
from decimal import Decimal

import numpy as np

from clearbid.solver.core.budget import Budget
from clearbid.solver.core.incumbent import Incumbent
from clearbid.solver.engines.highs.plain_program import plain_program
from clearbid.solver.engines.highs.program import Program
from clearbid.solver.engines.highs.session import consult_highs
from clearbid.solver.engines.mip.reduction import reduce_program
from clearbid.solver.engines.mip.search import MipSearch
from clearbid.solver.model.evaluation import CheckedIncumbent, Evaluator
from clearbid.solver.model.tick_size import cost_tick
from clearbid.solver.model.variation import Proposal, Variation

# Our own branch and bound gets a small program for about as long as it takes to start HiGHS.
_MOST_ROWS, _OWN_WORK = 600, 30_000_000


def solve_program(
    evaluator: Evaluator, base: Variation, budget: Budget, start: Proposal, is_highs_alone: bool
) -> tuple[Proposal, bool]:
    """Also returns whether that is the last word. It is not for numbers that HiGHS is known to get wrong."""
    program = plain_program(evaluator.model, base, budget.deadline)
    least = math.fsum(np.minimum(0, program.cost * program.upper)) * (1 + 1e-12)
    bound = max(least, math.nextafter(float(start.bound), -math.inf))
    incumbent = CheckedIncumbent(evaluator, start.solution, bound, float(cost_tick(evaluator.model)))
    is_final = budget.run_alone(_steps(program, incumbent, budget, is_highs_alone), incumbent) is not False
    return Proposal(incumbent.solution, Decimal(incumbent.bound)), is_final


def _steps(program: Program, incumbent: Incumbent, budget: Budget, is_highs_alone: bool) -> Generator[None, None, bool]:
    if not is_highs_alone and len(program.row_low) <= _MOST_ROWS:
        if (reduced := reduce_program(program)) is None:
            incumbent.prove(math.inf)
            return True
        search = MipSearch(reduced).strengthened(incumbent.cutoff, budget.deadline)
        search.advance(incumbent, incumbent.cutoff, _OWN_WORK, budget)
        incumbent.prove(search.bound)
        if incumbent.is_settled:
            return True
        yield
    return program.is_well_scaled and (yield from consult_highs(program, incumbent, budget))

"""Clears a problem with packages: our own branch and bound first, then the library on the core that is left."""

import math

import numpy as np

from clearbid.solver.kernels import branching
from clearbid.solver.kernels.basis import Simplex, cold_simplex
from clearbid.solver.kernels.branching import COST, CUTOFF, DEPTH, FRAME, UNRESOLVED, Tree
from clearbid.solver.kernels.candidate import Candidate
from clearbid.solver.kernels.domain import Domain, full_domain
from clearbid.solver.kernels.layout import Floats, Problem
from clearbid.solver.library.core_model import core_model
from clearbid.solver.library.session import consult_library
from clearbid.solver.progress import Progress, Steps
from clearbid.solver.schedule import Schedule

# Our simplex method keeps a dense inverse and adds no cuts, so the more items, the sooner the library is quicker.
# Work is counted, not timed, to keep results reproducible; a million takes about 20 ms.
_FEW_ITEMS, _WORK_WITH_FEW_ITEMS = 16, 60_000_000
_MANY_ITEMS, _WORK_WITH_MANY_ITEMS = 400, 2_000_000
_TOO_MANY_ITEMS = 2_000
_SLICE = 1_000_000

_MOST_DEPTH = 40_000
_SAVED_BASIS_BYTES = 100_000_000


def search_packages(problem: Problem, progress: Progress, ceiling: float, schedule: Schedule) -> Steps:
    items = len(problem.demand)
    if items > _MANY_ITEMS:
        if (
            yield from consult_library(core_model(problem, full_domain(problem), schedule.deadline), progress, schedule)
        ):
            return
        # An absurd price or two may be all that put the numbers beyond the library.
        model = core_model(problem, _core(problem, progress, None), schedule.deadline)
        if (
            model.is_well_scaled and (yield from consult_library(model, progress, schedule))
        ) or items > _TOO_MANY_ITEMS:
            return
    own = _OwnSearch(problem, progress, ceiling, schedule.deadline)
    if items <= _MANY_ITEMS:
        for _ in range((_WORK_WITH_FEW_ITEMS if items <= _FEW_ITEMS else _WORK_WITH_MANY_ITEMS) // _SLICE):
            if own.advance():
                return
            yield
        model = core_model(problem, _core(problem, progress, own.tree.saved_reals[0]), schedule.deadline)
        worth_asking = model.is_well_scaled or not progress.has_allocation
        if worth_asking and (yield from consult_library(model, progress, schedule)):
            return
    # These numbers are beyond the library's tolerances, so only our own search can prove anything.
    while not own.advance():
        yield


class _OwnSearch:
    def __init__(self, problem: Problem, progress: Progress, ceiling: float, deadline: float) -> None:
        self.problem, self.progress, self.ceiling, self.deadline = problem, progress, ceiling, deadline
        self.lp, self.domain = cold_simplex(problem), full_domain(problem)
        self.tree, self.candidate = _empty_tree(self.lp), _empty_candidate(problem)

    def advance(self) -> bool:
        """Search one slice. True once there is nothing left."""
        tree, progress = self.tree, self.progress
        tree.numbers[COST], tree.numbers[CUTOFF] = progress.cost, min(progress.cutoff, self.ceiling)
        done = branching.search(self.lp, self.domain, tree, self.candidate, _SLICE, self.deadline)
        progress.offer(float(tree.numbers[COST]), self.candidate.curves, self.candidate.quantities)
        bound = float(tree.numbers[UNRESOLVED])
        if not done:
            frames = tree.frames[: int(tree.numbers[DEPTH])]
            unsearched = frames["bound"][(frames["last"] == 0) | (np.arange(len(frames)) == len(frames) - 1)]
            bound = min(bound, float(unsearched.min())) if len(frames) else -math.inf
        progress.prove(bound)
        return done


def _core(problem: Problem, progress: Progress, root_basis: Floats | None) -> Domain:
    """The choices that could still be part of a better allocation, judged at the root's prices or else at none."""
    lp, domain = cold_simplex(problem), full_domain(problem)
    if progress.has_allocation:
        if root_basis is not None:
            lp.reals[:] = root_basis
        room = progress.cost - branching.safe_bound(lp, domain)
        branching.discard_dear_choices(lp, domain, room + 1e-9 * abs(progress.cost) + 1e-30)
    return domain


def _empty_tree(lp: Simplex) -> Tree:
    saved = max(1, min(1_000, _SAVED_BASIS_BYTES // (lp.reals.nbytes + lp.wholes.nbytes)))
    return Tree(
        frames=np.zeros(_MOST_DEPTH, FRAME),
        numbers=np.array([math.inf, math.inf, math.inf, 0.0]),
        saved_reals=np.zeros((saved, len(lp.reals))),
        saved_wholes=np.zeros((saved, len(lp.wholes)), np.int64),
    )


def _empty_candidate(problem: Problem) -> Candidate:
    slots = len(problem.slot_column)
    return Candidate(
        box_of=np.zeros(len(problem.first_box) - 1, np.int64),
        quantity_of=np.zeros(slots, np.int64),
        option_of=np.zeros(slots, np.int64),
        missing=np.zeros(len(problem.demand)),
        flexible=np.zeros(slots, np.int64),
        unit_costs=np.zeros(slots),
        order=np.zeros(slots, np.int64),
        curves=np.zeros(slots, np.int64),
        quantities=np.zeros(slots, np.int64),
    )

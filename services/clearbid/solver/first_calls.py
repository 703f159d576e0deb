"""Calls the kernels once on a tiny round, so that none is compiled or loaded while a time limit runs."""

import math

import numpy as np

from clearbid.market.rounds import Round
from clearbid.solver.core.arrays import AT_MOST, Problem
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.incumbent import Incumbent
from clearbid.solver.engines.heuristics.columns import list_columns
from clearbid.solver.engines.heuristics.prices import item_prices
from clearbid.solver.engines.heuristics.search import LocalSearch
from clearbid.solver.engines.lp.conflict_graph import ConflictSearch
from clearbid.solver.engines.lp.reduction import core_at
from clearbid.solver.engines.mip.cuts import with_cuts
from clearbid.solver.engines.mip.search import MipSearch
from clearbid.solver.engines.parts import Parts
from clearbid.solver.engines.single_item.search import search_item
from clearbid.solver.engines.tender.building import build_tender
from clearbid.solver.engines.tender.formulation import formulate
from clearbid.solver.engines.tender.leaf import LeafSearch
from clearbid.solver.engines.tender.plans import plan_space
from clearbid.solver.engines.tender.search import TenderSearch
from clearbid.solver.model.lowering import lower
from clearbid.solver.model.presolve import expand
from clearbid.solver.model.symmetry import favour_low_ranks
from clearbid.solver.model.variation import Variation

_KEPT_BYTES = 2**25

_CURVE = [{"start": 1, "end": 2, "unit_price": 1}]
_PLAIN = {"bidder_id": "plain", "curves": {"alone": _CURVE, "apart": _CURVE}}
_RULES = {"bidder_id": "rules", "curves": {"left": _CURVE, "right": _CURVE}, "correlation": [{"when": {}, "factor": 1}]}
_PACKAGE = {"bidder_id": "package", "curves": {"pack": _CURVE}, "packages": {"pack": {"packed": 2}}}


def rehearse(rules: bool, packages: bool, terms: bool) -> None:
    """Only what a round with these features needs, as each kernel takes time to load."""
    _keep_freed_memory()
    bids = [_PLAIN, *[_RULES] * rules, *[_PACKAGE] * packages]
    items = {name: {"quantity": 1} for name in ["alone", "apart", *["left", "right"] * rules, *["packed"] * packages]}
    parts = Parts(lower(Round.model_validate({"items": items, "bids": bids}), math.inf).model, math.inf)
    parts.solve(Variation(), Budget(math.inf))
    favour_low_ranks(parts.model, {})
    # The rest run only on infeasible, large or hard rounds.
    parts.shortfall()
    next(
        search_item(expand(parts.grouping.flat, np.arange(0), np.arange(1)), Incumbent(), Budget(math.inf), float), None
    )
    if terms:
        _rehearse_tender()
    if packages:
        packed = expand(parts.grouping.flat, parts.grouping.order, np.arange(len(items)))
        _rehearse_packages(packed._replace(sense=np.full(len(items), AT_MOST)))


def _keep_freed_memory() -> None:
    """Without this, glibc gives each solve's working memory back to the system, and the next one must fault it in.

    For the whole process, glibc keeps twice the largest block that has been freed. This block is never written to.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


def _rehearse_tender() -> None:
    """Two of the offers would do if lots could be split, but all three are needed. So every stage has work to do."""
    order = {"measure": "quantity", "max": 5, "tiers": [{"fixed_price": 1}]}
    lots = {name: [{"start": 3, "end": 3, "unit_price": 1}] for name in "xyz"}
    bids = [{"bidder_id": name, "curves": lots, "order": order} for name in "abc"]
    round_ = Round.model_validate({"items": {name: {"quantity": 3} for name in lots}, "bids": bids})
    built = build_tender(lower(round_, math.inf).model, math.inf)
    assert built is not None
    tender, choices = built
    budget, decided = Budget(math.inf), choices._replace(may_lose=np.zeros(len(bids), np.bool_))
    next(TenderSearch(tender, choices.copy(), Incumbent(), budget).steps(), None)
    leaf = LeafSearch(tender, decided, Incumbent(), budget, plan_space(8))
    leaf.bound = -math.inf  # A closed leaf would leave its multipliers alone.
    leaf.improve_multipliers()
    options, is_needed = tender.options[choices.options], np.zeros(len(choices.options), np.bool_)
    core = formulate(tender._replace(sense=tender.sense * AT_MOST), decided, choices.options, options, is_needed, True)[
        0
    ]
    assert core is not None
    with_cuts(core.program, core.program.upper)
    MipSearch(core).advance(Incumbent(), math.inf, 1, budget)


def _rehearse_packages(problem: Problem) -> None:
    incumbent, listing = Incumbent(cost=1.0), list_columns(problem)
    assert listing is not None
    prices = item_prices(listing.columns, math.inf)
    core_at(problem, prices, incumbent)
    next(LocalSearch(listing, prices, incumbent, Budget(math.inf)).begin())
    ConflictSearch(listing, incumbent, math.inf).advance(1)

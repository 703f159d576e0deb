"""The tender engine as the search over a whole model calls it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np

from clearbid.solver.core.arrays import Flags
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.clock import check_time
from clearbid.solver.engines.tender.building import build_tender
from clearbid.solver.engines.tender.layout import Choices, Tender
from clearbid.solver.engines.tender.search import TenderSearch
from clearbid.solver.model.evaluation import CheckedIncumbent, Evaluator
from clearbid.solver.model.model import Constraint, Measure, Model
from clearbid.solver.model.tick_size import cost_tick
from clearbid.solver.model.variation import UNKNOWN, Proposal, Variation

_SLICES_FOR_A_START = 10


class TenderEngine:
    """It can be run many times, each without some offers. Unless it `is_whole`, it knows only a part of the model."""

    def __init__(self, model: Model, tender: Tender, choices: Choices, is_whole: bool) -> None:
        self._evaluator, self._tender, self._choices, self._is_whole = Evaluator(model), tender, choices, is_whole
        self._tick = float(cost_tick(model))

    def solve(self, shut_out: Variation, budget: Budget) -> tuple[Proposal, bool]:
        """Also returns whether that is the last word. It is not where floating point stood in the way of a proof."""
        model, tender, choices = self._evaluator.model, self._tender, self._choices.copy()
        for rank in set(model.rank[model.curve_offer[list(shut_out.spans)]].tolist()):
            choices.is_open[tender.first_alternative[rank] : tender.first_alternative[rank + 1]] = False
            choices.may_lose[rank] = True
        check_time(budget.deadline)
        budget = budget if self._is_whole else budget.inner()
        incumbent = CheckedIncumbent(self._evaluator, None, -math.inf, self._tick)
        steps = budget.recorded("tender", TenderSearch(tender, choices, incumbent, budget).steps(), incumbent)
        if not self._is_whole:
            budget.run_alone(steps, incumbent, _SLICES_FOR_A_START)
            return UNKNOWN._replace(solution=incumbent.solution), False
        is_final = budget.run_alone(steps, incumbent) is not False
        return Proposal(incumbent.solution, Decimal(incumbent.bound)), is_final


def tender_engine(model: Model, deadline: float) -> TenderEngine | None:
    """Where only packages or intricate rules keep the model from being a tender, it finds a start that uses neither."""
    for part in _parts(model):
        if built := build_tender(part, deadline):
            check_time(deadline)
            return TenderEngine(part, *built, is_whole=part is model)
    return None


def _parts(model: Model) -> Iterator[Model]:
    yield model
    if not model.is_two_sided:
        is_package = model.product >= len(model.demand)
        if is_package.any():
            yield _without(model, is_package, [])
        if ruled := [offer for offer, linkage in model.linkages.items() if linkage.has_boxes]:
            yield _without(model, is_package | np.isin(model.curve_offer, ruled), ruled)


def _without(model: Model, is_closed: Flags, unruled: list[int]) -> Model:
    """The model with these curves empty, among them all packages, and with no rules for these offers."""
    items, segments = len(model.demand), model.segments
    linkages = {offer: model.linkages[offer]._replace(rules=(), exclusive=()) for offer in unruled}
    return replace(
        model,
        first_entry=model.first_entry[: items + 1],
        entry_item=model.entry_item[:items],
        entry_units=model.entry_units[:items],
        linkages={**model.linkages, **linkages},
        product=model.entry_item[model.first_entry[model.product]],
        segments=segments._replace(end=segments.end * ~is_closed[model.segment_curve]),
        constraints=[_as_lines(model, is_closed, constraint) for constraint in model.constraints],
    )


def _as_lines(model: Model, is_closed: Flags, constraint: Constraint) -> Constraint:
    """Without its packages, an offer may have one curve left in a limit on winners. That limit then counts lines."""
    if constraint.measure != Measure(winners=1) or model.holds_whole_offers(constraint.scope):
        return constraint
    scope = {curve: units for curve, units in constraint.scope.items() if not is_closed[curve]}
    is_lines = scope and len(model.offers_of(scope)) == len(scope)
    return replace(constraint, measure=Measure(lines=1), scope=scope) if is_lines else constraint

"""The search for a model's best solution under all of its side constraints, by any method."""

from collections.abc import Collection
from contextlib import suppress
from decimal import localcontext
from functools import cached_property

from clearbid.solver.constraints.branch_and_price import BranchAndPrice
from clearbid.solver.constraints.relaxations import ByEngines, ByEnumeration
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.clock import OutOfTime
from clearbid.solver.engines.general import solve_program
from clearbid.solver.engines.tender.engine import TenderEngine, tender_engine
from clearbid.solver.model.evaluation import WIDE, Evaluator
from clearbid.solver.model.merit_order import MeritOrder
from clearbid.solver.model.model import Model
from clearbid.solver.model.variation import NOTHING, UNKNOWN, Proposal, Variation

# Many offers with bundle rules make a program slow, and suit the engines under branch and price.
_SOLVES_BEFORE_A_PROGRAM, _SOLVES_WHERE_THE_ENGINES_SUIT = 20, 2_000


class Search:
    """It can be run many times, and later runs reuse what earlier ones have proven."""

    def __init__(self, model: Model, may_merge: bool = True) -> None:
        self.model, self._merges = model, may_merge and model.is_two_sided
        self._engines: ByEngines | None = None
        self._may_be_tender = model.has_terms
        self._tender_engine: TenderEngine | None = None

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.model)

    def run(self, method: str, budget: Budget, without: Collection[int] = ()) -> Proposal:
        """`without` are offers that may not trade."""
        excluded = [curve for offer in without for curve in self.model.curves_of(offer)]
        base = Variation(dict.fromkeys(excluded, NOTHING))
        with localcontext(WIDE):
            try:
                if not self._merges:
                    return {"auto": self._auto, "milp": self._milp, "enumerate": self._enumerate}[method](base, budget)
                with budget.statistics.timing("merit_order"):
                    merit_order = MeritOrder(self.model, excluded)
                # Enumeration takes each step as it is, and then has only the ties broken for it.
                inner = self.model if method == "enumerate" else merit_order.model
                solution, bound = Search(inner, may_merge=False).run(method, budget, without)
                with budget.statistics.timing("merit_order"):
                    return Proposal(None if solution is None else merit_order.restore(solution), bound)
            except OutOfTime:
                return UNKNOWN

    @property
    def exploded_offers(self) -> list[int]:
        grouping = self._engines.parts.grouping if self._engines else None
        return grouping.group_offer[grouping.exploded].tolist() if grouping else []

    def _auto(self, base: Variation, budget: Budget) -> Proposal:
        model, start = self.model, UNKNOWN
        if self._may_be_tender and not self._tender_engine:
            with budget.statistics.timing("tender"):
                self._tender_engine = tender_engine(model, budget.deadline)
            self._may_be_tender = self._tender_engine is not None
        if self._tender_engine:
            start, is_final = self._tender_engine.solve(base, budget)
            if is_final:
                return start
        try:
            engines = self._engines = self._engines or ByEngines(model, budget.deadline)
        except OutOfTime:
            return start
        if not (model.constraints or model.has_steps or engines.may_feign):
            return self._combined(engines.solve(base, budget), start)
        search = BranchAndPrice(self.evaluator, engines, base, budget)
        search.adopt(start)
        has_rules = any(linkage.rules for linkage in model.linkages.values())
        suits = has_rules and len(model.sign) > len(model.demand) and not engines.parts.grouping.exploded
        return self._run(search, base, budget, _SOLVES_WHERE_THE_ENGINES_SUIT if suits else _SOLVES_BEFORE_A_PROGRAM)

    def _combined(self, *proposals: Proposal) -> Proposal:
        """The cheapest of their solutions, and the highest of their bounds."""
        solutions = [each.solution for each in proposals if each.solution is not None]
        if len(solutions) > 1:
            solutions.sort(key=lambda solution: self.evaluator.evaluate(solution).cost)
        return Proposal(next(iter(solutions), None), max(each.bound for each in proposals))

    def _enumerate(self, base: Variation, budget: Budget) -> Proposal:
        enumeration = ByEnumeration(self.evaluator)
        if not (self.model.constraints or self.model.has_steps):
            return enumeration.solve(base, budget)
        return self._run(BranchAndPrice(self.evaluator, enumeration, base, budget), base, budget, None)

    def _milp(self, base: Variation, budget: Budget) -> Proposal:
        proposal, is_final = solve_program(self.evaluator, base, budget, UNKNOWN, is_highs_alone=True)
        return proposal if is_final else self._auto(base, budget)

    def _run(self, search: BranchAndPrice, base: Variation, budget: Budget, patience: int | None) -> Proposal:
        """The program takes over after `patience` solves, and hands back only what its tolerances cannot settle."""
        with budget.statistics.timing("branch_and_price") as statistics, suppress(OutOfTime):
            statistics.runs += 1
            if patience is not None:
                search.start()
            steps, is_over = search.steps(), False
            while not (is_over or budget.is_met(float(search.cost), float(search.proposal.bound))):
                is_over = next(steps, StopIteration) is not None
                statistics.nodes += not is_over
                if patience is not None and (is_over or search.solves >= patience) and not search.is_proven:
                    patience = None
                    search.adopt(solve_program(self.evaluator, base, budget, search.proposal, is_highs_alone=False)[0])
        statistics.cost, statistics.bound = float(search.cost), float(search.proposal.bound)
        return search.proposal

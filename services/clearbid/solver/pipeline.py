"""Clears one round: lower, search, break ties, verify, and then explain a conflict or work out the payments."""

import math
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal, localcontext
from functools import cached_property

from clearbid.market.collection import no_garbage_collection
from clearbid.market.problems import quoted
from clearbid.market.results import Allocation
from clearbid.market.rounds import Round
from clearbid.market.rules import lift, rules_of
from clearbid.market.settlement import Appraiser
from clearbid.solver import verify
from clearbid.solver.conflict import find_conflict
from clearbid.solver.core.budget import Budget
from clearbid.solver.core.clock import NO_LIMIT, OFFSET, OutOfTime, clock
from clearbid.solver.core.statistics import Statistics
from clearbid.solver.engines import enumeration
from clearbid.solver.engines.parts import Parts
from clearbid.solver.model.cancellation import cancelling_offers, outsized_offers
from clearbid.solver.model.evaluation import WIDE
from clearbid.solver.model.lowering import Lowered, lower
from clearbid.solver.model.symmetry import favour_low_ranks
from clearbid.solver.model.variation import Proposal
from clearbid.solver.pricing import with_payments, with_ties_shared
from clearbid.solver.pricing.counterfactuals import Outcome
from clearbid.solver.search import Search

# Verifying and writing the awards takes about this long for each curve. The search ends that much earlier.
_SETTLING_SECONDS_A_CURVE = 5e-6
_NAMED_BIDDERS = 3


@no_garbage_collection()
def clear_round(round_: Round, time_limit: float, method: str, statistics: Statistics) -> Allocation:
    began, limit = time.perf_counter(), min(time_limit, NO_LIMIT)
    end = clock() - OFFSET.value + limit
    deadline = end - _settling_seconds(len(round_.bids), limit)
    try:
        with statistics.timing("lowering"):
            lowered = lower(round_, deadline)
    except OutOfTime:
        result = verify.unknown(round_, _cause(deadline))
    else:
        round_, deadline = lowered.round, end - _settling_seconds(len(lowered.model.product), limit)
        budget = Budget(deadline, statistics, float(round_.gap or 0), is_shown=True)
        statistics.sign = lowered.sign
        if method == "enumerate" and (refusal := enumeration.refusal(lowered.model, lowered.bidders)):
            raise refusal
        clearing = _Clearing(round_, lowered, method, statistics)
        result = clearing.solve(budget)
        if result.status == "infeasible" and any(rules_of(round_)):
            result = _explain(round_, result, budget)
        elif result.has_allocation:
            with statistics.timing("pricing"):
                result = with_payments(round_, result, clearing, deadline)
    return result.model_copy(update={"solve_seconds": round(time.perf_counter() - began, 6)})


def _settling_seconds(curves: int, limit: float) -> float:
    return min(curves * _SETTLING_SECONDS_A_CURVE, 0.75 * limit)


class _Clearing:
    """One round's model, and the solves on it: its own, and those that its pricing asks for."""

    def __init__(self, round_: Round, lowered: Lowered, method: str, statistics: Statistics) -> None:
        self._round, self._lowered, self._method, self._statistics = round_, lowered, method, statistics
        self._search = Search(lowered.model)

    def solve(self, budget: Budget) -> Allocation:
        best = None
        for proposal in self._attempts(self._search, budget):
            result = self._conclude(proposal, budget.deadline)
            best = result if best is None or result.status in ("optimal", "infeasible") else self._better(best, result)
            if best.status not in ("feasible", "unknown") or best.reason == verify.GAP:
                break
        assert best is not None
        return self._blame(best) if (best.reason or "").startswith((verify.TIME, verify.PRECISION)) else best

    def without(self, bidder: str, deadline: float) -> Outcome:
        return self._outcome(self._search, deadline, [self._offers[bidder]], {})

    def handicapped(self, handicaps: Mapping[str, Decimal], deadline: float) -> Outcome:
        model, amounts = self._lowered.model, {bidder: amount for bidder, amount in handicaps.items() if amount}
        offers = {self._offers[bidder]: amount for bidder, amount in amounts.items()}
        linkages = {**model.linkages, **{o: model.linkage(o)._replace(handicap=amount) for o, amount in offers.items()}}
        return self._outcome(Search(replace(model, linkages=linkages)), deadline, [], amounts)

    @cached_property
    def _offers(self) -> dict[str, int]:
        return {bidder: offer for offer, bidder in enumerate(self._lowered.bidders)}

    @cached_property
    def _appraiser(self) -> Appraiser:
        return Appraiser(self._round)

    @cached_property
    def _cancelling(self) -> list[int]:
        return [offer for offer in cancelling_offers(self._lowered.model) if offer < len(self._lowered.bidders)]

    def _attempts(self, search: Search, budget: Budget, without: Collection[int] = ()) -> Iterator[Proposal]:
        """The method's own proposal, and then others for as long as the caller finds none of them proven."""
        if self._method == "enumerate":
            yield search.run("enumerate", budget, without)
            return
        # A bid must not win by blinding the arithmetic. So the others are cleared first, and exact objectives decide.
        others = None
        if self._cancelling:
            until = clock() + (budget.deadline - clock()) / 3
            others = search.run("auto", budget.inner(deadline=until), [*without, *self._cancelling]).solution
        proposal = search.run(self._method, budget, without)
        yield proposal
        if others is not None:
            yield Proposal(others, proposal.bound)
        if self._method == "milp" and clock() < budget.deadline:
            yield search.run("auto", budget, without)
        # Floating point could not prove it, but the model may be small enough for exact arithmetic.
        if clock() < budget.deadline and not enumeration.refusal(search.model, self._lowered.bidders):
            yield search.run("enumerate", budget, without)

    def _conclude(self, proposal: Proposal, deadline: float) -> Allocation:
        if proposal.bound == math.inf:
            return _infeasible(self._round, self._lowered)
        cause, trades = _cause(deadline), None
        with self._statistics.timing("verification"):
            if proposal.solution is not None:
                fair = favour_low_ranks(self._lowered.model, proposal.solution)
                trades = with_ties_shared(self._round, self._lowered.trades(fair))
            return verify.judge(self._round, self._lowered, trades, proposal.bound, cause)

    def _better(self, one: Allocation, other: Allocation) -> Allocation:
        if one.objective is None or other.objective is None:
            return one if other.objective is None else other
        gains = other.objective < one.objective if self._lowered.sign > 0 else other.objective > one.objective
        return other if gains else one

    def _blame(self, result: Allocation) -> Allocation:
        """Names the bids that are out of all proportion, as one such bid can cost a round its proof."""
        model, bidders = self._lowered.model, self._lowered.bidders
        if (result.reason or "").startswith(verify.TIME):
            offers, fault = (
                self._search.exploded_offers,
                "has too many bundle rules or exclusive groups to search quickly",
            )
        else:
            offers, fault = self._cancelling or outsized_offers(model), "has prices far larger than the others'"
        if not (names := sorted(bidders[offer] for offer in offers if offer < len(bidders))):
            return result
        more = f", as do {len(names) - _NAMED_BIDDERS:,} more" if len(names) > _NAMED_BIDDERS else ""
        named = " and of ".join(map(quoted, names[:_NAMED_BIDDERS]))
        return result.model_copy(update={"reason": f"{result.reason}; the bid of {named} {fault}{more}"})

    def _outcome(
        self, search: Search, deadline: float, without: list[int], handicaps: Mapping[str, Decimal]
    ) -> Outcome:
        """Each solution is priced and checked exactly, like the round's own, but no awards are written."""
        lowered, outcome = replace(self._lowered, model=search.model), Outcome("unknown")
        for solution, bound in self._attempts(search, Budget(deadline, self._statistics), without):
            if bound == math.inf:
                return Outcome("infeasible")
            if solution is None:
                continue
            trades = lowered.trades(solution)
            objective, broken = self._appraiser.appraise(trades)
            if broken or any(lowered.bidders[offer] in trades for offer in without):
                return Outcome("failed")
            with localcontext(WIDE):
                cost = lowered.sign * objective + sum(amount for name, amount in handicaps.items() if name in trades)
            if verify.is_proven(lowered, cost, bound, may_search_prices=clock() < deadline):
                return Outcome("optimal", objective, frozenset(trades))
            outcome = Outcome("feasible", objective, frozenset(trades))
        return outcome


def _cause(deadline: float) -> str:
    return verify.INTERRUPTION if OFFSET.value else verify.TIME if clock() >= deadline else verify.PRECISION


def _infeasible(round_: Round, lowered: Lowered) -> Allocation:
    missing = Parts(lowered.model, math.inf).shortfall().tolist()
    shortfall = {lowered.items[item]: lowered.units(item, units) for item, units in enumerate(missing) if units}
    return verify.infeasible(round_, shortfall)


def _explain(round_: Round, result: Allocation, budget: Budget) -> Allocation:
    with budget.statistics.timing("conflict"):
        conflict = find_conflict(round_, budget)
    if conflict.rules:
        return verify.conflicting(round_, result, *conflict)
    # The bids alone are to blame, so the shortfall is theirs alone too.
    unruled = lift(round_, list(rules_of(round_)))
    return _infeasible(unruled, lower(unruled, math.inf))

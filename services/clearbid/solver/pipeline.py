"""Clears one round: flatten, solve, break ties, verify."""

import math
from contextlib import suppress
from decimal import Decimal

from clearbid.market.collection import no_garbage_collection
from clearbid.market.results import Allocation
from clearbid.market.rounds import Round
from clearbid.solver import enumeration
from clearbid.solver.auto import shortfall, solve_auto
from clearbid.solver.cancellation import without_cancelling_bids
from clearbid.solver.flatten import FlatRound, flatten
from clearbid.solver.milp import solve_milp
from clearbid.solver.progress import OutOfTime, clock
from clearbid.solver.proposal import Proposal, favour_low_lots, propose
from clearbid.solver.verdict import infeasible, judge

# Verifying and writing the awards takes about this long for each curve. The search ends that much earlier.
_SETTLING_SECONDS_A_CURVE = 5e-6


@no_garbage_collection()
def clear_round(round_: Round, time_limit: float, method: str) -> Allocation:
    began = clock()
    if method == "enumerate" and (refusal := enumeration.refusal(round_)):
        raise refusal
    curves = sum(len(bid.curves) for bid in round_.bids)
    deadline = began + max(time_limit - curves * _SETTLING_SECONDS_A_CURVE, time_limit / 4)
    try:
        result = _solve(round_, flatten(round_, deadline), deadline, method)
    except OutOfTime:
        result = judge(round_, Proposal(None, Decimal(-math.inf)), timed_out=True)
    return result.model_copy(update={"solve_seconds": round(clock() - began, 6)})


def _solve(round_: Round, flat: FlatRound, deadline: float, method: str) -> Allocation:
    if method == "enumerate":
        bids = [flat.bids[index] for index in flat.bid_order]
        return _conclude(round_, flat, enumeration.enumerate_tuples(round_, bids, deadline), deadline)
    # A bid must not win by blinding the arithmetic, so the others are cleared first, and the exact totals decide.
    others = without_cancelling_bids(flat)
    fallback = propose(others, solve_auto(others, clock() + (deadline - clock()) / 3)).trades if others else None
    proposal = propose(flat, (solve_auto if method == "auto" else solve_milp)(flat, deadline))
    result = _conclude(round_, flat, proposal, deadline)
    if fallback is not None and result.status in ("feasible", "unknown"):
        result = _better(round_, result, _conclude(round_, flat, Proposal(fallback, proposal.bound), deadline))
    if result.status in ("feasible", "unknown") and clock() < deadline and not enumeration.refusal(round_):
        # Floating point could not prove it, but the round is small enough for exact arithmetic.
        with suppress(OutOfTime):
            exact = _solve(round_, flat, deadline, "enumerate")
            return exact if exact.status in ("optimal", "infeasible") else result
    return result


def _better(round_: Round, one: Allocation, other: Allocation) -> Allocation:
    if one.total is None or other.total is None:
        return one if other.total is None else other
    return other if (other.total < one.total if round_.direction == "reverse" else other.total > one.total) else one


def _conclude(round_: Round, flat: FlatRound, proposal: Proposal, deadline: float) -> Allocation:
    timed_out = clock() >= deadline
    if proposal.bound == math.inf:
        return infeasible(round_, shortfall(flat))
    if proposal.trades:
        favour_low_lots(flat, proposal.trades)
    return judge(round_, proposal, timed_out)

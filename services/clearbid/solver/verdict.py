"""Turns a proposal into a result: verified in exact arithmetic, and called optimal only where the bound shows it."""

from decimal import ROUND_FLOOR, Context, Decimal
from itertools import chain

from clearbid.market.problems import quoted
from clearbid.market.results import PROOF, Allocation
from clearbid.market.rounds import Round
from clearbid.market.settlement import NotAllowed, no_allocation, settle
from clearbid.market.values import ONE
from clearbid.solver.proposal import Proposal

_DOWNWARDS = Context(prec=15, rounding=ROUND_FLOOR)
_WIDE = Context(prec=60)
_TIME = "the time limit came first"
_PRECISION = "the round's numbers are too far apart, or its search too large, for a proof"
_NAMED_ITEMS = 5


def judge(round_: Round, proposal: Proposal, timed_out: bool) -> Allocation:
    sign = 1 if round_.direction == "reverse" else -1
    cause = _TIME if timed_out else _PRECISION
    bound = _WIDE.multiply(sign, _DOWNWARDS.plus(proposal.bound)) if proposal.bound.is_finite() else None
    if proposal.trades is None:
        return no_allocation(
            round_, "unknown", f"{cause}: no allocation was found, and none was ruled out", bound=bound
        )
    try:
        settled = settle(round_, proposal.trades)
    except NotAllowed as fault:
        return no_allocation(round_, "failed", f"the solver's answer did not verify: {fault}")

    total = settled.total
    excess = _WIDE.subtract(total if sign > 0 else total.copy_negate(), proposal.bound)
    allowed = _WIDE.multiply(PROOF, total.copy_abs())
    if bound is None or excess < allowed.copy_negate():
        return no_allocation(round_, "failed", "the solver's answer did not verify: it contradicts its own bound")
    amounts = {"total": total, "objective": total, "bound": total, "total_payment": total}
    result = Allocation(status="optimal", gap=0.0, items=settled.items, awards=settled.awards, **amounts)
    if excess <= allowed or (excess < 1 and not timed_out and excess < _smallest_difference(round_)):
        return result
    gap = float(_WIDE.subtract(total, bound).copy_abs()) / float(max(total.copy_abs(), bound.copy_abs()))
    return result.model_copy(update={"status": "feasible", "bound": bound, "gap": gap, "reason": cause})


def infeasible(round_: Round, shortfall: dict[str, int]) -> Allocation:
    if not shortfall:
        wanted = "exactly" if round_.exact else "at least"
        reason = f"the bids' quantity ranges and rules allow no allocation of {wanted} the round's quantities"
        return no_allocation(round_, "infeasible", reason)
    named = [f"{quoted(item)} by {units:,}" for item, units in list(shortfall.items())[:_NAMED_ITEMS]]
    more = f" and {len(shortfall) - _NAMED_ITEMS:,} more items" if len(shortfall) > _NAMED_ITEMS else ""
    return no_allocation(round_, "infeasible", f"the bids fall short of {', '.join(named)}{more}", shortfall=shortfall)


def _smallest_difference(round_: Round) -> Decimal:
    """Two totals cannot differ by less than this. It proves a total near zero, which no relative gap can."""
    segments = [segment for bid in round_.bids for curve in bid.curves.values() for segment in curve]
    prices = set(chain.from_iterable((segment.unit_price, segment.fixed_price) for segment in segments))
    factors = {rule.factor for bid in round_.bids for rule in bid.correlation if rule.factor}
    exponents = (min([0, *(int(number.as_tuple().exponent) for number in numbers)]) for numbers in (prices, factors))
    return ONE.scaleb(sum(exponents), _WIDE)

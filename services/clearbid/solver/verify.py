"""Turns a proposal into a result: verified in exact arithmetic, and called optimal only where the bound shows it."""

from collections.abc import Mapping
from decimal import ROUND_FLOOR, Context, Decimal

from clearbid.market.problems import quoted
from clearbid.market.results import PROOF, Allocation
from clearbid.market.rounds import Round
from clearbid.market.rules import BusinessRule
from clearbid.market.settlement import NotAllowed, Trades, no_allocation, settle
from clearbid.market.values import Units, plain
from clearbid.solver.model.evaluation import WIDE
from clearbid.solver.model.lowering import Lowered
from clearbid.solver.model.tick_size import cost_tick
from clearbid.solver.model.tightening import largest_cost

TIME = "the time limit came first"
INTERRUPTION = "the search was interrupted"
GAP = "the search stopped at the gap that was asked for"
PRECISION = "the round's numbers are too far apart, or its search too large, for a proof"

_DOWNWARDS = Context(prec=15, rounding=ROUND_FLOOR)
_NAMED_ITEMS, _NAMED_RULES = 5, 20


def judge(round_: Round, lowered: Lowered, trades: Trades | None, least_cost: Decimal, cause: str) -> Allocation:
    """`cause` is what stood in the way, should there be no proof."""
    if trades is not None and not least_cost.is_finite():
        least_cost = -largest_cost(lowered.model)
    bound = WIDE.multiply(lowered.sign, _DOWNWARDS.plus(least_cost)) if least_cost.is_finite() else None
    if trades is None:
        return unknown(round_, cause, bound)
    try:
        settled = settle(round_, trades)
    except NotAllowed as fault:
        return no_allocation(round_, "failed", f"the solver's answer did not verify: {fault}")

    objective = settled.objective
    cost = WIDE.multiply(lowered.sign, objective)
    if WIDE.subtract(least_cost, cost) > _allowed(cost):
        return no_allocation(round_, "failed", "the solver's answer did not verify: it contradicts its own bound")
    amounts = {"total": settled.total, "objective": objective, "bound": objective, "total_payment": settled.total}
    result = Allocation(status="optimal", gap=0.0, items=settled.items, awards=[], **amounts)
    # Validation would visit every award again, only to find that it is one.
    result.awards.extend(settled.awards)
    if is_proven(lowered, cost, least_cost, may_search_prices=cause not in (TIME, INTERRUPTION)):
        return result
    assert bound is not None
    gap = float(WIDE.subtract(objective, bound).copy_abs()) / float(max(objective.copy_abs(), bound.copy_abs()))
    if cause == PRECISION and round_.gap is not None and gap <= round_.gap:
        cause = GAP
    return result.model_copy(update={"status": "feasible", "bound": bound, "gap": gap, "reason": cause})


def is_proven(lowered: Lowered, cost: Decimal, least_cost: Decimal, may_search_prices: bool) -> bool:
    """Within 1e-9 of the cost, or else within one tick. That proves a cost near zero, which no relative gap can."""
    excess = WIDE.subtract(cost, least_cost)
    return excess.copy_abs() <= _allowed(cost) or (may_search_prices and 0 < excess < cost_tick(lowered.model))


def unknown(round_: Round, cause: str, bound: Decimal | None = None) -> Allocation:
    return no_allocation(round_, "unknown", f"{cause}: no allocation was found, and none was ruled out", bound=bound)


def infeasible(round_: Round, shortfall: Mapping[str, Units]) -> Allocation:
    if not shortfall:
        wanted = "at least" if round_.allows_surplus else "exactly"
        reason = f"the bids' quantity ranges and rules allow no allocation of {wanted} the round's quantities"
        return no_allocation(round_, "infeasible", reason)
    named = [
        f"{quoted(item)} by {Decimal(plain(Decimal(units))):,f}"
        for item, units in list(shortfall.items())[:_NAMED_ITEMS]
    ]
    more = f" and {len(shortfall) - _NAMED_ITEMS:,} more items" if len(shortfall) > _NAMED_ITEMS else ""
    written = {
        item: units if round_.items[item].decimals is None else Decimal(units) for item, units in shortfall.items()
    }
    return no_allocation(round_, "infeasible", f"the bids fall short of {', '.join(named)}{more}", shortfall=written)


def conflicting(round_: Round, result: Allocation, rules: list[BusinessRule], is_minimal: bool) -> Allocation:
    """The infeasible result, blamed on these business rules."""
    named = [rule.stated(round_) for rule in rules[:_NAMED_RULES]]
    more = f" and {len(rules) - _NAMED_RULES:,} more" if len(rules) > _NAMED_RULES else ""
    reason = (
        f"no allocation meets {'this rule' if len(rules) == 1 else 'these rules together'}: {', '.join(named)}{more}"
    )
    if not is_minimal:
        reason += "; fewer may conflict, but the search for them was cut short"
    return result.model_copy(update={"reason": reason, "conflict": list(map(str, rules))})


def _allowed(cost: Decimal) -> Decimal:
    return WIDE.multiply(PROOF, cost.copy_abs())

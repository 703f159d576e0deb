"""Examines the claim that a round has no allocation, and the set of business rules that is blamed for it."""

from collections.abc import Callable, Iterator

from clearbid.audit.report import Findings
from clearbid.market.problems import quoted
from clearbid.market.results import Allocation
from clearbid.market.rounds import Round
from clearbid.market.rules import lift, rules_of

_CLAIM = "the rules named as the conflict allow no allocation on their own"
_NOT_SHOWN_SMALLEST = "That no smaller set of rules conflicts."


def conflict_faults(round_: Round, result: Allocation) -> Iterator[str]:
    if result.conflict and result.status != "infeasible":
        yield f"A result that is {result.status} can name no conflict."
    elif result.conflict:
        for name in sorted(set(result.conflict) - set(map(str, rules_of(round_)))):
            yield f"The conflict names {quoted(name)}, which is not a rule of the round."


def examine_by_counting(round_: Round, result: Allocation, findings: Findings) -> None:
    """For a result with no allocation and no faults."""
    if result.status == "infeasible" and (proof := _plain_proof(round_)):
        findings.proven.append(f"No allocation exists: {proof}.")
    else:
        findings.doubt("That no allocation exists: `clearbid clear` looks for one.")
    if not result.conflict:
        return
    if proof := _plain_proof(_with_only(round_, result.conflict)):
        findings.proven.append(f"{_CLAIM.capitalize()}: {proof}.")
        findings.unproven.append(_NOT_SHOWN_SMALLEST)
    else:
        findings.doubt(f"That {_CLAIM}: `clearbid clear` on the round without its other rules shows that.")


def examine_conflict(
    round_: Round, conflict: list[str], again: Allocation, findings: Findings, clear: Callable[[Round], Allocation]
) -> None:
    """`again` is the second clearing of the whole round."""
    blamed = _with_only(round_, conflict)
    status = (again if blamed is round_ else clear(blamed)).status
    if status == "infeasible":
        findings.proven.append(f"Cleared again, {_CLAIM}.")
        findings.unproven.append(_NOT_SHOWN_SMALLEST)
    elif status in ("optimal", "feasible"):
        findings.problems.append("The rules named as the conflict do allow an allocation on their own.")
    else:
        findings.doubt(f"That {_CLAIM}: clearing under them ended as {status}; a longer --time-limit may settle it.")


def _with_only(round_: Round, conflict: list[str]) -> Round:
    named = set(conflict)
    others = [rule for rule in rules_of(round_) if str(rule) not in named]
    # Payments take further solves, and say nothing of whether there is an allocation.
    return lift(round_, others).model_copy(update={"pricing": "pay_as_bid"}) if others else round_


def _plain_proof(round_: Round) -> str | None:
    """Why there is no allocation even if no spend limit, correlation rule or exclusive group applied."""
    most_winners = len(round_.bids) if round_.max_winners is None else min(len(round_.bids), round_.max_winners)
    if (round_.min_winners or 0) > most_winners:
        return f"min_winners is {round_.min_winners:,}, and no more than {most_winners:,} can win"
    if round_.direction == "forward" and not round_.exact:
        return None
    for name, offers in _most_on_offer(round_).items():
        item = round_.items[name]
        if item.reserve_price is not None:
            continue
        if sum(offers) < item.quantity:
            return f"all the bids together fall short of {quoted(name)}"
        cap = item.quantity if item.cap is None else item.cap
        if sum(min(cap, units) for units in sorted(offers, reverse=True)[:most_winners]) < item.quantity:
            return f"within the limits on winners and shares, the bids fall short of {quoted(name)}"
    return None


def _most_on_offer(round_: Round) -> dict[str, list[int]]:
    """By item, the most units that each bid could trade."""
    offers: dict[str, list[int]] = {name: [] for name in round_.items}
    for bid in round_.bids:
        most: dict[str, int] = {}
        for name, curve in bid.curves.items():
            for item, units in bid.packages.get(name, {name: 1}).items():
                largest = max(segment.end or round_.items[item].quantity for segment in curve)
                most[item] = most.get(item, 0) + units * largest
        for item, units in most.items():
            offers[item].append(units)
    return offers

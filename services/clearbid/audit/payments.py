"""What can be said of a result's payments.

A VCG payment is a claim about another round: `payment + objective - price` is the best objective without that winner.
"""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal, localcontext
from functools import reduce

from clearbid.audit.objectives import EXTRA_WIDE, is_better, objective_of
from clearbid.audit.report import Findings
from clearbid.market.bids import Bid
from clearbid.market.problems import quoted
from clearbid.market.results import Allocation, Award
from clearbid.market.rounds import Round
from clearbid.market.values import ZERO, plain


def payment_faults(round_: Round, result: Allocation) -> Iterator[str]:
    """For a result whose awards, objective and bound are right."""
    bids = {bid.bidder_id: bid for bid in round_.bids}
    is_at_min_winners = len(result.winners) == round_.min_winners
    payments = []
    for award in result.awards:
        if award.won and round_.pricing == "vcg":
            payments.append(award.payment)
            bid = bids[award.bidder_id]
            others = None if is_at_min_winners else _objective_of_the_others(round_, result, award, bid)
            fault = _vcg_fault(round_, result, award, others)
        else:
            payments.append(award.price)
            fault = _plain_fault(award)
        if fault:
            yield f"The award of {quoted(award.bidder_id)} {fault}."
    known = [payment for payment in payments if payment is not None]
    due = reduce(EXTRA_WIDE.add, known, ZERO) if len(known) == len(payments) else None
    stated = result.total_payment
    if stated != due and not (stated is None and due == (result.total or ZERO)):
        said, summed = ("none" if amount is None else plain(amount) for amount in (stated, due))
        yield f"The total payment is {said}, but the awards give {summed}."


def note_unchecked_payments(round_: Round, result: Allocation, findings: Findings) -> None:
    """For a result with no faults, where the round is not cleared again."""
    if round_.pricing == "vcg" and result.winners:
        findings.unproven.append(
            "That the VCG payments are the right ones, or that a missing one could not be found: each takes a solve "
            "without its winner, which `clearbid clear` does."
        )


def compare_payments(round_: Round, published: Allocation, again: Allocation, findings: Findings) -> None:
    """For a result with no faults. Of two allocations that tie, a winner of only one adds nothing to either."""
    if round_.pricing != "vcg" or not published.winners:
        return
    seconds = {award.bidder_id: award for award in again.awards} if again.status == "optimal" else {}
    outcomes = Counter[tuple[bool, bool]]()
    for award in published.winners:
        stated, second = _objective_without(published, award), seconds.get(award.bidder_id)
        found = _objective_without(again, second) if second else None
        outcomes[stated is not None, found is not None] += 1
        if stated is not None and found is not None and _differ(round_, stated, found):
            findings.problems.append(
                f"The payment of {quoted(award.bidder_id)} rests on an objective of {plain(stated)} without it, "
                f"but cleared again that is {plain(found)}."
            )
    if outcomes[True, True] and not findings.problems:
        findings.proven.append(f"Cleared again, the round gives the same VCG payments ({outcomes[True, True]:,}).")
    if count := outcomes[True, False]:
        findings.doubt(
            f"That every VCG payment is right: the second clearing found none for {count:,} of the winners that have "
            "one; a longer --time-limit may settle it."
        )
    if count := outcomes[False, True]:
        findings.doubt(
            f"That VCG payments had to be left out: the second clearing found {count:,} that the result lacks."
        )
    if count := outcomes[False, False]:
        findings.unproven.append(f"The VCG payments that neither the result nor the second clearing has ({count:,}).")


def _plain_fault(award: Award) -> str | None:
    if award.payment is not None and award.payment != award.price:
        return f"has payment {plain(award.payment)}, where it must be its price, {plain(award.price)}"
    return "has a payment_reason, where its payment is simply its price" if award.payment_reason else None


def _vcg_fault(round_: Round, result: Allocation, award: Award, others: Decimal | None) -> str | None:
    if (award.payment is None) != bool(award.payment_reason):
        return "must have either a payment or a payment_reason"
    without = _objective_without(result, award)
    if award.payment is None or without is None:
        return None
    if result.status != "optimal":
        return "has a VCG payment, which takes an allocation that is proven optimal"
    claim = f"has payment {plain(award.payment)}, which means an objective of {plain(without)} without that bidder"
    if result.bound is not None and is_better(round_, without, than=result.bound):
        return f"{claim}, and nothing may be better than the bound"
    if others is not None and is_better(round_, others, than=without):
        return f"{claim}, but the other awards alone give {plain(others)}"
    return None


def _objective_without(result: Allocation, award: Award) -> Decimal | None:
    objective = objective_of(result)
    if award.payment is None or objective is None:
        return None
    return EXTRA_WIDE.add(award.payment, EXTRA_WIDE.subtract(objective, award.price))


def _objective_of_the_others(round_: Round, result: Allocation, award: Award, bid: Bid) -> Decimal | None:
    """The objective if this winner drops out and nothing else changes, where the quantities allow that."""
    objective = objective_of(result)
    assert objective is not None
    lost = Counter[str]()
    for line in award.lines:
        lost.update(
            {name: units * line.quantity for name, units in bid.packages.get(line.curve, {line.curve: 1}).items()}
        )
    with localcontext(EXTRA_WIDE):
        objective -= award.price
        for name, units in lost.items():
            item, traded = round_.items[name], result.items[name].traded
            newly_untraded = max(0, item.quantity - traded + units) - max(0, item.quantity - traded)
            if item.reserve_price is not None:
                objective += item.reserve_price * newly_untraded
            elif newly_untraded and (round_.direction == "reverse" or round_.exact):
                return None
    return objective


def _differ(round_: Round, one: Decimal, other: Decimal) -> bool:
    return is_better(round_, one, other) or is_better(round_, other, one)

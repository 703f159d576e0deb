"""Checks a result against its round in exact arithmetic, with no solver."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal, DecimalException
from fractions import Fraction

from clearbid.audit.report import Findings, Report
from clearbid.market.problems import quoted
from clearbid.market.results import Allocation, Award
from clearbid.market.rounds import Round
from clearbid.market.settlement import NotAllowed, no_allocation, settle
from clearbid.market.values import EXACT, plain

# What `optimal` promises, relative to the total.
_TOLERANCE = Fraction(1, 10**9)


def verify(round_: Round, result: Allocation) -> Report:
    findings = Findings(problems=faults(round_, result))
    if findings.problems:
        return findings.report()
    findings.proven += what_holds(result)
    if result.has_allocation:
        claim = "no allocation is better" if result.status == "optimal" else "the bound holds"
        findings.unproven.append(f"That {claim}, or how ties were broken: `clearbid clear` solves the round again.")
    elif result.status == "infeasible" and (item := _short_item(round_)):
        findings.proven.append(f"No allocation exists: all the bids together fall short of {quoted(item)}.")
    else:
        findings.doubt("That no allocation exists: `clearbid clear` looks for one.")
    findings.unproven.append("That these are the bids that were made: `clearbid audit` reads them from Kafka.")
    return findings.report()


def faults(round_: Round, result: Allocation) -> list[str]:
    """Everything in the result that its round shows to be wrong."""
    if not all(map(_is_of_sane_size, _amounts(result))):
        return ["An amount has more digits than any round can give."]
    if problems := list(_bidder_faults(round_, result.awards)):
        return problems
    if not result.has_allocation:
        nothing = no_allocation(round_, result.status, "")
        return list(_differences(result, nothing, f"a result that is {result.status} has"))
    trades = {award.bidder_id: {line.curve: line.quantity for line in award.lines} for award in result.awards}
    try:
        settled = settle(round_, {bidder: trade for bidder, trade in trades.items() if trade})
    except NotAllowed as fault:
        return [f"The trades are not allowed: {fault}."]
    except DecimalException:
        return ["A quantity has more digits than any round can give."]
    exact = Allocation(status=result.status, total=settled.total, items=settled.items, awards=settled.awards)
    return [*_differences(result, exact, "the bids give"), *_bound_faults(round_, result)]


def what_holds(result: Allocation) -> list[str]:
    """What is proven of a result that has no faults."""
    if result.total is None:
        return [f"The result is {result.status}, and awards nothing to anybody."]
    return [
        f"Each bidder has one award ({len(result.winners):,} won, {len(result.awards) - len(result.winners):,} lost).",
        "Every trade is one that its bid offers, and together they meet the round's quantities.",
        f"Every price is exact, and the total is {plain(result.total)}.",
    ]


def is_better(round_: Round, total: Decimal, than: Decimal) -> bool:
    """By more than `optimal` allows."""
    gain = Fraction(than) - Fraction(total) if round_.direction == "reverse" else Fraction(total) - Fraction(than)
    return gain > _TOLERANCE * max(abs(Fraction(total)), abs(Fraction(than)))


def terms_of(award: Award) -> dict[str, object]:
    lines = sorted((line.curve, line.segment, line.quantity, line.price) for line in award.lines)
    return {"won": award.won, "lines": lines, "factor": award.factor, "price": award.price}


def _amounts(result: Allocation) -> Iterator[Decimal]:
    yield from (amount for amount in (result.total, result.bound) if amount is not None)
    for award in result.awards:
        yield from (award.price, award.factor, *(line.price for line in award.lines))


def _is_of_sane_size(amount: Decimal) -> bool:
    # A bound comes from floating point, and may be as small or as large as that can be.
    return abs(amount.adjusted()) <= 2 * EXACT.prec and len(amount.as_tuple().digits) <= 4 * EXACT.prec


def _bidder_faults(round_: Round, awards: Sequence[Award]) -> Iterator[str]:
    bidders, counts = {bid.bidder_id for bid in round_.bids}, Counter(award.bidder_id for award in awards)
    for bidder in sorted(bidders | counts.keys()):
        if bidder not in bidders:
            yield f"{quoted(bidder)} has an award but no bid in the round."
        elif counts[bidder] != 1:
            yield f"{quoted(bidder)} has a bid and {counts[bidder]} awards, where it must have one."


def _differences(stated: Allocation, exact: Allocation, source: str) -> Iterator[str]:
    awards = {award.bidder_id: award for award in stated.awards}
    for award in exact.awards:
        ours, theirs = terms_of(award), terms_of(awards[award.bidder_id])
        if name := next((name for name in ours if ours[name] != theirs[name]), None):
            said, due = _shown(theirs[name]), _shown(ours[name])
            yield f"The award of {quoted(award.bidder_id)} has {name} {said}, but {source} {due}."
    if stated.total != exact.total:
        yield f"The total is {_shown(stated.total)}, but {source} {_shown(exact.total)}."
    for name in sorted(stated.items.keys() | exact.items.keys()):
        if stated.items.get(name) != exact.items.get(name):
            yield f"The item {quoted(name)} has {stated.items.get(name)}, but {source} {exact.items.get(name)}."


def _shown(value: object) -> str:
    match value:
        case Decimal():
            return plain(value)
        case list():
            lines = [
                f"{count} of {quoted(curve)} in segment {n} for {plain(price)}" for curve, n, count, price in value
            ]
            return f"[{', '.join(lines)}]"
    return str(value).lower()


def _bound_faults(round_: Round, result: Allocation) -> Iterator[str]:
    total, bound = result.total, result.bound
    if total is None:
        return
    if bound is None or result.gap is None:
        yield f"A result that is {result.status} must state its bound and gap."
    elif is_better(round_, total, than=bound):
        yield f"The total {plain(total)} is better than the bound {plain(bound)}, which nothing may be."
    elif result.status == "optimal" and is_better(round_, bound, than=total):
        yield f"The result is called optimal, but its bound {plain(bound)} is not its total."
    else:
        gap = abs(Fraction(total) - Fraction(bound)) / (max(abs(Fraction(total)), abs(Fraction(bound))) or 1)
        if not math.isclose(result.gap, gap, rel_tol=1e-6, abs_tol=float(_TOLERANCE)):
            yield f"The gap is {result.gap:g}, but the total and the bound give {float(gap):g}."


def _short_item(round_: Round) -> str | None:
    """An item whose quantity is out of reach even if no rule or exclusive group applied."""
    if round_.direction == "forward" and not round_.exact:
        return None
    most = dict.fromkeys(round_.items, 0)
    for bid in round_.bids:
        for name, curve in bid.curves.items():
            for item, units in bid.packages.get(name, {name: 1}).items():
                most[item] += units * max(segment.end or round_.items[item].quantity for segment in curve)
    return next((name for name, item in round_.items.items() if most[name] < item.quantity), None)

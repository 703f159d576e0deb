"""A result as people read it."""

from collections.abc import Iterator

from clearbid.cli.text import printable, table
from clearbid.market.results import Allocation, Award
from clearbid.market.values import plain

_NAMED_LOSERS = 10


def describe_result(result: Allocation) -> str:
    return "\n\n".join(_sections(result))


def _sections(result: Allocation) -> Iterator[str]:
    yield _verdict(result)
    if winners := result.winners:
        header = ["Bidder", "Curve", "Segment", "Quantity", "Price", "Factor", "Award"]
        if _has_own_payments(result):
            header.append("Payment")
        rows = [row[: len(header)] for award in winners for row in _award_rows(award)]
        yield table(header, rows, text_columns=2)
    if unpaid := [
        f"Payment unknown for {award.bidder_id}: {award.payment_reason}" for award in winners if award.payment_reason
    ]:
        yield "\n".join(map(printable, unpaid))
    if result.shortfall:
        yield table(("Item", "Missing"), list(result.shortfall.items()), text_columns=1)
    if result.has_allocation:
        yield _items(result)
        if losers := [award.bidder_id for award in result.awards if not award.won]:
            others = f" and {len(losers) - _NAMED_LOSERS:,} more" if len(losers) > _NAMED_LOSERS else ""
            yield f"No award: {printable(', '.join(losers[:_NAMED_LOSERS]))}{others}"


def _verdict(result: Allocation) -> str:
    facts = [] if result.total is None else [f"total {plain(result.total)}"]
    if result.objective is not None and result.objective != result.total:
        facts.append(f"objective {plain(result.objective)} with untraded units at their reserve")
    if result.total_payment is not None and result.total_payment != result.total:
        facts.append(f"payments {plain(result.total_payment)}")
    if result.status != "optimal":
        if result.bound is not None:
            facts.append(f"bound {plain(result.bound)}")
        if result.gap is not None:
            facts.append(f"gap {100 * result.gap:.3g}%")
        if result.reason:
            facts.append(printable(result.reason))
    return f"{result.status}: {', '.join(facts)} ({result.solve_seconds:.3f} s)"


def _has_own_payments(result: Allocation) -> bool:
    return any(award.payment_reason or award.payment not in (None, award.price) for award in result.winners)


def _items(result: Allocation) -> str:
    header = ["Item", "Quantity", "Traded"]
    if any(item.traded < item.quantity for item in result.items.values()):
        header.append("Untraded")
    rows = [(name, i.quantity, i.traded, max(0, i.quantity - i.traded)) for name, i in result.items.items()]
    return table(header, [row[: len(header)] for row in rows], text_columns=1)


def _award_rows(award: Award) -> Iterator[tuple[object, ...]]:
    payment = "unknown" if award.payment is None else plain(award.payment)
    for line in award.lines:
        bidder = award.bidder_id if line is award.lines[0] else ""
        totals = (plain(award.factor), plain(award.price), payment) if line is award.lines[-1] else ("", "", "")
        yield bidder, line.curve, line.segment, line.quantity, plain(line.price), *totals

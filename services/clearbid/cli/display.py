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
        header = ("Bidder", "Curve", "Segment", "Quantity", "Price", "Factor", "Award")
        yield table(header, [row for award in winners for row in _award_rows(award)], text_columns=2)
    if result.shortfall:
        yield table(("Item", "Missing"), list(result.shortfall.items()), text_columns=1)
    if result.has_allocation:
        rows = [(name, item.quantity, item.traded) for name, item in result.items.items()]
        yield table(("Item", "Quantity", "Traded"), rows, text_columns=1)
        if losers := [award.bidder_id for award in result.awards if not award.won]:
            others = f" and {len(losers) - _NAMED_LOSERS:,} more" if len(losers) > _NAMED_LOSERS else ""
            yield f"No award: {printable(', '.join(losers[:_NAMED_LOSERS]))}{others}"


def _verdict(result: Allocation) -> str:
    facts = [] if result.total is None else [f"total {plain(result.total)}"]
    if result.status != "optimal":
        if result.bound is not None:
            facts.append(f"bound {plain(result.bound)}")
        if result.gap is not None:
            facts.append(f"gap {100 * result.gap:.3g}%")
        if result.reason:
            facts.append(printable(result.reason))
    return f"{result.status}: {', '.join(facts)} ({result.solve_seconds:.3f} s)"


def _award_rows(award: Award) -> Iterator[tuple[object, ...]]:
    for line in award.lines:
        bidder = award.bidder_id if line is award.lines[0] else ""
        totals = (plain(award.factor), plain(award.price)) if line is award.lines[-1] else ("", "")
        yield bidder, line.curve, line.segment, line.quantity, plain(line.price), *totals

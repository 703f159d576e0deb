"""Compares the objectives of results."""

from decimal import Context, Decimal
from fractions import Fraction

from clearbid.market.results import PROOF, Summary
from clearbid.market.rounds import Terms
from clearbid.market.values import EXACT

# Adds any amounts of sane size without rounding.
EXTRA_WIDE = Context(prec=10 * EXACT.prec)


def is_of_sane_size(amount: Decimal) -> bool:
    # A bound comes from floating point, and may be as small or as large as that can be.
    return abs(amount.adjusted()) <= 2 * EXACT.prec and len(amount.as_tuple().digits) <= 4 * EXACT.prec


def objective_of(result: Summary) -> Decimal | None:
    """A result may leave out an objective that is simply its total."""
    return result.total if result.objective is None else result.objective


def is_better(terms: Terms, objective: Decimal, than: Decimal) -> bool:
    """By more than `optimal` allows."""
    ours, theirs = Fraction(objective), Fraction(than)
    gain = theirs - ours if terms.direction == "reverse" else ours - theirs
    return gain > Fraction(PROOF) * max(abs(ours), abs(theirs))

"""Round in, verified allocation out."""

import math
import time
from contextlib import suppress
from decimal import Decimal
from functools import cache
from importlib import import_module
from typing import Literal, get_args

from clearbid.market.collection import no_garbage_collection
from clearbid.market.problems import InvalidInput
from clearbid.market.results import Allocation
from clearbid.market.rounds import Round
from clearbid.market.rules import rules_of
from clearbid.solver.core.clock import GivenUp, trial
from clearbid.solver.core.kernel_cache import is_compiled, mark_compiled
from clearbid.solver.core.statistics import Statistics

__all__ = ["Method", "clear", "is_compiled", "warm_up"]

Method = Literal["auto", "enumerate", "milp"]

# Compiling takes a minute or more. A process spends this long on rounds without it, before it decides that it pays.
_uncompiled_seconds_left = 5.0
_is_warm = False


def clear(
    round: Round, time_limit: float | None = None, method: Method = "auto", gap: float | Decimal | None = None
) -> Allocation:
    """The best allocation of a round, or the best that `time_limit` seconds could find.

    `gap`, if given, replaces the round's own: the search may stop once the result's gap is at most that.
    The first call in a process also loads the solver, which the limit does not count: see `warm_up`. Until the
    solver has been compiled, small rounds are cleared without compiling it, and with the same result.
    Raises InvalidInput for a bad argument, or for a round that `enumerate` cannot take.
    """
    return clear_and_record(round, Statistics(), time_limit, method, gap)


def clear_and_record(
    round_: Round,
    statistics: Statistics,
    time_limit: float | None = None,
    method: Method = "auto",
    gap: float | Decimal | None = None,
) -> Allocation:
    """As `clear`, and keeps `statistics` up to date as it goes."""
    if not isinstance(round_, Round):
        raise InvalidInput("round: must be a Round; make one with Round.model_validate(data)")
    if method not in get_args(Method):
        raise InvalidInput("method: must be auto, enumerate or milp")
    if time_limit is not None and not time_limit > 0:
        raise InvalidInput("time_limit: must be a positive number of seconds, or None for no limit")
    if gap is not None:
        if not 0 <= float(gap) <= 1:
            raise InvalidInput("gap: must be a fraction from 0 to 1; write 1% as 0.01")
        round_ = round_.model_copy(update={"gap": Decimal(str(gap))})
    if not (_is_warm or is_compiled()):
        if result := _clear_uncompiled(round_, method, statistics):
            return result
        statistics.is_compiling = True
        warm_up()
        statistics.is_compiling = False
    if not _is_warm:
        _load_what_is_needed(round_)
    from clearbid.solver.pipeline import clear_round

    return clear_round(round_, math.inf if time_limit is None else float(time_limit), method, statistics)


def warm_up() -> None:
    """Load all the compiled kernels, in about a second. The very first time compiles them, in about a minute."""
    global _uncompiled_seconds_left, _is_warm
    _uncompiled_seconds_left = 0.0
    _load(rules=True, packages=True, terms=True)
    _is_warm = True
    mark_compiled()


def _clear_uncompiled(round_: Round, method: Method, statistics: Statistics) -> Allocation | None:
    """None if it takes too long. It has no time limit, under which slow kernels would find less than compiled ones."""
    global _uncompiled_seconds_left
    if _uncompiled_seconds_left <= 0:
        return None
    with no_garbage_collection():
        from clearbid.solver.pipeline import clear_round

    began, result = time.monotonic(), None
    with suppress(GivenUp), trial(_uncompiled_seconds_left):
        result = clear_round(round_, math.inf, method, statistics)
    _uncompiled_seconds_left -= time.monotonic() - began
    if result is None:
        statistics.forget()
    return result


def _load_what_is_needed(round_: Round) -> None:
    """This only decides which kernels are loaded before the clock starts. Any other loads when it is called."""
    bids = round_.bids
    has_terms = any(rules_of(round_)) or round_.pricing == "core" or any(bid.order for bid in bids)
    is_tied = has_terms or any(bid.correlation or bid.exclusive for bid in bids)
    _load(rules=is_tied, packages=any(bid.packages for bid in bids), terms=has_terms)


@cache
def _load(rules: bool, packages: bool, terms: bool) -> None:
    with no_garbage_collection():
        from clearbid.solver.first_calls import rehearse

        rehearse(rules, packages, terms)
        import_module("clearbid.solver.pipeline")

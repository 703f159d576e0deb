"""Round in, verified allocation out."""

import math
from functools import cache
from typing import Literal, get_args

from clearbid.market.problems import InvalidInput
from clearbid.market.results import Allocation
from clearbid.market.rounds import Round
from clearbid.solver.kernel_cache import is_compiled, mark_compiled

__all__ = ["Method", "clear", "is_compiled", "warm_up"]

Method = Literal["auto", "enumerate", "milp"]


def clear(round: Round, time_limit: float | None = None, method: Method = "auto") -> Allocation:
    """The best allocation of a round, or the best that `time_limit` seconds could find.

    The first call in a process also loads the solver, which the limit does not count: see `warm_up`.
    Raises InvalidInput for a bad argument, or for a round that `enumerate` cannot take.
    """
    if not isinstance(round, Round):
        raise InvalidInput("round: must be a Round; make one with Round.model_validate(data)")
    if method not in get_args(Method):
        raise InvalidInput("method: must be auto, enumerate or milp")
    if time_limit is not None and not time_limit > 0:
        raise InvalidInput("time_limit: must be a positive number of seconds, or None for no limit")
    warm_up()
    from clearbid.solver.pipeline import clear_round

    return clear_round(round, math.inf if time_limit is None else float(time_limit), method)


@cache
def warm_up() -> None:
    """Load the compiled kernels, in under a second. The first time on a machine compiles them, in up to a minute."""
    from clearbid.solver.rehearsal import rehearse

    rehearse()
    mark_compiled()

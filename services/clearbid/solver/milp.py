"""The plain model of the whole round, business rules included, given to the library."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clearbid.market.rounds import Round
from clearbid.solver.flatten import FlatRound
from clearbid.solver.kernels.layout import Ints
from clearbid.solver.library.plain_model import plain_model
from clearbid.solver.library.session import solve_model
from clearbid.solver.progress import Progress
from clearbid.solver.proposal import Proposal, Trades, propose
from clearbid.solver.relaxation import real_trades


@dataclass
class _Checked(Progress):
    """The library keeps to a limit on money only within its tolerance, so what it offers is checked exactly."""

    allows: Callable[[Progress], bool] = bool

    def offer(self, cost: float, curves: Ints, quantities: Ints) -> None:
        offered = Progress()
        offered.offer(cost, curves, quantities)
        if cost < self.cost and self.allows(offered):
            super().offer(cost, curves, quantities)


def solve_milp(
    flat: FlatRound, round_: Round, allows: Callable[[Trades], bool], deadline: float
) -> tuple[Proposal, bool]:
    """Also returns whether that is the last word. It is not for numbers that the library is known to get wrong."""
    model = plain_model(flat, flat.group_order, np.arange(len(flat.items)), deadline, round_)

    def is_allowed(offered: Progress) -> bool:
        return not round_.bidders or allows(real_trades(propose(flat, offered)).trades or {})

    progress = _Checked(bound=math.fsum(np.minimum(0, model.cost * model.upper)) * (1 + 1e-12), allows=is_allowed)
    is_final = model.is_well_scaled and solve_model(model, progress, deadline) in ("proven", "stopped")
    return real_trades(propose(flat, progress)), is_final

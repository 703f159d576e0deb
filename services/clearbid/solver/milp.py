"""The `milp` method: the plain model of the whole round, given to the library."""

import math

import numpy as np

from clearbid.solver.auto import solve_auto
from clearbid.solver.flatten import FlatRound
from clearbid.solver.library.plain_model import plain_model
from clearbid.solver.library.session import solve_model
from clearbid.solver.progress import Progress


def solve_milp(flat: FlatRound, deadline: float) -> Progress:
    """Numbers that the library is known to get wrong go to the default method instead."""
    model = plain_model(flat, flat.group_order, np.arange(len(flat.items)), deadline)
    progress = Progress(bound=math.fsum(np.minimum(0, model.cost * model.upper)) * (1 + 1e-12))
    if model.is_well_scaled and solve_model(model, progress, deadline) in ("proven", "stopped"):
        return progress
    return solve_auto(flat, deadline)

"""No check may object to a true result, and counting must never rule out a round that has an allocation."""

import random

from clearbid import Round, clear
from clearbid.audit.verification import verify
from clearbid.market.settlement import no_allocation
from tests.solver.random_rounds import ruled_round


def objection(seed):
    round_ = Round.model_validate(ruled_round(random.Random(seed)) | {"pricing": "vcg"})
    result = clear(round_)
    if result.has_allocation and verify(round_, no_allocation(round_, "infeasible", "")).verdict == "confirmed":
        return "counting ruled it out"
    return "".join(verify(round_, result).problems)


def test_the_solvers_results_under_rules_and_vcg_verify():
    assert {seed: said for seed in range(60) if (said := objection(seed))} == {}

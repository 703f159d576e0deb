"""Before the solver has been compiled, small rounds are cleared by the same kernels as plain Python."""

import json
import math
import random

import numpy as np
import pytest

import clearbid
from benchmarks import families, power_day, tenders
from clearbid import solver
from clearbid.solver.core.clock import GivenUp, trial
from clearbid.solver.core.jit import kernel, loop
from clearbid.solver.core.statistics import Statistics
from tests.commands import ROOT, run
from tests.solver import random_rounds

EXAMPLE = clearbid.Round.model_validate_json((ROOT / "examples/round.json").read_text())
AMPLE_SECONDS = 200

SMALL_ROUNDS = {
    "plain": lambda rng: random_rounds.small_round(rng, random_rounds.ordinary_price, with_packages=False),
    "packages": lambda rng: random_rounds.small_round(rng, random_rounds.wild_price, with_packages=True),
    "ties": lambda rng: random_rounds.small_round(rng, random_rounds.nearly_tied_price, with_packages=True),
    "rules": random_rounds.ruled_round,
    "terms": random_rounds.tender_round,
    "many bidders": lambda rng: families.generate(rng.choice(["single", "lots", "table", "forward"]), 4, rng.random()),
    "tenders": lambda rng: tenders.generate(rng.choice(sorted(tenders.FAMILIES)), 4, 3, rng.random()),
    "power": lambda rng: power_day.generate(3, 18, 3, rng.random()),
}


def outcome(round_):
    """The result and the way to it, without their times."""
    statistics = Statistics()
    result = solver.clear_and_record(round_, statistics)
    engines = {name: (own.runs, own.nodes) for name, own in statistics.engines.items()}
    return result.model_dump(exclude={"solve_seconds"}), engines


@pytest.fixture
def compilations(monkeypatch):
    """Has the solver take itself for uncompiled, and lists its calls for the compiler."""
    solver.warm_up()
    calls = []
    monkeypatch.setattr(solver, "_is_warm", False)
    monkeypatch.setattr(solver, "is_compiled", lambda: bool(calls))
    monkeypatch.setattr(solver, "warm_up", lambda: calls.append("compile"))
    monkeypatch.setattr(solver, "_uncompiled_seconds_left", AMPLE_SECONDS)
    return calls


@pytest.mark.parametrize("kind", SMALL_ROUNDS)
def test_uncompiled_kernels_give_the_same_result_by_the_same_way(kind, compilations):
    rounds = [clearbid.Round.model_validate(SMALL_ROUNDS[kind](random.Random(seed))) for seed in range(6)]
    uncompiled = [outcome(round_) for round_ in rounds]
    assert not compilations
    solver.warm_up()
    assert uncompiled == [outcome(round_) for round_ in rounds]


def test_a_round_that_takes_too_long_uncompiled_is_cleared_afresh(compilations, monkeypatch):
    monkeypatch.setattr(solver, "_uncompiled_seconds_left", 1e-6)
    first = outcome(EXAMPLE)
    assert compilations == ["compile"]
    assert first == outcome(EXAMPLE)


def test_the_command_compiles_nothing_for_a_small_round(tmp_path):
    cleared = run("clear", "examples/round.json", "--json", CLEARBID_CACHE_DIR=tmp_path)
    assert json.loads(cleared.stdout)["total"] == "974.25"
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


@loop
def _share(part, whole):
    return part / whole


@kernel
def _first_share(parts, whole):
    return _share(float(parts[0]), whole), parts[0]


@kernel
def _count(flags):
    total = flags[0]
    total += flags[1]
    return total, flags[0] + flags[1], flags[0] - flags[1]


@kernel
def _endless():
    while True:
        for _ in range(10):
            pass


def test_an_uncompiled_kernel_returns_plain_numbers():
    with trial(AMPLE_SECONDS):
        assert [(type(number), number) for number in _first_share(np.array([1]), 4.0)] == [(float, 0.25), (int, 1)]


def test_flags_add_up_as_in_compiled_code():
    with trial(AMPLE_SECONDS):
        assert _count(np.array([True, True])) == (2, 2, 0)


def test_arithmetic_that_only_compiled_code_defines_is_left_to_it():
    with pytest.raises(GivenUp), trial(AMPLE_SECONDS):
        _first_share(np.array([1]), 0.0)
    assert _first_share(np.array([1]), 0.0) == (math.inf, 1)


def test_a_trial_ends_even_in_a_kernel_that_never_reads_the_clock():
    with pytest.raises(GivenUp), trial(0.01):
        _endless()

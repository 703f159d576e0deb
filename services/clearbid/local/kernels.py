"""The solver's one slow start, taken where a person can be told about it."""

from collections.abc import Callable

from clearbid import solver


def compile_kernels(report: Callable[[str], None]) -> None:
    if not solver.is_compiled():
        report("Compiling the solver (a minute or two, once)")
        solver.warm_up()

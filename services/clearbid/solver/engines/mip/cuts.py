"""Cutting planes: rows that every whole solution keeps, and that the relaxation's optimum breaks.

They are the mixed-integer rounding cuts of Marchand and Wolsey, each from one row a.x <= b. Some columns are first
*complemented*, that is, counted down from their upper bounds, and the row is divided by some number. With f the
fractional part of the new b, all whole x >= 0 then keep

    the sum of x * (floor(a) + max(0, a - floor(a) - f) / (1 - f)) <= floor(b)

Before it is rounded, b is raised by far more than the shift and the division can be off. Afterwards the limit is raised
by as much again, for the errors in the weights, which are small as f is kept away from 1.
"""

from dataclasses import replace

import numpy as np

from clearbid.solver.core.arrays import DEFLATION, Flags, Floats, Ints
from clearbid.solver.core.jit import inlined, kernel, loop
from clearbid.solver.engines.highs.program import Program

_LEAST_FRACTION, _LARGEST_MARGIN = 0.02, 1e-3
# How far the relaxation's optimum must lie beyond a cut.
_LEAST_DEPTH = 0.01
_WHOLE, _MOST_DIVISORS = 1e-6, 8


def with_cuts(program: Program, values: Floats) -> Program | None:
    """The program with a cut from each side of each row, where one cuts off these values. None if none does."""
    first, column = program.first_term, program.term_column
    upper, row_count = program.upper[column], len(program.row_low)
    limits, counts, columns, weights = [program.row_high], [np.diff(first)], [column], [program.term_weight]
    for side, ends in ((-1, program.row_low), (1, program.row_high)):
        weight, limit = side * program.term_weight, side * ends
        is_cut = round_rows(first, weight, limit, upper, values[column])
        is_kept = is_cut.repeat(counts[0]) & (weight != 0)
        limits.append(limit[is_cut])
        counts.append(np.bincount(np.arange(row_count).repeat(counts[0])[is_kept], minlength=row_count)[is_cut])
        columns.append(column[is_kept])
        weights.append(weight[is_kept])
    if (added := len(limits[1]) + len(limits[2])) == 0:
        return None
    return replace(
        program,
        row_low=np.concatenate([program.row_low, np.full(added, -np.inf)]),
        row_high=np.concatenate(limits),
        first_term=np.concatenate([[0], *counts]).cumsum(),
        term_column=np.concatenate(columns),
        term_weight=np.concatenate(weights),
    )


@inlined
def _rounded(weight: float, fraction: float) -> float:
    return float(np.floor(weight) + max(0.0, weight - np.floor(weight) - fraction) / (1 - fraction))


@loop
def _divided(
    weight: Floats, limit: float, upper: Floats, is_complemented: Flags, divisor: float
) -> tuple[float, float]:
    """The new b, and the margin that it includes."""
    size = abs(limit)
    for term in range(len(weight)):
        limit -= weight[term] * upper[term] * is_complemented[term]
        size += (abs(weight[term]) + divisor) * upper[term]
    margin = DEFLATION * (len(weight) + 10) * size / divisor
    return limit / divisor + margin, margin


@loop
def _depth(weight: Floats, limit: float, upper: Floats, value: Floats, is_complemented: Flags, divisor: float) -> float:
    """How far the values lie beyond this cut."""
    limit, margin = _divided(weight, limit, upper, is_complemented, divisor)
    fraction, excess, length = limit - np.floor(limit), -np.floor(limit), 1e-9
    if not (_LEAST_FRACTION < fraction < 1 - _LEAST_FRACTION and margin < _LARGEST_MARGIN):
        return 0.0
    for term in range(len(weight)):
        rounded = _rounded((-weight[term] if is_complemented[term] else weight[term]) / divisor, fraction)
        excess += rounded * (upper[term] - value[term] if is_complemented[term] else value[term])
        length += rounded * rounded
    return float(excess / np.sqrt(length))


@loop
def _best_divisor(weight: Floats, limit: float, upper: Floats, value: Floats, is_complemented: Flags) -> float:
    """The divisor of a deep cut, or 0. Also chooses the columns to complement."""
    best, deepest, tried, chosen, choice = 0.0, _LEAST_DEPTH, 0, 0, False
    for term in range(len(weight)):
        is_complemented[term] = 2 * value[term] > upper[term]
    for term in range(len(weight)):
        if tried < _MOST_DIVISORS and weight[term] and _WHOLE < value[term] - np.floor(value[term]) < 1 - _WHOLE:
            tried += 1
            for _ in range(2):
                is_complemented[term] = not is_complemented[term]
                for parts in (1, 2, 4):
                    depth = _depth(weight, limit, upper, value, is_complemented, abs(weight[term]) / parts)
                    if depth > deepest:
                        best, deepest, chosen, choice = abs(weight[term]) / parts, depth, term, is_complemented[term]
    if best:
        is_complemented[chosen] = choice
    return best


@kernel
def round_rows(first_term: Ints, weights: Floats, limits: Floats, uppers: Floats, values: Floats) -> Flags:
    """Overwrite each row that has a deep cut with that cut, and say which rows those are. `limits` is by row."""
    is_cut, flags = np.zeros(len(limits), np.bool_), np.zeros(len(weights), np.bool_)
    for row in range(len(limits)):
        first, last = first_term[row], first_term[row + 1]
        weight, upper, is_complemented = weights[first:last], uppers[first:last], flags[first:last]
        if limits[row] < np.inf:
            divisor = _best_divisor(weight, limits[row], upper, values[first:last], is_complemented)
            is_cut[row] = divisor > 0
        if is_cut[row]:
            limit, margin = _divided(weight, limits[row], upper, is_complemented, divisor)
            fraction, limits[row] = limit - np.floor(limit), np.floor(limit) + margin
            for term in range(len(weight)):
                sign = -1 if is_complemented[term] else 1
                weight[term] = sign * _rounded(sign * weight[term] / divisor, fraction)
                limits[row] += weight[term] * upper[term] * is_complemented[term]
    return is_cut

"""With every alternative decided, only the rows tie the items together. These kernels solve the items one by one."""

from typing import NamedTuple, cast

import numpy as np

from clearbid.solver.core.arrays import DEFLATION, EPSILON, Flags, Floats, Ints
from clearbid.solver.core.jit import inlined, kernel, loop, now
from clearbid.solver.engines.tender.item_plans import DEEPEST, LARGEST_PATTERN, LINE, Item, PlanSpace, solve_item
from clearbid.solver.engines.tender.layout import Tender

_FIRST_PENALTY, _PENALTY_GROWTH, _BROKEN_GROWTH, _MOST_SWEEPS = 2e-3, 1.4, 1.8, 30
_MOST_STEPS, _SPELL, _PATIENCE, _BLEND = 200, 12, 0.02, 0.2
_ITEMS_BETWEEN_CLOCK_READS = 16
# For each item. As plain constants, they would have Numba compile the item's solver twice.
_WORK_FOR_A_BOUND, _WORK_FOR_A_REPAIR = cast(int, np.int64(3_000)), cast(int, np.int64(200))
_PROHIBITIVE, _POLISHING_SWEEPS = 1e5, 4


class Leaf(NamedTuple):
    """The options of the alternatives taken, by item. `activity` is what those alternatives alone add to each row."""

    options: Ints
    first_option: Ints
    activity: Floats
    constant: float


class Plans(NamedTuple):
    """By option of a leaf: its quantity in the best plan, its range within a gap, and whether all of those use it."""

    quantities: Ints
    least: Ints
    most: Ints
    is_needed: Flags
    # By item, a cost under the multipliers that no plan is below.
    floors: Floats


def plan_space(lines: int) -> PlanSpace:
    pattern, places, quantities, best = np.zeros((4, LARGEST_PATTERN), np.int64)
    branches = np.zeros((DEEPEST, 2, LARGEST_PATTERN), np.int64)
    return PlanSpace(
        np.zeros(lines, LINE),
        np.zeros(lines),
        np.zeros(lines, np.int64),
        pattern,
        places,
        quantities,
        best,
        branches,
        np.zeros(2, np.int64),
    )


@inlined
def _item(tender: Tender, item: int) -> Item:
    return Item(tender.demand[item], tender.sense[item], tender.least_lines[item], tender.most_lines[item])


@loop
def _list_lines(
    tender: Tender, leaf: Leaf, item: int, multipliers: Floats, penalties: Floats, excess: Floats, space: PlanSpace
) -> int:
    """Write the item's options as lines, under the multipliers. Returns how many they are.

    With penalties, a line also pays for what it adds to each row's `excess` above 0, and is split where that begins.
    """
    count = 0
    for place in range(leaf.first_option[item], leaf.first_option[item + 1]):
        index = leaf.options[place]
        option = tender.options[index]
        low, step = option["low"], option["step"]
        while low <= option["high"] and count < len(space.lines):
            high, unit, fixed = option["high"], option["unit"], option["fixed"]
            for entry in range(tender.first_entry[index], tender.first_entry[index + 1]):
                row, per_unit, per_line = tender.entry_row[entry], tender.per_unit[entry], tender.per_line[entry]
                unit, fixed = unit + multipliers[row] * per_unit, fixed + multipliers[row] * per_line
                if len(penalties):
                    beyond = excess[row] + per_line + per_unit * low
                    fixed -= penalties[row] * max(0.0, excess[row])
                    if beyond > 0:
                        unit, fixed = (
                            unit + penalties[row] * per_unit,
                            fixed + penalties[row] * (excess[row] + per_line),
                        )
                    if (beyond > 0) != (beyond + per_unit * (high - low) > 0):
                        high = min(high, low + int(-beyond / (per_unit * step) * (1 - 1e-12 * (beyond > 0))) * step)
            line = space.lines[count]
            line["low"], line["high"], line["step"], line["unit"], line["fixed"] = low, high, step, unit, fixed
            line["group"], line["counted"], line["source"] = option["alternative"], option["counted"], place
            count, low = count + 1, high + step
    space.counts[0] += count
    return count


@kernel
def solve_items(
    tender: Tender, leaf: Leaf, multipliers: Floats, gap: float, deadline: float, space: PlanSpace, plans: Plans
) -> tuple[float, bool]:
    """The Lagrangian bound with each item solved exactly, and whether every item has a plan.

    A solution within `gap` of that bound has each item within the gap of its own. Unless the gap is negative, `plans`
    also gets the ranges that this leaves.
    """
    bound, size, has_plans = leaf.constant, abs(leaf.constant), True
    for row in range(len(multipliers)):
        bound += multipliers[row] * (leaf.activity[row] - tender.limit[row])
        size += multipliers[row] * tender.row_size[row]
    for item in range(len(tender.demand)):
        if item % _ITEMS_BETWEEN_CLOCK_READS == 0 and now() > deadline:
            return -np.inf, False
        count = _list_lines(tender, leaf, item, multipliers, multipliers[:0], multipliers, space)
        cost, least = solve_item(_item(tender, item), count, gap, _WORK_FOR_A_BOUND, space)
        if least == np.inf:
            return np.inf, False
        bound, size, has_plans = bound + least, size + abs(least), has_plans and cost < np.inf
        plans.floors[item] = least
        for line in space.lines[:count]:
            place = line["source"]
            plans.quantities[place], plans.least[place], plans.most[place] = line["taken"], line["least"], line["most"]
            plans.is_needed[place] = line["patterns"] == space.counts[1]
    return bound - (DEFLATION + EPSILON * len(tender.demand)) * size, has_plans


@kernel
def raise_multipliers(
    tender: Tender,
    leaf: Leaf,
    multipliers: Floats,
    cutoff: float,
    aim: float,
    deadline: float,
    space: PlanSpace,
    plans: Plans,
) -> float:
    """Improve the multipliers by the volume method, and return their bound, which may be able to rise by `aim`."""
    rows = len(multipliers)
    trial, excess, mean, none = multipliers.copy(), np.empty(rows), np.zeros(rows), np.zeros(rows)
    bound, spell_bound, stride = -np.inf, -np.inf, 0.5
    for steps in range(1, _MOST_STEPS + 1):
        value, has_plans = solve_items(tender, leaf, trial, stride * 0.0 - 1.0, deadline, space, plans)
        for row in range(rows):
            excess[row] = leaf.activity[row] - tender.limit[row]
        for place in range(len(plans.quantities)):
            if plans.quantities[place]:
                _apply(tender, leaf.options[place], plans.quantities[place], 1.0, none, none, excess)
        agreement = length = 0.0
        for row in range(rows):
            mean[row] += max(_BLEND, 1 / steps) * (excess[row] - mean[row])
            multipliers[row] = trial[row] if value > bound else multipliers[row]
            if multipliers[row] > 0 or mean[row] > 0:
                agreement += tender.row_worth[row] ** 2 * mean[row] * excess[row]
                length += (tender.row_worth[row] * mean[row]) ** 2
        stride *= 0.85 if value <= bound else 1.3 if agreement > 0 else 1.0
        bound = max(bound, value)
        if steps % _SPELL == 0:
            if bound - spell_bound < _PATIENCE * min(cutoff - bound, aim) and stride < 0.05:
                break
            spell_bound = bound
        if bound >= cutoff or not has_plans or not length > 0 or now() > deadline:
            break
        for row in range(rows):
            gain = min(stride, 2.0) * min(1.1 * (cutoff - bound), aim)
            trial[row] = max(0.0, multipliers[row] + gain / length * tender.row_worth[row] ** 2 * mean[row])
    return bound


@loop
def _apply(
    tender: Tender, index: int, quantity: int, sign: float, multipliers: Floats, penalties: Floats, excess: Floats
) -> float:
    """Add an option to the rows, or with a sign of -1 take it out. Returns the change in the penalised cost."""
    change = sign * (tender.options[index]["unit"] * quantity + tender.options[index]["fixed"])
    for entry in range(tender.first_entry[index], tender.first_entry[index + 1]):
        row, term = tender.entry_row[entry], sign * (tender.per_unit[entry] * quantity + tender.per_line[entry])
        change += multipliers[row] * term + penalties[row] * (max(0.0, excess[row] + term) - max(0.0, excess[row]))
        excess[row] += term
    return change


@loop
def _replan(
    tender: Tender,
    leaf: Leaf,
    item: int,
    multipliers: Floats,
    penalties: Floats,
    excess: Floats,
    space: PlanSpace,
    quantities: Ints,
) -> bool:
    """Give the item its best plan while the others stay. Returns whether that lowered the penalised cost."""
    first, last, change, size = leaf.first_option[item], leaf.first_option[item + 1], 0.0, 0.0
    for place in range(first, last):
        if quantities[place]:
            term = _apply(tender, leaf.options[place], quantities[place], -1.0, multipliers, penalties, excess)
            change, size = change + term, size + abs(term)
    count = _list_lines(tender, leaf, item, multipliers, penalties, excess, space)
    is_better = (
        solve_item(_item(tender, item), count, change * 0.0 - 1.0, _WORK_FOR_A_REPAIR, space)[0] + change
        < -1e-10 * size
    )
    for sign in (1.0, -1.0):
        for line in space.lines[: count if is_better else 0]:
            if line["taken"]:
                change += _apply(
                    tender, leaf.options[line["source"]], line["taken"], sign, multipliers, penalties, excess
                )
        # Each line was priced as if it were alone in its rows, so the gain may be smaller than it seemed.
        if is_better and sign > 0 and change < -1e-10 * size:
            for place in range(first, last):
                quantities[place] = 0
            for line in space.lines[:count]:
                quantities[line["source"]] += line["taken"]
            return True
    for place in range(first, last):
        if quantities[place]:
            _apply(tender, leaf.options[place], quantities[place], 1.0, multipliers, penalties, excess)
    return False


@kernel
def repair(
    tender: Tender, leaf: Leaf, multipliers: Floats, deadline: float, space: PlanSpace, quantities: Ints
) -> float:
    """Change the items' plans until they keep every row, and return their cost, or infinity.

    Each sweep replans the items under a penalty on the rows' excess, which grows for as long as a row is broken. So
    the moves that cost least come first. Last, the multipliers are dropped, to use up the room that the rows have left.
    """
    rows, items = len(multipliers), len(tender.demand)
    excess, penalties, none = np.empty(rows), np.empty(rows), np.zeros(rows)
    for row in range(rows):
        excess[row], penalties[row] = leaf.activity[row] - tender.limit[row], _FIRST_PENALTY * tender.row_worth[row]
    for place in range(len(quantities)):
        if quantities[place]:
            _apply(tender, leaf.options[place], quantities[place], 1.0, none, none, excess)
    for sweep in range(_MOST_SWEEPS + 1):
        is_broken = False
        for row in range(rows):
            is_broken |= excess[row] > 0
            penalties[row] *= _BROKEN_GROWTH if excess[row] > 0 else _PENALTY_GROWTH
        if not is_broken:
            break
        if sweep == _MOST_SWEEPS or now() > deadline:
            return np.inf
        for item in range(items):
            if _could_help(tender, leaf, item, excess, quantities) and now() <= deadline:
                _replan(tender, leaf, item, multipliers, penalties, excess, space, quantities)
    for row in range(rows):
        penalties[row] = _PROHIBITIVE * tender.row_worth[row]
    for _ in range(_POLISHING_SWEEPS if rows else 0):
        has_improved = False
        for item in range(items):
            has_improved |= now() <= deadline and _replan(
                tender, leaf, item, none, penalties, excess, space, quantities
            )
        if not has_improved:
            break
    cost = leaf.constant
    for place in range(len(quantities)):
        option = tender.options[leaf.options[place]]
        cost += option["unit"] * quantities[place] + option["fixed"] if quantities[place] else 0.0
    return cost


@inlined
def _could_help(tender: Tender, leaf: Leaf, item: int, excess: Floats, quantities: Ints) -> bool:
    """Whether the item adds to a broken row, or could take from one."""
    found = False
    for place in range(leaf.first_option[item], leaf.first_option[item + 1]):
        for entry in range(tender.first_entry[leaf.options[place]], tender.first_entry[leaf.options[place] + 1]):
            may_lower = quantities[place] > 0 or tender.per_unit[entry] < 0 or tender.per_line[entry] < 0
            found |= may_lower and excess[tender.entry_row[entry]] > 0
    return found

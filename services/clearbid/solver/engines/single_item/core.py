"""The core of a single-item problem: the moves away from the keys whose reduced cost is within a gap.

A menu's *key* is its best column at the item's price. A *move* replaces it by another, at the reduced cost

    (cost - key's cost) - price * (quantity - key's quantity) >= 0

Every rounding here errs towards a larger core with cheaper moves, which can only lower a bound: a reduced cost within
rounding of 0 counts as 0, and a range of quantities is cut a thousandth of a unit beyond where it leaves the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from clearbid.solver.core.arrays import Floats, Ints, Record, Records
from clearbid.solver.core.jit import kernel, loop
from clearbid.solver.core.sorting import order_by
from clearbid.solver.engines.single_item.envelope import PIECE
from clearbid.solver.engines.single_item.price import BRACKET, TIE
from clearbid.solver.engines.single_item.symmetry import merge_symmetric_stages

# A change of `low` to `high` units. A merged move stands for `copies` menus, the next of which has the move `next`.
MOVE = np.dtype(
    [
        *[("low", "i8"), ("high", "i8"), ("cost", "f8"), ("slope", "f8")],
        *[("option", "i8"), ("menu", "i8"), ("copies", "i8"), ("next", "i8")],
    ]
)

# A menu of the core: its moves, the least they cost for each unit up and down, and how far they reach.
STAGE = np.dtype([("first", "i8"), ("last", "i8"), ("up", "f8"), ("down", "f8"), ("rise", "i8"), ("fall", "i8")])

# One move in a piece's history. An even `move` changed the quantity by `pivot`, an odd one started from `pivot`.
TRAIL = np.dtype([("pivot", "i8"), ("earlier", "i4"), ("move", "i4")])

FAR = 2**61
_FEW_STAGES = 100


class ItemSpace(NamedTuple):
    """Working memory, which may be used for many solves.

    `width` is the most pieces that a state keeps. Once `work` has passed `narrowing_work`, that is `late_width`.
    """

    width: int
    late_width: int
    narrowing_work: int
    pieces: Records
    scores: Floats
    trails: Records
    moves: Records
    stages: Records
    sorted_stages: Records
    costs: Floats
    nearest: Floats
    rates: Floats
    order: Ints
    brackets: Records
    work: Ints


@kernel
def item_space(menus: int, options: int, width: int) -> ItemSpace:
    room = 8 * width + 16
    return ItemSpace(
        width,
        width,
        0,
        np.empty((4, room), PIECE),
        np.empty(room),
        np.empty(min(64 * width + 4 * menus, 2**26), TRAIL),
        np.empty(options + 1, MOVE),
        np.empty(menus + 1, STAGE),
        np.empty(menus + 1, STAGE),
        np.empty(menus + 1),
        np.empty(menus + 1),
        np.empty(menus + 1),
        np.empty(max(room, menus + 1), np.int64),
        np.empty(menus + 1, BRACKET),
        np.zeros(1, np.int64),
    )


@loop
def _reduced_cost(option: Record, quantity: int, price: float, key_quantity: int, key_cost: float) -> float:
    cost = option["fixed"] + option["unit"] * quantity
    reduced_cost = cost - key_cost - price * (quantity - key_quantity)
    return reduced_cost if reduced_cost > TIE * (abs(cost) + abs(key_cost)) else 0.0


@loop
def measure_moves(
    first_option: Ints, options: Records, price: float, quantities: Ints, space: ItemSpace
) -> tuple[float, float]:
    """Note each menu's cheapest move. Return a gap that admits a handful of menus, and the most that moves add."""
    everything, shortlist, listed = 0.0, space.scores, 0
    for menu in range(len(first_option) - 1):
        key_quantity, key_cost = quantities[menu], space.costs[menu]
        nearest, nearest_end, dearest = np.inf, np.inf, 0.0
        for index in range(first_option[menu], first_option[menu + 1]):
            option = options[index]
            for quantity in (option["low"], option["high"]):
                cost = _reduced_cost(option, quantity, price, key_quantity, key_cost)
                dearest = max(dearest, option["fixed"] + option["unit"] * quantity - key_cost)
                if quantity != key_quantity:
                    nearest, nearest_end = min(nearest, cost), min(nearest_end, cost) if cost > 0 else nearest_end
                elif option["low"] < option["high"]:
                    nearest = min(nearest, cost + abs(option["unit"] - price))
        space.nearest[menu] = nearest
        everything += dearest
        if nearest_end < (np.inf if listed < 6 else shortlist[5]):
            place = listed = min(listed + 1, 6)
            while place > 1 and shortlist[place - 2] > nearest_end:
                shortlist[place - 1] = shortlist[place - 2]
                place -= 1
            shortlist[place - 1] = nearest_end
    return (shortlist[listed - 1] if listed else everything), everything


@loop
def _list_moves(first_option: Ints, options: Records, price: float, keys: Ints, gap: float, space: ItemSpace) -> int:
    """Give every menu with a move within the gap a stage. Return their number."""
    stages = moves = 0
    for menu in range(len(first_option) - 1):
        if space.nearest[menu] > gap:
            continue
        first, key_quantity, key_cost = moves, keys[menu], space.costs[menu]
        for index in range(first_option[menu], first_option[menu + 1]):
            option = options[index]
            low, high, slope = option["low"], option["high"], option["unit"] - price
            at_low = _reduced_cost(option, low, price, key_quantity, key_cost)
            at_high = _reduced_cost(option, high, price, key_quantity, key_cost)
            if min(at_low, at_high) > gap:
                continue
            if at_low > gap and slope < 0:
                low = high - math.floor(min(high - low, (gap - at_high) / -slope + 1e-3))
                at_low = at_high - slope * (high - low)
            elif at_high > gap and slope > 0:
                high = low + math.floor(min(high - low, (gap - at_low) / slope + 1e-3))
                at_high = at_low + slope * (high - low)
            if low == high == key_quantity:
                continue
            move = space.moves[moves]
            move["low"], move["high"], move["cost"] = low - key_quantity, high - key_quantity, at_low
            move["slope"] = (at_high - at_low) / (high - low) if low < high else 0.0
            move["option"], move["menu"], move["copies"], move["next"] = index, menu, 1, -1
            moves += 1
        space.stages[stages]["first"], space.stages[stages]["last"] = first, moves
        stages += first < moves
    if stages > _FEW_STAGES:
        merge_symmetric_stages(space.moves, space.stages, stages, gap, space.rates, space.order)
    return stages


@loop
def build_core(first_option: Ints, options: Records, price: float, keys: Ints, gap: float, space: ItemSpace) -> int:
    """Sort the stages within the gap from the lowest cost a unit, and return their number.

    Each sorted stage gets the rates and the reach of all from it on.
    """
    stages = 0
    for index in range(_list_moves(first_option, options, price, keys, gap, space)):
        space.stages[stages] = space.stages[index]
        stage = space.stages[stages]
        stage["up"], stage["down"], stage["rise"], stage["fall"] = np.inf, np.inf, 0, 0
        for number in range(stage["first"], stage["last"]):
            move = space.moves[number]
            for change in (move["low"], move["high"]):
                cost = max(0.0, move["cost"] + move["slope"] * (change - move["low"]))
                if change > 0:
                    stage["up"], stage["rise"] = min(stage["up"], cost / change), max(stage["rise"], change)
                elif change < 0:
                    stage["down"], stage["fall"] = min(stage["down"], cost / -change), max(stage["fall"], -change)
        space.rates[stages] = min(stage["up"], stage["down"])
        stages += stage["first"] < stage["last"]

    order_by(space.rates, stages, space.order)
    end = space.sorted_stages[stages]
    end["up"], end["down"], end["rise"], end["fall"] = np.inf, np.inf, 0, 0
    for place in range(stages - 1, -1, -1):
        space.sorted_stages[place] = space.stages[space.order[place]]
        stage, later = space.sorted_stages[place], space.sorted_stages[place + 1]
        stage["up"], stage["down"] = min(stage["up"], later["up"]), min(stage["down"], later["down"])
        stage["rise"], stage["fall"] = (
            min(FAR, stage["rise"] + later["rise"]),
            min(FAR, stage["fall"] + later["fall"]),
        )
    return stages

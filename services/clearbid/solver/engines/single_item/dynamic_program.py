"""The exact solver for one item.

At the clearing price every menu has a key, and any other choice is a *move* with a reduced cost of at least zero:

    an allocation's cost = the Lagrangian bound + the reduced costs of its moves + abs(price) * its slack

So one within some gap of the bound uses only moves within that gap: the *core*. Dynamic programming finds the cheapest
moves that add up to the missing units. After k menus its state is f_k(x), the least cost of changing the quantity by x:

    f_k(x) = min(f_(k-1)(x), the least f_(k-1)(x - change) + reduced cost over the moves of menu k)

The state is a piecewise-linear function, so nothing is sized by the quantities themselves.
"""

import math

import numpy as np

from clearbid.solver.core.arrays import AT_LEAST, AT_MOST, EPSILON, Floats, Ints, Record, Records
from clearbid.solver.core.jit import kernel, loop, now
from clearbid.solver.core.sorting import least_first
from clearbid.solver.engines.single_item.core import FAR, ItemSpace, build_core, measure_moves
from clearbid.solver.engines.single_item.envelope import lower_envelope, promise, prune, shift, sweep, value_at
from clearbid.solver.engines.single_item.price import TIE, choose_keys, clearing_price

_WORK_BETWEEN_CLOCK_READS = 20_000
_IGNORED_SHARE = 1e-13

# States hold costs up to the gap, and rounding over thousands of moves stays below this share of it.
_STATE_NOISE = 1e-12


@loop
def _rates(rest: Record) -> tuple[float, float]:
    return (rest["up"] if rest["rise"] else 0.0), (rest["down"] if rest["fall"] else 0.0)


@loop
def _prune(pieces: Records, count: int, missing: int, rest: Record, gap: float) -> int:
    up, down = _rates(rest)
    return prune(pieces, count, missing, missing - rest["rise"], missing + rest["fall"], up, down, gap)


@loop
def _thin(pieces: Records, count: int, missing: int, rest: Record, most: int, space: ItemSpace) -> tuple[int, float]:
    """Keep the most promising pieces, the nearest among equals. Return their number and the best promise dropped."""
    up, down = _rates(rest)
    for index in range(count):
        distance = max(0, pieces[index]["low"] - missing, missing - pieces[index]["high"])
        space.scores[index] = promise(pieces[index], missing, up, down) + 1e-30 * distance
    least_first(space.scores, count, most, space.order)
    dropped = np.inf
    for place in range(most, count):
        piece = pieces[space.order[place]]
        dropped = min(dropped, promise(piece, missing, up, down))
        piece["high"] = piece["low"] - 1
    kept = 0
    for index in range(count):
        pieces[kept] = pieces[index]
        kept += pieces[index]["low"] <= pieces[index]["high"]
    return kept, dropped


@loop
def _search_core(
    stages: int, missing: int, sense: int, price: float, gap: float, ignored: float, deadline: float, space: ItemSpace
) -> tuple[float, int, float]:
    """The cost and trail of the cheapest moves within the gap, and the least cost that the search may have missed."""
    best, best_trail, missed, trails, next_clock_read = np.inf, -1, np.inf, 0, _WORK_BETWEEN_CLOCK_READS
    state, merged, spare, moved = space.pieces[0], space.pieces[1], space.pieces[2], space.pieces[3]

    # The first state is the slack: surplus thrown away, or capacity left unused.
    whole, slack = space.sorted_stages[0], state[0]
    reach = float(FAR) if price == 0 else min(float(FAR), gap / abs(price) + 1e-3)
    slack["low"] = max(-int(reach), min(0, missing - whole["rise"])) if sense == AT_LEAST else 0
    slack["high"] = min(int(reach), max(0, missing + whole["fall"])) if sense == AT_MOST else 0
    slack["value"], slack["slope"] = -price * slack["low"], -price
    slack["trail"], slack["move"], slack["pivot"] = -1, -1, 0
    count = _prune(state, 1, missing, whole, gap)

    work = 0
    for place in range(stages + 1):
        for index in range(count):
            piece = state[index]
            if piece["move"] >= 0:
                trail = space.trails[trails]
                trail["earlier"], trail["move"], trail["pivot"] = piece["trail"], piece["move"], piece["pivot"]
                piece["trail"], piece["move"], piece["pivot"] = trails, -1, 0
                trails += 1
            if piece["low"] <= missing <= piece["high"] and value_at(piece, missing) <= gap:
                best, best_trail = value_at(piece, missing), piece["trail"]
                gap = best - max(ignored, 4 * EPSILON * best, 1e-300)
        if place == stages or count == 0 or gap < 0:
            break
        stage, rest = space.sorted_stages[place], space.sorted_stages[place + 1]
        late = False
        for index in range(count):
            merged[index] = state[index]
        merged_count = _prune(merged, count, missing, rest, gap)
        for number in range(stage["first"], stage["last"]):
            move = space.moves[number]
            low, high, cost, slope = move["low"], move["high"], move["cost"], move["slope"]
            at_high = cost + slope * (high - low)
            if min(cost, at_high) > gap:
                continue
            for part in range(3 if low < high else 1):
                if part == 2:
                    new = sweep(state, count, low, high, cost, slope, 2 * number + 1, moved)
                elif (high if part else low) == 0:
                    continue
                else:
                    new = shift(state, count, high if part else low, at_high if part else cost, gap, 2 * number, moved)
                new = _prune(moved, new, missing, rest, gap)
                work += count + 2
                if new:
                    merged_count = lower_envelope(merged, merged_count, moved, new, spare)
                    merged, spare = spare, merged
                    work += merged_count
                width = space.width if space.work[0] + work < space.narrowing_work else space.late_width
                if merged_count > width:
                    work += 8 * merged_count
                    merged_count, dropped = _thin(merged, merged_count, missing, rest, width * 3 // 4, space)
                    missed = min(missed, dropped)
            if work > next_clock_read:
                next_clock_read = work + _WORK_BETWEEN_CLOCK_READS
                late = now() > deadline
                if late:
                    break
        if late or trails + merged_count > len(space.trails):
            up, down = _rates(stage)
            for index in range(count):
                missed = min(missed, promise(state[index], missing, up, down))
            break
        state, merged, count = merged, state, merged_count
    space.work[0] += work
    return best, best_trail, missed


@loop
def _follow(trail: int, missing: int, space: ItemSpace, picks: Ints, quantities: Ints) -> None:
    """Make the moves of a trail, from the last back."""
    while trail >= 0:
        last = space.trails[trail]
        number, change = last["move"] >> 1, missing - last["pivot"] if last["move"] & 1 else last["pivot"]
        while number >= 0:
            move = space.moves[number]
            picks[move["menu"]] = move["option"]
            quantities[move["menu"]] += change // move["copies"]
            number = move["next"]
        trail, missing = last["earlier"], missing - change


@kernel
def solve_item(
    first_option: Ints,
    options: Records,
    demand: int,
    sense: int,
    cutoff: float,
    deadline: float,
    space: ItemSpace,
    picks: Ints,
    quantities: Ints,
    prices: Floats,
) -> tuple[float, float, bool]:
    """Look for the cheapest allocation below `cutoff`, and write each menu's option and quantity.

    The first of `prices` is a guess at the clearing price, or 0, and is replaced by that price.

    Returns its cost (infinite if none was found), a lower bound on every allocation, and whether the search was
    complete. It is not when the width or the deadline cut it short.

    The bound is base + proven - noise. `base` is the Lagrangian bound, and `proven` the least that moves can add. With
    `size` the sum of the magnitudes of the terms of `base`, so that buyers and sellers do not cancel, `noise` covers:

    - menus * EPSILON * size, the most that rounding adds to a sum of that many terms;
    - 8 * TIE * size, as a key may be dearer than the best column by TIE of both costs, in each of two passes;
    - `ignored`, the improvement that is too small to search for.

    States hold reduced costs, which are at most the gap, so their rounding is a share of the gap and comes off
    `proven`. The rounding of each option's own cost is covered by presolve's deflation.
    """
    menus = len(first_option) - 1
    price = clearing_price(first_option, options, demand, sense, prices[0], space.brackets)
    space.work[0] += 2 * first_option[menus] + 8
    if math.isnan(price):
        return np.inf, np.inf, True
    prices[0] = price
    missing = choose_keys(first_option, options, demand, price, picks, quantities, space.costs)
    base, size = price * missing, abs(price * missing)
    for menu in range(menus):
        base += space.costs[menu]
        size += abs(space.costs[menu])
    ignored = _IGNORED_SHARE * size
    noise = ignored + (8 * TIE + menus * EPSILON) * size

    if now() > deadline:
        return np.inf, base - noise, False
    gap, everything = measure_moves(first_option, options, price, quantities, space)
    everything = 2 * (everything + abs(price * missing)) + noise
    widest = min((cutoff - base + noise) * (1 + _STATE_NOISE), everything)
    if widest < 0:
        return np.inf, base - noise, True
    gap = widest if gap <= 0 or widest < 4 * gap else gap
    proven, refinements, moves, growth = 0.0, 0, 0, 1.0
    while True:
        before = space.work[0]
        stages = build_core(first_option, options, price, quantities, gap, space)
        best, trail, missed = _search_core(stages, missing, sense, price, gap, ignored, deadline, space)
        proven = max(proven, min(best, missed, gap) - _STATE_NOISE * gap)
        if best < np.inf and missed == np.inf and gap > max(16 * (size + best), 1e-60) and refinements < 6:
            # States as large as the gap have drowned the costs that matter.
            refinements += 1
            gap = 2 * best + 4 * _STATE_NOISE * gap
        elif best < np.inf or gap >= widest or (missed < np.inf and now() > deadline):
            break
        else:
            # Once a wider gap admits no more moves, it is the slack that needs room, and that may be far off.
            moves_before, moves = moves, space.stages[stages - 1]["last"] if stages else 0
            is_costly = space.work[0] - before > 2_000
            growth = 5.0 if not is_costly else 2.0 if moves > moves_before else min(4 * growth, 1e3)
            gap = min(widest, gap * growth)

    if best == np.inf:
        if gap >= widest and missed >= gap:
            return np.inf, np.inf if gap >= everything else cutoff, True
        return np.inf, base + proven - noise, False
    _follow(trail, missing, space, picks, quantities)
    cost = 0.0
    for menu in range(menus):
        cost += options[picks[menu]]["fixed"] + options[picks[menu]]["unit"] * quantities[menu]
    return cost, min(cost, base + proven - noise), missed >= best - ignored

"""The exact solver for one item that a few offers meet: its cheapest plan, and all that lie within a gap of it.

A *pattern* takes at most one line of each group. At any price p of the right sign, a plan costs at least

    p * demand + the sum over groups of min(0, least reduced cost) + the sum of the `rise` of its lines

where a line's reduced cost is the least of cost - p * cover, and its rise is how far that exceeds its group's least.
So patterns are listed by rising rise, and only while that bound allows. Within a pattern, units fill from the lowest
unit cost up, and a quantity that falls between two steps is branched on.
"""

import math
from typing import NamedTuple

import numpy as np

from clearbid.solver.core.arrays import AT_LEAST, AT_MOST, DEFLATION, EXACTLY, NO_END, Floats, Ints, Record, Records
from clearbid.solver.core.jit import inlined, loop
from clearbid.solver.core.sorting import order_by

# The lines of a group follow one another. `taken` is the line's quantity in the best plan. `least` and `most` bound it
# over the plans within the gap that use it, which are those of so many `patterns`.
LINE = np.dtype(
    [
        *[("low", "i8"), ("high", "i8"), ("step", "i8"), ("unit", "f8"), ("fixed", "f8"), ("group", "i8")],
        *[("counted", "i8"), ("source", "i8"), ("taken", "i8"), ("least", "i8"), ("most", "i8"), ("patterns", "i8")],
    ]
)

LARGEST_PATTERN, DEEPEST = 12, 40


class Item(NamedTuple):
    demand: int
    sense: int
    least_lines: int
    most_lines: int


class PlanSpace(NamedTuple):
    lines: Records
    rise: Floats
    order: Ints
    # The pattern's lines, their places in `order`, and their quantities: at present, and at best.
    pattern: Ints
    places: Ints
    quantities: Ints
    best_quantities: Ints
    # The least and greatest quantities of the waiting branches.
    branches: Ints
    # The work done, and the patterns within the gap.
    counts: Ints


@inlined
def _cover(item: Item, quantity: int) -> int:
    return min(quantity, item.demand)


@loop
def _fill_greedily(item: Item, count: int, space: PlanSpace) -> tuple[float, int]:
    """Take the lines that are cheapest by the unit as a pattern. Returns the item's price, and how many it took."""
    lines, average, price, missing, taken = space.lines, space.rise, 0.0, item.demand, 0
    for index in range(count):
        line = lines[index]
        at_low = (line["fixed"] + line["unit"] * line["low"]) / max(1, _cover(item, line["low"]))
        at_high = (line["fixed"] + line["unit"] * line["high"]) / max(1, _cover(item, line["high"]))
        # A plain price is the same at both ends but for rounding, and can supply all of its range.
        average[index] = min(at_low, at_high)
        space.order[index] = line["low"] if at_low < at_high - DEFLATION * abs(at_high) else line["high"]
    while missing > 0:
        best, least = -1, 0.0 if item.sense == AT_MOST else np.inf
        for index in range(count):
            if average[index] < least:
                best, least = index, average[index]
        if best < 0:
            price = 0.0 if item.sense == AT_MOST else price
            break
        space.pattern[min(taken, LARGEST_PATTERN - 1)] = best
        price, missing, taken = least, missing - space.order[best], taken + 1
        for index in range(count if missing > 0 else 0):
            average[index] = np.inf if lines[index]["group"] == lines[best]["group"] else average[index]
    return price if price * item.sense >= 0 else 0.0, min(taken, LARGEST_PATTERN)


@inlined
def _reduced_cost(item: Item, line: Record, quantity: int, price: float) -> float:
    return float(line["fixed"] + (line["unit"] * quantity - price * _cover(item, quantity)))


@loop
def _price_lines(item: Item, count: int, price: float, space: PlanSpace) -> tuple[float, float]:
    """Write the rises at this price. Returns the bound and its size."""
    lines, bound, size, begin = space.lines, price * item.demand, abs(price * item.demand), 0
    while begin < count:
        end, least = begin, 0.0
        while end < count and lines[end]["group"] == lines[begin]["group"]:
            line = lines[end]
            space.rise[end] = min(
                _reduced_cost(item, line, line["low"], price), _reduced_cost(item, line, line["high"], price)
            )
            least, end = min(least, space.rise[end]), end + 1
        for index in range(begin, end):
            space.rise[index] -= least
        bound, size, begin = bound + least, size - least, end
    return bound, size


@loop
def _fill(item: Item, size: int, lows: Ints, highs: Ints, space: PlanSpace) -> float:
    """The pattern's least cost within these ranges if steps did not count, and its quantities."""
    lines, quantities, missing, cost = space.lines, space.quantities, item.demand, 0.0
    for place in range(size):
        line = lines[space.pattern[place]]
        quantities[place] = highs[place] if item.sense == AT_LEAST and line["unit"] < 0 else lows[place]
        missing, cost = missing - quantities[place], cost + line["fixed"] + line["unit"] * quantities[place]
    while missing > 0:
        best, least = -1, 0.0 if item.sense == AT_MOST else np.inf
        for place in range(size):
            if quantities[place] < highs[place] and lines[space.pattern[place]]["unit"] < least:
                best, least = place, lines[space.pattern[place]]["unit"]
        if best < 0:
            break
        more = min(missing, highs[best] - quantities[best])
        quantities[best] += more
        missing, cost = missing - more, cost + least * more
    space.counts[0] += 1
    return cost if missing == 0 or missing * item.sense < 0 else np.inf


@loop
def _divides_demand(item: Item, size: int, space: PlanSpace) -> bool:
    """Whether whole steps could add up to exactly the demand. Branching is very slow to find that they cannot."""
    missing, divisor = item.demand, 0
    for place in range(size):
        line = space.lines[space.pattern[place]]
        missing, divisor = missing - line["low"], math.gcd(divisor, line["step"] * (line["low"] < line["high"]))
    return bool(missing % max(divisor, 1) == 0)


@loop
def _solve_pattern(item: Item, size: int, cutoff: float, most_work: int, space: PlanSpace) -> float:
    """The pattern's least cost below the cutoff, or infinity. It is NaN if the work or the memory ran out first."""
    branches, waiting, best, counted = space.branches, 1, np.inf, 0
    for place in range(size):
        line = space.lines[space.pattern[place]]
        branches[0, 0, place], branches[0, 1, place], counted = line["low"], line["high"], counted + line["counted"]
    while waiting and item.least_lines <= counted <= item.most_lines:
        waiting -= 1
        cost, off_step = _fill(item, size, branches[waiting, 0], branches[waiting, 1], space), -1
        if not cost < min(best, cutoff):
            continue
        for place in range(size):
            step = space.lines[space.pattern[place]]["step"]
            off_step = place if step > 1 and space.quantities[place] % step else off_step
        if off_step < 0:
            best = cost
            for place in range(size):
                space.best_quantities[place] = space.quantities[place]
            continue
        if item.sense == EXACTLY and not _divides_demand(item, size, space):
            break
        if waiting + 2 > DEEPEST or space.counts[0] > most_work:
            return np.nan
        step = space.lines[space.pattern[off_step]]["step"]
        for place in range(size):
            branches[waiting + 1, 0, place], branches[waiting + 1, 1, place] = (
                branches[waiting, 0, place],
                branches[waiting, 1, place],
            )
        branches[waiting, 1, off_step] = space.quantities[off_step] // step * step
        branches[waiting + 1, 0, off_step] = branches[waiting, 1, off_step] + step
        waiting += 2
    return best


@loop
def _widen(item: Item, size: int, threshold: float, space: PlanSpace) -> None:
    """Let each line of the pattern have every quantity that a plan below the threshold could give it.

    Without steps the cost is convex in a line's quantity, so the rate of its first move bounds how far it can go.
    """
    lines, quantities, lows, highs, total = space.lines, space.quantities, space.branches[0, 0], space.branches[0, 1], 0
    for place in range(size):
        lows[place], highs[place] = lines[space.pattern[place]]["low"], lines[space.pattern[place]]["high"]
    slack = threshold - _fill(item, size, lows, highs, space)
    for place in range(size):
        total += quantities[place]
    for place in range(size):
        line = lines[space.pattern[place]]
        saved = 0.0 if item.sense == AT_LEAST or total < item.demand else -np.inf
        spent = 0.0 if item.sense == AT_MOST or total > item.demand else np.inf
        for other in range(size):
            unit = lines[space.pattern[other]]["unit"]
            saved = max(saved, unit) if other != place and quantities[other] > lows[other] else saved
            spent = min(spent, unit) if other != place and quantities[other] < highs[other] else spent
        most = min(highs[place], quantities[place] + _reach(slack, line["unit"] - saved, line))
        least = max(lows[place], quantities[place] - _reach(slack, spent - line["unit"], line))
        line["least"] = min(line["least"], -(-least // line["step"]) * line["step"])
        line["most"], line["patterns"] = max(line["most"], most - most % line["step"]), line["patterns"] + 1
    space.counts[1] += 1


@inlined
def _reach(slack: float, rate: float, line: Record) -> int:
    return line["high"] if rate * line["high"] <= slack else int(slack / rate * (1 + 1e-9))


@loop
def _try(item: Item, count: int, size: int, best: float, most_work: int, space: PlanSpace) -> float:
    """Take the pattern's plan if it is the best so far. Returns the best cost, or NaN as `_solve_pattern` does."""
    cost = _solve_pattern(item, size, best, most_work, space)
    if cost < best:
        for index in range(count):
            space.lines[index]["taken"] = 0
        for place in range(size):
            space.lines[space.pattern[place]]["taken"] = space.best_quantities[place]
    return best if cost >= best else cost


@loop
def _search(
    item: Item,
    count: int,
    bound: float,
    limit: float,
    largest: int,
    is_widening: bool,
    most_work: int,
    space: PlanSpace,
) -> tuple[float, bool]:
    """Visit the patterns that may cost less than the limit. It falls with each better plan, unless widening.

    Returns the limit, and whether all were visited.
    """
    lines, size, place, rise, counted, is_complete = space.lines, 0, 0, 0.0, 0, True
    while size or place < count:
        if place == count or not bound + rise + space.rise[space.order[place]] < limit:
            if not size:
                break
            size -= 1
            rise, counted = (
                max(0.0, rise - space.rise[space.pattern[size]]),
                counted - lines[space.pattern[size]]["counted"],
            )
            place = space.places[size] + 1
            continue
        index, units = space.order[place], 0
        fits = counted + lines[index]["counted"] <= item.most_lines
        for earlier in range(size):
            fits, units = (
                fits and lines[space.pattern[earlier]]["group"] != lines[index]["group"],
                units + lines[space.pattern[earlier]]["low"],
            )
        if item.sense != AT_LEAST and units + lines[index]["low"] > item.demand:
            fits = False
        # Where the least quantities already meet the demand, one more line that costs something only helps a count.
        if item.sense == AT_LEAST and units >= item.demand and counted >= item.least_lines and not is_widening:
            fits = (
                fits
                and lines[index]["fixed"]
                + min(lines[index]["unit"] * lines[index]["low"], lines[index]["unit"] * lines[index]["high"])
                < 0
            )
        place += 1
        if not fits:
            continue
        if size == largest:
            is_complete, place = False, count
            continue
        space.pattern[size], space.places[size] = index, place - 1
        size, rise, counted = size + 1, rise + space.rise[index], counted + lines[index]["counted"]
        if is_widening:
            cost = _solve_pattern(item, size, limit, most_work, space)
            if cost < limit:
                _widen(item, size, limit, space)
        else:
            cost = _try(item, count, size, limit, most_work, space)
            limit = cost if cost < limit else limit
        space.counts[0] += 1
        if cost != cost or space.counts[0] > most_work:
            return limit, False
    return limit, is_complete


@loop
def _widen_by_price(item: Item, count: int, price: float, slack: float, space: PlanSpace) -> None:
    """Let each line have every quantity whose rise is within the slack.

    That rise is linear in the quantity, as a tender has no option with ends on both sides of its item's demand.
    """
    lines, begin = space.lines, 0
    # A line is needed if all patterns use it. Here they are not counted, so this number stands for all.
    space.counts[1] = NO_END
    while begin < count:
        end, within, least = begin, 0, 0.0
        while end < count and lines[end]["group"] == lines[begin]["group"]:
            line, room = lines[end], slack - space.rise[end]
            at_low, at_high = (
                _reduced_cost(item, line, line["low"], price),
                _reduced_cost(item, line, line["high"], price),
            )
            line["least"], line["most"], line["patterns"] = NO_END, 0, 0
            if room > 0:
                rate = abs(line["unit"] - price * (line["low"] < item.demand))
                width = min(_reach(room, rate, line) // line["step"] * line["step"], line["high"] - line["low"])
                line["least"] = line["low"] if at_low <= at_high else line["high"] - width
                line["most"] = line["least"] + width
            end, within, least = end + 1, within + (room > 0), min(least, at_low, at_high)
        for line in lines[begin:end]:
            # A plan without the group forgoes all that the group gains at this price.
            line["patterns"] = NO_END if within == 1 and line["most"] > 0 and -least > slack else 0
        begin = end


@inlined
def _is_divisible(count: int, space: PlanSpace) -> bool:
    """Whether every line is a plain price for any quantity. Such lines make very many patterns, and need none."""
    is_divisible, has_range = True, False
    for line in space.lines[:count]:
        is_divisible &= line["low"] == 1 and line["fixed"] == 0 and not line["counted"]
        has_range |= line["high"] > 1
    return is_divisible and has_range


@loop
def solve_item(item: Item, count: int, gap: float, work: int, space: PlanSpace) -> tuple[float, float]:
    """The cost of the best plan that this much work finds among the first lines, and a cost that no plan is below.

    With a gap of 0 or more, it also marks what the plans within that gap of the second could use.
    """
    lines, most_work = space.lines, space.counts[0] + work
    price, taken = _fill_greedily(item, count, space)
    bound, size = _price_lines(item, count, price, space)
    noise = 10 * DEFLATION * size
    for index in range(count):
        lines[index]["taken"] = 0
    best = 0.0 if item.least_lines <= 0 and (item.demand == 0 or item.sense == AT_MOST) else np.inf
    is_empty_allowed, first = best == 0, space.pattern[0]
    for index in range(count):
        if bound + space.rise[index] < best and (lines[index]["high"] >= item.demand or item.sense == AT_MOST):
            space.pattern[0] = index
            cost = _try(item, count, 1, best, most_work, space)
            best = cost if cost < best else best
    if taken > 1 and best > bound + noise:
        space.pattern[0] = first
        cost = _try(item, count, taken, best, most_work, space)
        best = cost if cost < best else best
    is_complete = best <= bound + noise
    is_listed = gap >= 0 and not _is_divisible(count, space)
    if is_listed or not is_complete:
        order_by(space.rise, count, space.order)
    # Pairs come first, so that a good plan is known before the work can run out.
    for largest in (2, LARGEST_PATTERN):
        if not is_complete:
            best, is_complete = _search(item, count, bound + noise, best, largest, gap != gap, most_work, space)
    noise += DEFLATION * abs(best) if best < np.inf else 0.0
    least = (best if is_complete else bound) - 3 * noise
    if gap < 0 or least == np.inf:
        return best, least
    threshold = least + gap + 6 * noise + 1e-300
    space.counts[1] = is_empty_allowed and threshold > 0
    for index in range(count):
        lines[index]["least"], lines[index]["most"], lines[index]["patterns"] = NO_END, 0, 0
    most_work = space.counts[0] + work // 4
    if not (
        is_listed and _search(item, count, bound - noise, threshold, LARGEST_PATTERN, gap >= 0, most_work, space)[1]
    ):
        _widen_by_price(item, count, price, threshold - bound + noise, space)
    return best, least

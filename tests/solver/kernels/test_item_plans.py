import itertools
import math
import random

import pytest

from clearbid.solver.core.clock import trial
from clearbid.solver.core.jit import kernel
from clearbid.solver.engines.tender.item_plans import Item, solve_item
from clearbid.solver.engines.tender.plans import plan_space


@kernel
def solve(item, count, gap, work, space):
    return solve_item(item, count, gap, work, space)


def random_item(rng):
    """As in a tender, no line's range passes the demand, unless it starts there."""
    item = Item(rng.randint(0, 9), rng.choice([1, 0, -1]), rng.choice([0, 0, 2]), rng.choice([9, 9, 2]))
    lines = []
    for group in range(rng.randint(1, 4)):
        for _ in range(rng.randint(1, 2)):
            step = rng.choice([1, 1, 2, 3])
            low = step * rng.randint(1, 3)
            high = low + step * rng.randint(0, 3)
            high = high if low >= item.demand and item.sense > 0 else min(high, item.demand // step * step)
            if low <= high:
                lines.append((low, high, step, rng.uniform(-2, 9), rng.choice([0, rng.uniform(-3, 9)]), group, 1))
    return item, lines


def plans(item, lines):
    """Each plan's cost, and its quantity of each line that it uses."""
    groups = [[(index, line) for index, line in enumerate(lines) if line[5] == group] for group in range(4)]
    choices = [[None, *((i, q) for i, line in own for q in range(line[0], line[1] + 1, line[2]))] for own in groups]
    for chosen in itertools.product(*choices):
        taken = dict(filter(None, chosen))
        surplus = sum(taken.values()) - item.demand
        if (not surplus or surplus * item.sense > 0) and item.least_lines <= len(taken) <= item.most_lines:
            yield sum(lines[index][3] * quantity + lines[index][4] for index, quantity in taken.items()), taken


def test_it_finds_the_best_plan_and_marks_all_within_the_gap():
    left_out = 0
    for seed in range(150):
        (item, lines), space, gap = random_item(random.Random(seed)), plan_space(8), 3.0
        for place, line in enumerate(lines):
            space.lines[place] = (*line, place, 0, 0, 0, 0)
        with trial(100):
            cost, bound = solve(item, len(lines), gap, 10_000, space)
        every = list(plans(item, lines))
        best = min((cost for cost, _ in every), default=math.inf)
        assert bound <= best and [cost, bound] == pytest.approx([best, best])
        for index, line in enumerate(space.lines[: len(lines)] if every else ()):
            near = [taken.get(index, 0) for cost, taken in every if cost < best + gap]
            assert all(line["least"] <= quantity <= line["most"] for quantity in near if quantity)
            assert (line["patterns"] == space.counts[1]) == all(near)
            left_out += line["least"] > line["most"]
    assert left_out > 50


def test_with_no_work_to_spare_the_item_price_still_marks_all_within_the_gap():
    narrowed = needed = 0
    for seed in range(400):
        (item, lines), space, gap = random_item(random.Random(seed)), plan_space(8), 3.0
        lines = [(1, line[1], 1, line[3], 0, line[5], 0) for line in lines] if seed % 2 else lines
        lines = [(max(line[0], item.demand) if line[1] > item.demand else line[0], *line[1:]) for line in lines]
        item = item._replace(least_lines=0, most_lines=9) if seed % 2 else item
        for place, line in enumerate(lines):
            space.lines[place] = (*line, place, 0, 0, 0, 0)
        with trial(100):
            _, bound = solve(item, len(lines), gap, 0, space)
        every = list(plans(item, lines))
        assert all(bound <= cost for cost, _ in every)
        for index, line in enumerate(space.lines[: len(lines)] if every else ()):
            near = [taken.get(index, 0) for cost, taken in every if cost < bound + gap]
            assert all(line["least"] <= quantity <= line["most"] for quantity in near if quantity)
            assert all(near) or line["patterns"] != space.counts[1]
            narrowed += 0 <= line["most"] - line["least"] < line["high"] - line["low"]
            needed += line["patterns"] == space.counts[1]
    assert narrowed > 50 and needed > 50

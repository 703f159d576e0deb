"""Writes a tender's side constraints as rows. All are written at once, as a tender can have thousands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearbid.solver.core.arrays import DEFLATION, Flags, Floats, Ints, Records, ints, joined, ranges
from clearbid.solver.engines.tender.alternatives import Alternatives
from clearbid.solver.model.model import ALWAYS, IF_TRADING, Constraint, Model


class Rows(NamedTuple):
    # By row. Its owner is the one alternative that it binds, or -1 if it always binds.
    limit: Floats
    owner: Ints
    # By entry, which is an option's part in a row.
    entry_row: Ints
    entry_option: Ints
    per_unit: Floats
    per_line: Floats
    # By weight, which is an alternative's part in a row.
    weight_row: Ints
    weight_alternative: Ints
    weight: Floats

    @property
    def is_capacity(self) -> Flags:
        """The rows that have an owner, and in which no option's term is negative."""
        is_capacity: Flags = (self.owner >= 0) & (self.sums((self.per_unit < 0) | (self.per_line < 0)) == 0)
        return is_capacity

    @property
    def room(self) -> Floats:
        """What an owned row leaves for the options once its owner is taken."""
        return self.limit - self.weight_sums(self.weight)

    def followed_by(self, more: "Rows") -> "Rows":
        before = len(self.limit)
        more = more._replace(entry_row=more.entry_row + before, weight_row=more.weight_row + before)
        return Rows._make(map(np.concatenate, zip(self, more, strict=True)))

    def sums(self, by_entry: Floats | Flags) -> Floats:
        return np.bincount(self.entry_row, by_entry, len(self.limit)).astype(np.float64)

    def weight_sums(self, by_weight: Floats | Flags) -> Floats:
        return np.bincount(self.weight_row, by_weight, len(self.limit)).astype(np.float64)


NO_ROWS = Rows._make(np.zeros(0, kind) for kind in (float, int, int, int, float, float, int, int, float))


def constraint_rows(
    model: Model,
    constraints: Sequence[Constraint],
    alternatives: Alternatives,
    options: Records,
    list_prices: tuple[Floats, Floats],
) -> Rows:
    """A row for each end of each constraint, and if it has a condition, for each alternative that meets it.

    `list_prices` are each option's unit and fixed price, before any factor.
    """
    if not constraints:
        return NO_ROWS
    units, lines, winners, list_price, price = np.array([each.measure for each in constraints], float).T
    condition, offers = ints([each.condition for each in constraints]), len(model.sign)
    curve = ints(joined(each.scope for each in constraints))
    curve_units = np.array(joined(each.scope.values() for each in constraints), float)
    curve_constraint = np.arange(len(constraints)).repeat([len(each.scope) for each in constraints])

    place, option = _matches(curve, options["curve"], len(model.product))
    constraint, alternative = curve_constraint[place], options["alternative"][option]
    money = list_price[constraint] + price[constraint] * alternatives.factor[alternative]
    per_unit = money * list_prices[0][option] + units[constraint] * curve_units[place]
    per_line = money * list_prices[1][option] + lines[constraint]

    pairs = np.unique(curve_constraint * offers + model.curve_offer[curve])
    place, weighed = _matches(pairs % offers, alternatives.offer, offers)
    weighing, tier = pairs[place] // offers, alternatives.tier[weighed]
    weight = winners[weighing] + price[weighing] * alternatives.price[weighed]

    # A row is known by its constraint and its owner, in one number.
    owners, is_conditional = len(alternatives.offer) + 1, condition != ALWAYS
    entry_key = constraint * owners + (alternative + 1) * is_conditional[constraint]
    weight_key = weighing * owners + (weighed + 1) * is_conditional[weighing]
    is_met = (tier >= 0) & ((condition[weighing] == IF_TRADING) | (condition[weighing] == tier))
    keys = np.concatenate([np.flatnonzero(~is_conditional) * owners, weight_key[is_met]])
    rows = NO_ROWS
    for side, ends in ((-1, [each.low for each in constraints]), (1, [each.high for each in constraints])):
        limit = side * np.array([np.nan if end is None else float(end) for end in ends])
        if len(own := np.sort(keys[~np.isnan(limit[keys // owners])])):
            (entries, entry_row), (weights, weight_row) = _places(entry_key, own), _places(weight_key, own)
            # A limit that binds only one alternative is part of its weight, so that losing keeps the row.
            owned = np.where(is_conditional, limit, 0.0)
            rows = rows.followed_by(
                Rows(
                    (limit - owned)[own // owners],
                    own % owners - 1,
                    entry_row,
                    option[entries],
                    side * per_unit[entries],
                    side * per_line[entries],
                    weight_row,
                    weighed[weights],
                    (side * weight - owned[weighing])[weights],
                )
            )
    return rows


def trading_rows(owners: Ints, curves: Ints, options: Records) -> Rows:
    """Each of these alternatives, if it is taken, must trade the curve beside it, or with -1 any curve."""
    if not len(owners):
        return NO_ROWS
    begins, ends = (options["alternative"].searchsorted(owners, side) for side in ("left", "right"))
    every = np.arange(len(owners))
    row, option = every.repeat(ends - begins), ranges(begins, ends)
    is_wanted = (curves[row] < 0) | (curves[row] == options["curve"][option])
    row, option, ones = row[is_wanted], option[is_wanted], np.ones(len(owners))
    return Rows(0 * ones, owners, row, option, np.zeros(len(row)), -ones[row], every, owners, ones)


def measure_rows(rows: Rows, options: Records) -> tuple[Floats, Floats, Floats]:
    """By row: a limit that is safe from rounding, the most that its terms' sizes add up to, and what a unit costs."""
    high = options["high"][rows.entry_option]
    terms = rows.sums(np.abs(rows.per_unit) * high + np.abs(rows.per_line))
    size = terms + rows.weight_sums(np.abs(rows.weight)) + np.abs(rows.limit)
    costs = rows.sums(np.abs(options["unit"][rows.entry_option]) * high + np.abs(options["fixed"][rows.entry_option]))
    worth = costs / np.where(terms > 0, terms, np.where(size > 0, size, 1.0))
    # Whole numbers add up exactly. Any other row allows a little more than rounding can have taken.
    fractions = rows.sums(_is_fraction(rows.per_unit) | _is_fraction(rows.per_line))
    fractions += rows.weight_sums(_is_fraction(rows.weight)) + _is_fraction(rows.limit)
    return rows.limit + DEFLATION * size * ((size > 2.0**50) | (fractions > 0)), size, np.where(worth > 0, worth, 1.0)


def fitting_ends(rows: Rows, options: Records) -> Ints:
    """By option, the most that it can trade: no more than all the room of a capacity.

    One that does not fit ends at 0, and not below: margins and the ceiling are sums of sizes at the options' ends.
    """
    entries, high = rows.is_capacity[rows.entry_row], options["high"].copy()
    option, per_unit = rows.entry_option[entries], rows.per_unit[entries]
    room = (rows.room[rows.entry_row] - rows.per_line)[entries] * (1 + 1e-12)
    fitting = np.clip(room / np.where(per_unit > 0, per_unit, 1e-280), 0, high[option])
    fitting = np.where((per_unit == 0) & (room >= 0), high[option], fitting).astype(np.int64)
    np.minimum.at(high, option, fitting - fitting % options["step"][option])
    return high


def unit_capacities(rows: Rows, options: Records, alternatives: int) -> Floats:
    """By alternative, the most units that it can trade in all, by the capacities that hold all of its options."""
    capacities, least = np.full(alternatives, np.inf), np.full(len(rows.limit), np.inf)
    np.minimum.at(least, rows.entry_row, rows.per_unit)
    counts = np.bincount(options["alternative"], minlength=alternatives)[rows.owner]
    binding = rows.is_capacity & (least > 0) & (np.bincount(rows.entry_row, minlength=len(least)) == counts)
    np.minimum.at(capacities, rows.owner[binding], np.maximum(rows.room[binding], 0) / least[binding])
    return capacities


def _is_fraction(numbers: Floats) -> Flags:
    is_fraction: Flags = numbers != np.floor(numbers)
    return is_fraction


def _matches(wanted: Ints, labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Every pair of a place in `wanted` and a place in `labels` that hold the same number, which is below `count`."""
    sizes = np.bincount(labels, minlength=count)
    ends = sizes.cumsum()[wanted]
    places = labels.argsort(kind="stable")[ranges(ends - sizes[wanted], ends)]
    return np.arange(len(wanted)).repeat(sizes[wanted]), places


def _places(keys: Ints, ordered: Ints) -> tuple[Flags, Ints]:
    """Which keys are among the ordered ones, and the places of those."""
    places = np.minimum(ordered.searchsorted(keys), len(ordered) - 1)
    is_found = ordered[places] == keys
    return is_found, places[is_found]

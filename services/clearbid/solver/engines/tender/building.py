"""Writes the model as a tender, if it is one."""

from decimal import Decimal

import numpy as np

from clearbid.solver.core.arrays import AT_LEAST, AT_MOST, DEFLATION, NO_END, Flags, Floats, Ints, firsts, ints, ranges
from clearbid.solver.core.clock import check_time
from clearbid.solver.engines.tender.alternatives import Alternatives, list_alternatives
from clearbid.solver.engines.tender.layout import OPTION, Choices, Tender
from clearbid.solver.engines.tender.rows import (
    Rows,
    constraint_rows,
    fitting_ends,
    measure_rows,
    trading_rows,
    unit_capacities,
)
from clearbid.solver.model.model import ALWAYS, IF_TRADING, Constraint, Measure, Model
from clearbid.solver.model.tightening import with_useful_ends

_MOST_OPTIONS, _MOST_BOXES = 3_000_000, 64
_MOST_LINES_AN_ITEM, _MOST_OFFERS_AN_ITEM = 6, 4
_LARGEST_QUANTITY, _PRICE_SPREAD = 10**9, 1e13


def build_tender(model: Model, deadline: float) -> tuple[Tender, Choices] | None:
    """The tender, whose offers are in order of rank, and all of its choices. None if the model does not suit."""
    if not is_tender(model):
        return None
    alternatives = list_alternatives(model, deadline)
    boxes = np.bincount(alternatives.offer[alternatives.tier <= 0])
    options = np.diff(model.first_segment[model.first_curve])[alternatives.offer].sum()
    if len(alternatives.exploded) or boxes.max() > _MOST_BOXES or options > _MOST_OPTIONS:
        return None
    check_time(deadline)
    return _Builder(model, alternatives, deadline).finish()


def is_tender(model: Model) -> bool:
    """Whether it has terms that rows can state, few offers, and few lines an item."""
    if not model.has_terms:
        return False
    if model.has_packages or model.is_two_sided or not len(model.sign) or model.demand.max() > _LARGEST_QUANTITY:
        return False
    # Bundle rules among many offers suit the Lagrangian engine better.
    has_rules = any(linkage.has_boxes for linkage in model.linkages.values())
    if len(model.sign) > (1 if has_rules else _MOST_OFFERS_AN_ITEM) * len(model.demand):
        return False
    if not all(_is_linear(model, constraint) for constraint in model.constraints):
        return False
    segments, largest = model.segments, np.zeros(len(model.demand), np.int64)
    ends = np.where(segments.end == NO_END, model.demand.max(), segments.end)
    np.maximum.at(largest, model.product[model.segment_curve], ends)
    terms = np.abs(segments.unit) * np.maximum(ends, 1) + np.abs(segments.fixed)
    constants = [abs(float(tier.constant)) for linkage in model.linkages.values() for tier in linkage.tiers]
    return bool(
        np.mean(largest * _MOST_LINES_AN_ITEM >= model.demand) >= 0.5
        and max([terms.max(), *constants]) <= _PRICE_SPREAD * terms[terms > 0].min(initial=np.inf)
        and ends.max() <= _LARGEST_QUANTITY
    )


def _is_linear(model: Model, constraint: Constraint) -> bool:
    """Whether it needs to know no more of an offer than its options and its alternative."""
    if constraint.measure.winners and constraint.condition != ALWAYS:
        return False
    needs_whole_offers = constraint.measure.winners or (constraint.condition == IF_TRADING and not constraint.admits(0))
    return not needs_whole_offers or model.holds_whole_offers(constraint.scope)


class _Builder:
    def __init__(self, model: Model, alternatives: Alternatives, deadline: float) -> None:
        self.model, self.alternatives, self.deadline = model, alternatives, deadline
        self.owner, _, self.factor, self.price, self.handicap = alternatives[:5]
        self.first_alternative = model.rank[self.owner].searchsorted(np.arange(len(model.sign) + 1))
        self.least_lines, self.most_lines = np.zeros(len(model.demand), np.int64), np.full(len(model.demand), NO_END)
        self.is_counted_line = np.zeros(len(model.product), np.bool_)
        self.winners: Constraint | None = None
        self.constraints = [constraint for constraint in model.constraints if not self._takes_apart(constraint)]
        check_time(deadline)
        self._list_options()
        check_time(deadline)

    def _takes_apart(self, constraint: Constraint) -> bool:
        """One limit on winners, and one on each item's lines, are kept exactly, and so need no row."""
        if constraint.condition != ALWAYS or not constraint.scope:
            return False
        if constraint.measure == Measure(winners=1) and (
            self.winners is None or self.winners.scope == constraint.scope
        ):
            low, high = _shared_range(self.winners or constraint, constraint)
            self.winners = Constraint(constraint.measure, constraint.scope, low, high)
            return True
        curves = ints(list(constraint.scope))
        item = self.model.product[curves[0]]
        if constraint.measure != Measure(lines=1) or (self.model.product[curves] != item).any():
            return False
        if self.least_lines[item] or self.most_lines[item] < NO_END:
            return False
        self.is_counted_line[curves] = True
        self.least_lines[item], self.most_lines[item] = (
            constraint.low or 0,
            NO_END if constraint.high is None else constraint.high,
        )
        return True

    def _list_options(self) -> None:
        model = self.model
        segments, item = (
            model.segments if model.constraints else with_useful_ends(model),
            model.product[model.segment_curve],
        )
        demand, is_counted = model.demand[item], self.is_counted_line[model.segment_curve]
        if is_counted.any():
            segments = segments.within(*self._by_line_limits(segments.start, segments.end, item, is_counted))
        begins, ends = (model.first_segment[model.first_curve[self.owner + side]] for side in (0, 1))
        segment, alternative = ranges(begins, ends), np.repeat(np.arange(len(self.owner)), ends - begins)
        # A range that passes the demand is split there, so that what each part covers is linear in its quantity.
        is_split = (model.sense[item] == AT_LEAST) & (segments.start < demand) & (demand < segments.end)
        copies = ((segments.start <= segments.end) * (1 + is_split))[segment]
        copies *= self.alternatives.allows(model, alternative, segment)
        is_upper = np.zeros(copies.sum(), np.bool_)
        is_upper[np.cumsum(copies)[copies == 2] - 1] = True
        segment, alternative = np.repeat(segment, copies), np.repeat(alternative, copies)
        low, high, step, wanted = (part[segment] for part in (segments.start, segments.end, segments.step, demand))
        if is_upper.any():
            reaching = -(-wanted // step) * step
            low, high = (
                np.where(is_upper, reaching, low),
                np.where(is_split[segment] & ~is_upper, reaching - step, high),
            )
        options = self.options = np.empty(len(segment), OPTION)
        options["low"], options["high"], options["step"], options["alternative"] = low, high, step, alternative
        options["item"], options["curve"] = item[segment], model.segment_curve[segment]
        options["covers"], options["counted"] = (
            (model.sense[item[segment]] == AT_LEAST) & (low >= wanted),
            is_counted[segment],
        )
        self.unit, self.fixed, weight = (
            segments.unit[segment],
            segments.fixed[segment],
            (model.sign[self.owner] * self.factor)[alternative],
        )
        options["unit"], options["fixed"] = (
            cost - DEFLATION * np.abs(cost) for cost in (weight * self.unit, weight * self.fixed)
        )

    def _by_line_limits(self, start: Ints, end: Ints, item: Ints, is_counted: Flags) -> tuple[Ints, Ints]:
        """An item's only line must meet its demand, and one of several must leave room for the others."""
        model, items = self.model, len(self.model.demand)
        is_sole = (self.most_lines == 1) & (model.sense != AT_MOST) & (np.bincount(item, ~is_counted, items) == 0)
        smallest = np.full(items, NO_END >> 20)
        np.minimum.at(smallest, item[start <= end], start[start <= end])
        others = np.clip(self.least_lines - 1, 0, 2**19) * smallest
        room = np.where(model.sense == AT_LEAST, NO_END, model.demand - others)
        return (model.demand * is_sole)[item], room[item]

    def _rows(self) -> Rows:
        """The side constraints, and the rows that make an alternative trade.

        It must trade each curve that its box demands, and some curve if merely being taken is a gain.
        """
        model = self.model
        rows = constraint_rows(model, self.constraints, self.alternatives, self.options, (self.unit, self.fixed))
        gains = model.sign[self.owner] * self.price + self.handicap < 0
        gains[rows.weight_alternative[(rows.weight < 0) & (rows.owner[rows.weight_row] < 0)]] = True
        if self.winners and self.winners.low:
            gains |= np.isin(self.owner, model.offers_of(self.winners.scope))
        (forced, curves), gaining = self.alternatives.forced_curves(model), np.flatnonzero(gains)
        owners, curves = np.concatenate([forced, gaining]), np.concatenate([curves, np.full(len(gaining), -1)])
        return rows.followed_by(trading_rows(owners, curves, self.options))

    def finish(self) -> tuple[Tender, Choices]:
        model, options, rows = self.model, self.options, self._rows()
        check_time(self.deadline)
        limit, size, worth = measure_rows(rows, options)
        rows = rows._replace(limit=limit)
        options["high"] = fitting_ends(rows, options)
        check_time(self.deadline)
        own_row, owned = np.full(len(self.owner), -1), np.flatnonzero(rows.owner >= 0)
        owners, first = np.unique(rows.owner[owned], return_index=True)
        own_row[owners] = owned[first]
        first_entry, entries = _by_owner(len(options), rows.entry_option, (rows.per_unit != 0) | (rows.per_line != 0))
        first_weight, weights = _by_owner(len(self.owner), rows.weight_alternative, rows.weight != 0)
        is_counted, is_own = np.zeros(len(model.sign), np.bool_), np.zeros(len(limit), np.bool_)
        is_counted[model.rank[model.offers_of(self.winners.scope if self.winners else {})]] = True
        is_own[own_row[own_row >= 0]] = True
        low, high = (self.winners.low, self.winners.high) if self.winners else (None, None)
        price = model.sign[self.owner] * self.price
        tender = Tender(
            demand=model.demand,
            sense=model.sense,
            least_lines=self.least_lines,
            most_lines=self.most_lines,
            first_alternative=self.first_alternative,
            is_counted=is_counted,
            least_winners=int(low or 0),
            most_winners=len(model.sign) if high is None else int(high),
            constant=price - DEFLATION * np.abs(price) + (1 - DEFLATION) * self.handicap,
            own_row=own_row,
            first_weight=first_weight,
            weight_row=rows.weight_row[weights],
            weight=rows.weight[weights],
            options=options,
            first_entry=first_entry,
            entry_row=rows.entry_row[entries],
            per_unit=rows.per_unit[entries],
            per_line=rows.per_line[entries],
            limit=limit,
            row_size=size,
            row_worth=worth,
            is_own=is_own,
        )
        # Where taking an alternative and no option is as good as losing, losing need not be a choice of its own.
        is_free = tender.constant == 0
        is_burden = np.where(rows.owner[rows.weight_row] >= 0, rows.weight > 0, rows.weight != 0)
        is_free[rows.weight_alternative[is_burden]] = False
        may_lose = is_counted | ~np.logical_or.reduceat(is_free, self.first_alternative[:-1])
        if may_lose.all() and (is_counted.all() or not self.winners):
            # The bounds would otherwise pay for only a part of the last winner that the capacities call for.
            # A tender has just one count of winners, and an offer that cannot lose would always be in it.
            fewest = self._fewest_winners(unit_capacities(rows, options, len(own_row)))
            if fewest > max(tender.least_winners, 1):
                tender = tender._replace(is_counted=may_lose.copy(), least_winners=fewest)
        usable = np.flatnonzero(options["low"] <= options["high"])
        return tender, Choices(
            usable, np.ones(len(own_row), np.bool_), may_lose, np.zeros(len(model.demand)), np.zeros(len(limit))
        )

    def _fewest_winners(self, capacities: Floats) -> int:
        """How many offers it takes to supply the units of all items together, given each alternative's capacity."""
        largest = -np.sort(-np.maximum.reduceat(capacities, self.first_alternative[:-1]))
        wanted = self.model.demand[self.model.sense != AT_MOST].sum(dtype=float)
        return int(largest.cumsum().searchsorted(wanted * (1 - 1e-9))) + 1


def _shared_range(one: Constraint, other: Constraint) -> tuple[Decimal | None, Decimal | None]:
    lows, highs = ([end for end in ends if end is not None] for ends in ((one.low, other.low), (one.high, other.high)))
    return max(lows, default=None), min(highs, default=None)


def _by_owner(owners: int, owner: Ints, is_used: Flags) -> tuple[Ints, Ints]:
    """The places that are used, in order of their owners, and each owner's range of those."""
    used = np.flatnonzero(is_used)
    return firsts(np.bincount(owner[used], minlength=owners)), used[owner[used].argsort(kind="stable")]

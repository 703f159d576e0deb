"""Finds the curves that rules, tiers or a limit on winners tie together, and lists their boxes."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from clearbid.solver.core.arrays import AT_LEAST, Flags, Floats, Ints, firsts, ints, joined, sizes
from clearbid.solver.core.clock import check_time
from clearbid.solver.core.reading import FieldReader, look_up, read_entries, read_numbers
from clearbid.solver.model.boxes import Boxes, Ties, list_boxes
from clearbid.solver.model.model import OTHERWISE, UNLINKED, AddedRule, Linkage, Model, Rule

# Forbidding an offer to trade nothing splits a box once for each curve.
_MOST_CURVES_TO_SPLIT = 32
_SPARE_STEPS = 50_000
_RULES = FieldReader(numbers=["factor"], objects=["when"])
_OFFERS_BETWEEN_CLOCK_READS = 16


class Linked(NamedTuple):
    """The groups that have boxes. Each tier has its own copy of every box but the rest box, whose tier is -1."""

    first_member: Ints
    members: Ints
    first_box: Ints
    first_counter: Ints
    counters: Ints
    box_offer: Ints
    box_tier: Ints
    box_factor: Floats
    box_price: Floats
    box_handicap: Floats
    box_flag: Ints
    flags: Flags
    exploded: list[int]
    may_feign: list[int]


NOTHING_LINKED = Linked(
    firsts([]), ints([]), firsts([]), firsts([]), ints([]), ints([]), ints([]),
    np.zeros(0), np.zeros(0), np.zeros(0), ints([]), np.zeros(0, np.bool_), [], []
)  # fmt: skip


class Linker:
    def __init__(self, model: Model, counters: dict[int, list[int]], sense: Ints, is_exact: bool = False) -> None:
        """If `is_exact`, every box that holds a choice has its true factor, and not only the cheapest."""
        self._model, self._counters, self._sense, self._is_exact = model, counters, sense, is_exact
        # By group. Its last rules may stand for exclusive groups, as `Ties` says.
        self._offers: list[int] = []
        self._curves: list[dict[str, int]] = []
        self._rules: list[list[Rule]] = []
        self._exclusives: list[int] = []
        # By offer that has a rest box: whether counting as a winner can be a gain to it.
        self._gains: dict[int, bool] = {}

    def link(self, deadline: float) -> Linked:
        model = self._model
        # Reading a list is several times quicker than reading an array one number at a time.
        first_curve = model.first_curve.tolist()
        for number, offer in enumerate(sorted(model.linkages.keys() | self._counters.keys())):
            if not number % _OFFERS_BETWEEN_CLOCK_READS:
                check_time(deadline)
            self._add_offer(offer, first_curve[offer], first_curve[offer + 1])
        offers = ints(self._offers)
        ties = self._ties(offers)
        boxes = list_boxes(ties, deadline)
        check_time(deadline)
        linked = _untiered(offers, ties, boxes)
        return self._with_tiers(linked, offers, ties, boxes) if self._gains else linked

    def _add_offer(self, offer: int, first: int, last: int) -> None:
        linkage = self._model.linkages.get(offer, UNLINKED)
        curves = dict(zip(self._model.curve_names[first:last], count(first)))
        rules = [*linkage.rules, OTHERWISE]
        if offer in self._counters or offer in self._model.with_order_terms:
            is_gain = self._gains[offer] = self._is_gain(offer)
            if is_gain and len(curves) <= _MOST_CURVES_TO_SPLIT:
                rules.insert(0, AddedRule({name: [0] for name in curves}, None))
        elif not linkage.rules:
            for names in _exclusive_sets(linkage):
                own = {name: curves[name] for name in names}
                self._add_group(offer, own, [OTHERWISE], [group for group in linkage.exclusive if group[0] in own])
            return
        self._add_group(offer, curves, rules, linkage.exclusive)

    def _add_group(
        self, offer: int, curves: dict[str, int], rules: list[Rule], exclusive: Sequence[Sequence[str]]
    ) -> None:
        if exclusive:
            rules += [AddedRule({name: [] for name in names}, None) for names in exclusive]
        self._offers.append(offer)
        self._curves.append(curves)
        self._rules.append(rules)
        self._exclusives.append(len(exclusive))

    def _is_gain(self, offer: int) -> bool:
        return any(self._sense[item] == AT_LEAST for item in self._counters.get(offer, ())) or any(
            int(self._model.sign[offer]) * tier.constant < 0 for tier in self._model.linkage(offer).tiers
        )

    def _ties(self, offers: Ints) -> Ties:
        model = self._model
        first_member, _, members = read_entries(self._curves)
        first_rule, (factor,), _, (whens,) = _RULES.read(self._rules)
        first_condition, names, listed = read_entries(whens)
        first_number, numbers = read_numbers(listed)
        sign, has_rest_box = model.sign * ~model.has_negative_prices, np.zeros(len(model.sign), np.int64)
        for offer in self._gains:
            has_rest_box[offer] = 1
            sign[offer] *= all(tier.factor >= 0 for tier in model.linkage(offer).tiers)
        return Ties(
            first_member=first_member,
            first_rule=first_rule,
            first_exclusive=first_rule[1:] - ints(self._exclusives),
            sign=sign[offers] * (not self._is_exact),
            has_rest_box=has_rest_box[offers],
            members=ints(members),
            factor=factor,
            first_condition=first_condition,
            curve=look_up(names, first_condition[first_rule], self._curves),
            first_number=first_number,
            numbers=numbers.astype(np.int64),
            first_segment=model.first_segment,
            spare_steps=_SPARE_STEPS,
        )

    def _with_tiers(self, linked: Linked, offers: Ints, ties: Ties, boxes: Boxes) -> Linked:
        """With the counters, and a copy of each box for each tier."""
        model = self._model
        # A row of terms is a factor, a constant and a handicap. The first is for boxes that are in no offer's tier.
        terms, first_terms, tiers = [(1.0, 0.0, 0.0)], np.zeros_like(model.sign), np.ones_like(model.sign)
        for offer in self._gains:
            linkage = model.linkage(offer)
            first_terms[offer], tiers[offer] = len(terms), len(linkage.tiers)
            terms += [(float(factor), float(constant), float(linkage.handicap)) for factor, constant in linkage.tiers]
        is_rest_box = np.zeros(len(boxes.factor), np.bool_)
        is_rest_box[boxes.first_box[:-1]] = ties.has_rest_box
        copies = np.where(is_rest_box, 1, tiers[linked.box_offer])
        source, ends = np.arange(len(copies)).repeat(copies), firsts(copies)
        owner, tier = linked.box_offer[source], np.arange(len(source)) - (ends[:-1] + is_rest_box)[source]
        factor, price, handicap = np.array(terms).T[:, np.where(tier < 0, 0, first_terms[owner] + tier)]
        counters = [self._counters.get(offer, ()) for offer in self._offers]
        unsplit = offers[boxes.is_exploded | (sizes(ties.first_member) > _MOST_CURVES_TO_SPLIT)]
        return linked._replace(
            first_box=ends[boxes.first_box],
            first_counter=firsts(list(map(len, counters))),
            counters=ints(joined(counters)),
            box_offer=owner,
            box_tier=tier,
            box_factor=factor * boxes.factor[source],
            box_price=price,
            box_handicap=handicap,
            box_flag=boxes.first_flag[source],
            may_feign=list(filter(self._gains.get, unsplit.tolist())),
        )


def _untiered(offers: Ints, ties: Ties, boxes: Boxes) -> Linked:
    nothing = np.zeros(len(boxes.factor))
    return NOTHING_LINKED._replace(
        first_member=ties.first_member,
        members=ties.members,
        first_box=boxes.first_box,
        first_counter=np.zeros(len(offers) + 1, np.int64),
        box_offer=offers.repeat(sizes(boxes.first_box)),
        box_tier=np.zeros(len(nothing), np.int64),
        box_factor=boxes.factor,
        box_price=nothing,
        box_handicap=nothing,
        box_flag=boxes.first_flag[:-1],
        flags=boxes.flags,
        exploded=boxes.is_exploded.nonzero()[0].tolist(),
    )


def _exclusive_sets(linkage: Linkage) -> list[list[str]]:
    """The curves that exclusive groups tie together, in independent sets, each sorted as the items are."""
    tied = {name: [name] for group in linkage.exclusive for name in group}
    for group in linkage.exclusive:
        for name in group[1:]:
            smaller, larger = sorted((tied[name], tied[group[0]]), key=len)
            if smaller is not larger:
                larger += smaller
                tied.update(dict.fromkeys(smaller, larger))
    return sorted(sorted(names) for name, names in tied.items() if names[0] == name)

"""Lists the alternatives of each offer: one for each tier, and with bundle rules one for each box in each tier."""

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from clearbid.solver.core.arrays import Flags, Floats, Ints, ranges
from clearbid.solver.model.linking import NOTHING_LINKED, Linker
from clearbid.solver.model.model import Constraint, Model


class Alternatives(NamedTuple):
    """In order of their offers' ranks. `box_flag` is where the box begins in `flags`, or -1 where all is allowed."""

    offer: Ints
    tier: Ints
    factor: Floats
    price: Floats
    handicap: Floats
    box_flag: Ints
    flags: Flags
    # The offers whose boxes only relax their rules.
    exploded: Ints

    def allows(self, model: Model, alternative: Ints, segment: Ints) -> Flags:
        """Whether each of these alternatives may trade in the segment beside it."""
        is_allowed = self.box_flag[alternative] < 0
        boxed = (~is_allowed).nonzero()[0]
        flags = self._rest_flags(model, alternative[boxed], curves := model.segment_curve[segment[boxed]])
        is_allowed[boxed] = self.flags[flags + 1 + segment[boxed] - model.first_segment[curves]]
        return is_allowed

    def forced_curves(self, model: Model) -> tuple[Ints, Ints]:
        """The alternatives and curves where the box does not let that curve rest."""
        boxed = (self.box_flag >= 0).nonzero()[0]
        begins, ends = (model.first_curve[self.offer[boxed] + side] for side in (0, 1))
        alternative, curve = boxed.repeat(ends - begins), ranges(begins, ends)
        is_forced = ~self.flags[self._rest_flags(model, alternative, curve)]
        return alternative[is_forced], curve[is_forced]

    def _rest_flags(self, model: Model, alternative: Ints, curve: Ints) -> Ints:
        """Each earlier curve of the offer takes up a flag for resting, and one for each segment."""
        first = model.first_curve[self.offer[alternative]]
        flags: Ints = self.box_flag[alternative] + curve - first
        return flags + model.first_segment[curve] - model.first_segment[first]


def list_alternatives(model: Model, deadline: float) -> Alternatives:
    ruled = {offer: linkage for offer, linkage in model.linkages.items() if linkage.has_boxes}
    plain = [
        (offer, number, float(factor), float(constant), float(linkage.handicap), -1)
        for offer, linkage in enumerate(map(model.linkage, range(len(model.sign))))
        for number, (factor, constant) in enumerate(() if offer in ruled else linkage.tiers)
    ]
    linked = NOTHING_LINKED
    if ruled:
        # As if counted, each offer is one group. A box with a worse factor than the true one could meet a spend limit
        # that the true one breaks.
        is_exact = any(each.measure.price and _worse_side(model, each) is not None for each in model.constraints)
        linker = Linker(replace(model, linkages=ruled), {offer: [] for offer in ruled}, model.sense, is_exact)
        linked = linker.link(deadline)
    # Losing needs no alternative, except for an offer that has no other.
    is_kept = (linked.box_tier >= 0) | (np.diff(linked.first_box) == 1).repeat(np.diff(linked.first_box))
    boxes = linked.box_offer, linked.box_tier, linked.box_factor, linked.box_price, linked.box_handicap, linked.box_flag
    table = np.concatenate([np.array(plain).reshape(-1, len(boxes)).T, np.array(boxes)[:, is_kept]], axis=1)
    offer, tier, factor, price, handicap, flag = table[:, model.rank[table[0].astype(np.int64)].argsort(kind="stable")]
    offer, tier, flag = (part.astype(np.int64) for part in (offer, tier, flag))
    exploded = linked.box_offer[linked.first_box[linked.exploded]]
    return Alternatives(offer, tier, factor, price, handicap, flag, linked.flags, exploded)


def _worse_side(model: Model, constraint: Constraint) -> Decimal | None:
    """The end of a limit on prices that a worse price helps to keep."""
    return constraint.low if model.sign[0] > 0 else constraint.high

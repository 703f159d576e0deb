"""Finds good tolls for a split problem, by a proximal bundle method.

Every solution that an item has returned is kept as a *plan*: a box for each member, and a cost. Between exact solves,
the items mix their plans so as to agree on the boxes at the least cost, with disagreement penalised quadratically.
What disagreement remains moves the tolls. The mix also says which boxes an optimum is likely to use.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearbid.solver.kernels.item_core import ItemSpace
from clearbid.solver.kernels.jit import inlined, kernel, loop, now
from clearbid.solver.kernels.layout import Flags, Floats, Ints
from clearbid.solver.kernels.split import Menus, Split, charge, discard_dear_choices, list_menus, solve_menus

# Of these, speed depends little on any within a factor of two, and the result on none.
PLANS = 24
_SHIFTS_A_VISIT = 4
_PASSES_A_PROPOSAL = 4
_MOST_PROPOSALS = 6
_GAP_SHRINKS_BETWEEN_DISCARDS = 0.8


class Bundle(NamedTuple):
    """A node's state. A plan's boxes count from its groups' first; its cost is infinite where its place is empty."""

    live_boxes: Flags
    live_options: Flags
    tolls: Floats
    plan_boxes: NDArray[np.int16]
    plan_cost: Floats
    plan_weight: Floats


class Mix(NamedTuple):
    """Working memory. Members are *open* while their group has several live boxes; only those pay tolls."""

    first_open: Ints
    open_members: Ints
    link_weight: Floats
    box_weight: Floats
    trial: Floats
    plan_value: Floats
    box_rise: Floats


@loop
def _reset(split: Split, bundle: Bundle, mix: Mix) -> None:
    """List the open members, drop the plans that use a dead box, and weigh what is left."""
    count = 0
    for box in range(len(mix.box_weight)):
        mix.box_weight[box] = 0.0
    for item in range(len(split.demand)):
        for member in range(split.first_member[item], split.first_member[item + 1]):
            live, first = 0, split.first_link[member]
            for link in range(first, split.first_link[member + 1]):
                live += bundle.live_boxes[split.link_box[link]]
                mix.link_weight[link] = 0.0
            if live > 1:
                mix.open_members[count] = member
                count += 1
            for plan in range(PLANS):
                if not bundle.live_boxes[split.link_box[first + bundle.plan_boxes[member, plan]]]:
                    bundle.plan_cost[item, plan], bundle.plan_weight[item, plan] = np.inf, 0.0
        mix.first_open[item + 1] = count
        total = 0.0
        for plan in range(PLANS):
            total += bundle.plan_weight[item, plan]
        for plan in range(PLANS):
            if bundle.plan_weight[item, plan] > 0:
                bundle.plan_weight[item, plan] /= total
                _weigh(split, bundle, mix, item, plan, bundle.plan_weight[item, plan])


@inlined
def _weigh(split: Split, bundle: Bundle, mix: Mix, item: int, plan: int, weight: float) -> None:
    for place in range(mix.first_open[item], mix.first_open[item + 1]):
        member = mix.open_members[place]
        link = split.first_link[member] + bundle.plan_boxes[member, plan]
        mix.link_weight[link] += weight
        mix.box_weight[split.link_box[link]] += weight * split.share[split.member_group[member]]


@inlined
def _value_plans(split: Split, bundle: Bundle, mix: Mix, item: int, stride: float) -> None:
    """Set the item's trial tolls from the mix, and its plans' values under them."""
    for plan in range(PLANS):
        mix.plan_value[plan] = bundle.plan_cost[item, plan]
    for place in range(mix.first_open[item], mix.first_open[item + 1]):
        member = mix.open_members[place]
        first = split.first_link[member]
        for link in range(first, split.first_link[member + 1]):
            disagreement = mix.link_weight[link] - mix.box_weight[split.link_box[link]]
            mix.trial[link] = bundle.tolls[link] + stride * disagreement
        for plan in range(PLANS):
            mix.plan_value[plan] += mix.trial[np.uint64(first + bundle.plan_boxes[member, plan])]


@loop
def _remix(split: Split, bundle: Bundle, mix: Mix, stride: float) -> float:
    """One pass in which each item shifts weight from its worst plan to its best. Returns how far off the mix was."""
    regret = 0.0
    for item in range(len(split.demand)):
        if mix.first_open[item] == mix.first_open[item + 1]:
            continue
        _value_plans(split, bundle, mix, item, stride)
        for move in range(_SHIFTS_A_VISIT):
            best, worst, average = 0, -1, 0.0
            for plan in range(PLANS):
                best = plan if mix.plan_value[plan] < mix.plan_value[best] else best
                if bundle.plan_weight[item, plan] > 0:
                    average += bundle.plan_weight[item, plan] * mix.plan_value[plan]
                    worst = plan if worst < 0 or mix.plan_value[plan] > mix.plan_value[worst] else worst
            if worst < 0 or not mix.plan_value[worst] > mix.plan_value[best]:
                break
            regret += 0.0 if move else average - mix.plan_value[best]
            curvature = 0.0
            for place in range(mix.first_open[item], mix.first_open[item + 1]):
                member = mix.open_members[place]
                if bundle.plan_boxes[member, best] != bundle.plan_boxes[member, worst]:
                    curvature += 2 * stride * (1 - split.share[split.member_group[member]])
            shifted = min(bundle.plan_weight[item, worst], (mix.plan_value[worst] - mix.plan_value[best]) / curvature)
            bundle.plan_weight[item, worst] -= shifted
            bundle.plan_weight[item, best] += shifted
            for place in range(mix.first_open[item], mix.first_open[item + 1]):
                member = mix.open_members[place]
                gaining, losing = bundle.plan_boxes[member, best], bundle.plan_boxes[member, worst]
                if gaining != losing:
                    first, share = split.first_link[member], split.share[split.member_group[member]]
                    mix.link_weight[first + gaining] += shifted
                    mix.link_weight[first + losing] -= shifted
                    mix.box_weight[split.link_box[first + gaining]] += shifted * share
                    mix.box_weight[split.link_box[first + losing]] -= shifted * share
                    change = stride * shifted * (1 - share)
                    for plan in range(PLANS):
                        box = bundle.plan_boxes[member, plan]
                        mix.plan_value[plan] += change * ((box == gaining) - (box == losing))
    return regret


@loop
def _keep_plan(split: Split, bundle: Bundle, mix: Mix, menus: Menus, item: int) -> None:
    """Store the item's solution in place of its least useful plan."""
    chosen, total = 0, 0.0
    for plan in range(PLANS):
        weight, least = bundle.plan_weight[item, plan], bundle.plan_weight[item, chosen]
        total += weight
        if weight < least or (weight == least and mix.plan_value[plan] > mix.plan_value[chosen]):
            chosen = plan
    weight = bundle.plan_weight[item, chosen]
    if weight > 0:
        _weigh(split, bundle, mix, item, chosen, -weight)
    cost = 0.0
    for member in range(split.first_member[item], split.first_member[item + 1]):
        option = split.options[menus.source[menus.picks[member]]]
        cost += option["fixed"] + option["unit"] * menus.quantities[member]
        bundle.plan_boxes[member, chosen] = menus.link[menus.picks[member]] - split.first_link[member]
    weight = weight if total > 0 else 1.0
    bundle.plan_cost[item, chosen], bundle.plan_weight[item, chosen] = cost, weight
    if weight > 0:
        _weigh(split, bundle, mix, item, chosen, weight)


@loop
def _balance(split: Split, bundle: Bundle, mix: Mix, stride: float) -> float:
    """Set trial tolls that sum to zero for every box whatever rounding did. Return the bound that the plans predict."""
    excess, predicted = mix.box_rise, 0.0
    for box in range(len(excess)):
        excess[box] = 0.0
    for item in range(len(split.demand)):
        _value_plans(split, bundle, mix, item, stride)
        least = np.inf
        for plan in range(PLANS):
            least = min(least, mix.plan_value[plan])
        predicted += least
    for correcting in range(2):
        for place in range(mix.first_open[-1]):
            member = mix.open_members[place]
            for link in range(split.first_link[member], split.first_link[member + 1]):
                if correcting:
                    mix.trial[link] -= excess[split.link_box[link]] * split.share[split.member_group[member]]
                else:
                    excess[split.link_box[link]] += mix.trial[link]
    return predicted


@loop
def _propose(split: Split, bundle: Bundle, mix: Mix, stride: float, centre: float) -> tuple[float, float]:
    """Remix until the trial tolls promise clearly more than `centre`. Return the promise and how far off it may be."""
    predicted = regret = 0.0
    for _ in range(_MOST_PROPOSALS):
        for _ in range(_PASSES_A_PROPOSAL):
            regret = _remix(split, bundle, mix, stride)
        predicted = _balance(split, bundle, mix, stride)
        if regret <= 0.3 * (predicted - centre):
            break
    return predicted, regret


@loop
def _evaluate(
    split: Split, bundle: Bundle, mix: Mix, menus: Menus, every_item: bool, deadline: float, space: ItemSpace
) -> float:
    """Solve the items under the trial tolls, keep their solutions as plans, and return the bound."""
    total = 0.0
    for item in range(len(split.demand)):
        if every_item or mix.first_open[item] < mix.first_open[item + 1]:
            for plan in range(PLANS):
                mix.plan_value[plan] = bundle.plan_cost[item, plan]
            for place in range(mix.first_open[item], mix.first_open[item + 1]):
                member = mix.open_members[place]
                charge(split, menus, member, mix.trial)
                for plan in range(PLANS):
                    mix.plan_value[plan] += mix.trial[split.first_link[member] + bundle.plan_boxes[member, plan]]
            known, weighed = np.inf, False
            for plan in range(PLANS):
                known, weighed = min(known, mix.plan_value[plan]), weighed or bundle.plan_weight[item, plan] > 0
            cost, menus.bounds[item], _ = solve_menus(split, menus, item, known if weighed else np.inf, deadline, space)
            if cost < known - 1e-12 * abs(cost) or (cost < np.inf and not weighed):
                _keep_plan(split, bundle, mix, menus, item)
        total += menus.bounds[item]
        if total == np.inf:
            break
    return total


@kernel
def raise_bound(
    split: Split,
    bundle: Bundle,
    stride: float,
    cutoff: float,
    rounds: int,
    patience: float,
    deadline: float,
    mix: Mix,
    menus: Menus,
    space: ItemSpace,
) -> tuple[float, float, int]:
    """Improve the node's tolls and discard what cannot beat `cutoff`. `stride` is how far disagreement moves a toll.

    Stops early once the plans promise less than the share `patience` of the way to the cutoff. Returns the bound on all
    that is left, the stride to go on with, and the rounds used.
    """
    if not list_menus(split, bundle.live_boxes, bundle.live_options, menus):
        return np.inf, stride, 0
    _reset(split, bundle, mix)
    bound, centre, predicted, fresh, discarded_at = -np.inf, -np.inf, np.inf, True, np.inf
    _balance(split, bundle, mix, 0.0)
    for done in range(1, rounds + 1):
        value = _evaluate(split, bundle, mix, menus, fresh, deadline, space)
        fresh, bound = False, max(bound, value)
        if bound >= cutoff or not mix.first_open[-1] or now() > deadline:
            return bound, stride, done
        if done > 1 and predicted < np.inf:
            quality = (value - centre) / (predicted - centre) if predicted > centre else 0.0
            stride *= 1.5 if quality > 0.6 else 0.7 if quality < -0.5 else 1.0
        if value > centre:
            centre = value
            for place in range(mix.first_open[-1]):
                member = mix.open_members[place]
                for link in range(split.first_link[member], split.first_link[member + 1]):
                    bundle.tolls[link] = mix.trial[link]
            if cutoff - value < _GAP_SHRINKS_BETWEEN_DISCARDS * discarded_at:
                discarded_at = cutoff - value
                if discard_dear_choices(
                    split, menus, discarded_at, bundle.live_boxes, bundle.live_options, mix.box_rise
                ):
                    if not list_menus(split, bundle.live_boxes, bundle.live_options, menus):
                        return cutoff, stride, done
                    _reset(split, bundle, mix)
                    fresh = True
        predicted, regret = _propose(split, bundle, mix, stride, centre)
        if done > 1 and predicted + regret - centre < patience * (cutoff - centre):
            break
    return bound, stride, done

"""The restricted master problem of a proximal bundle method, which proposes multipliers.

Every solution that an item has returned is kept as a *column*: a box for each member, and a cost. Each item gives its
columns weights >= 0 that sum to 1. A link's weight is that of the columns that use it, a box's is the mean of its
links', and a link's *disagreement* is its weight less its box's. The master is the quadratic programme

    minimise  the sum of weight * (cost + the column's multipliers) + step_size / 2 * the sum of disagreement ** 2

and the next trial is multiplier + step_size * disagreement. That is the dual of maximising the columns' estimate of the
bound, less a quadratic penalty on moving the multipliers. The weights also say which boxes an optimum is likely to use.

The programme is solved only roughly. That is safe, as any multipliers that sum to zero for each box give a true bound,
and `balance` sees to that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearbid.solver.core.arrays import Flags, Floats, Ints, Records
from clearbid.solver.core.jit import inlined, loop
from clearbid.solver.engines.lagrangian.decomposition import Menus, Split

# Of these, speed depends little on any within a factor of two, and the result on none.
COLUMNS = 24
_SHIFTS_A_VISIT = 4
_PASSES_A_PROPOSAL = 4
_MOST_PROPOSALS = 6

# A live link of an open member. `leading` is the same link of its class's leader. The shares are one over the class's
# size and one over the number of the group's items. Unsigned indices spare Numba its check for negative ones.
OPEN_LINK = np.dtype([("link", "u8"), ("box", "u8"), ("leading", "u8"), ("class_share", "f8"), ("item_share", "f8")])


class Bundle(NamedTuple):
    """A node's state. A column's boxes count from its groups' first; its cost is infinite where its place is empty."""

    live_boxes: Flags
    live_options: Flags
    multipliers: Floats
    column_boxes: NDArray[np.int16]
    column_cost: Floats
    column_weight: Floats


class Master(NamedTuple):
    """Working memory. Members are *open* while their group has several live boxes; only those pay multipliers.

    Identical groups with the same live boxes form a *symmetry class* under their `leader`. They share their
    multipliers, since the items need only agree on how many of them take each box. `tally` is zero between uses.
    """

    first_open: Ints
    open_members: Ints
    first_open_link: Ints
    open_links: Records
    differing: Ints
    link_weight: Floats
    box_weight: Floats
    trial: Floats
    column_value: Floats
    box_rise: Floats
    leader: Ints
    class_size: Ints
    leader_link: Ints
    tally: Floats
    has_symmetry: Flags


@loop
def _form_classes(split: Split, bundle: Bundle, master: Master) -> None:
    for group in range(len(split.predecessor)):
        predecessor, first = split.predecessor[group], split.first_box[group]
        alike = predecessor >= 0
        for offset in range(split.first_box[group + 1] - first if alike else 0):
            alike &= bundle.live_boxes[first + offset] == bundle.live_boxes[split.first_box[predecessor] + offset]
        master.leader[group], master.class_size[group] = master.leader[predecessor] if alike else group, 0
        master.class_size[master.leader[group]] += 1
    for item in range(len(split.demand)):
        master.has_symmetry[item] = False
        for member in range(split.first_member[item], split.first_member[item + 1]):
            group, first = split.member_group[member], split.first_link[member]
            if master.leader[group] == group:
                master.tally[group] = first
            master.leader_link[member] = master.tally[master.leader[group]]
            master.has_symmetry[item] |= master.leader[group] != group
            for offset in range(split.first_link[member + 1] - first if master.leader[group] != group else 0):
                bundle.multipliers[first + offset] = bundle.multipliers[master.leader_link[member] + offset]
    for group in range(len(split.predecessor)):
        master.tally[group] = 0.0


@loop
def _list_open(split: Split, bundle: Bundle, master: Master) -> None:
    """Fixing soon leaves few boxes alive, so the master's loops go over lists of what is open."""
    members = links = 0
    for item in range(len(split.demand)):
        for member in range(split.first_member[item], split.first_member[item + 1]):
            group, first, begin = split.member_group[member], split.first_link[member], links
            for link in range(first, split.first_link[member + 1]):
                if bundle.live_boxes[split.link_box[link]]:
                    master.link_weight[link] = 0.0
                    own = master.open_links[links]
                    own["link"], own["box"] = link, split.link_box[link]
                    own["leading"], own["item_share"] = master.leader_link[member] + link - first, split.share[group]
                    own["class_share"] = 1 / master.class_size[master.leader[group]]
                    links += 1
            if links - begin > 1:
                master.open_members[members] = member
                members += 1
            else:
                links = begin
        master.first_open[item + 1], master.first_open_link[item + 1] = members, links


@inlined
def _is_alive(split: Split, bundle: Bundle, item: int, column: int) -> bool:
    for member in range(split.first_member[item], split.first_member[item + 1]):
        if not bundle.live_boxes[split.first_box[split.member_group[member]] + bundle.column_boxes[member, column]]:
            return False
    return True


@loop
def reset(split: Split, bundle: Bundle, master: Master) -> None:
    """List the open members, drop the columns that use a dead box, and weigh what is left."""
    _form_classes(split, bundle, master)
    _list_open(split, bundle, master)
    for box in range(len(master.box_weight)):
        master.box_weight[box] = 0.0
    for item in range(len(split.demand)):
        for column in range(COLUMNS):
            if bundle.column_cost[item, column] < np.inf and not _is_alive(split, bundle, item, column):
                bundle.column_cost[item, column], bundle.column_weight[item, column] = np.inf, 0.0
        total = 0.0
        for column in range(COLUMNS):
            total += bundle.column_weight[item, column]
        for column in range(COLUMNS):
            if bundle.column_weight[item, column] > 0:
                bundle.column_weight[item, column] /= total
                _weigh(split, bundle, master, item, column, bundle.column_weight[item, column])


@inlined
def _weigh(split: Split, bundle: Bundle, master: Master, item: int, column: int, weight: float) -> None:
    for place in range(master.first_open[item], master.first_open[item + 1]):
        member = master.open_members[place]
        link = split.first_link[member] + bundle.column_boxes[member, column]
        master.link_weight[link] += weight
        master.box_weight[split.link_box[link]] += weight * split.share[split.member_group[member]]


@loop
def value_columns(split: Split, bundle: Bundle, master: Master, item: int) -> None:
    """Work out the values of the item's columns under the trial multipliers."""
    for column in range(COLUMNS):
        master.column_value[column] = bundle.column_cost[item, column]
    for member in master.open_members[master.first_open[item] : master.first_open[item + 1]]:
        first = split.first_link[member]
        for column in range(COLUMNS):
            master.column_value[column] += master.trial[np.uint64(first + bundle.column_boxes[member, column])]


@loop
def _try_step(split: Split, bundle: Bundle, master: Master, item: int, step_size: float) -> None:
    """Set the item's trial multipliers from the master, and its columns' values under them."""
    links = master.open_links[master.first_open_link[item] : master.first_open_link[item + 1]]
    for index in range(len(links)):
        own = links[index]
        disagreement = master.link_weight[own["link"]] - master.box_weight[own["box"]]
        master.trial[own["link"]] = bundle.multipliers[own["link"]]
        master.trial[own["leading"]] += step_size * own["class_share"] * disagreement
    for index in range(len(links) if master.has_symmetry[item] else 0):
        master.trial[links[index]["link"]] = master.trial[links[index]["leading"]]
    value_columns(split, bundle, master, item)


@inlined
def _list_differences(bundle: Bundle, master: Master, item: int, one: int, other: int) -> int:
    """List the members that two columns give different boxes, and return their number."""
    count = 0
    for place in range(master.first_open[item], master.first_open[item + 1]):
        member = master.differing[count] = master.open_members[place]
        count += bundle.column_boxes[member, one] != bundle.column_boxes[member, other]
    return count


@inlined
def _distance(split: Split, bundle: Bundle, master: Master, item: int, one: int, other: int, count: int) -> float:
    """How fast the penalty grows as weight moves between two columns: the squared difference in boxes by class."""
    distance = 0.0
    if not master.has_symmetry[item]:
        for member in master.differing[:count]:
            distance += 2 * (1 - split.share[split.member_group[member]])
        return distance
    for measuring in range(2):
        for member in master.differing[:count]:
            group = split.member_group[member]
            for column, change in ((one, 1.0), (other, -1.0)):
                link = master.leader_link[member] + bundle.column_boxes[member, column]
                if measuring:
                    distance += (
                        master.tally[link] ** 2 * (1 - split.share[group]) / master.class_size[master.leader[group]]
                    )
                master.tally[link] = 0.0 if measuring else master.tally[link] + change
    return distance


@loop
def _improve_weights(split: Split, bundle: Bundle, master: Master, step_size: float) -> float:
    """One pass in which each item shifts weight from its worst column to its best.

    A column's value under the trial multipliers is the objective's slope in its weight. So the best shift is
    (worst value - best value) / curvature, or all that the worst has. Returns the sum over the items of the weighted
    mean value less the best, which is 0 at the master's optimum.
    """
    master_gap = 0.0
    for item in range(len(split.demand)):
        if master.first_open[item] == master.first_open[item + 1]:
            continue
        _try_step(split, bundle, master, item, step_size)
        for move in range(_SHIFTS_A_VISIT):
            best, worst, least, most, average = 0, 0, np.inf, -np.inf, 0.0
            for column in range(COLUMNS):
                value, weight = master.column_value[column], bundle.column_weight[item, column]
                weighed = value if weight > 0 else -np.inf
                best, least = column if value < least else best, value if value < least else least
                worst, most = column if weighed > most else worst, weighed if weighed > most else most
                average += weight * value if weight > 0 else 0.0
            if not most > least:
                break
            master_gap += 0.0 if move else average - least
            count = _list_differences(bundle, master, item, best, worst)
            curvature = step_size * _distance(split, bundle, master, item, best, worst, count)
            shifted = min(bundle.column_weight[item, worst], (most - least) / curvature)
            bundle.column_weight[item, worst] -= shifted
            bundle.column_weight[item, best] += shifted
            for member in master.differing[:count]:
                gaining, losing = bundle.column_boxes[member, best], bundle.column_boxes[member, worst]
                first, share = split.first_link[member], split.share[split.member_group[member]]
                master.link_weight[first + gaining] += shifted
                master.link_weight[first + losing] -= shifted
                master.box_weight[split.link_box[first + gaining]] += shifted * share
                master.box_weight[split.link_box[first + losing]] -= shifted * share
                change = step_size * shifted * (1 - share)
                for column in range(COLUMNS):
                    box = bundle.column_boxes[member, column]
                    master.column_value[column] += change * (int(box == gaining) - int(box == losing))
            if master.has_symmetry[item]:
                _try_step(split, bundle, master, item, step_size)
    return master_gap


@loop
def keep_column(split: Split, bundle: Bundle, master: Master, menus: Menus, item: int) -> None:
    """Store the item's solution in place of its least useful column."""
    chosen, total = 0, 0.0
    for column in range(COLUMNS):
        weight, least = bundle.column_weight[item, column], bundle.column_weight[item, chosen]
        total += weight
        if weight < least or (weight == least and master.column_value[column] > master.column_value[chosen]):
            chosen = column
    weight = bundle.column_weight[item, chosen]
    if weight > 0:
        _weigh(split, bundle, master, item, chosen, -weight)
    cost = 0.0
    for member in range(split.first_member[item], split.first_member[item + 1]):
        option = split.options[menus.source[menus.picks[member]]]
        cost += option["fixed"] + option["unit"] * menus.quantities[member]
        box = bundle.column_boxes[member, chosen] = menus.link[menus.picks[member]] - split.first_link[member]
        if master.has_symmetry[item]:
            master.tally[master.leader_link[member] + box] += 1
    # A symmetry class takes its boxes in rising order, so that columns with the same counts are the same column.
    for member in range(split.first_member[item], split.first_member[item + 1] if master.has_symmetry[item] else 0):
        box = 0
        while not master.tally[master.leader_link[member] + box]:
            box += 1
        master.tally[master.leader_link[member] + box] -= 1
        bundle.column_boxes[member, chosen] = box
    weight = weight if total > 0 else 1.0
    bundle.column_cost[item, chosen], bundle.column_weight[item, chosen] = cost, weight
    if weight > 0:
        _weigh(split, bundle, master, item, chosen, weight)


@loop
def balance(split: Split, bundle: Bundle, master: Master, step_size: float) -> float:
    """Set trial multipliers that sum to zero for every box. Return the bound that the columns predict."""
    excess, predicted = master.box_rise, 0.0
    for box in range(len(excess)):
        excess[box] = 0.0
    for item in range(len(split.demand)):
        _try_step(split, bundle, master, item, step_size)
        least = np.inf
        for column in range(COLUMNS):
            least = min(least, master.column_value[column])
        predicted += least
    links = master.open_links[: master.first_open_link[-1]]
    for index in range(len(links)):
        excess[links[index]["box"]] += master.trial[links[index]["link"]]
    for index in range(len(links)):
        master.trial[links[index]["link"]] -= excess[links[index]["box"]] * links[index]["item_share"]
    return predicted


@loop
def propose(split: Split, bundle: Bundle, master: Master, step_size: float, centre: float) -> tuple[float, float]:
    """Improve the weights until the trial promises clearly more than `centre`. Return that, and the master's gap."""
    predicted = master_gap = 0.0
    for _ in range(_MOST_PROPOSALS):
        for _ in range(_PASSES_A_PROPOSAL):
            master_gap = _improve_weights(split, bundle, master, step_size)
        predicted = balance(split, bundle, master, step_size)
        if master_gap <= 0.5 * (predicted - centre):
            break
    return predicted, master_gap

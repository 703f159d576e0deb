"""Branch and bound on the boxes, for several items that rules tie together.

A node's bound is the sum of exact single-item optima under multipliers. It is so close to the optimum that trees have
tens of nodes where the linear relaxation needs many thousands, so the tree itself can stay in Python.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from clearbid.solver.core.arrays import OPTION, Flags, Floats, Ints, Problem, sizes
from clearbid.solver.core.incumbent import Incumbent, Steps
from clearbid.solver.engines.lagrangian.ascent import raise_bound
from clearbid.solver.engines.lagrangian.bundle_method import COLUMNS, OPEN_LINK, Bundle, Master
from clearbid.solver.engines.lagrangian.cardinality import Cardinality
from clearbid.solver.engines.lagrangian.decomposition import (
    Menus,
    separate_prices,
    solve_boxes,
    split_by_item,
    starting_multipliers,
)
from clearbid.solver.engines.lagrangian.symmetry import find_predecessors
from clearbid.solver.engines.lagrangian.volume import volume_prices
from clearbid.solver.engines.lp.basis import LEFTOVER, cold_simplex
from clearbid.solver.engines.lp.domain import full_domain
from clearbid.solver.engines.lp.simplex import optimise
from clearbid.solver.engines.single_item.core import item_space
from clearbid.solver.engines.single_item.search import WIDTHS

# The simplex method's inverse is dense. With more items, each is priced on its own and the multipliers do the rest.
_MOST_ITEMS_FOR_SIMPLEX, _MOST_ITEMS_WITH_CARDINALITY = 150, 50
# Past this, whether a bidder wins is the first thing to branch on.
_MANY_ITEMS_A_BID = 16

# Rounds of exact item solves between two roundings, and the share of the gap that is worth another round.
_ROOT_ROUNDS, _ROOT_PATIENCE, _ROOT_SLICES = 8, 0.02, 25
_NODE_ROUNDS, _NODE_PATIENCE = 12, 0.05
_FIRST_STRIDE = 4.0

_NEIGHBOURHOOD_NODES = 15
_NODES_BETWEEN_NEIGHBOURHOODS = 40
_MOST_WAITING_BYTES = 500_000_000
_MOST_REMEMBERED_ROUNDINGS = 100_000


@dataclass(order=True)
class Node:
    """`inherited` is shared with the node's sibling, and is copied when the node's turn comes."""

    bound: float
    number: int
    live_boxes: Flags = field(compare=False)
    inherited: Bundle = field(compare=False)
    step_size: float = field(compare=False)


class BoxSearch:
    def __init__(
        self, problem: Problem, incumbent: Incumbent, ceiling: float, deadline: float, cardinality: Cardinality | None
    ) -> None:
        self.cardinality = cardinality
        self.problem, self.incumbent, self.ceiling, self.deadline = problem, incumbent, ceiling, deadline
        split = self.split = split_by_item(problem, find_predecessors(problem))
        items, members, links = len(split.demand), len(split.member_group), len(split.link_box)
        boxes, options = int(split.first_box[-1]), len(split.options)
        self.menus = Menus(
            first_option=_zeros(members + 1),
            options=np.empty(options, OPTION),
            source=_zeros(options),
            link=_zeros(options),
            picks=_zeros(members),
            quantities=_zeros(members),
            bounds=np.zeros(items),
            prices=np.zeros(items),
            scratch=np.zeros(options),
        )
        self.master = Master(
            first_open=_zeros(items + 1),
            open_members=_zeros(members),
            first_open_link=_zeros(items + 1),
            open_links=np.empty(links, OPEN_LINK),
            differing=_zeros(members + 1),
            link_weight=np.zeros(links),
            box_weight=np.zeros(boxes),
            trial=np.zeros(links),
            column_value=np.zeros(COLUMNS),
            box_rise=np.zeros(boxes),
            leader=_zeros(len(split.predecessor)),
            class_size=_zeros(len(split.predecessor)),
            leader_link=_zeros(members),
            tally=np.zeros(links),
            has_symmetry=np.zeros(items, np.bool_),
        )
        self.spaces = {width: item_space(members, options, width) for width in WIDTHS[:2]}
        self.firsts = split.first_box[:-1]
        self.box_group = np.arange(len(self.firsts)).repeat(sizes(split.first_box))
        self.every_option = np.ones(options, np.bool_)
        self.best_boxes: Ints | None = None
        self.rounded: dict[int, float] = {}
        self.numbers = itertools.count()
        self.unresolved = math.inf

    @property
    def cutoff(self) -> float:
        return min(self.incumbent.cutoff, self.ceiling)

    def steps(self) -> Steps:
        prices, linear_bound = self._price_items()
        root = self._root(prices)
        self.incumbent.nodes += 1
        self._bound(root, 1, 0.0)
        self.incumbent.prove(self._proven(root.bound))
        self._round(root)
        yield
        # A multiplier should move by a few times what one item adds to the gap.
        gap = 0.1 * (self.cutoff - root.bound) if self.incumbent.has_allocation else 1e-4 * abs(root.bound)
        root.step_size = _FIRST_STRIDE * max(root.bound - linear_bound, gap, 1e-30) / len(self.split.demand)
        for _ in range(_ROOT_SLICES):
            if root.bound >= self.cutoff or self._bound(root, _ROOT_ROUNDS, _ROOT_PATIENCE) < _ROOT_ROUNDS:
                break
            self._round(root)
            self.incumbent.prove(self._proven(root.bound))
            yield
        yield from self._explore(root)

    def _price_items(self) -> tuple[Floats, float]:
        """Item prices to start from, and their bound. Rounding the relaxation gives the first allocation."""
        separate = self.menus.prices
        separate[:] = separate_prices(self.split)
        if self.cardinality and len(self.split.demand) > _MOST_ITEMS_WITH_CARDINALITY:
            prices, weights = volume_prices(self.problem, self.cardinality, separate, self.deadline)
            self._round_weights(np.ones(len(weights), np.bool_), weights)
            return prices, math.inf
        if len(self.split.demand) > _MOST_ITEMS_FOR_SIMPLEX:
            return separate.copy(), math.inf
        lp = cold_simplex(self.problem, True)
        groups = len(self.firsts)
        # Starting from these prices saves most pivots. A row whose item has a price cannot be slack.
        lp.prices[:], lp.owner[separate != 0] = separate, LEFTOVER
        bound, _ = optimise(lp, full_domain(self.problem), self.ceiling, 50 * len(lp.demand) + groups, self.deadline)
        if bound < self.ceiling:
            self.menus.prices[:] = lp.prices
            boxes = lp.column_box[:groups].copy()
            heavy = np.flatnonzero((lp.owner >= 0) & (lp.weights > 0.5))
            boxes[lp.owner[heavy]] = lp.column_box[groups + heavy]
            self._try_boxes(boxes, WIDTHS[0])
        return lp.prices, bound

    def _root(self, prices: Floats) -> Node:
        items, members = len(self.split.demand), len(self.split.member_group)
        bundle = Bundle(
            np.ones(len(self.box_group), np.bool_),
            self.every_option.copy(),
            starting_multipliers(self.split, prices),
            np.zeros((members, COLUMNS), np.int16),
            np.full((items, COLUMNS), math.inf),
            np.zeros((items, COLUMNS)),
        )
        return Node(-math.inf, next(self.numbers), bundle.live_boxes, bundle, 1.0)

    def _explore(self, root: Node) -> Steps:
        """Dive from the node with the lowest bound, again and again. When memory is short, stay depth first."""
        room = _MOST_WAITING_BYTES // sum(part.nbytes for part in root.inherited)
        waiting: list[Node] = []
        diving = self._branch(root)
        for visited in itertools.count(1):
            if diving:
                node = diving.pop()
            elif waiting and waiting[0].bound < self.cutoff:
                node = heapq.heappop(waiting)
            else:
                break
            children = self._visit(node)
            if children and visited % _NODES_BETWEEN_NEIGHBOURHOODS == 0:
                yield from self._search_neighbourhood(node)
            diving += children
            while len(diving) > 1 and len(waiting) < room:
                heapq.heappush(waiting, diving.pop(0))
            self.incumbent.prove(self._proven(min((other.bound for other in diving + waiting[:1]), default=math.inf)))
            yield
        self.incumbent.prove(self._proven(math.inf))

    def _search_neighbourhood(self, node: Node) -> Steps:
        """Keep the boxes on which this node's weights and the best allocation agree, and search the rest briefly."""
        if self.best_boxes is None:
            return
        kept = self.best_boxes[(self.master.box_weight[self.best_boxes] > 0.9) & node.live_boxes[self.best_boxes]]
        diving = [self._child(node, self._only(node.live_boxes, kept))]
        for _ in range(_NEIGHBOURHOOD_NODES):
            if diving:
                diving += self._visit(diving.pop())
                yield

    def _visit(self, node: Node) -> list[Node]:
        if node.bound >= self.cutoff:
            return []
        self.incumbent.nodes += 1
        node.inherited = Bundle._make([node.live_boxes, *(part.copy() for part in node.inherited[1:])])
        self._bound(node, _NODE_ROUNDS, _NODE_PATIENCE)
        return self._branch(node)

    def _bound(self, node: Node, rounds: int, patience: float) -> int:
        bound, node.step_size, used = raise_bound(
            self.split,
            node.inherited,
            node.step_size,
            self.cutoff,
            rounds,
            patience if self.incumbent.has_allocation else 0.0,
            self.deadline,
            self.master,
            self.menus,
            self.spaces[WIDTHS[1 if rounds > 1 else 0]],
        )
        node.bound = max(node.bound, bound)
        return used

    def _branch(self, node: Node) -> list[Node]:
        """Split on the box that the master is least sure of: at least so many of its class take it, or fewer do.

        The child to search first comes last.
        """
        boxes = self._round(node)
        if boxes is None or node.bound >= self.cutoff:
            return []
        is_open = np.add.reduceat(node.live_boxes, self.firsts, dtype=np.int64) > 1
        if not is_open.any():
            self._finish_leaf(node, boxes)
            return []
        if self.cardinality:
            large = (self.master.class_size[self.master.leader] == 1) & (self.split.share < 1 / _MANY_ITEMS_A_BID)
            if sides := self.cardinality.sides(node.live_boxes, self.master.box_weight, large):
                return [self._child(node, side) for side in sides]
        group = np.argmin(np.where(is_open, self.master.box_weight[boxes], math.inf))
        alike = self.firsts[self.master.leader == self.master.leader[group]] + (boxes[group] - self.firsts[group])
        takers = min(len(alike), max(1, math.ceil(self.master.box_weight[alike].sum() - 0.01)))
        fewer = node.live_boxes.copy()
        fewer[alike[takers - 1 :]] = False
        return [self._child(node, fewer), self._child(node, self._only(node.live_boxes, alike[:takers]))]

    def _finish_leaf(self, node: Node, boxes: Ints) -> None:
        for width in WIDTHS[1:]:
            bound, complete = self._try_boxes(boxes, width)
            if complete:
                break
        self.unresolved = min(self.unresolved, max(bound, node.bound))

    def _round(self, node: Node) -> Ints | None:
        """Try each group's heaviest live box, and return them. None if the node is closed."""
        if node.bound >= self.cutoff:
            return None
        return self._round_weights(node.live_boxes, self.master.box_weight)

    def _round_weights(self, live_boxes: Flags, weights: Floats) -> Ints:
        boxes = self._heaviest(live_boxes, weights)
        if self._try_once(boxes) == math.inf and self.cardinality:
            self._try_once(self._heaviest(self.cardinality.fitting_boxes(live_boxes, weights), weights))
        return boxes

    def _try_once(self, boxes: Ints) -> float:
        """Returns a bound for these boxes."""
        mark = hash(tuple(boxes.tolist()))
        if (bound := self.rounded.get(mark)) is None:
            bound, _ = self._try_boxes(boxes, WIDTHS[1])
            if len(self.rounded) < _MOST_REMEMBERED_ROUNDINGS:
                self.rounded[mark] = bound
        return bound

    def _heaviest(self, among: Flags, box_weight: Floats) -> Ints:
        weight = np.where(among, box_weight, -1.0)
        heaviest = weight == np.maximum.reduceat(weight, self.firsts)[self.box_group]
        boxes: Ints = np.minimum.reduceat(np.where(heaviest, np.arange(len(weight)), len(weight)), self.firsts)
        return boxes

    def _try_boxes(self, boxes: Ints, width: int) -> tuple[float, bool]:
        """Solve every item with these boxes. Returns a bound for them, and whether it is as good as it gets."""
        chosen, menus = np.zeros(len(self.box_group), np.bool_), self.menus
        chosen[boxes] = True
        space = self.spaces.get(width) or item_space(len(menus.picks), len(menus.options), width)
        cost, bound, complete = solve_boxes(self.split, chosen, self.every_option, self.deadline, menus, space)
        if cost < self.incumbent.cost:
            self.best_boxes = boxes
            self.incumbent.offer_picks(cost, menus.options, menus.picks, menus.quantities)
        return bound, complete or bound >= self.cutoff

    def _only(self, live_boxes: Flags, boxes: Ints) -> Flags:
        settled = np.zeros(len(self.firsts), np.bool_)
        settled[self.box_group[boxes]] = True
        narrowed: Flags = live_boxes & ~settled[self.box_group]
        narrowed[boxes] = True
        return narrowed

    def _child(self, node: Node, live_boxes: Flags) -> Node:
        return Node(node.bound, next(self.numbers), live_boxes, node.inherited, node.step_size)

    def _proven(self, bound: float) -> float:
        least = min(bound, self.unresolved)
        return math.inf if least >= self.ceiling else least


def _zeros(count: int) -> Ints:
    return np.zeros(count, np.int64)

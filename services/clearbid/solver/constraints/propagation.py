"""Narrows the curves' spans to what one side constraint leaves open, in exact arithmetic."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from clearbid.market.values import ONE, ZERO
from clearbid.solver.model.evaluation import REST, Evaluator, Piece
from clearbid.solver.model.model import Constraint, Linkage
from clearbid.solver.model.tightening import quantities_between
from clearbid.solver.model.variation import ANYTHING, Span, Variation

# Past these, narrowing would cost more than the solves that it saves.
_MOST_CURVES, _MOST_FACTORS = 400, 8

Line = tuple[Piece, Decimal, Decimal]
"""A piece of a curve, and what it adds to a measure for each unit and once."""


def open_pieces(evaluator: Evaluator, curve: int, spans: Mapping[int, Span]) -> list[Piece]:
    """No trade, if the curve's span allows it, and its segments within the span, from the lowest quantity up."""
    cut = (piece.within(*spans.get(curve, ANYTHING)) for piece in (REST, *evaluator.pieces(curve)))
    return sorted((piece for piece in cut if piece.start <= piece.end), key=lambda piece: piece.start)


def narrow(evaluator: Evaluator, constraint: Constraint, variation: Variation) -> dict[int, Span] | None:
    """The narrower spans of a constraint that binds throughout the variation, or None if it cannot be kept there.

    Each curve must be able to keep it while all the others help as much as they can.
    """
    if len(constraint.scope) > _MOST_CURVES:
        return {}
    model, measure = evaluator.model, constraint.measure
    lines: dict[int, list[Line]] = {}
    least = most = ZERO
    for offer, curves in model.by_offer(constraint.scope).items():
        pieces = {curve: open_pieces(evaluator, curve, variation.spans) for curve in curves}
        if not all(pieces.values()):
            return None
        must_trade, may_trade = (
            any(own[0].number for own in pieces.values()),
            any(own[-1].number for own in pieces.values()),
        )
        linkage = model.linkage(offer)
        tiers = [linkage.tiers[variation.tiers[offer]]] if offer in variation.tiers else linkage.tiers
        constants = [measure.winners + measure.price * tier.constant for tier in tiers] if may_trade else []
        constants += [] if must_trade else [ZERO]
        least, most = least + min(constants), most + max(constants)
        numbers = {model.curve_names[curve]: {piece.number for piece in own} for curve, own in pieces.items()}
        factors = (
            {rule * tier.factor for rule in _rule_factors(linkage, numbers) for tier in tiers}
            if measure.price
            else {ONE}
        )
        if len(factors) > _MOST_FACTORS:
            return {}
        weights = {measure.list_price + measure.price * factor for factor in factors or {ONE}}
        for curve, own in pieces.items():
            units = measure.units * constraint.scope[curve]
            lines[curve] = [
                (piece, weight * piece.unit + units, weight * piece.fixed + measure.lines * bool(piece.number))
                for piece in own
                for weight in weights
            ]
    reach = {curve: _reach(own) for curve, own in lines.items()}
    least, most = sum((low for low, _ in reach.values()), least), sum((high for _, high in reach.values()), most)
    if (constraint.low is not None and most < constraint.low) or (
        constraint.high is not None and least > constraint.high
    ):
        return None
    narrowed = {}
    for curve, added in lines.items():
        low = None if constraint.low is None else constraint.low - (most - reach[curve][1])
        high = None if constraint.high is None else constraint.high - (least - reach[curve][0])
        if (low is not None and low > reach[curve][0]) or (high is not None and high < reach[curve][1]):
            cut = (piece.within(*quantities_between(unit, fixed, low, high)) for piece, unit, fixed in added)
            if not (kept := [piece for piece in cut if piece.start <= piece.end]):
                return None
            narrowed[curve] = min(piece.start for piece in kept), max(piece.end for piece in kept)
    return narrowed


def _reach(lines: list[Line]) -> tuple[Decimal, Decimal]:
    values = [unit * quantity + fixed for piece, unit, fixed in lines for quantity in (piece.start, piece.end)]
    return min(values), max(values)


def _rule_factors(linkage: Linkage, numbers: Mapping[str, set[int]]) -> Iterator[Decimal]:
    """The factors that could apply, where each curve is in one of these segments."""
    for rule in linkage.rules:
        if all(not numbers[name].isdisjoint(matching) for name, matching in rule.when.items()):
            if rule.factor is not None:
                yield rule.factor
            if all(numbers[name].issubset(matching) for name, matching in rule.when.items()):
                return
    yield ONE

"""The bid language: price curves, packages, correlation rules and exclusive groups."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from clearbid.market.limits import MAX_CURVES, MAX_GROUPS, MAX_ITEMS, MAX_RULES, MAX_SEGMENTS
from clearbid.market.model import Model
from clearbid.market.problems import field_path, quoted, refusal
from clearbid.market.values import ZERO, Money, Name, Quantity


class Segment(Model):
    """A range of quantities. Trading r units in it costs unit_price * r + fixed_price."""

    start: Quantity = Field(description="The least quantity. 0 means 1.")
    end: Quantity | None = Field(None, description="The greatest quantity. Left out: up to the next start, if any.")
    unit_price: Money = Field(ZERO, description="The price of each unit. Give this, fixed_price or both.")
    fixed_price: Money = Field(ZERO, description="A charge for trading in this segment at all.")


def _settle_curve(segments: list[Segment]) -> list[Segment]:
    """Check a curve and spell out its ranges: every start is at least 1, and only the highest end may be open."""
    settled, reached = True, 0
    for number, segment in enumerate(segments, 1):
        given = segment.__pydantic_fields_set__
        if "unit_price" not in given and "fixed_price" not in given:
            raise refusal(f"segment {number} has no price; give unit_price, fixed_price or both")
        end = segment.end
        if end is not None and reached < segment.start <= end:
            reached = end
        else:
            settled = False
    return segments if settled else _spell_out_ranges(segments)


def _spell_out_ranges(segments: list[Segment]) -> list[Segment]:
    starts = [max(1, segment.start) for segment in segments]
    ends = [segment.end for segment in segments]
    for number, (start, end) in enumerate(zip(starts, ends, strict=True), 1):
        if end is not None and end < start:
            raise refusal(f"segment {number} ends before it starts; its end must be at least its start, and 1 or more")
    for lower, higher in pairwise(sorted(range(len(segments)), key=starts.__getitem__)):
        if (ends[lower] or starts[lower]) >= starts[higher]:
            raise refusal(f"segments {lower + 1} and {higher + 1} overlap; end one before the other starts")
        ends[lower] = ends[lower] or starts[higher] - 1
    ranges = zip(segments, starts, ends, strict=True)
    return [segment.model_copy(update={"start": start, "end": end}) for segment, start, end in ranges]


def _by_name(entries: dict[str, Any]) -> dict[str, Any]:
    """JSON objects have no order, so the order of their keys must not reach a result."""
    return dict(sorted(entries.items())) if len(entries) > 1 else entries


_SORTED = AfterValidator(_by_name)

Curve = Annotated[
    list[Segment], Field(min_length=1, max_length=MAX_SEGMENTS, fail_fast=True), AfterValidator(_settle_curve)
]
Package = Annotated[dict[Name, Quantity], Field(min_length=1, max_length=MAX_ITEMS, fail_fast=True), _SORTED]
SegmentNumbers = Annotated[list[Quantity], Field(max_length=MAX_SEGMENTS + 1, fail_fast=True)]
Group = Annotated[list[Name], Field(max_length=MAX_CURVES, fail_fast=True)]


class Rule(Model):
    """Multiplies a bid's whole price, or forbids the trade, when the segments traded match."""

    when: Annotated[dict[Name, SegmentNumbers], Field(max_length=MAX_CURVES, fail_fast=True), _SORTED] = Field(
        description="Segment numbers by curve; 0 is no trade. An unnamed curve matches anything."
    )
    factor: Money | None = Field(None, description="What the bid's whole price is multiplied by.")
    forbid: bool = Field(False, description="Rules the combination out. Give this or factor.")

    @model_validator(mode="after")
    def _has_one_effect(self) -> Self:
        if self.forbid == (self.factor is not None):
            raise refusal('give either factor or "forbid": true, not both and not neither')
        return self


class Bid(Model):
    """What one bidder offers in one round."""

    bidder_id: Name
    packages: dict[Name, Package] = Field(
        default_factory=dict,
        max_length=MAX_CURVES,
        fail_fast=True,
        description="Fixed units of several items, traded in multiples.",
    )
    curves: Annotated[dict[Name, Curve], Field(min_length=1, max_length=MAX_CURVES, fail_fast=True), _SORTED] = Field(
        description="Price curves, keyed by an item or by one of the packages."
    )
    correlation: list[Rule] = Field(
        default_factory=list, max_length=MAX_RULES, fail_fast=True, description="The first rule that matches applies."
    )
    exclusive: list[Group] = Field(
        default_factory=list, max_length=MAX_GROUPS, fail_fast=True, description="At most one curve of each is traded."
    )

    @model_validator(mode="after")
    def _refers_to_its_own_curves(self) -> Self:
        for name, package in self.packages.items():
            if not all(package.values()):
                raise refusal(f"{field_path(('packages', name))}: every item needs at least 1 unit; drop those with 0")
        for index, rule in enumerate(self.correlation):
            for name, numbers in rule.when.items():
                curve = self.curves.get(name)
                if curve is None:
                    raise refusal(f"correlation[{index}].when: {_no_such_curve(name)}")
                if numbers and max(numbers) > len(curve):
                    path = field_path(("correlation", index, "when", name))
                    raise refusal(f"{path}: the curve has no such segment; use 0 (no trade) to {len(curve)}")
        for index, group in enumerate(self.exclusive):
            for name in group:
                if name not in self.curves:
                    raise refusal(f"exclusive[{index}]: {_no_such_curve(name)}")
            if len(set(group)) < len(group):
                raise refusal(f"exclusive[{index}]: a curve is listed twice; list each once")
        return self


def _no_such_curve(name: str) -> str:
    return f"this bid has no curve {quoted(name)}; name one of its curves"

"""The exact check that stands between every solver and an award."""

from decimal import Decimal

import pytest

from clearbid import Round
from clearbid.market.settlement import NotAllowed, settle

CURVE = [{"start": 2, "end": 4, "unit_price": "0.1"}, {"start": 8, "unit_price": "0.05", "fixed_price": "1"}]
BID = {
    "bidder_id": "acme",
    "packages": {"kit": {"beam": 1, "bolt": 4}},
    "curves": {"beam": CURVE, "bolt": CURVE, "kit": CURVE},
    "correlation": [{"when": {"beam": [2], "bolt": [1]}, "factor": "0.9"}, {"when": {"beam": [2]}, "forbid": True}],
    "exclusive": [["beam", "kit"]],
}


def round_of(**terms):
    return Round.model_validate({"items": {"beam": {"quantity": 3}, "bolt": {"quantity": 3}}, "bids": [BID], **terms})


def test_the_first_matching_rule_multiplies_the_whole_price():
    [award] = settle(round_of(), {"acme": {"beam": 10, "bolt": 3}}).awards
    assert [(line.segment, line.price) for line in award.lines] == [(2, Decimal("1.5")), (1, Decimal("0.3"))]
    assert (award.factor, award.price) == (Decimal("0.9"), Decimal("1.62"))


def test_a_package_counts_towards_each_of_its_items():
    items = settle(round_of(), {"acme": {"kit": 3}}).items
    assert (items["beam"].traded, items["bolt"].traded) == (3, 12)


@pytest.mark.parametrize(
    ("terms", "quantities", "complaint"),
    [
        ({}, {"beam": 6, "bolt": 3}, "does not offer 6"),
        ({}, {"beam": 8, "bolt": 8}, "forbids"),
        ({}, {"beam": 3, "kit": 2}, "exclusive"),
        ({}, {"beam": 2, "bolt": 3}, '2 of "beam"'),
        ({"exact": True}, {"beam": 3, "bolt": 4}, '4 of "bolt"'),
        ({"direction": "forward"}, {"kit": 2}, '8 of "bolt"'),
        ({"direction": "forward", "exact": True}, {"beam": 3}, '0 of "bolt"'),
    ],
)
def test_a_trade_outside_the_bid_or_the_terms_is_refused(terms, quantities, complaint):
    with pytest.raises(NotAllowed, match=complaint):
        settle(round_of(**terms), {"acme": quantities})

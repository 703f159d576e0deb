"""One valid but awkward bid must not cost the others their result."""

import random

import pytest

from tests.solver.judge import assert_consistent, clear


def curve(price, end=1):
    return [{"start": 1, "end": end, "unit_price": price}]


def round_with(items, awkward, **terms):
    """A plain bidder can fill it for 1 an item."""
    plain = {"bidder_id": "plain", "curves": {item: curve(1) for item in items}}
    return {
        "items": {item: {"quantity": 1} for item in items},
        "bids": [plain, {"bidder_id": "odd", **awkward}],
        **terms,
    }


def names(count):
    return [f"i{number}" for number in range(count)]


def exploding_rules():
    rng, items = random.Random(1), names(20)
    whens = ({item: [rng.randint(0, 1)] for item in rng.sample(items, 3)} for _ in range(3000))
    rules = [{"when": when, "factor": f"0.{rng.randint(50, 99)}"} for when in whens]
    return round_with(items, {"curves": {item: curve(5) for item in items}, "correlation": rules}), 20


def huge_exclusive_group():
    items = names(1200)
    return round_with(items, {"curves": {item: curve("0.5") for item in items}, "exclusive": [items]}), 1199.5


def very_many_curves_under_rules():
    items = names(3000)
    rules = [{"when": {item: [1]}, "factor": "0.9"} for item in items[:10]]
    return round_with(items, {"curves": {item: curve(2) for item in items}, "correlation": rules}), 3000


def absurd_package():
    items = names(2020)
    return round_with(
        items, {"packages": {"all": dict.fromkeys(items, 10**12)}, "curves": {"all": curve(10**15)}}
    ), 2020


def long_curve_on_a_wide_package():
    items = names(500)
    segments = [{"start": n, "end": n, "fixed_price": 400 + n} for n in range(1, 1001)]
    data = round_with(items, {"packages": {"all": dict.fromkeys(items, 1)}, "curves": {"all": segments}})
    data["items"]["i0"]["quantity"] = 900
    return data, 1300


@pytest.mark.parametrize(
    "make",
    [exploding_rules, huge_exclusive_group, very_many_curves_under_rules, absurd_package, long_curve_on_a_wide_package],
)
def test_the_round_is_still_proven(make):
    data, total = make()
    result = clear(data, time_limit=60)
    assert_consistent(data, result)
    assert (result["status"], float(result["total"])) == ("optimal", total)


@pytest.mark.parametrize("direction", ["reverse", "forward"])
def test_hundreds_of_bids_at_a_price_of_zero(direction):
    bids = [{"bidder_id": f"b{number}", "curves": {"x": curve(0, end=5)}} for number in range(300)]
    data = {"direction": direction, "exact": True, "items": {"x": {"quantity": 7}}, "bids": bids}
    assert [clear(data)[field] for field in ("status", "total")] == ["optimal", "0"]


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_bid_cannot_win_by_prices_that_cancel(method):
    """Its two curves come only together, and cost 100,000 between them. Too many rivals for exact enumeration."""
    huge = {"start": 10**6, "end": 10**6}
    curves = {"x": [{**huge, "unit_price": 10**15}], "y": [{**huge, "unit_price": -(10**15), "fixed_price": 10**5}]}
    rules = [{"when": {"x": [1], "y": [1]}, "factor": 1}, {"when": {}, "forbid": True}]
    data = round_with(["x", "y"], {"curves": curves, "correlation": rules})
    data["bids"] += [{"bidder_id": f"rival{number}", "curves": {"x": curve(2)}} for number in range(25)]
    assert clear(data, method=method)["total"] == "2"

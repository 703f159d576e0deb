"""The report's comparisons against a full search that shares nothing with the product."""

import itertools
import random
from collections import Counter
from fractions import Fraction

import pytest

import clearbid
from clearbid.report.analysis import analyse
from tests.report.pages import AMPLE_SECONDS
from tests.solver.judge import exact, price, ranges, sign, units
from tests.solver.random_rounds import ordinary_price, random_bid

ITEMS = ["x", "y"]


def ruled_round(rng):
    bids = [random_bid(rng, f"b{number}", ITEMS, ordinary_price, with_packages=True) for number in range(3)]
    for bid in bids:
        for curve in bid["curves"].values():
            for segment in curve:
                segment.setdefault("end", max(1, segment["start"]))
    items = {item: {"quantity": rng.randint(2, 6)} for item in ITEMS}
    items["x"] |= rng.choice([{}, {"max_share": "0.7"}, {"reserve_price": 3}])
    items["y"] |= rng.choice([{}, {"reserve_price": 4}])
    return {
        "direction": rng.choice(["reverse", "forward"]),
        "exact": rng.random() < 0.2,
        "items": items,
        "bids": bids,
        "bidders": {"b0": rng.choice([{}, {"max_spend": 8}, {"min_spend": 12}])},
        **rng.choice([{}, {"max_winners": 1}, {"max_winners": 2}, {"min_winners": 2}]),
    }


def best(data, items=ITEMS, lifted=(), unreserved=()):
    """The best objective when only these items may be traded, or None. Bids are always priced whole."""
    reserves = {item: data["items"][item].get("reserve_price") for item in items if item not in unreserved}
    # The least cost for each count of winners and of units. Units past a quantity are all alike.
    states = {(0, (0,) * len(items)): Fraction(0)}
    wanted = [data["items"][item]["quantity"] for item in items]
    for bid in data["bids"]:
        following = dict(states)
        for (traded, cost), ((winners, held), before) in itertools.product(
            offers(data, bid, items, lifted).items(), states.items()
        ):
            key = winners + 1, tuple(min(a + b, most + 1) for a, b, most in zip(held, traded, wanted, strict=True))
            following[key] = min(following.get(key, before + cost), before + cost)
        states = following
    limits = {field: data[field] for field in ("min_winners", "max_winners") if field in data and field not in lifted}
    costs = []
    for (winners, held), cost in states.items():
        allowed = limits.get("min_winners", 0) <= winners <= limits.get("max_winners", 3)
        for item, have, want in zip(items, held, wanted, strict=True):
            allowed &= have <= want or (sign(data) > 0 and not data["exact"])
            allowed &= have >= want or reserves.get(item) is not None or (sign(data) < 0 and not data["exact"])
            cost += sign(data) * max(0, want - have) * (reserves.get(item) or 0)
        costs += [cost] * allowed
    return sign(data) * min(costs) if costs else None


def offers(data, bid, items, lifted):
    limits = {field: value for field, value in data["bidders"].get(bid["bidder_id"], {}).items() if field not in lifted}
    share = None if "max_share" in lifted else data["items"]["x"].get("max_share")
    options = [
        [0, *(quantity for start, end in ranges(curve, 0) for quantity in range(start, end + 1))]
        for curve in bid["curves"].values()
    ]
    found = {}
    for chosen in itertools.product(*options):
        quantities = dict(zip(bid["curves"], chosen, strict=True))
        traded = +units(bid, quantities)
        if not traded or not traded.keys() <= set(items) or (total := price(bid, quantities)) is None:
            continue
        if share and traded["x"] > exact(share) * data["items"]["x"]["quantity"]:
            continue
        if limits.get("min_spend", total) <= total <= limits.get("max_spend", total):
            key = tuple(traded[item] for item in items)
            found[key] = min(found.get(key, sign(data) * total), sign(data) * total)
    return found


def value(span):
    assert span is None or span.is_exact
    return span and Fraction(span.low)


@pytest.mark.parametrize("seed", range(2))
def test_every_comparison_is_what_a_full_search_gives(seed):
    rng, seen = random.Random(f"report {seed}"), Counter()
    for _ in range(25):
        data = ruled_round(rng)
        round_ = clearbid.Round.model_validate(data)
        result = clearbid.clear(round_)
        found, actual = analyse(round_, result, AMPLE_SECONDS), best(data)
        for lifted in [*found.rule_costs.singly, found.rule_costs.together] if found.rule_costs else []:
            freed = best(data, lifted=[rule.field for rule in lifted.rules])
            assert value(lifted.best) == freed, data
            assert value(lifted.cost) == (None if actual is None else sign(data) * (actual - freed)), data
            seen["costly rule"] += freed != actual
        for left in found.reserves:
            freed = best(data, unreserved=left.items)
            if sign(data) < 0 and not data["exact"]:
                assert value(left.difference) == freed - (actual - Fraction(left.value)), data
            else:
                assert value(left.difference) == (None if freed is None else sign(data) * (freed - actual)), data
            seen["reserve"] += 1
        if apart := found.separately:
            spanning = "max_winners", "min_winners", "max_spend", "min_spend"
            alone = [best(data, [item], spanning) for item in ITEMS]
            assert [value(each.best) for each in apart.items] == alone, data
            assert value(apart.saving) == (None if None in alone else sign(data) * (sum(alone) - actual)), data
            if apart.like_for_like:
                assert value(apart.like_for_like) == sign(data) * (sum(alone) - best(data, lifted=spanning)), data
                seen["like for like"] += 1
        if fired := found.discounts:
            assert fired.list_price + sum(each.change for each in [*fired.breaks, *fired.rules]) == result.total
    assert all(seen[case] for case in ("costly rule", "reserve", "like for like")), seen

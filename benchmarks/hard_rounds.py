"""Rounds that use up their time limit, one for each way of solving."""

import random
from collections.abc import Callable

from benchmarks.families import Data, curve, generate, lots
from clearbid.solver import Method


def subset_sum(rng: random.Random) -> Data:
    """An odd quantity from even lots at one unit price: only a dear filler makes it up, and no bound can tell."""
    sizes = [rng.randrange(10**9, 2 * 10**9) * 2 for _ in range(80)]
    curves = [{"start": size, "end": size, "unit_price": 1} for size in sizes]
    curves.append({"start": 1, "unit_price": 1, "fixed_price": 10**6})
    bids = [{"bidder_id": f"b{number}", "curves": {"x": [segment]}} for number, segment in enumerate(curves)]
    return {"exact": True, "items": {"x": {"quantity": sum(sizes) // 2 | 1}}, "bids": bids}


def tied_lots(rng: random.Random) -> Data:
    data = generate("bundles", 30, str(rng.random()))
    for bid in data["bids"]:
        bid["curves"] = {item: lots(rng, 100.0, 3, rng.randint(300, 1000)) for item in bid["curves"]}
    return data | {"exact": True}


def kits(rng: random.Random) -> Data:
    data = generate("separable", 80, str(rng.random()))
    for bid in data["bids"][::2]:
        contents = {item: rng.randint(1, 4) for item in rng.sample(sorted(bid["curves"]), 2)}
        price = sum(float(bid["curves"][item][-1]["unit_price"]) * units for item, units in contents.items())
        bid["packages"], bid["curves"]["kit"] = {"kit": contents}, curve(rng, 0.98 * price, 2, 300)
    return data


def packing(rng: random.Random) -> Data:
    items = [f"i{number}" for number in range(500)]
    bids = [
        {
            "bidder_id": f"b{number}",
            "packages": {"lot": dict.fromkeys(rng.sample(items, 8), 1)},
            "curves": {"lot": [{"start": 1, "end": 1, "unit_price": rng.randint(700, 900)}]},
        }
        for number in range(3000)
    ]
    return {"direction": "forward", "items": {item: {"quantity": 1} for item in items}, "bids": bids}


def exploding_rules(rng: random.Random) -> Data:
    data = generate("separable", 30, str(rng.random()))
    for bid in data["bids"][:3]:
        whens = ({item: rng.sample(range(5), 2) for item in rng.sample(sorted(bid["curves"]), 4)} for _ in range(300))
        bid["correlation"] = [{"when": when, "factor": f"{rng.uniform(0.7, 1.2):.2f}"} for when in whens]
    return data


def spend_limits(rng: random.Random) -> Data:
    data = generate("bundles", 50, str(rng.random()))
    limits = {"min_spend": 200_000, "max_spend": 400_000}
    return data | {"bidders": {bid["bidder_id"]: limits for bid in data["bids"]}}


def _family(name: str, bidders: int) -> Callable[[random.Random], Data]:
    return lambda rng: generate(name, bidders, str(rng.random()))


HARD_ROUNDS: dict[str, tuple[Callable[[random.Random], Data], Method]] = {
    "one item": (subset_sum, "auto"),
    "items tied by rules": (tied_lots, "auto"),
    "packages": (kits, "auto"),
    "packages, HiGHS first": (packing, "auto"),
    "rules that explode": (exploding_rules, "auto"),
    "100,000 bids": (_family("single", 100_000), "auto"),
    "spend limits": (spend_limits, "auto"),
    "VCG payments": (lambda rng: _family("single", 10_000)(rng) | {"pricing": "vcg"}, "auto"),
    "`milp`": (_family("single", 2000), "milp"),
    "`enumerate`": (_family("single", 7), "enumerate"),
}

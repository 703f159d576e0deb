"""An exact judge that works on plain JSON data and shares nothing with the product."""

import itertools
import json
from collections import Counter
from fractions import Fraction

import clearbid

PROOF = Fraction(1, 10**9)


def exact(number):
    return Fraction(str(number))


def ranges(curve, open_end):
    starts = [max(1, segment["start"]) for segment in curve]
    for start, segment in zip(starts, curve, strict=True):
        following = min((other - 1 for other in starts if other > start), default=max(start, open_end))
        yield start, segment.get("end", following)


def price(bid, quantities):
    """The bid's price for these quantities of its curves, or None where it does not offer them."""
    numbers, subtotal = dict.fromkeys(bid["curves"], 0), Fraction(0)
    for name, quantity in quantities.items():
        for number, (start, end) in enumerate(ranges(bid["curves"][name], quantity), 1):
            if start <= quantity <= end:
                segment, numbers[name] = bid["curves"][name][number - 1], number
                subtotal += exact(segment.get("unit_price", 0)) * quantity + exact(segment.get("fixed_price", 0))
        if quantity and not numbers[name]:
            return None
    if not any(numbers.values()):
        return Fraction(0)
    if any(sum(numbers[name] > 0 for name in group) > 1 for group in bid.get("exclusive", [])):
        return None
    for rule in bid.get("correlation", []):
        if all(numbers[name] in matching for name, matching in rule["when"].items()):
            return None if rule.get("forbid") else subtotal * exact(rule["factor"])
    return subtotal


def units(bid, quantities):
    traded = Counter()
    for name, quantity in quantities.items():
        for item, each in bid.get("packages", {}).get(name, {name: 1}).items():
            traded[item] += each * quantity
    return traded


def sign(data):
    return 1 if data.get("direction", "reverse") == "reverse" else -1


def fills(data, traded):
    for item, spec in data["items"].items():
        surplus = traded[item] - spec["quantity"]
        is_allowed = surplus < 0 and "reserve_price" in spec
        if surplus and not is_allowed and (data.get("exact") or sign(data) * surplus < 0):
            return False
    return True


def reserve_value(data, traded):
    specs = data["items"].items()
    return sum(exact(spec.get("reserve_price", 0)) * max(0, spec["quantity"] - traded[item]) for item, spec in specs)


def may_trade(data, bid, quantities):
    """Whether the shares and the bidder's spend limits allow this trade, which the bid offers."""
    if not any(quantities.values()):
        return True
    limits, total = data.get("bidders", {}).get(bid["bidder_id"], {}), price(bid, quantities)
    specs = [(data["items"][item], count) for item, count in units(bid, quantities).items()]
    return exact(limits.get("min_spend", total)) <= total <= exact(limits.get("max_spend", total)) and all(
        count <= exact(spec["max_share"]) * spec["quantity"] for spec, count in specs if "max_share" in spec
    )


def may_win(data, winners):
    return data.get("min_winners", 0) <= winners <= data.get("max_winners", winners)


def full_search(data, open_end=0):
    """The best objective over every quantity of every curve, or None where nothing fills the round.

    A segment with no end is tried up to `open_end`, and at least past the demand.
    """
    items, demand = list(data["items"]), [spec["quantity"] for spec in data["items"].values()]
    # All quantities past the demand are alike: as good as the demand itself, or too many. The winners are counted last.
    caps = [each + (sign(data) < 0 or bool(data.get("exact"))) for each in demand]
    caps.append(len(data["bids"]) if data.keys() & {"min_winners", "max_winners"} else 0)
    best = {(0,) * len(caps): Fraction(0)}
    for bid in data["bids"]:
        options = [
            [0, *(q for start, end in ranges(curve, max(open_end, max(demand) + 1)) for q in range(start, end + 1))]
            for curve in bid["curves"].values()
        ]
        offers = {}
        for chosen in itertools.product(*options):
            quantities = dict(zip(bid["curves"], chosen, strict=True))
            if (total := price(bid, quantities)) is not None and may_trade(data, bid, quantities):
                traded = units(bid, quantities)
                counts = [*(traded[item] for item in items), int(any(chosen))]
                _keep_least(offers, tuple(map(min, counts, caps)), sign(data) * total)
        following = {}
        for (state, cost), (traded, extra) in itertools.product(best.items(), offers.items()):
            _keep_least(following, tuple(map(min, map(int.__add__, state, traded), caps)), cost + extra)
        best = following
    ends = [(dict(zip(items, state, strict=False)), state[-1], cost) for state, cost in best.items()]
    costs = [
        cost + sign(data) * reserve_value(data, traded)
        for traded, winners, cost in ends
        if fills(data, traded) and may_win(data, winners)
    ]
    return sign(data) * min(costs) if costs else None


def _keep_least(table, key, cost):
    if key not in table or cost < table[key]:
        table[key] = cost


def clear(data, **options):
    """The result as a user reads it."""
    return json.loads(clearbid.clear(clearbid.Round.model_validate(data), **options).model_dump_json())


def assert_consistent(data, result):
    bids = {bid["bidder_id"]: bid for bid in data["bids"]}
    assert [award["bidder_id"] for award in result["awards"]] == sorted(bids)
    traded = Counter()
    for award in result["awards"]:
        quantities = {line["curve"]: line["quantity"] for line in award["lines"]}
        assert exact(award["price"]) == price(bids[award["bidder_id"]], quantities)
        assert exact(award["price"]) == exact(award["factor"]) * sum(exact(line["price"]) for line in award["lines"])
        assert award["won"] == bool(quantities)
        assert may_trade(data, bids[award["bidder_id"]], quantities)
        traded.update(units(bids[award["bidder_id"]], quantities))
    assert fills(data, traded)
    assert may_win(data, sum(award["won"] for award in result["awards"]))
    assert exact(result["objective"]) == exact(result["total"]) + reserve_value(data, traded)
    assert {name: item["traded"] for name, item in result["items"].items()} == {n: traded[n] for n in data["items"]}
    assert exact(result["total"]) == sum(exact(award["price"]) for award in result["awards"])


def assert_truthful(data, result, optimum):
    """Whatever the result claims must agree with the true optimum, which is None for an infeasible round."""
    assert result["status"] != "failed", result["reason"]
    if optimum is None:
        assert result["status"] in ("infeasible", "unknown")
        return
    assert result["status"] != "infeasible"
    if result["status"] != "unknown":
        assert_consistent(data, result)
    if result["status"] == "optimal":
        assert abs(exact(result["objective"]) - optimum) <= PROOF * abs(exact(result["objective"]))
    elif result["bound"] is not None:
        assert sign(data) * exact(result["bound"]) <= sign(data) * optimum


def assert_optimal(data, result, optimum):
    assert_truthful(data, result, optimum)
    assert result["status"] == ("infeasible" if optimum is None else "optimal"), result["reason"]

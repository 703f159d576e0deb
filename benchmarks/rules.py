"""Business rules beside the `milp` method, and VCG payments beside clearing afresh without each winner."""

import sys
import time
from collections.abc import Callable, Iterator
from statistics import geometric_mean

from benchmarks import report
from benchmarks.families import generate
from benchmarks.timing import RoundData, Run, disagreements, time_clearbid
from clearbid import Round, clear
from clearbid.solver import warm_up

LIMIT = 20.0


def fewer_winners(data: RoundData) -> RoundData:
    return {"max_winners": len(clear(Round.model_validate(data)).winners) * 4 // 5}


def more_winners(data: RoundData) -> RoundData:
    return {"min_winners": len(clear(Round.model_validate(data)).winners) * 6 // 5}


def largest_capped(data: RoundData) -> RoundData:
    winner = max(clear(Round.model_validate(data)).winners, key=lambda award: award.price)
    return {"bidders": {winner.bidder_id: {"max_spend": int(winner.price * 4 / 5)}}}


def winners_and_shares(data: RoundData) -> RoundData:
    return {"max_winners": 25, "items": {name: item | {"max_share": "0.3"} for name, item in data["items"].items()}}


RULED: list[tuple[str, int, str, Callable[[RoundData], RoundData]]] = [
    ("bundles", 50, "`max_winners` 25, `max_share` 0.3", winners_and_shares),
    ("bundles", 50, "a fifth fewer winners", fewer_winners),
    ("single", 200, "a fifth fewer winners", fewer_winners),
    ("table", 30, "a fifth more winners", more_winners),
    ("bundles", 50, "the largest award cut by a fifth", largest_capped),
]
PAID = (("single", 200), ("single", 2000), ("separable", 50), ("bundles", 50))


def rule_table(seeds: list[str], faults: list[str]) -> Iterator[str]:
    yield from report.header("round", "rules", "`auto`", f"`milp`, up to {LIMIT:g} s", "speed-up", "least")
    warm_up()
    for family, bidders, description, make_rules in RULED:
        ours, theirs = [], []
        for seed in seeds:
            name, data = f"{family} {bidders}, {description}, seed {seed}", generate(family, bidders, seed)
            data |= make_rules(data)
            ours.append(time_clearbid(data, LIMIT, 0))
            theirs.append(time_clearbid(data, LIMIT, 0, "milp"))
            faults += [f"{name}: {fault}" for fault in disagreements(data, ours[-1], {"milp": theirs[-1]})]
            print(name, ours[-1], theirs[-1], file=sys.stderr)
        ratios = [other.seconds / run.seconds for run, other in zip(ours, theirs, strict=True)]
        speed_ups = report.times(geometric_mean(ratios)), report.times(min(ratios))
        yield report.row(f"{family} {bidders}", description, _summary(ours), _summary(theirs), *speed_ups)


def _summary(runs: list[Run]) -> str:
    proven = sum(run.is_proven for run in runs)
    return f"{report.duration(geometric_mean(run.seconds for run in runs))}, {proven} of {len(runs)} proven"


def payment_table(seeds: list[str], faults: list[str]) -> Iterator[str]:
    yield from report.header("round", "winners", "with all payments", "longest", "each cleared afresh", "speed-up")
    warm_up()
    for family, bidders in PAID:
        winners, ours, afresh = [], [], []
        for seed in seeds:
            round_ = Round.model_validate(generate(family, bidders, seed))
            began = time.perf_counter()
            result = clear(round_.model_copy(update={"pricing": "vcg"}), LIMIT)
            ours.append(time.perf_counter() - began)
            for award in result.winners:
                others = [bid for bid in round_.bids if bid.bidder_id != award.bidder_id]
                total = clear(round_.model_copy(update={"bids": others}), LIMIT).total
                if total is None or result.total is None or award.payment != total - result.total + award.price:
                    faults.append(f"{family} {bidders} seed {seed}: {award.bidder_id} is paid {award.payment}")
            afresh.append(time.perf_counter() - began - ours[-1])
            winners.append(len(result.winners))
        durations = map(report.duration, (geometric_mean(ours), max(ours), geometric_mean(afresh)))
        speed_up = report.times(geometric_mean(afresh) / geometric_mean(ours))
        yield report.row(f"{family} {bidders}", f"{min(winners)} to {max(winners)}", *durations, speed_up)

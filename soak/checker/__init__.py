"""Judges a history by the documented guarantees. Nothing here imports clearbid, so no fault can hide in both."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from soak.checker.offline import best_total, cents, price_list
from soak.checker.timetable import Event, Timetable
from soak.history import Seen

_Source = tuple[str, int, int]
_Round = tuple[str, int]

_EXAMPLES = 5


@dataclass
class Verdict:
    counts: Counter[str] = field(default_factory=Counter)
    violations: Counter[str] = field(default_factory=Counter)
    examples: list[str] = field(default_factory=list)

    def require(self, holds: object, violation: str, *facts: object) -> bool:
        if not holds:
            self.violations[violation] += 1
            if self.violations[violation] <= _EXAMPLES:
                self.examples.append(f"{violation}: {' '.join(map(str, facts))}")
        return bool(holds)


class _Live(NamedTuple):
    rank: tuple[int, int, int, int]
    value: str


def check(history: Iterable[Seen]) -> Verdict:
    """The history must run until every auction has ended and the services have caught up."""
    checker = _Checker(history)
    checker.check_confirmed_records()
    checker.check_receipts()
    checker.check_rounds()
    return checker.verdict


class _Checker:
    def __init__(self, history: Iterable[Seen]) -> None:
        self.verdict = Verdict()
        self._require = self.verdict.require
        self._timetable = Timetable()
        self._inputs: dict[_Source, Seen] = {}
        self._confirmed: list[tuple[_Source, int]] = []
        self._receipts: dict[_Source, list[tuple[bool, int | None]]] = defaultdict(list)
        self._live: dict[_Round, dict[str, _Live]] = defaultdict(dict)
        self._announced: dict[_Round, list[Event]] = defaultdict(list)
        self._closings: Counter[_Round] = Counter()
        self._results: dict[_Round, list[str]] = defaultdict(list)
        for seen in history:
            self._file(seen)

    def _file(self, seen: Seen) -> None:
        if seen.confirmed:
            self._confirmed.append((seen[:3], hash(seen.value)))
        elif seen.topic in ("commands", "bids"):
            self._inputs[seen[:3]] = seen
        elif (event := json.loads(seen.value))["type"] == "receipt":
            topic, partition, offset = (event["source"][part] for part in ("topic", "partition", "offset"))
            accepted = event["status"] == "accepted"
            answer = accepted, event["round"] if accepted else None
            self._receipts[topic.rpartition(".")[2], partition, offset].append(answer)
        elif event["type"] == "round_opened":
            self._announced[event["auction_id"], event["round"]].append(event["items"])
        elif event["type"] == "round_closed":
            self._closings[event["auction_id"], event["round"]] += 1
        elif seen.topic == "allocations":
            self._results[event["auction_id"], event["round"]].append(seen.value)

    def check_confirmed_records(self) -> None:
        for source, digest in self._confirmed:
            stored = self._inputs.get(source)
            self._require(stored and hash(stored.value) == digest, "confirmed record lost", source)

    def check_receipts(self) -> None:
        for source in self._receipts.keys() - self._inputs.keys():
            self._require(False, "receipt for no record", source)
        for source in sorted(self._inputs, key=lambda source: (source[0] != "commands", source)):
            record, receipts = self._inputs[source], self._receipts.get(source, [])
            self.verdict.counts[record.topic] += 1
            due = self._due(record)
            self._require(len(receipts) <= 1, "repeated receipt", source)
            if self._require(receipts, "no receipt", source):
                self._require(receipts[0] == due, "wrong receipt", receipts[0], "and not", due, "for", record)
                # Rounds are held to the receipts as issued, so that each guarantee is judged on its own.
                if record.topic == "bids" and (number := receipts[0][1]):
                    self._enter(record, number)

    def _due(self, record: Seen) -> tuple[bool, int | None]:
        try:
            event = json.loads(record.value)
        except ValueError:
            return False, None
        return (self._timetable.obey if record.topic == "commands" else self._timetable.judge)(event, record.stamp)

    def _enter(self, record: Seen, number: int) -> None:
        self.verdict.counts["accepted"] += 1
        bid = json.loads(record.value)
        live = self._live[bid["auction_id"], number]
        entry = _Live((bid.get("revision", 0), record.stamp, record.partition, record.offset), record.value)
        live[bid["bidder_id"]] = max(entry, live.get(bid["bidder_id"], entry))

    def check_rounds(self) -> None:
        end = max(record.stamp for record in self._inputs.values())
        closed = set()
        for name, auction in self._timetable.auctions.items():
            auction.run_until(end)
            closed |= {(name, number + 1) for number in range(len(auction.deadlines))}
        for key in (self._results.keys() | self._closings.keys()) - closed:
            self._require(False, "result of a round that never closed", key)
        for key in sorted(closed):
            self.verdict.counts["rounds"] += 1
            terms, announced = self._timetable.auctions[key[0]].terms_of(key[1]), self._announced[key]
            self.verdict.counts["updated rounds"] += terms is not self._timetable.auctions[key[0]].terms
            self._require(announced == [terms["items"]], "wrong announcement", key, announced, "for", terms["items"])
            self._require(self._closings[key] == 1, "round not closed once", key, self._closings[key])
            events = [json.loads(value) for value in self._results.get(key, [])]
            summaries = [event for event in events if event["type"] == "round_cleared"]
            self._require(summaries, "no result", key)
            self._require(len(summaries) <= 1, "repeated result", key)
            if len(summaries) == 1 and self._require(events[-1] is summaries[0], "award after its summary", key):
                self._check_result(key, terms, events[:-1], events[-1])

    def _check_result(self, key: _Round, terms: Event, awards: list[Event], summary: Event) -> None:
        entries = (json.loads(live.value) for live in self._live[key].values())
        bids = {bid["bidder_id"]: bid for bid in entries if bid.get("type") != "withdraw"}
        held = sorted((award["bidder_id"], award["bid_id"]) for award in awards)
        due = sorted((bidder, bid["bid_id"]) for bidder, bid in bids.items())
        if not self._require(held == due and summary["bidders"] == len(due), "wrong bids", key, {*held} ^ {*due}):
            return
        offers = {
            bidder: {item: price_list(curve) for item, curve in bid["curves"].items()} for bidder, bid in bids.items()
        }
        best = best_total(terms, offers.values())
        found = summary["status"], summary["total"] and cents(summary["total"])
        optimum = ("infeasible", None) if best is None else ("optimal", best)
        if self._require(found == optimum, "wrong total", key, found, "and not", optimum):
            self._require(_awards_deliver(terms, offers, awards, best), "wrong awards", key)


def _awards_deliver(
    terms: Event, offers: dict[str, dict[str, dict[int, int]]], awards: list[Event], total: int | None
) -> bool:
    """Each winner trades what it offered at the price it bid, and together they meet the terms at this total."""
    if total is None:
        return not any(award["won"] or award["lines"] for award in awards)
    traded: Counter[str] = Counter()
    for award in awards:
        offer, lines = offers[award["bidder_id"]], {line["curve"]: line["quantity"] for line in award["lines"]}
        if award["won"] != bool(lines) or any(units not in offer.get(item, {}) for item, units in lines.items()):
            return False
        if cents(award["price"]) != sum(offer[item][units] for item, units in lines.items()):
            return False
        traded.update(lines)
    sign = -1 if terms["direction"] == "forward" else 1
    in_bounds = all(sign * (traded[item] - wanted["quantity"]) >= 0 for item, wanted in terms["items"].items())
    return in_bounds and sum(cents(award["price"]) for award in awards) == total

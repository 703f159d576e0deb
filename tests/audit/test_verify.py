import copy
import json

import pytest

from clearbid import Allocation, Round
from clearbid.audit.verification import verify
from clearbid.cli import main

ROUND = {
    "auction_id": "steel",
    "items": {"beam": {"quantity": 10}},
    "bids": [
        {
            "bidder_id": "acme",
            "curves": {"beam": [{"start": 1, "end": 12, "unit_price": "5"}]},
            "correlation": [{"when": {"beam": [1]}, "factor": "0.9"}],
        },
        {"bidder_id": "forge", "curves": {"beam": [{"start": 1, "end": 8, "unit_price": "6"}]}},
    ],
}
LINE = {"curve": "beam", "segment": 1, "quantity": 10, "price": "50"}
LOSERS = [{"bidder_id": "acme"}, {"bidder_id": "forge"}]
RESULT = {
    "status": "optimal",
    "total": "45",
    "bound": "45",
    "gap": 0.0,
    "items": {"beam": {"quantity": 10, "traded": 10}},
    "awards": [{"bidder_id": "acme", "won": True, "factor": "0.9", "price": "45", "lines": [LINE]}, LOSERS[1]],
}


def changed(path, value):
    result = holder = copy.deepcopy(RESULT)
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in steps:
        holder = holder[step]
    holder[last] = value
    return result


def report(result, round_=ROUND):
    return verify(Round.model_validate(round_), Allocation.model_validate(result))


def nothing_traded(status, quantity=10):
    return {"status": status, "items": {"beam": {"quantity": quantity, "traded": 0}}, "awards": LOSERS}


def test_a_true_result_is_confirmed_but_not_called_best():
    found = report(RESULT)
    assert (found.verdict, found.problems) == ("confirmed", [])
    assert "no allocation is better" in found.unproven[0]
    assert report(RESULT | {"status": "feasible", "bound": "36", "gap": 0.2}).verdict == "confirmed"


@pytest.mark.parametrize(
    ("path", "value", "said"),
    [
        ("total", "45.000000000000000001", "The total is 45.000000000000000001, but the bids give 45"),
        ("total", None, "The total is none"),
        ("total", "1e999999999", "more digits"),
        ("bound", "46", "better than the bound"),
        ("bound", "44", "called optimal"),
        ("bound", None, "must state its bound"),
        ("gap", 0.5, "The gap is 0.5"),
        ("status", "infeasible", "has won true"),
        ("items.beam.traded", 11, 'The item "beam"'),
        ("awards", RESULT["awards"][:1], '"forge" has a bid and 0 awards'),
        ("awards", [*RESULT["awards"], LOSERS[1]], '"forge" has a bid and 2 awards'),
        ("awards", [*RESULT["awards"], {"bidder_id": "ghost"}], "no bid in the round"),
        ("awards.0.price", "50", "has price 50, but the bids give 45"),
        ("awards.0.factor", "1", "has factor 1"),
        ("awards.0.won", False, "has won false"),
        ("awards.1.price", "3", '"forge" has price 3'),
        ("awards.0.lines", [LINE, LINE], "has lines"),
        ("awards.0.lines.0.segment", 2, "in segment 2"),
        ("awards.0.lines.0.quantity", 13, "does not offer 13"),
        ("awards.0.lines.0.quantity", 9, "9 of"),
        ("awards.0.lines.0.curve", "bolt", "did not bid"),
    ],
)
def test_any_falsehood_is_named(path, value, said):
    found = report(changed(path, value))
    assert (found.verdict, found.proven) == ("contradicted", [])
    assert said in found.problems[0]


def test_a_result_without_awards_is_confirmed_only_where_supply_is_short():
    verdicts = [
        report(nothing_traded(status, quantity), ROUND | {"items": {"beam": {"quantity": quantity}}}).verdict
        for status, quantity in [("infeasible", 21), ("infeasible", 20), ("unknown", 10), ("failed", 10)]
    ]
    assert verdicts == ["confirmed", "inconclusive", "inconclusive", "inconclusive"]


@pytest.mark.parametrize(
    ("result", "code"),
    [
        (RESULT | {"auction_id": "steel", "round": 1, "later_field": 1}, 0),
        (changed("total", "44"), 1),
        (RESULT | {"auction_id": "wood"}, 2),
        (ROUND, 2),
        (nothing_traded("unknown"), 3),
    ],
)
def test_the_exit_code_gives_the_verdict(tmp_path, capsys, monkeypatch, result, code):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "round").write_text(json.dumps(ROUND), encoding="utf-8-sig")
    (tmp_path / "result").write_text(json.dumps(result), encoding="utf-16")
    assert main(["verify", str(tmp_path / "round"), str(tmp_path / "result"), "--json"]) == code
    verdict = json.loads(capsys.readouterr().out or "{}").get("verdict")
    assert verdict == ["confirmed", "contradicted", None, "inconclusive"][code]

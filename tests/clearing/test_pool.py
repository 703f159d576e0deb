import asyncio
import json
import os
import signal
import sys
from pathlib import Path

import pytest
from prometheus_client import CollectorRegistry

from clearbid.clearing.jobs import Job, LiveBid
from clearbid.clearing.observe import Observer
from clearbid.clearing.pool import Pool
from clearbid.clearing.solves import Solves
from clearbid.errors import ClearbidError
from tests.streaming.harness import bid, until

SCRIPTED = [sys.executable, str(Path(__file__).with_name("scripted_worker.py"))]


def job(auction_id, time_limit=600):
    bids = {"acme": LiveBid("q-1", json.dumps(bid("any", "acme", 3)).encode())}
    return Job(auction_id, 1, b'{"items": {"beam": {"quantity": 10}}}', time_limit, bids)


async def test_a_crashed_worker_is_replaced_and_its_round_tried_again(tmp_path):
    registry = CollectorRegistry()
    async with Pool(1, Observer(registry), SCRIPTED) as pool:
        outcome = await pool.solve(job(f"once:{tmp_path / 'crashed'}"))

    award, summary = map(json.loads, outcome.events)
    assert (award["bid_id"], award["price"], summary["status"]) == ("q-1", "30", "optimal")
    assert registry.get_sample_value("clearbid_worker_restarts_total") == 1


@pytest.mark.parametrize(
    ("behaviour", "time_limit", "cause"),
    [("crash", 60, "crashed"), ("raise", 60, "raised ValueError"), ("hang", 0.1, "overran its time limit")],
)
async def test_a_round_that_keeps_failing_ends_as_failed(behaviour, time_limit, cause, caplog):
    async with Pool(1, Observer(CollectorRegistry()), SCRIPTED, grace_seconds=0) as pool:
        outcome = await pool.solve(job(behaviour, time_limit))

    award, summary = map(json.loads, outcome.events)
    assert (award["won"], award["price"], summary["status"]) == (False, "0", "failed")
    assert summary["reason"].endswith(cause)
    assert caplog.messages.count("worker gave no result") == 3
    assert "unit_price" not in str([vars(record) for record in caplog.records])


async def test_a_worker_that_cannot_start_stops_the_service():
    with pytest.raises(ClearbidError, match="could not start"):
        async with Pool(2, Observer(CollectorRegistry()), [sys.executable, "-c", "pass"]):
            pass


async def test_a_worker_that_dies_idle_is_replaced_before_it_is_needed(caplog):
    caplog.set_level("INFO", "clearbid.clearing")
    async with Pool(1, Observer(CollectorRegistry()), SCRIPTED) as pool:
        os.kill(caplog.records[caplog.messages.index("worker started")].pid, signal.SIGKILL)
        await until(lambda: caplog.messages.count("worker started") == 2)
        assert (await pool.solve(job("steel"))).status == "optimal"
    assert "worker gave no result" not in caplog.messages


async def test_a_round_with_too_many_bidders_fails_at_once_and_names_the_limit(monkeypatch):
    monkeypatch.setattr("clearbid.clearing.pool.MAX_BIDS", 0)
    outcome = await Pool(0, Observer(CollectorRegistry())).solve(job("crowded"))

    assert outcome.status == "failed"
    assert "past the limit of 0" in json.loads(outcome.events[-1])["reason"]


async def test_a_round_that_has_moved_elsewhere_gives_up_its_worker_to_one_of_ours():
    registry = CollectorRegistry()
    async with Pool(1, Observer(registry), SCRIPTED) as pool:
        solves = Solves(pool)
        moved = solves.begin(job("hang"))
        await asyncio.sleep(0)
        solves.end_shift()

        ours = solves.begin(job("steel"))
        await asyncio.sleep(0)
        assert (pool.waiting, pool.census()) == (1, {"busy": 1, "idle": 0, "starting": 0})
        await until(lambda: solves.make_room() or ours.done())
        assert (pool.waiting, pool.census()) == (0, {"busy": 0, "idle": 1, "starting": 0})

    assert (ours.result().status, moved.cancelled()) == ("optimal", True)

from types import SimpleNamespace

from prometheus_client import CollectorRegistry

from clearbid.messaging.health import Health


def test_readiness_follows_progress_and_liveness_is_slower_to_give_up(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr("clearbid.messaging.health.time", clock)
    health = Health(CollectorRegistry())
    assert (health.alive, health.ready) == (True, False)

    health.progressed()
    assert (health.alive, health.ready) == (True, True)
    clock.now = 20
    assert (health.alive, health.ready) == (True, False)
    clock.now = 40
    assert (health.alive, health.ready) == (False, False)

    health.progressed()
    health.interrupted(TimeoutError())
    assert (health.alive, health.ready) == (True, False)
    assert health.complaint == "no progress for 0 seconds; retrying after TimeoutError"


def test_a_first_start_has_time_to_compile_the_solver(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr("clearbid.messaging.health.time", clock)
    health = Health(CollectorRegistry())
    clock.now = 200
    assert (health.alive, health.complaint) == (True, "starting")
    clock.now = 400
    assert not health.alive

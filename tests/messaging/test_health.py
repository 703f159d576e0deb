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
    clock.now = 30
    assert (health.alive, health.ready) == (True, False)
    clock.now = 300
    assert (health.alive, health.ready) == (False, False)

    health.progressed()
    health.interrupted()
    assert (health.alive, health.ready) == (True, False)

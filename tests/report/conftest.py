import pytest


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing is most of a small report's time, and tests of the words do not look at it."""
    monkeypatch.setattr("clearbid.report.charts.draw", lambda *_: "data:,")

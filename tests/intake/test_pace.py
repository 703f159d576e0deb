"""When intake asks for the broker's time."""

import pytest

from clearbid.intake.clock import Pace


@pytest.fixture
def pace():
    """At 0 on the stopwatch, a horizon reached 5,000."""
    pace = Pace()
    pace.note(5000, asked_at=0, answered_at=0)
    return pace


def test_the_first_horizon_is_due_at_once():
    assert Pace().wait(123, [], []) == 0


@pytest.mark.parametrize(
    ("now", "records", "boundaries", "wait"),
    [
        pytest.param(100, [], [], 900, id="once a second when nothing waits"),
        pytest.param(100, [4000], [5000], 900, id="not for what has been reached"),
        pytest.param(100, [5110], [5500], 10, id="for a record"),
        pytest.param(100, [5500], [5110], 10, id="for a deadline"),
        pytest.param(100, [5110], [5130], 30, id="a record gives way to a deadline that is near"),
        pytest.param(100, [5010], [5130], 30, id="so does an overdue one"),
        pytest.param(100, [], [5090, 5110], 0, id="a deadline gives way to none"),
    ],
)
def test_a_horizon_is_due(pace, now, records, boundaries, wait):
    assert pace.wait(now, records, boundaries) == wait


def test_a_slow_answer_does_not_delay_the_next_deadline(pace):
    pace.note(5101, asked_at=100, answered_at=150)

    assert pace.wait(150, [], [5200]) == 50


@pytest.mark.parametrize("jump", [-300, 300])
def test_a_broker_clock_that_jumps_is_followed(pace, jump):
    pace.note(5100 + jump, asked_at=100, answered_at=100)

    assert pace.wait(100, [], [5500]) == 400 - jump

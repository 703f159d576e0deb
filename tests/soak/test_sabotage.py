"""Soaks of services that have been tampered with."""

import pytest

from soak.brokers import Brokers
from soak.run import Plan, soak
from soak.waiting import wait_for
from tests.soak.test_short_soak import VARIABLES
from tests.streaming.harness import LAUNCH
from tests.streaming.launch import COMMIT_FAILURES


@pytest.fixture(scope="module")
def brokers(local_kafka, tmp_path_factory):
    with Brokers(tmp_path_factory.mktemp("broker"), 1) as brokers:
        yield brokers


def test_a_failure_at_each_step_of_the_commit_breaks_nothing(brokers, tmp_path):
    def all_steps_have_failed():
        logs = [(tmp_path / name).read_text() for name in ("intake-0.log", "clearing-1.log")]
        return all(point in log for point in COMMIT_FAILURES for log in logs)

    def faults():
        wait_for("a failure at each step", all_steps_have_failed)
        yield "add partition"

    report = soak(Plan(faults(), 500, 100, 2, "failing", VARIABLES, [*LAUNCH, "failing_commits"]), brokers, tmp_path)

    assert (report.gave_up, report.verdict.examples) == (None, [])
    assert report.troubles["KafkaConnectionError"] >= 2 * len(COMMIT_FAILURES)


def test_services_that_break_the_guarantees_fail_the_soak(brokers, tmp_path):
    command = [*LAUNCH, "stale_checkpoints", "forgotten_entries"]

    report = soak(Plan(["add intake"], 500, 100, 3, "broken", VARIABLES, command), brokers, tmp_path)

    assert report.verdict.violations.keys() >= {"repeated receipt", "wrong bids"}

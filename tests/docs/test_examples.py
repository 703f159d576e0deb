import json
import subprocess
import sys

from tests.commands import PATIENCE_SECONDS, ROOT, environment, run


def output_of(example, *arguments, **variables):
    command = [sys.executable, ROOT / "examples" / example, *arguments]
    return subprocess.check_output(command, env=environment(**variables), text=True, timeout=PATIENCE_SECONDS)


def test_clear_round():
    status, total = output_of("clear_round.py").split()[:2]
    assert (status, float(total)) == ("optimal", 974.25)


def test_forward_round():
    assert run("clear", "examples/forward_round.json").stdout.startswith("optimal: total 1010 ")


def test_run_auction(running_market):
    assert output_of("run_auction.py", **running_market).endswith("optimal 10400 ['hauler', 'roadrunner']\n")


def test_plain_kafka(running_market):
    auction = {"auction_id": "plain", "items": {"beam": {"quantity": 5}}, "round_seconds": 600}
    run("open", stdin=json.dumps(auction), **running_market).check_returncode()
    assert output_of("plain_kafka.py", "plain", **running_market) == "accepted for round 1\n"

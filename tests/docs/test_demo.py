import re

from tests.commands import run


def test_the_demo_tells_a_true_story_and_leaves_nothing_behind(local_kafka, tmp_path):
    demo = run("demo", TMPDIR=tmp_path)
    assert demo.returncode == 0, demo.stderr
    assert "Starting Kafka" in demo.stderr
    assert re.findall(r"rejected \((\w+)\)", demo.stdout) == ["invalid", "malformed", "late"]
    # 100 beams at 380; 60 plates at 250 and 1,000 bolts at 0.95, less 12%; 3,000 bolts at the revised 0.72.
    assert "optimal: total 54196 " in demo.stdout
    assert "No award: flatworks, spanco" in demo.stdout
    assert not list(tmp_path.glob("clearbid-demo-*"))

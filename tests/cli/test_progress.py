from clearbid.cli import progress
from clearbid.cli.progress import Progress
from tests.commands import wait_until


def test_a_log_hears_of_long_waits_in_plain_lines_and_not_of_short_ones(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 3600)
    with Progress() as shown:
        shown.report_if_slow("Checking")
        shown.report("Fetching")
        assert capsys.readouterr() == ("", "Fetching ...\n")

        monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
        shown.report_if_slow("Solving")
        assert wait_until(lambda: capsys.readouterr().err.startswith("Solving ..."))

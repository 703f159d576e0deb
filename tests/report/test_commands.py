import subprocess
import sys

import pytest

from clearbid import Client
from tests.commands import run
from tests.report.pages import AMPLE_SECONDS, Page, page_of, tender


@pytest.mark.parametrize(
    ("name", "said"),
    [("no/out.html", "cannot be written"), ("bids.json", "must end in .html"), ("out.html", "cannot be read")],
)
def test_a_bad_path_is_refused_before_the_round_is_read_and_nothing_is_left(tmp_path, name, said):
    refused = run("clear", "missing.json", "--report", tmp_path / name)
    assert (refused.returncode, list(tmp_path.iterdir())) == (2, [])
    assert said in refused.stderr


def test_the_option_loads_nothing_heavy_until_it_is_used():
    script = "import sys, clearbid.cli.html_report; print(*sys.modules)"
    assert {"matplotlib", "jinja2"}.isdisjoint(
        subprocess.check_output([sys.executable, "-c", script], text=True).split()
    )


@pytest.mark.usefixtures("undrawn")
async def test_audit_reports_the_published_award_under_the_digests_of_its_round_file(running_market, tmp_path):
    data = tender(auction_id="signed-off", max_winners=1)
    terms = {name: value for name, value in data.items() if name != "bids"}
    servers, prefix = running_market["CLEARBID_BOOTSTRAP_SERVERS"], running_market["CLEARBID_TOPIC_PREFIX"]
    async with Client(servers, topic_prefix=prefix, timeout=AMPLE_SECONDS) as client:
        await client.open_auction(terms | {"round_seconds": 600, "time_limit_seconds": AMPLE_SECONDS})
        await client.bid_many(bid | {"auction_id": "signed-off", "bid_id": "q-1"} for bid in data["bids"])
        await client.close_round("signed-off")
        await client.result("signed-off")
    options = "--report", tmp_path / "out.html", "--time-limit", AMPLE_SECONDS
    audited = run("audit", "signed-off", 1, *options, **running_market)
    assert (audited.returncode, audited.stdout.split()[:1]) == (0, ["confirmed"]), audited.stderr
    page, offline = Page((tmp_path / "out.html").read_bytes()), page_of(data)
    assert page.text("verdict").startswith("The audit confirms the published result")
    assert "with the very same awards" in page.text("audit")
    assert page.rows("rules") == [["At most 1 winner", "31.50"]]
    for digest in "round-digest", "award-digest":
        assert page.text(digest) == offline.text(digest)

import json
import subprocess
import sys

import pytest

from tests.commands import ROOT, run

EXAMPLE = (ROOT / "examples/round.json").read_text()


def one_bid(bidder="acme", quantity=5, **fields):
    curves = {"beam": [{"start": 1, "end": 10, "unit_price": "0.1"}]}
    return json.dumps(
        {"items": {"beam": {"quantity": quantity}}, "bids": [{"bidder_id": bidder, "curves": curves, **fields}]}
    )


@pytest.mark.parametrize("method", ["auto", "enumerate", "milp"])
def test_every_method_prints_exact_json(method):
    cleared = run("clear", "-", "--json", "--method", method, "--time-limit", "60", stdin=one_bid(quantity=3))
    assert (cleared.returncode, json.loads(cleared.stdout)["total"]) == (0, "0.3")


def test_a_round_with_no_allocation_exits_with_1_and_says_what_is_missing():
    cleared = run("clear", "-", stdin=one_bid(quantity=14))
    assert cleared.returncode == 1
    assert cleared.stdout.startswith("infeasible: ")
    assert cleared.stdout.split()[-2:] == ["beam", "4"]


def test_a_file_saved_by_windows_gives_the_same_result(tmp_path):
    (tmp_path / "round.json").write_text(EXAMPLE, encoding="utf-16", newline="\r\n")
    assert json.loads(run("clear", tmp_path / "round.json", CLEARBID_JSON="true").stdout)["total"] == "974.25"


def test_a_name_cannot_steer_the_terminal():
    shown = run("clear", "-", stdin=one_bid("[red]a\x1b[2J\nb\u202e")).stdout
    assert r"[red]a\x1b[2J\nb\u202e" in shown


@pytest.mark.parametrize(
    ("arguments", "stdin", "variables", "said"),
    [
        (["missing.json"], "", {}, "missing.json: cannot be read"),
        (["-"], "", {}, "standard input: the input is empty"),
        (["-"], "[]", {}, "must hold one JSON object"),
        (["-"], EXAMPLE[:-9], {}, "not valid JSON at line"),
        (["-"], EXAMPLE.replace("unit_price", "unitprice"), {}, "did you mean unit_price?"),
        (["-", "--time-limit", "nan"], EXAMPLE, {}, "must be a number of seconds"),
        (["-"], EXAMPLE, {"CLEARBID_METHOD": "guess"}, "'guess' from CLEARBID_METHOD must be one of"),
    ],
    ids=["no file", "empty", "list", "cut short", "misspelt", "option", "variable"],
)
def test_bad_input_exits_with_2_and_one_line(arguments, stdin, variables, said):
    refused = run("clear", *arguments, stdin=stdin, **variables)
    assert (refused.returncode, refused.stdout, refused.stderr.count("\n")) == (2, "", 1)
    assert said in refused.stderr


def test_help_loads_no_heavy_library():
    script = "import sys, clearbid.cli; clearbid.cli.main([]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, stderr=subprocess.DEVNULL).split()
    assert {"pydantic", "numpy", "numba", "aiokafka", "rich"}.isdisjoint(loaded)

import json

import pytest
from jsonschema import Draft202012Validator

from scripts.write_schemas import FOLDER, documents
from tests.commands import ROOT, run


def problems(schema_file, document):
    schema = json.loads((FOLDER / schema_file).read_text())
    Draft202012Validator.check_schema(schema)
    return [error.message for error in Draft202012Validator(schema).iter_errors(document)]


def test_the_schemas_are_those_of_the_models():
    stored = {path.relative_to(FOLDER).as_posix(): path.read_text() for path in FOLDER.rglob("*.json")}
    fresh = documents()
    stale = [path for path in stored.keys() | fresh.keys() if stored.get(path) != fresh.get(path)]
    assert not stale, "run `make schemas`"


@pytest.mark.parametrize("file", ["round.json", "forward_round.json"])
def test_the_example_rounds_and_their_results_fit(file):
    assert problems("round.json", json.loads((ROOT / "examples" / file).read_text())) == []
    cleared = run("clear", f"examples/{file}", "--json")
    assert problems("result.json", json.loads(cleared.stdout)) == []


def test_the_example_events_fit_and_a_misspelt_field_does_not():
    assert problems("events/open_auction.json", json.loads((ROOT / "examples/auction.json").read_text())) == []
    for line in (ROOT / "examples/bids.jsonl").read_text().splitlines():
        assert problems("events/bid.json", json.loads(line)) == []
        assert problems("events/bid.json", json.loads(line.replace("unit_price", "unitprice")))


def test_asyncapi_has_a_payload_for_every_event():
    api = json.loads((FOLDER / "asyncapi.json").read_text())
    payloads = [message["payload"] for channel in api["channels"].values() for message in channel["messages"].values()]
    schemas = [api["components"]["schemas"][payload["$ref"].rpartition("/")[2]] for payload in payloads]
    described = {schema["properties"]["type"]["const"] for schema in schemas}
    assert described == {path.stem for path in (FOLDER / "events").iterdir()}

"""Writes schemas/ from the models. Run it with `make schemas`."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue, models_json_schema

from clearbid.audit.report import Report
from clearbid.market import events
from clearbid.market.results import Allocation
from clearbid.market.rounds import Round
from clearbid.messaging.settings import Settings

FOLDER = Path(__file__).parent.parent / "schemas"


class Channel(NamedTuple):
    description: str
    models: tuple[type[events.Event], ...]
    is_input: bool

    @property
    def mode(self) -> JsonSchemaMode:
        return "validation" if self.is_input else "serialization"


CHANNELS = {
    "commands": Channel("Written by the auctioneer.", get_args(events.Command), True),
    "bids": Channel("Written by bidders, with any key or none.", get_args(events.Submission), True),
    "receipts": Channel("One receipt for each command and bid. Read committed records only.", (events.Receipt,), False),
    "rounds": Channel(
        "Rounds as they open and close. Read committed records only.", get_args(events.RoundEvent), False
    ),
    "allocations": Channel(
        "Each round's result. Read committed records only.", get_args(events.AllocationEvent), False
    ),
}


class PublicSchema(GenerateJsonSchema):
    def field_title_should_be_set(self, _schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().model_schema(schema)
        if self.mode == "serialization":
            # A later release may add fields to what it writes, and readers must let them pass.
            described.pop("additionalProperties", None)
        if issubclass(schema["cls"], events.Event) and schema["cls"] is not events.PlaceBid:
            described["required"] = ["type", *described.get("required", [])]
        return described


def event_type(model: type[events.Event]) -> str:
    return str(model.model_fields["type"].default)


def json_schema(model: type[BaseModel], mode: JsonSchemaMode) -> dict[str, Any]:
    return {"$schema": PublicSchema.schema_dialect, **model.model_json_schema(schema_generator=PublicSchema, mode=mode)}


def asyncapi() -> dict[str, Any]:
    """The marketplace as one application: it receives the inputs and sends the rest."""
    payloads, definitions = models_json_schema(
        [(model, channel.mode) for channel in CHANNELS.values() for model in channel.models],
        ref_template="#/components/schemas/{model}",
        schema_generator=PublicSchema,
    )
    defaults = {name: field.default for name, field in Settings.model_fields.items()}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "clearbid", "version": version("clearbid"), "license": {"name": "Apache-2.0"}},
        "defaultContentType": "application/json",
        "servers": {"local": {"host": defaults["bootstrap_servers"], "protocol": "kafka"}},
        "channels": {
            name: {
                "address": f"{{prefix}}.{name}",
                "description": channel.description,
                "parameters": {"prefix": {"description": "The topic prefix.", "default": defaults["topic_prefix"]}},
                "messages": {
                    event_type(model): {"name": event_type(model), "payload": payloads[model, channel.mode]}
                    for model in channel.models
                },
            }
            for name, channel in CHANNELS.items()
        },
        "operations": {
            name: {"action": "receive" if channel.is_input else "send", "channel": {"$ref": f"#/channels/{name}"}}
            for name, channel in CHANNELS.items()
        },
        "components": {"schemas": definitions["$defs"]},
    }


def documents() -> dict[str, str]:
    """The text of each file, by its path inside schemas/."""
    schemas = {
        "round.json": json_schema(Round, "validation"),
        "result.json": json_schema(Allocation, "serialization"),
        "report.json": json_schema(Report, "serialization"),
        "asyncapi.json": asyncapi(),
    }
    for channel in CHANNELS.values():
        for model in channel.models:
            schemas[f"events/{event_type(model)}.json"] = json_schema(model, channel.mode)
    return {path: json.dumps(schema, indent=2) + "\n" for path, schema in schemas.items()}


if __name__ == "__main__":
    for stale in FOLDER.rglob("*.json"):
        stale.unlink()
    for path, text in documents().items():
        (FOLDER / path).parent.mkdir(parents=True, exist_ok=True)
        (FOLDER / path).write_text(text, encoding="utf-8")

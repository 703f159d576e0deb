"""Reads the JSON that a user hands to a command."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from clearbid.market.problems import InvalidInput, explain
from clearbid.market.reading import decode_text, read_json

STANDARD_INPUT = "-"

# Joining files that each begin with a byte-order mark leaves one between their documents.
_BETWEEN_DOCUMENTS = re.compile(r"[ \t\r\n\ufeff]*")
_SKIMMER = json.JSONDecoder(parse_float=str, parse_int=str)


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Starts the message of any input error with where the input came from."""
    try:
        yield
    except (InvalidInput, ValidationError) as error:
        problem = explain(error) if isinstance(error, ValidationError) else error
        raise InvalidInput(f"{'standard input' if place == STANDARD_INPUT else place}: {problem}") from None


def read_object(file: str) -> dict[str, Any]:
    document = read_json(_read_bytes(file))
    if not isinstance(document, dict):
        raise InvalidInput("must hold one JSON object")
    return document


def read_documents(file: str) -> list[Any]:
    """The values of a file that holds one, a list of them, or one after another as in JSON Lines."""
    text = decode_text(_read_bytes(file))
    documents: list[Any] = []
    position = 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, position)) and (start := gap.end()) < len(text):
        try:
            _, position = _SKIMMER.raw_decode(text, start)
            document = read_json(text[start:position])
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise InvalidInput(f"not valid JSON at {place}: {error.msg.removesuffix(' at')}") from None
        except RecursionError:
            raise InvalidInput("the JSON is nested too deeply; remove the extra brackets") from None
        except InvalidInput as problem:
            line = text.count("\n", 0, start) + 1
            raise InvalidInput(f"from line {line}: {problem}") from None
        documents.extend(document if isinstance(document, list) else [document])
    return documents


def _read_bytes(file: str) -> bytes:
    if file == STANDARD_INPUT and sys.stdin.isatty():
        print("Reading JSON from the keyboard; end it with Ctrl-D.", file=sys.stderr)
    try:
        return sys.stdin.buffer.read() if file == STANDARD_INPUT else Path(file).read_bytes()
    except OSError as error:
        raise InvalidInput(f"cannot be read: {error.strerror}") from error

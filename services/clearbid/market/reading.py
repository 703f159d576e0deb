"""The one place where bytes become JSON values: numbers stay exact, and nothing ambiguous passes."""

import json
from collections import Counter
from decimal import Decimal, DecimalException
from typing import Any, NoReturn

from clearbid.market.problems import InvalidInput, quoted


def read_json(document: bytes | bytearray | str) -> Any:
    """Parse UTF-8, UTF-16 or UTF-32 JSON, with or without a byte-order mark. Raises InvalidInput."""
    text = (document if isinstance(document, str) else decode_text(document)).lstrip("\ufeff")
    try:
        return _DECODER.decode(text)
    except InvalidInput:
        raise
    except json.JSONDecodeError as error:
        if not text.strip():
            raise InvalidInput("the input is empty; it must be a JSON object", "malformed") from None
        place = f"line {error.lineno}, column {error.colno}"
        raise InvalidInput(f"not valid JSON at {place}: {error.msg.removesuffix(' at')}", "malformed") from None
    except RecursionError:
        raise InvalidInput("the JSON is nested too deeply; remove the extra brackets", "malformed") from None
    except (ValueError, DecimalException):
        raise InvalidInput("a number is past the limit on digits; shorten it", "too_large") from None


def decode_text(document: bytes | bytearray) -> str:
    """The text of a JSON document. A code page is refused: guessing one could change a bidder's name."""
    encoding = json.detect_encoding(document)
    try:
        return document.decode(encoding)
    except UnicodeDecodeError as error:
        line = document.count(b"\n", 0, error.start) + 1
        name = encoding.upper().removesuffix("-SIG")
        raise InvalidInput(f"line {line} is not valid {name} text; save it as UTF-8", "malformed") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) != len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise InvalidInput(f"the field {quoted(name)} appears twice in one object; keep one", "invalid")
    return fields


def _not_a_number(word: str) -> NoReturn:
    raise InvalidInput(f"not valid JSON: {word} is not a number; give a finite one", "malformed")


_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=_not_a_number, object_pairs_hook=_object)

"""Refuses the shapes of document whose errors alone would fill the memory.

pydantic lists every unknown field, each with a copy of all the names that lead to it. A megabyte can hold a hundred
thousand such fields, or half as many under a name of half a megabyte.
"""

from typing import Any

from clearbid.market.limits import MAX_CURVES, MAX_ITEMS, MAX_NAME_LENGTH
from clearbid.market.problems import InvalidInput, field_path

# Below this many bytes the errors stay small whatever the shape.
HARMLESS_BYTES = 8 * 1024

_MOST_FIELDS = max(MAX_ITEMS, MAX_CURVES)
# Deeper than any event, so that validation fails before it looks there.
_DEEPEST = 6


def screen(document: Any, path: tuple[str | int, ...] = ()) -> None:
    """Raises InvalidInput for an object with more fields, or a field with a longer name, than any event can have."""
    if len(path) > _DEEPEST:
        return
    if type(document) is dict:
        if len(document) > _MOST_FIELDS:
            raise _too_large(path, f"is past the limit of {_MOST_FIELDS:,} entries")
        for name, value in document.items():
            if len(name) > MAX_NAME_LENGTH:
                raise _too_large((*path, name), f"this name is past the limit of {MAX_NAME_LENGTH} characters")
            if value and type(value) in (dict, list):
                screen(value, (*path, name))
    elif type(document) is list:
        for index, value in enumerate(document):
            if value and type(value) is dict:
                screen(value, (*path, index))


def _too_large(path: tuple[str | int, ...], problem: str) -> InvalidInput:
    return InvalidInput(f"{field_path(path) or 'the value'}: {problem}", "too_large")

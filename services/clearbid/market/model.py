"""The base of every document that users write or read."""

from collections.abc import Sequence
from functools import cache
from itertools import repeat
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from clearbid.market.reading import read_json


def optional(description: str) -> Any:
    """A field that is written only when it is set, so that it costs nothing in the documents that do not use it."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


def nullable(description: str) -> Any:
    """A field for which null and absence mean different things, so that its schema must name no default."""
    return Field(default_factory=lambda: None, description=description)


class LeftOut(int):
    """A number that was not given. It counts as 0, and is not written."""


def omissible(description: str) -> Any:
    """A number whose absence means something else than 0 does."""
    return Field(default_factory=LeftOut, description=description, exclude_if=lambda value: type(value) is LeftOut)


class Model(BaseModel):
    """Frozen, strict about unknown fields, and silent about the input in errors, which could hold prices."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        """As in pydantic, except that numbers do not pass through a float and a repeated field is an error."""
        return cls.model_validate(read_json(json_data), **options)


_Model = TypeVar("_Model", bound=Model)


class _Blank(Model):
    """A model that takes plain assignments, until it is given its class."""

    __setattr__ = object.__setattr__
    __delattr__ = object.__delattr__


def unchecked(model: type[_Model], fields: Sequence[dict[str, Any]], given: set[str] | None = None) -> list[_Model]:
    """Models, each from all of its fields, in their order and known to be right. `given` are those that count as set.

    Validating, `model_construct` and `model_copy` each take several times as long, which tells with 20,000 awards.
    """
    made: list[Any] = list(map(object.__new__, repeat(_Blank, len(fields))))
    given = given or _field_names(model)
    for each, own in zip(made, fields, strict=True):
        each.__dict__, each.__pydantic_fields_set__ = own, given
        each.__pydantic_extra__ = each.__pydantic_private__ = None
        each.__class__ = model
    return made


@cache
def _field_names(model: type[Model]) -> set[str]:
    """One set serves all the instances, as they are frozen."""
    return set(model.model_fields)

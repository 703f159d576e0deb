"""The shapes in which records enter and leave the services' logic, which itself does no I/O."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

from pydantic import BaseModel, ConfigDict

# An input of MAX_RECORD_BYTES grows by a small factor on its way to a book entry, an award or a summary.
MAX_OUTPUT_BYTES = 8 * 1024 * 1024


class Incoming(Protocol):
    """A record as the broker stored it."""

    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Sequence[tuple[str, bytes | None]]: ...


class Unread(bytes):
    """The empty value of a record that could not be taken out of its batch."""

    code: Literal["malformed", "too_large"]
    message: str

    @classmethod
    def because(cls, code: Literal["malformed", "too_large"], message: str) -> "Unread":
        value = cls()
        value.code, value.message = code, message
        return value


class Outgoing(NamedTuple):
    """A record to write. With no partition, its key chooses one."""

    topic: str
    key: str | None
    value: bytes
    partition: int | None = None


class Checkpoint(NamedTuple):
    """Where the next owner of a partition resumes, and what it must know there."""

    offset: int
    state: str = ""


class Stored(BaseModel):
    """An internal record: one line of JSON, then any attached document byte for byte.

    Readers pass over fields they do not know, and stop at a version they do not know. Times are Kafka's milliseconds.
    """

    model_config = ConfigDict(hide_input_in_errors=True)

    schema_version: Literal[1] = 1

    def encode(self, attachment: bytes = b"") -> bytes:
        return b"%b\n%b" % (to_json(self), attachment)


def to_json(model: BaseModel) -> bytes:
    return model.__pydantic_serializer__.to_json(model)

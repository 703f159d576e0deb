"""The topics: their names, how they are created, and what an existing one must satisfy."""

import asyncio
import logging
from dataclasses import dataclass
from typing import Self

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code

from clearbid.errors import ClearbidError
from clearbid.messaging.settings import Settings, connection_options

# An input of MAX_RECORD_BYTES grows by a small factor on its way to a book entry, an award or a summary.
MAX_OUTPUT_BYTES = 8 * 1024 * 1024

_SETUP_SECONDS = 30
_TIMESTAMP_TYPE = "message.timestamp.type"
_STAMPED = {_TIMESTAMP_TYPE: "LogAppendTime"}
_ROOMY = {"max.message.bytes": str(MAX_OUTPUT_BYTES)}
_KEPT = {"retention.ms": "-1", "retention.bytes": "-1", "cleanup.policy": "delete"}
_FLEETING = {"retention.ms": "3600000", "segment.ms": "3600000"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Topics:
    commands: str
    bids: str
    receipts: str
    rounds: str
    allocations: str
    schedule: str
    book: str
    clock: str

    @classmethod
    def of(cls, settings: Settings) -> Self:
        public = ("commands", "bids", "receipts", "rounds", "allocations")
        internal = ("schedule", "book", "clock")
        return cls(
            **{name: f"{settings.topic_prefix}.{name}" for name in public},
            **{name: f"{settings.topic_prefix}.internal.{name}" for name in internal},
        )


def single_partition_needed(topic: str) -> ClearbidError:
    return ClearbidError(
        f"topic {topic} has several partitions, but its records need one order; "
        "create it with one partition, or set another CLEARBID_TOPIC_PREFIX"
    )


async def ensure_topics(settings: Settings) -> Topics:
    """Create the missing topics and check the others. Raises ClearbidError, also when Kafka does not answer."""
    topics = Topics.of(settings)
    admin = AIOKafkaAdminClient(**connection_options(settings), request_timeout_ms=_SETUP_SECONDS * 1000 // 2)
    try:
        async with asyncio.timeout(_SETUP_SECONDS):
            await admin.start()
            wanted = _wanted(topics, settings.partitions)
            await _create_missing(admin, wanted)
            await _check_partitions(admin, topics, list(wanted))
            await _check_configs(admin, wanted)
    except (KafkaError, OSError, ValueError) as error:
        raise ClearbidError(
            f"cannot reach Kafka at {settings.bootstrap_servers} ({type(error).__name__}); "
            "start one with `clearbid broker`, or set --bootstrap-servers"
        ) from error
    finally:
        await admin.close()
    return topics


def _wanted(topics: Topics, partitions: int) -> dict[str, NewTopic]:
    layout = {
        topics.commands: (1, _STAMPED),
        topics.bids: (partitions, _STAMPED),
        topics.receipts: (partitions, {}),
        topics.rounds: (partitions, _ROOMY),
        topics.allocations: (partitions, _ROOMY),
        topics.schedule: (1, _ROOMY | _KEPT),
        topics.book: (partitions, _ROOMY | _KEPT),
        topics.clock: (1, _STAMPED | _FLEETING),
    }
    # A replication factor of -1 leaves the choice to the cluster.
    return {name: NewTopic(name, count, -1, {}, configs) for name, (count, configs) in layout.items()}


async def _create_missing(admin: AIOKafkaAdminClient, wanted: dict[str, NewTopic]) -> None:
    missing = wanted.keys() - await admin.list_topics()
    if not missing:
        return
    response = await admin.create_topics([wanted[name] for name in sorted(missing)])
    for name, code, *_ in response.topic_errors:
        if code and code != TopicAlreadyExistsError.errno:
            raise ClearbidError(f"cannot create topic {name} ({for_code(code).__name__}); have an operator create it")
    # Asking about a topic before the broker has heard of it would have it created with the wrong settings.
    while missing - set(await admin.list_topics()):  # noqa: ASYNC110
        await asyncio.sleep(0.05)


async def _check_partitions(admin: AIOKafkaAdminClient, topics: Topics, names: list[str]) -> None:
    for described in await admin.describe_topics(names):
        if described["topic"] in (topics.commands, topics.schedule) and len(described["partitions"]) > 1:
            raise single_partition_needed(described["topic"])


async def _check_configs(admin: AIOKafkaAdminClient, wanted: dict[str, NewTopic]) -> None:
    [response] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in wanted])
    for code, _, _, name, entries in response.resources:
        if code:
            log.warning("cannot check a topic's settings", extra={"topic": name, "error": for_code(code).__name__})
            continue
        actual = {entry[0]: entry[1] for entry in entries}
        for key, value in wanted[name].topic_configs.items():
            cure = f"kafka-configs.sh --alter --topic {name} --add-config {key}={value}"
            if key == _TIMESTAMP_TYPE and actual[key] != value:
                raise ClearbidError(
                    f"topic {name} has {key}={actual[key]}, but deadlines need the broker's clock; run {cure}"
                )
            if (key in _ROOMY and int(actual[key]) < int(value)) or (value == _KEPT.get(key) and actual[key] != value):
                log.warning("a topic's setting is unsafe", extra={"topic": name, "setting": key, "cure": cure})

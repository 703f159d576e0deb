"""The topics: their names, how they are created, and what an existing one must satisfy."""

import asyncio
import logging
from dataclasses import dataclass
from typing import Self

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code

from clearbid.errors import ClearbidError
from clearbid.messaging.diagnosis import denial, why_refused
from clearbid.messaging.records import MAX_OUTPUT_BYTES
from clearbid.messaging.settings import Settings, connection_options

_SETUP_SECONDS = 30
_REPLICAS = 3
_HOUR_MS = 3_600_000
_STAMPED = {"message.timestamp.type": "LogAppendTime"}
_ROOMY = {"max.message.bytes": str(MAX_OUTPUT_BYTES)}
_WHOLE = {"cleanup.policy": "delete", "unclean.leader.election.enable": "false"}
_AWAITING_INTAKE = {"retention.ms": str(7 * 24 * _HOUR_MS), "retention.bytes": "-1"}
_KEPT = {"retention.ms": "-1", "retention.bytes": "-1"}
_FLEETING = {"retention.ms": str(_HOUR_MS), "segment.ms": str(_HOUR_MS)}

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


def group_of(settings: Settings, service: str) -> str:
    return f"{settings.topic_prefix}.{service}"


def single_partition_needed(topic: str) -> ClearbidError:
    return ClearbidError(
        f"topic {topic} has several partitions, but its records need one order; "
        "create it with one partition, or set another CLEARBID_TOPIC_PREFIX"
    )


async def ensure_topics(settings: Settings) -> Topics:
    """Create the missing topics and check the others. Raises ClearbidError, also when Kafka does not answer."""
    topics, failures = Topics.of(settings), 0
    try:
        async with asyncio.timeout(_SETUP_SECONDS):
            while not await _set_up(settings, topics):
                failures += 1
                await asyncio.sleep(min(0.1 * failures, 1))
    except ClearbidError:
        raise
    except (KafkaError, OSError, ValueError) as error:
        raise ClearbidError(
            denial(error)
            or await why_refused(settings)
            or f"cannot reach Kafka at {settings.bootstrap_servers} ({type(error).__name__}); "
            "start one with `clearbid broker`, or set --bootstrap-servers"
        ) from error
    return topics


async def _set_up(settings: Settings, topics: Topics) -> bool:
    """False if it is worth another try: the cluster answers, but still lists a broker that does not."""
    admin = AIOKafkaAdminClient(**connection_options(settings), request_timeout_ms=_SETUP_SECONDS * 1000 // 2)
    try:
        await admin.start()
        try:
            replicas = min(_REPLICAS, len((await admin.describe_cluster())["brokers"]))
            wanted = _wanted(topics, settings.partitions, replicas)
            await _create_missing(admin, wanted)
            await _check_partitions(admin, topics, wanted)
            await _check_configs(admin, topics, wanted)
        except KafkaError as error:
            if error.retriable:
                return False
            raise
        return True
    finally:
        await admin.close()


def _wanted(topics: Topics, partitions: int, replicas: int) -> dict[str, NewTopic]:
    # Kafka's own default of one replica would lose confirmed bids with a single disk.
    whole = _WHOLE | ({"min.insync.replicas": "2"} if replicas == _REPLICAS else {})
    layout = {
        topics.commands: (1, whole | _STAMPED | _AWAITING_INTAKE),
        topics.bids: (partitions, whole | _STAMPED | _AWAITING_INTAKE),
        topics.receipts: (partitions, whole),
        topics.rounds: (partitions, whole | _ROOMY),
        topics.allocations: (partitions, whole | _ROOMY),
        topics.schedule: (1, whole | _ROOMY | _KEPT),
        topics.book: (partitions, whole | _ROOMY | _KEPT),
        topics.clock: (1, _STAMPED | _FLEETING),
    }
    return {name: NewTopic(name, count, replicas, None, configs) for name, (count, configs) in layout.items()}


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


async def _check_partitions(admin: AIOKafkaAdminClient, topics: Topics, wanted: dict[str, NewTopic]) -> None:
    for described in await admin.describe_topics(list(wanted)):
        name, partitions = described["topic"], described["partitions"]
        if name == topics.commands and len(partitions) > 1:
            raise single_partition_needed(name)
        if any(len(partition["replicas"]) < wanted[name].replication_factor for partition in partitions):
            cure = f"give it {wanted[name].replication_factor} replicas with kafka-reassign-partitions.sh"
            log.warning("a topic's setting is unsafe", extra={"topic": name, "setting": "replicas", "cure": cure})


async def _check_configs(admin: AIOKafkaAdminClient, topics: Topics, wanted: dict[str, NewTopic]) -> None:
    [response] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in wanted])
    for code, _, _, name, entries in response.resources:
        if for_code(code).retriable:
            raise for_code(code)(name)
        if code:
            log.warning("cannot check a topic's settings", extra={"topic": name, "error": for_code(code).__name__})
            continue
        actual = {entry[0]: entry[1] for entry in entries}
        for key, value in wanted[name].topic_configs.items():
            if actual.get(key, value) == value or (name == topics.clock and key in _FLEETING):
                continue
            cure = f"kafka-configs.sh --alter --topic {name} --add-config {key}={value}"
            if harm := _harm(key, actual[key], forever=name in (topics.schedule, topics.book)):
                raise ClearbidError(f"topic {name} has {key}={actual[key]}, but {harm}; run {cure}")
            if key in ("max.message.bytes", "min.insync.replicas") and int(actual[key]) < int(value):
                log.warning("a topic's setting is unsafe", extra={"topic": name, "setting": key, "cure": cure})


def _harm(key: str, actual: str, *, forever: bool) -> str | None:
    """Why a setting that differs from ours cannot stay, if it cannot."""
    match key:
        case "message.timestamp.type":
            return "deadlines need the broker's clock"
        case "cleanup.policy":
            return "compaction would drop all but one record of each key"
        case "unclean.leader.election.enable":
            return "a leader that is behind would lose confirmed records"
        case "retention.ms" | "retention.bytes" if forever:
            return "an open auction needs its records however old they are"
        case "retention.ms" if 0 <= int(actual) < _HOUR_MS:
            return "an outage of less than an hour would then lose records"
    return None

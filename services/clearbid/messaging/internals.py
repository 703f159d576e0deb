"""Every use of aiokafka's private parts, and every patch to it. Check each of them before moving its pin."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache, partial
from typing import Any, ClassVar
from weakref import WeakSet

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, conn
from aiokafka.conn import AIOKafkaConnection as _PlainConnection
from aiokafka.consumer import fetcher
from aiokafka.errors import (
    IllegalGenerationError,
    KafkaError,
    ProducerFenced,
    SaslAuthenticationFailed,
    UnknownMemberIdError,
)
from aiokafka.producer import sender
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.producer.transaction_manager import NO_PRODUCER_EPOCH, NO_PRODUCER_ID, PidAndEpoch
from aiokafka.protocol.group import JoinGroupRequest, SyncGroupRequest
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.util import create_future

from clearbid.messaging.batches import Batch, committed, split
from clearbid.messaging.protocol import MemberCommitRequest, Membership

# A rebalance takes up to a session timeout, which is at most three times the timeout of a request.
_REBALANCE_PATIENCE = 4
# Kafka turns a transaction's request away while it writes the last one's markers, or is busy with another of its
# requests. Either takes about this long.
_QUICK_RETRY_SECONDS = 0.002
# A commit that takes longer has met a real fault, which quick retries would only add to.
_HURRIED_SECONDS = 0.25
# Long enough for a broker that is well, whose old connections were only cut.
_PROBE_SECONDS = 0.2
_MOST_PROBES = 100


def sockets_of(consumer: AIOKafkaConsumer) -> AIOKafkaClient:
    return consumer._client


def raise_group_error(consumer: AIOKafkaConsumer) -> None:
    """aiokafka stops joining after an error, and reports it only to a poll."""
    consumer._coordinator.check_errors()


def membership_of(consumer: AIOKafkaConsumer) -> Membership:
    membership = Membership(consumer._coordinator.generation, consumer._coordinator.member_id)
    # Kafka checks nothing in a commit that names no member.
    if membership.generation < 0 or not membership.member_id:
        raise UnknownMemberIdError("the group has dropped this instance")
    return membership


def commit_as(producer: AIOKafkaProducer, membership: Membership | None) -> None:
    """With a membership, the producer's transactions fail with ProducerFenced once the group has rebalanced."""
    producer._sender.membership = membership


@contextmanager
def quick_retries(producer: AIOKafkaProducer) -> Iterator[None]:
    """For the first moments of the block. About one healthy transaction in ten has a request turned away."""
    relax = partial(setattr, producer._sender, "_retry_backoff", producer._sender._retry_backoff)
    producer._sender._retry_backoff = _QUICK_RETRY_SECONDS
    timer = asyncio.get_running_loop().call_later(_HURRIED_SECONDS, relax)
    try:
        yield
    finally:
        timer.cancel()
        relax()


def whole_batches(value: bytes) -> bytes:
    """A consumer with this as its `value_deserializer` gives Batch objects in place of records."""
    return value


def recover_from_refusals(producer: AIOKafkaProducer) -> None:
    """Have an idempotent producer take a new id after a failed batch.

    That batch has used up sequence numbers, and Kafka would refuse all later ones for the gap. They cannot be handed
    out again: if the batch was stored after all, the next would be confirmed as its repeat, and lost.
    """
    manager, accumulator = producer._txn_manager, producer._message_accumulator
    pop_batch, wait_for_id, sent = accumulator._pop_batch, producer._sender._maybe_wait_for_pid, set[Any]()

    def pop_and_note(partition: TopicPartition) -> Any:
        sent.add(batch := pop_batch(partition))
        return batch

    # The sender calls this each time before it numbers batches.
    async def renew_and_wait() -> None:
        done = {batch for batch in sent if batch.future.done()}
        sent.difference_update(done)
        if any(batch.future.exception() for batch in done):
            manager._pid_and_epoch = PidAndEpoch(NO_PRODUCER_ID, NO_PRODUCER_EPOCH)
            manager._pid_waiter = create_future()
            manager._sequence_numbers.clear()
        await wait_for_id()

    accumulator._pop_batch, producer._sender._maybe_wait_for_pid = pop_and_note, renew_and_wait


def notice_refused_tokens() -> None:
    conn.OAuthAuthenticator = _OAuthAuthenticator


@cache
def patch_for_services() -> None:
    fetcher.MemoryRecords, fetcher.PartitionRecords = _Fetched, _PartitionRecords
    conn.AIOKafkaConnection = _Connection
    sender.TxnOffsetCommitHandler, sender.BACKOFF_OVERRIDE = _OffsetCommitHandler, _QUICK_RETRY_SECONDS


class ReadyBatch(BatchBuilder):  # type: ignore[misc]
    """A batch that lacks only its producer's id, epoch and sequence number, which `number` writes into it."""

    def __init__(self, data: bytearray, records: int, number: Callable[[bytearray, int, int, int], None]) -> None:
        self._buffer, self._relative_offset, self._closed = data, records, True
        self._set_producer_state = partial(number, data)


class _OAuthAuthenticator(conn.OAuthAuthenticator):  # type: ignore[misc]
    """Takes any answer for consent, though only an empty one is."""

    async def step(self, payload: bytes | None) -> Any:
        if payload:
            raise SaslAuthenticationFailed(payload.decode(errors="replace"))
        return await super().step(payload)


class _Fetched:
    """What one fetch brought for one partition, with its bytes in reach."""

    def __init__(self, data: bytes) -> None:
        self.data, self._records = data, MemoryRecords(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._records, name)


class _PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    def _unpack_records(self) -> Iterator[Any]:
        return self._batches() if self._value_deserializer is whole_batches else super()._unpack_records()

    def _batches(self) -> Iterator[Batch]:
        fetched: Sequence[Batch] = list(split(self._records.data))
        is_filtered = self._isolation_level == fetcher.READ_COMMITTED
        for batch in committed(fetched, self._aborted_transactions) if is_filtered else fetched:
            self.next_fetch_offset = batch.end
            yield batch
        self.next_fetch_offset = fetched[-1].end


class _Connection(_PlainConnection):  # type: ignore[misc]
    """Has a broker that is silent count as one that is down, until it answers again.

    aiokafka finds each silent connection by a timeout of its own, makes no other connection meanwhile, and never drops
    one on which metadata timed out. Its one timeout is also too short for requests that wait for the rest of a group.
    """

    _request_timeout: float
    _all: ClassVar[WeakSet["_Connection"]] = WeakSet()
    _probes: ClassVar[dict[object, asyncio.Task[None]]] = {}

    def __init__(self, host: str, port: int, **options: Any) -> None:
        super().__init__(host, port, **options)
        self._broker = self._loop, host, port
        self._another = partial(_PlainConnection, host, port, **options | {"on_close": None})
        self._all.add(self)

    async def connect(self) -> object:
        if (probe := self._probes.get(self._broker)) and not (await asyncio.wait([probe], timeout=_PROBE_SECONDS))[0]:
            raise ConnectionRefusedError(f"{self.host}:{self.port} does not answer")
        return await self._watched(super().connect())

    def send(self, request: Any, expect_response: bool = True) -> Any:
        usual = self._request_timeout
        if isinstance(request, JoinGroupRequest | SyncGroupRequest):
            self._request_timeout *= _REBALANCE_PATIENCE
        try:
            return self._watched(super().send(request, expect_response))
        finally:
            self._request_timeout = usual

    async def _watched(self, answer: Awaitable[object]) -> object:
        try:
            return await answer
        except TimeoutError:
            if self._broker not in self._probes:
                self._probes[self._broker] = asyncio.create_task(self._probe())
            for other in list(self._all):
                if other._broker == self._broker:
                    other.close(reason=conn.CloseReason.CONNECTION_TIMEOUT)
            raise

    async def _probe(self) -> None:
        """Ends once the broker answers, or refuses. One that never does may have left the cluster."""
        try:
            for _ in range(_MOST_PROBES):
                with suppress(TimeoutError), closing(self._another()) as probe:
                    await probe.connect()
                    return
        except (KafkaError, OSError):
            return
        finally:
            del self._probes[self._broker]


class _OffsetCommitHandler(sender.TxnOffsetCommitHandler):  # type: ignore[misc]
    def create_request(self) -> Any:
        manager, membership = self._sender._txn_manager, getattr(self._sender, "membership", None)
        if membership is None:
            return super().create_request()
        producer = manager.producer_id, manager.producer_epoch
        return MemberCommitRequest(manager.transactional_id, self._group_id, producer, membership, self._offsets)

    def handle_response(self, response: Any) -> Any:
        try:
            return super().handle_response(response)
        except (IllegalGenerationError, UnknownMemberIdError) as error:
            raise ProducerFenced() from error

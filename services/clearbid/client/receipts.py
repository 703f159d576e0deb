"""Publishes records and pairs each with its receipt, by the offset at which the broker stored it."""

import asyncio
from collections.abc import Sequence
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.structs import RecordMetadata

from clearbid.client.connection import read_known
from clearbid.errors import ClearbidError
from clearbid.market.events import Receipt

_Place = tuple[str, int, int]


class NoReceipt(ClearbidError):
    """The wait for a receipt ran out. The record may well count: the message says whether Kafka stored it."""


class Record(NamedTuple):
    key: bytes | None
    value: bytes
    headers: list[tuple[str, bytes]] | None = None


class Exchange:
    def __init__(self, producer: AIOKafkaProducer, receipts: AIOKafkaConsumer, patience: float) -> None:
        """`receipts` must stand at or before the receipt of anything published from now on."""
        self._producer = producer
        self._receipts = receipts
        self._patience = patience
        self._unconfirmed: dict[asyncio.Future[RecordMetadata], asyncio.Future[Receipt]] = {}
        self._unanswered: dict[_Place, asyncio.Future[Receipt]] = {}
        self._following = asyncio.create_task(self._follow())

    async def close(self) -> None:
        self._following.cancel()
        await asyncio.gather(self._following, return_exceptions=True)

    async def publish(self, topic: str, records: Sequence[Record]) -> list[Receipt]:
        """The records' receipts, in the records' order. Patience runs anew with each receipt."""
        answers: list[asyncio.Future[Receipt]] = []
        try:
            for record in records:
                async with asyncio.timeout(self._patience):
                    confirmation = await self._producer.send(topic, record.value, record.key, headers=record.headers)
                answers.append(asyncio.get_running_loop().create_future())
                self._unconfirmed[confirmation] = answers[-1]
                confirmation.add_done_callback(self._confirmed)
            return [answer.result() if answer.done() else await self._wait_for(answer) for answer in answers]
        except TimeoutError:
            raise self._no_receipt(answers, len(records)) from None
        finally:
            self._abandon(answers)

    async def _wait_for(self, answer: asyncio.Future[Receipt]) -> Receipt:
        either: list[asyncio.Future[Any]] = [answer, self._following]
        await asyncio.wait(either, timeout=self._patience, return_when=asyncio.FIRST_COMPLETED)
        if answer.done():
            return answer.result()
        if self._following.done() and not self._following.cancelled():
            self._following.result()
        raise TimeoutError

    def _confirmed(self, confirmation: asyncio.Future[RecordMetadata]) -> None:
        answer = self._unconfirmed.pop(confirmation)
        error = confirmation.exception()
        if answer.cancelled():
            return
        if error:
            answer.set_exception(error)
        else:
            stored = confirmation.result()
            self._unanswered[stored.topic, stored.partition, stored.offset] = answer

    async def _follow(self) -> None:
        while True:
            batches = await self._receipts.getmany(timeout_ms=1000)
            # A receipt can overtake the confirmation that says which offset to look for.
            if batches and self._unconfirmed:
                await asyncio.wait(list(self._unconfirmed))
            for batch in batches.values():
                for record in batch:
                    if self._unanswered:
                        self._deliver(record.value)

    def _deliver(self, value: bytes) -> None:
        if isinstance(receipt := read_known(value), Receipt):
            source = receipt.source
            if answer := self._unanswered.pop((source.topic, source.partition, source.offset), None):
                answer.set_result(receipt)

    def _no_receipt(self, answers: list[asyncio.Future[Receipt]], total: int) -> NoReceipt:
        missing = total - sum(answer.done() for answer in answers)
        what = "the record" if total == 1 else f"{missing:,} of {total:,} records"
        if len(answers) < total or not set(answers).isdisjoint(self._unconfirmed.values()):
            return NoReceipt(f"Kafka did not confirm {what} within {self._patience:g} s; check it, then send again")
        return NoReceipt(
            f"no receipt for {what} within {self._patience:g} s; is `clearbid intake` running? "
            "Kafka has stored what was sent, and intake will judge it by the time it was stored"
        )

    def _abandon(self, answers: list[asyncio.Future[Receipt]]) -> None:
        if sum(answer.cancel() for answer in answers):
            self._unanswered = {place: answer for place, answer in self._unanswered.items() if not answer.cancelled()}

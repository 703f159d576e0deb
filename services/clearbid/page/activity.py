"""Throughput and latency over the last few minutes."""

from dataclasses import dataclass, field

from clearbid.page.bounded import Bounded
from clearbid.page.results import RoundKey

SLOT_MS = 2000
SLOTS = 60
SPAN_MS = SLOTS * SLOT_MS

_DELAYS_IN_A_SLOT = 1000
_UNPAIRED_ROUNDS = 20_000


@dataclass(slots=True)
class Slot:
    accepted: int = 0
    rejected: int = 0
    cleared: int = 0
    delays: list[int] = field(default_factory=list)
    longest_delay: int = 0


class Activity:
    def __init__(self) -> None:
        self._slots: dict[int, Slot] = {}
        # A round's close and its result are on two topics, so either may be read first.
        self._closed_at: Bounded[RoundKey, int] = Bounded(_UNPAIRED_ROUNDS)
        self._cleared_at: Bounded[RoundKey, int] = Bounded(_UNPAIRED_ROUNDS)

    def bid_answered(self, accepted: bool, at: int) -> None:
        slot = self._slot(at)
        slot.accepted += accepted
        slot.rejected += not accepted

    def round_closed(self, key: RoundKey, at: int) -> None:
        self._closed_at[key] = at
        self._pair(key)

    def round_cleared(self, key: RoundKey, at: int) -> None:
        self._slot(at).cleared += 1
        self._cleared_at[key] = at
        self._pair(key)

    def until(self, now: int) -> list[Slot]:
        """Oldest first. The last is still filling."""
        last = now // SLOT_MS
        return [self._slots.get(number) or Slot() for number in range(last - SLOTS + 1, last + 1)]

    def _pair(self, key: RoundKey) -> None:
        if key in self._closed_at and key in self._cleared_at:
            cleared_at = self._cleared_at.pop(key)
            delay, slot = max(0, cleared_at - self._closed_at.pop(key)), self._slot(cleared_at)
            slot.longest_delay = max(slot.longest_delay, delay)
            if len(slot.delays) < _DELAYS_IN_A_SLOT:
                slot.delays.append(delay)

    def _slot(self, at: int) -> Slot:
        if (slot := self._slots.get(at // SLOT_MS)) is None:
            slot = self._slots[at // SLOT_MS] = Slot()
            if len(self._slots) > 2 * SLOTS:
                del self._slots[min(self._slots)]
        return slot

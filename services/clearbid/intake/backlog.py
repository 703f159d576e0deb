"""The rounds that this instance has closed and that still have no result, so that they show while clearing is down."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from clearbid.messaging.book import Closing, Progress

# Bounds the memory that an outage of clearing takes.
_MOST_ROUNDS_A_PARTITION = 10_000


class Backlog:
    def __init__(self) -> None:
        self._rounds: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def add(self, book_partition: int, closing: Closing) -> None:
        if len(rounds := self._rounds[book_partition]) < _MOST_ROUNDS_A_PARTITION:
            rounds.append((closing.closed_at, closing.overdue_at))

    def drop_settled(self, progress: Mapping[int, Progress]) -> None:
        for partition, reached in progress.items():
            unsettled, kept = Counter(reached.overdue_at), []
            for closed_at, overdue_at in self._rounds[partition]:
                if closed_at > reached.last_closed_at or unsettled[overdue_at] > 0:
                    unsettled[overdue_at] -= 1
                    kept.append((closed_at, overdue_at))
            self._rounds[partition] = kept

    def overdue(self, now: float) -> int:
        return sum(overdue_at < now for rounds in self._rounds.values() for _, overdue_at in rounds)

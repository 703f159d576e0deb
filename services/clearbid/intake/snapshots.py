"""Snapshots of the schedule, so that a restart reads the open auctions and not every command there ever was.

A snapshot is a run of records in the schedule topic, written in one transaction. Each has a JSON list of rows attached.
"""

import json
from collections.abc import Iterator
from typing import Any

from clearbid.intake.auction import Remains
from clearbid.intake.decisions import Snapshot
from clearbid.intake.schedule import Schedule

# Replaying this many decisions takes a few hundredths of a second.
_LEAST_DECISIONS = 2_000
# A decision and its marker take about this much, so snapshots at most double the topic.
_BYTES_A_DECISION = 250
_PART_BYTES = 200_000


def is_due(schedule: Schedule) -> bool:
    since = schedule.decisions - (schedule.snapshots[-1].decisions if schedule.snapshots else 0)
    # Outdated terms are freed at snapshots, so a large update counts as many decisions.
    since += schedule.update_bytes_since_snapshot // _BYTES_A_DECISION
    return since >= max(_LEAST_DECISIONS, schedule.snapshot_bytes // _BYTES_A_DECISION)


def take(schedule: Schedule, time: int, offset: int) -> Iterator[tuple[Snapshot, bytes]]:
    """The parts of a snapshot for readers that have passed `time`. `offset` is the topic's end before the first."""
    parts: list[list[str]] = [[]]
    size = 0
    for row in map(json.dumps, _rows(schedule, time)):
        if size > _PART_BYTES:
            parts.append([])
            size = 0
        parts[-1].append(row)
        size += len(row)
    for number, rows in enumerate(parts, 1):
        snapshot = Snapshot(
            offset=offset,
            time=time,
            decisions=schedule.decisions,
            bid_partitions=schedule.bid_partitions,
            commands_decided=[schedule.commands_decided],
            part=number,
            parts=len(parts),
        )
        yield snapshot, f"[{','.join(rows)}]".encode()


def _rows(schedule: Schedule, time: int) -> Iterator[Remains | dict[str, Any]]:
    yield from schedule.past.values()
    for auction in schedule.auctions.values():
        yield from [auction.remains()] if auction.is_over(time) else auction.saved(time)

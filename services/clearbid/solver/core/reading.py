"""Reads many Python objects into arrays at once. In plain Python that takes longer than most searches do.

Each function says in plain Python what it gives. Its kernel is a shortcut, which declines whatever it cannot read, so
any error is raised by the plain form. A kernel sees what an object stores: it calls no property, and no subclass's own
way of iterating. Validated bids have neither.
"""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from clearbid.solver.core.arrays import Flags, Floats, Ints, firsts, ints, joined
from clearbid.solver.core.clock import is_trial
from clearbid.solver.core.cpython import (
    IS_READABLE,
    KNOWN,
    attributes_of,
    clear_error,
    dict_item,
    dict_next,
    dict_size,
    is_true,
    list_append,
    list_item,
    list_size,
    nearest_float,
    pending_error,
    release,
)
from clearbid.solver.core.jit import inlined, locking_kernel, loop

# Fields that lie further on in an object than this are looked up by name.
_SCANNED_ENTRIES = 16


class Fields(NamedTuple):
    """Where each list of objects begins, and a row or a list for each field that was asked for in that form."""

    first: Ints
    numbers: Floats
    truths: Flags
    objects: list[list[Any]]


class _Wanted(NamedTuple):
    """The addresses of the fields' names, and for each form the places among them of the fields that it takes."""

    names: Ints
    numbers: Ints
    truths: Ints
    objects: Ints


class FieldReader:
    """Reads fields as numbers (the nearest float, or NaN for None), as truth values, or as they are."""

    def __init__(self, numbers: Sequence[str] = (), truths: Sequence[str] = (), objects: Sequence[str] = ()) -> None:
        self._forms, self._names = (numbers, truths, objects), sorted(map(sys.intern, {*numbers, *truths, *objects}))
        places = (ints(list(map(self._names.index, form))) for form in self._forms)
        self._wanted = _Wanted(ints(list(map(id, self._names))), *places)

    def read(self, lists: Sequence[Sequence[object]]) -> Fields:
        kept: list[list[Any]] = [[] for _ in self._wanted.objects]
        if read := _shortcut(_fields, lists, kept, arrays=(self._wanted,)):
            return Fields(read[0], read[1], read[2], kept)
        owners = joined(lists)
        numbers, truths, kept = ([list(map(attrgetter(name), owners)) for name in form] for form in self._forms)
        return Fields(
            firsts(list(map(len, lists))),
            np.array(list(map(_nearest, joined(numbers)))).reshape(len(numbers), len(owners)),
            np.array(list(map(bool, joined(truths))), np.bool_).reshape(len(truths), len(owners)),
            kept,
        )


def read_numbers(lists: Sequence[Sequence[Any]]) -> tuple[Ints, Floats]:
    """Where each list begins, and the nearest floats to all their numbers."""
    if read := _shortcut(_numbers, lists):
        return read[0], read[1]
    return firsts(list(map(len, lists))), np.array(list(map(_nearest, joined(lists))))


def read_entries(mappings: Sequence[Mapping[str, Any]]) -> tuple[Ints, list[str], list[Any]]:
    """Where each mapping begins, all their keys, and all their values."""
    keys, values = list[str](), list[Any]()
    if read := _shortcut(_entries, mappings, keys, values):
        return read[0], keys, values
    return firsts(list(map(len, mappings))), joined(mappings), joined(each.values() for each in mappings)


def look_up(keys: list[str], first: Ints, mappings: Sequence[Mapping[str, int]]) -> Ints:
    """Each key's number in the mapping for its range of keys."""
    if read := _shortcut(_looked_up, keys, mappings, arrays=(first,)):
        found: Ints = read[0].astype(np.int64)
        return found
    ranges = zip(mappings, pairwise(first.tolist()), strict=True)
    return ints([mapping[key] for mapping, (begin, end) in ranges for key in keys[begin:end]])


def _nearest(number: Any) -> float:
    return math.nan if number is None else float(number)


def _shortcut(reader: Callable[..., tuple[Any, ...]], *objects: object, arrays: tuple[Any, ...] = ()) -> Any:
    """What the kernel read, or None if it declined. This call keeps the objects alive while it has their addresses."""
    if not IS_READABLE or is_trial():
        return None
    read = reader(KNOWN, *map(id, objects), *arrays)
    return read if read[-1] else None


@loop
def _decline() -> bool:
    clear_error()
    return False


@inlined
def _store(number: int, known: Ints, numbers: Floats, place: int) -> bool:
    numbers[place] = nearest_float(number, known) if number else 0.0
    return number != 0 and (numbers[place] != -1 or not pending_error())


@loop
def _measure(containers: int, are_lists: bool, first: Ints) -> bool:
    """False unless they are a list of lists, or else of dictionaries."""
    for index in range(len(first) - 1):
        container = list_item(containers, index)
        size = list_size(container) if are_lists else dict_size(container)
        if size < 0:
            return _decline()
        first[index + 1] = first[index] + size
    return list_size(containers) >= 0 or _decline()


@inlined
def _find(attributes: int, names: Ints, cursor: Ints, order: Ints, values: Ints) -> bool:
    """Note each name's value. Going through a dictionary is twice as quick as looking each name up in it.

    `order` has the name that each entry had in the last dictionary, as objects of one class list theirs alike.
    """
    cursor[0] = entry = 0
    while entry < len(order) and _next_entry(attributes, cursor):
        if names[order[entry]] != cursor[1]:
            for field in range(len(names)):
                order[entry] = field if names[field] == cursor[1] else order[entry]
        if names[order[entry]] == cursor[1]:
            values[order[entry]] = cursor[2]
        entry += 1
    for field in range(len(names)):
        values[field] = values[field] or dict_item(attributes, names[field])
        if not values[field]:
            return False
    return True


@inlined
def _next_entry(mapping: int, cursor: Ints) -> bool:
    """CPython writes its position, the key and the value to the cursor's three words."""
    address = np.int64(cursor.ctypes.data)
    return bool(dict_next(mapping, address, address + 8, address + 16))


@locking_kernel
def _fields(known: Ints, lists: int, kept: int, wanted: _Wanted) -> tuple[Ints, Floats, Flags, bool]:
    first = np.zeros(max(list_size(lists), 0) + 1, np.int64)
    is_read = _measure(lists, True, first)
    numbers, truths = np.empty((len(wanted.numbers), first[-1])), np.empty((len(wanted.truths), first[-1]), np.bool_)
    cursor, order, values = (
        np.zeros(3, np.int64),
        np.zeros(_SCANNED_ENTRIES, np.int64),
        np.zeros(len(wanted.names), np.int64),
    )
    for index in range(len(first) - 1 if is_read else 0):
        owners = list_item(lists, index)
        for place in range(first[index], first[index + 1]):
            owner = list_item(owners, place - first[index]) if owners else 0
            attributes = attributes_of(owner, 0) if owner else 0
            is_read = attributes != 0 and _find(attributes, wanted.names, cursor, order, values)
            is_read = is_read and _write_fields(known, wanted, values, place, numbers, truths, kept)
            release(attributes)
            if not is_read:
                return first, numbers, truths, _decline()
    return first, numbers, truths, is_read


@inlined
def _write_fields(
    known: Ints, wanted: _Wanted, values: Ints, place: int, numbers: Floats, truths: Flags, kept: int
) -> bool:
    for row in range(len(wanted.numbers)):
        if not _store(values[wanted.numbers[row]], known, numbers[row], place):
            return False
    for row in range(len(wanted.truths)):
        truth = is_true(values[wanted.truths[row]])
        truths[row, place] = truth > 0
        if truth < 0:
            return False
    for row in range(len(wanted.objects)):
        if list_append(list_item(kept, row), values[wanted.objects[row]]):
            return False
    for field in range(len(values)):
        values[field] = 0
    return True


@locking_kernel
def _numbers(known: Ints, lists: int) -> tuple[Ints, Floats, bool]:
    first = np.zeros(max(list_size(lists), 0) + 1, np.int64)
    is_read = _measure(lists, True, first)
    numbers = np.empty(first[-1])
    for index in range(len(first) - 1 if is_read else 0):
        own = list_item(lists, index)
        for place in range(first[index], first[index + 1]):
            if not (own and _store(list_item(own, place - first[index]), known, numbers, place)):
                return first, numbers, _decline()
    return first, numbers, is_read


@locking_kernel
def _entries(_known: Ints, mappings: int, keys: int, values: int) -> tuple[Ints, bool]:
    first, cursor = np.zeros(max(list_size(mappings), 0) + 1, np.int64), np.zeros(3, np.int64)
    is_read = _measure(mappings, False, first)
    for index in range(len(first) - 1 if is_read else 0):
        mapping, cursor[0] = list_item(mappings, index), 0
        while _next_entry(mapping, cursor):
            if list_append(keys, cursor[1]) or list_append(values, cursor[2]):
                return first, _decline()
    return first, is_read


@locking_kernel
def _looked_up(known: Ints, keys: int, mappings: int, first: Ints) -> tuple[Floats, bool]:
    found = np.empty(first[-1])
    for index in range(len(first) - 1):
        mapping = list_item(mappings, index)
        if not mapping:
            return found, _decline()
        for place in range(first[index], first[index + 1]):
            key = list_item(keys, place)
            if key == 0 or not _store(dict_item(mapping, key), known, found, place):
                return found, _decline()
    return found, True

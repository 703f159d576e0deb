"""Reads many Python objects into arrays at once. In plain Python that takes longer than most searches do.

Each function says in plain Python what it gives. Its kernel is a shortcut to the same result, and declines whatever is
not an ordinary list, dictionary or number. So any error is raised by the plain form.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from clearbid.solver.core.arrays import Floats, Ints, firsts, ints, joined
from clearbid.solver.core.clock import is_trial
from clearbid.solver.core.cpython import (
    IS_READABLE,
    KNOWN,
    attributes_of,
    clear_error,
    dict_item,
    dict_next,
    dict_size,
    list_append,
    list_item,
    list_size,
    nearest_float,
    pending_error,
    release,
)
from clearbid.solver.core.jit import inlined, locking_kernel, loop


class Fields(NamedTuple):
    """`numbers` has a row for each field that was read as one, and `objects` a list for each that was kept."""

    first: Ints
    numbers: Floats
    objects: list[list[Any]]


def read_fields(lists: Sequence[Sequence[object]], as_numbers: list[str], as_objects: list[str]) -> Fields:
    """The fields of the objects in these lists. A number is the nearest float, or NaN for None."""
    kept: list[list[Any]] = [[] for _ in as_objects]
    if read := _shortcut(_fields, lists, as_numbers, as_objects, kept):
        return Fields(read[0], read[1], kept)
    objects = joined(lists)
    numbers = [[_nearest(getattr(each, name)) for each in objects] for name in as_numbers]
    kept = [[getattr(each, name) for each in objects] for name in as_objects]
    return Fields(firsts(list(map(len, lists))), np.array(numbers).reshape(len(numbers), len(objects)), kept)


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


def _shortcut(reader: Callable[..., tuple[Any, ...]], *objects: object, arrays: tuple[Ints, ...] = ()) -> Any:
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


@loop
def _read_fields(
    known: Ints, lists: int, first: Ints, as_numbers: Ints, numbers: Floats, as_objects: Ints, kept: Ints
) -> bool:
    for index in range(len(first) - 1):
        objects = list_item(lists, index)
        for place in range(first[index], first[index + 1]):
            each = list_item(objects, place - first[index]) if objects else 0
            attributes = attributes_of(each, 0) if each else 0
            is_read = attributes != 0
            for field in range(len(as_numbers)):
                is_read = is_read and _store(
                    dict_item(attributes, as_numbers[field]), known, numbers, field * first[-1] + place
                )
            for field in range(len(as_objects)):
                value = dict_item(attributes, as_objects[field]) if is_read else 0
                is_read = value != 0 and list_append(kept[field], value) == 0
            release(attributes)
            if not is_read:
                return _decline()
    return True


@locking_kernel
def _addresses(objects: int) -> Ints:
    addresses = np.zeros(list_size(objects), np.int64)
    for index in range(len(addresses)):
        addresses[index] = list_item(objects, index)
    return addresses


@locking_kernel
def _fields(known: Ints, lists: int, as_numbers: int, as_objects: int, kept: int) -> tuple[Ints, Floats, bool]:
    first = np.zeros(max(list_size(lists), 0) + 1, np.int64)
    is_read = _measure(lists, True, first)
    numbers = np.empty(list_size(as_numbers) * first[-1])
    is_read = is_read and _read_fields(
        known, lists, first, _addresses(as_numbers), numbers, _addresses(as_objects), _addresses(kept)
    )
    return first, numbers.reshape((list_size(as_numbers), first[-1])), is_read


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
    # CPython writes its position, the key and the value to these three words.
    address = np.int64(cursor.ctypes.data)
    for index in range(len(first) - 1 if is_read else 0):
        mapping, cursor[0] = list_item(mappings, index), 0
        while dict_next(mapping, address, address + 8, address + 16):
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

"""The kernels that read Python objects give what plain Python does, to the last bit, and leave the objects alone."""

import math
import random
import sys
from collections import ChainMap
from decimal import Context, Decimal
from types import SimpleNamespace

import numpy as np
import pytest

from clearbid import Round, clear
from clearbid.solver import warm_up
from clearbid.solver.core import cpython, reading
from clearbid.solver.core.reading import FieldReader, look_up, read_entries, read_numbers


@pytest.fixture(params=[True, False], ids=["kernels", "plain"], autouse=True)
def either_way(request, monkeypatch):
    monkeypatch.setattr(reading, "IS_READABLE", request.param and cpython.IS_READABLE)


def test_the_kernels_read_an_ordinary_round_by_themselves(monkeypatch):
    monkeypatch.setattr(reading, "IS_READABLE", cpython.IS_READABLE)
    # Every plain form needs one of these.
    monkeypatch.delattr(reading, "joined")
    monkeypatch.delattr(reading, "pairwise")
    curve = [{"end": 2, "marginal_price": "1.5"}, {"marginal_price": 1}]
    bid = {"bidder_id": "a", "curves": {"x": curve}, "correlation": [{"when": {"x": [2]}, "factor": "0.5"}]}
    warm_up()
    assert clear(Round.model_validate({"items": {"x": {"quantity": 3}}, "bids": [bid]})).total == 2


@pytest.mark.parametrize("offset", ["_FLAGS", "_EXPONENT", "_DIGITS", "_COEFFICIENT_ADDRESS"])
def test_another_layout_of_decimals_is_noticed(offset, monkeypatch):
    monkeypatch.setattr(cpython, offset, getattr(cpython, offset) + 8)
    assert not cpython._lies_as_expected(Decimal("-12.50"))


def test_every_number_becomes_its_nearest_float():
    rng = random.Random(0)
    amounts = [
        Decimal(f"{rng.choice('+-')}{rng.randrange(10 ** rng.randint(1, 34))}e{rng.randint(-30, 4)}")
        for _ in range(20_000)
    ]
    # Arithmetic can leave a short number in memory that was taken for a long one.
    amounts += [Context(prec=200).divide(number, 8) for number in range(-50, 50)]
    amounts += map(
        Decimal, ["-1", "-1.0000000000000000", "-0.00", "9007199254740993", "999999999999999", "1e-22", "Inf"]
    )
    amounts += [-1, 0, 10**12, 2**80 + 1, True, 0.1, np.int64(7)]
    first, numbers = read_numbers([amounts, [], [None, Decimal("NaN")]])
    assert first.tolist() == [0, len(amounts), len(amounts), len(amounts) + 2]
    assert numbers[:-2].tobytes() == np.array(list(map(float, amounts))).tobytes()
    assert np.isnan(numbers[-2:]).all()


@pytest.mark.parametrize("outer", [list, tuple])
@pytest.mark.parametrize("inner", [list, tuple])
def test_fields_are_read_in_order_from_any_sequence(outer, inner):
    one, other = SimpleNamespace(low=1, price=Decimal("2.5")), SimpleNamespace(price=Decimal(4), spare=7, low=None)
    reader = FieldReader(numbers=["low", "price"], truths=["low"], objects=["price"])
    first, numbers, truths, (prices,) = reader.read(outer(map(inner, [[one], [], [other, one]])))
    assert first.tolist() == [0, 1, 1, 3]
    np.testing.assert_array_equal(numbers, [[1, math.nan, 1], [2.5, 4, 2.5]])
    assert truths.tolist() == [[True, False, True]]
    assert list(map(id, prices)) == [id(one.price), id(other.price), id(one.price)]


def test_fields_are_found_under_equal_names_and_after_many_others():
    copied, crowded = SimpleNamespace(), SimpleNamespace(**{f"spare{n}": n for n in range(40)}, low=-5)
    vars(copied)["".join(["l", "ow"])] = 3
    assert FieldReader(["low"]).read([[crowded, copied]]).numbers.tolist() == [[-5, 3]]


def test_nothing_to_read():
    first, numbers, truths, objects = FieldReader(["low"], objects=["price"]).read([])
    assert (first.tolist(), numbers.shape, truths.shape, objects) == ([0], (1, 0), (0, 0), [[]])


@pytest.mark.parametrize("kind", [dict, lambda **entries: ChainMap(entries)])
def test_entries_are_listed_and_looked_up(kind):
    first, keys, values = read_entries([kind(b=[1], a=[2]), kind(), kind(a=[3], c=[])])
    assert (first.tolist(), keys, values) == ([0, 2, 2, 4], ["b", "a", "a", "c"], [[1], [2], [3], []])
    assert look_up(keys, first, [kind(a=0, b=1), kind(), kind(a=2, c=-1)]).tolist() == [1, 0, 2, -1]


@pytest.mark.parametrize(
    ("read", "error"),
    [
        (lambda: read_numbers([[1, [], 2]]), TypeError),
        (lambda: read_numbers([[10**400]]), OverflowError),
        (lambda: read_numbers([[Decimal("sNaN")]]), ValueError),
        (lambda: read_numbers([None]), TypeError),
        (lambda: FieldReader(["low"]).read([[SimpleNamespace(low=1), 5]]), AttributeError),
        (lambda: FieldReader(["low"]).read([[SimpleNamespace(low=1), SimpleNamespace(high=2)]]), AttributeError),
        (lambda: FieldReader(truths=["low"]).read([[SimpleNamespace(low=np.zeros(2))]]), ValueError),
        (lambda: read_entries([{}, ["a"]]), AttributeError),
        (lambda: look_up(["a"], np.array([0, 1]), [{}]), KeyError),
        (lambda: look_up(["a"], np.array([0, 1]), [None]), TypeError),
        (lambda: look_up([[]], np.array([0, 1]), [{}]), TypeError),
    ],
)
def test_what_cannot_be_read_raises_the_ordinary_error(read, error):
    with pytest.raises(error):
        read()


def test_no_reference_is_kept_or_lost():
    price = Decimal("1.234567890123456789")
    segment, key = SimpleNamespace(price=price), "".join(["a", "b"])
    watched = price, segment, vars(segment), key
    before = list(map(sys.getrefcount, watched))
    FieldReader(["price"], ["price"], ["price"]).read([[segment] * 100])
    read_entries([{key: price}] * 100)
    look_up([key] * 100, np.array([0, 100]), [{key: 1}])
    with pytest.raises(AttributeError):
        FieldReader(objects=["price"]).read([[segment] * 100, [SimpleNamespace()]])
    assert list(map(sys.getrefcount, watched)) == before

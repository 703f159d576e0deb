"""Lets a kernel that holds the interpreter's lock look at Python objects. It knows each by its address, which is `id`.

All goes through CPython's stable C interface, except the digits of a Decimal, for which there is none. Those are read
from memory, and only if `IS_READABLE` says that samples of known value lie there as expected.
"""

import ctypes
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from clearbid.solver.core.arrays import Ints
from clearbid.solver.core.jit import inlined

_OBJECT, _WORD, _INT, _REAL = cgutils.voidptr_t, ir.IntType(64), ir.IntType(32), ir.DoubleType()
_NOTHING = ir.VoidType()

# Every object starts with a header, which ends with its type.
_HEADER = object.__basicsize__
_TYPE = _HEADER - 8
# A Decimal is (-1) ** sign * coefficient * 10 ** exponent. A short one has its whole coefficient in one word.
_FLAGS, _EXPONENT, _DIGITS, _COEFFICIENT_ADDRESS, _OWN_COEFFICIENT, _DECIMAL_SIZE = (
    _HEADER + 8 * place for place in (1, 2, 3, 6, 7, 11)
)
_NEGATIVE, _NOT_FINITE = 1, 2 | 4 | 8

# Floats hold these powers of ten and a number of this many digits exactly, so one division gives the nearest float.
_POWERS_OF_TEN, _EXACT_DIGITS = np.array([float(10**power) for power in range(23)]), 15

# Addresses differ between processes, so compiled code gets them as an argument.
KNOWN = np.array([id(None), id(int), id(Decimal)])
_NONE, _INT_TYPE, _DECIMAL_TYPE = range(3)


def _function(name: str, returns: Any, *takes: Any) -> Callable[..., Any]:
    """A function of the C interface, with whole numbers in place of its pointers."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, arguments[0]), takes, strict=True)
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(returns, takes), name)
        result = builder.call(function, [builder.inttoptr(x, kind) if kind is _OBJECT else x for x, kind in given])
        if returns is _OBJECT:
            return builder.ptrtoint(result, _WORD)
        return _WORD(0) if returns is _NOTHING else builder.sext(result, _WORD) if returns is _INT else result

    def declare(_typing_context: Any, *given: Any) -> Any:
        return (numba.float64 if returns is _REAL else numba.int64)(types.StarArgTuple.from_types(given)), generate

    declared: Callable[..., Any] = intrinsic(declare)
    return declared


list_size = _function("PyList_Size", _WORD, _OBJECT)
list_item = _function("PyList_GetItem", _OBJECT, _OBJECT, _WORD)
list_append = _function("PyList_Append", _INT, _OBJECT, _OBJECT)
dict_size = _function("PyDict_Size", _WORD, _OBJECT)
dict_item = _function("PyDict_GetItemWithError", _OBJECT, _OBJECT, _OBJECT)
dict_next = _function("PyDict_Next", _INT, _OBJECT, _OBJECT, _OBJECT, _OBJECT)
# Its result must be released. What `list_item`, `dict_item` and `dict_next` give is only borrowed from the container.
attributes_of = _function("PyObject_GenericGetDict", _OBJECT, _OBJECT, _OBJECT)
is_true = _function("PyObject_IsTrue", _INT, _OBJECT)
release = _function("Py_DecRef", _NOTHING, _OBJECT)
pending_error = _function("PyErr_Occurred", _OBJECT)
clear_error = _function("PyErr_Clear", _NOTHING)
_int_as_float = _function("PyLong_AsDouble", _REAL, _OBJECT)
_as_float = _function("PyFloat_AsDouble", _REAL, _OBJECT)


def _read_word(_typing_context: Any, _address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[0], _WORD.as_pointer()))

    return numba.int64(numba.int64), generate


_word_at: Callable[[int], int] = intrinsic(_read_word)


@inlined
def nearest_float(number: int, known: Ints) -> float:
    """As `float`, with NaN for None. Where that would raise, it is -1 and the error is pending."""
    kind = _word_at(number + _TYPE)
    if kind == known[_DECIMAL_TYPE]:
        flags, exponent = _word_at(number + _FLAGS), _word_at(number + _EXPONENT)
        is_short = _word_at(number + _DIGITS) <= _EXACT_DIGITS and -len(_POWERS_OF_TEN) < exponent <= 0
        if is_short and not flags & _NOT_FINITE:
            size: float = _word_at(_word_at(number + _COEFFICIENT_ADDRESS)) / _POWERS_OF_TEN[-exponent]
            return -size if flags & _NEGATIVE else size
    if number == known[_NONE]:
        return np.nan
    return float(_int_as_float(number) if kind == known[_INT_TYPE] else _as_float(number))


def _lies_as_expected(sample: Decimal) -> bool:
    def word(offset: int) -> int:
        return ctypes.c_int64.from_address(id(sample) + offset).value

    sign, digits, exponent = sample.as_tuple()
    if not sample.is_finite():
        return bool(word(_FLAGS) & _NOT_FINITE)
    expected = [
        (_TYPE, id(Decimal)),
        (_EXPONENT, exponent),
        (_DIGITS, len(digits)),
        (_COEFFICIENT_ADDRESS, id(sample) + _OWN_COEFFICIENT),
        (_OWN_COEFFICIENT, int("".join(map(str, digits)))),
    ]
    return word(_FLAGS) & (_NEGATIVE | _NOT_FINITE) == sign and all(word(at) == each for at, each in expected)


IS_READABLE = (
    sys.implementation.name == "cpython"
    # Without the interpreter's lock, another thread could free an object while a kernel looks at it.
    and "t" not in sys.abiflags
    and Decimal.__basicsize__ == _DECIMAL_SIZE
    and all(_lies_as_expected(Decimal(text)) for text in ("0", "-12.50", "987654321.012345", "7E+3", "Inf", "NaN"))
)

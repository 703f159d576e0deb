"""Money, quantities and names: how they are read, limited and written."""

import re
from decimal import Context, Decimal, DecimalException, Inexact, InvalidOperation, Overflow
from numbers import Integral
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, StringConstraints, WithJsonSchema

from clearbid.market.limits import MAX_DECIMALS, MAX_NAME_LENGTH, MAX_PRICE, MAX_QUANTITY
from clearbid.market.problems import refusal

# The largest total within the limits has about 100 digits. Should rounding ever be needed, it raises.
EXACT = Context(prec=200, traps=[Inexact, InvalidOperation, Overflow])
ZERO = Decimal(0)
ONE = Decimal(1)

_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_LONGEST_NUMBER = 100
_SMALLEST_STEP = Decimal(f"1e-{MAX_DECIMALS}")
_is_number = re.compile(_NUMBER).fullmatch
_is_ordinary_price = re.compile(rf"-?[0-9]{{1,15}}(\.[0-9]{{1,{MAX_DECIMALS}}})?").fullmatch


def plain(amount: Decimal) -> str:
    """The amount in full, with no exponent, no trailing zeros and no negative zero."""
    if not amount:
        return "0"
    text = format(amount, "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def _read_number(value: object, example: str) -> Decimal:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return Decimal(int(value))
    if isinstance(value, Decimal) and value.is_finite():
        return value
    # A float stands for its shortest spelling, which is what its author typed.
    text = str(value).strip() if isinstance(value, str | float) else ""
    if len(text) > _LONGEST_NUMBER:
        raise refusal(f"is past the limit of {_LONGEST_NUMBER} characters for a number", "too_large")
    if not _is_number(text):
        raise refusal(f"must be {example}, with no unit, currency sign, comma or space")
    try:
        return Decimal(text, EXACT)
    except DecimalException:
        raise refusal("has an exponent past the limit", "too_large") from None


def _read_money(value: object) -> Decimal:
    if type(value) is str and _is_ordinary_price(value):
        return Decimal(value)
    amount = _read_number(value, "a plain decimal number")
    if amount.copy_abs() > MAX_PRICE:
        raise refusal("is past the limit of 10^15; quote it in a larger unit", "too_large")
    try:
        return Decimal(plain(amount.quantize(_SMALLEST_STEP, context=EXACT)))
    except Inexact:
        raise refusal(f"is past the limit of {MAX_DECIMALS} decimals; round it", "too_large") from None


def _read_quantity(value: object) -> int:
    if type(value) is int and 0 <= value <= MAX_QUANTITY:
        return value
    number = _read_number(value, "a whole number")
    if number < 0:
        raise refusal("must not be negative")
    if number > MAX_QUANTITY:
        raise refusal("is past the limit of 10^12; count in a larger unit", "too_large")
    if number != number.to_integral_value():
        raise refusal("must be a whole number; count in a smaller unit")
    if isinstance(value, str) and "." in value:
        raise refusal("is ambiguous, as a point may group thousands; write the digits alone")
    return int(number)


_AS_TEXT = PlainSerializer(plain, return_type=str, when_used="json")
_TEXT_SCHEMA = WithJsonSchema({"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"}, mode="serialization")
_INPUT_SCHEMA = WithJsonSchema(
    {"anyOf": [{"type": "string", "pattern": f"^{_NUMBER}$"}, {"type": "number"}]}, mode="validation"
)

Money = Annotated[Decimal, PlainValidator(_read_money), _AS_TEXT, _INPUT_SCHEMA, _TEXT_SCHEMA]
"""A price or factor that a user states, within the limits."""

Amount = Annotated[Decimal, _AS_TEXT, _INPUT_SCHEMA, _TEXT_SCHEMA]
"""Money that clearbid computed, which may be larger and finer than any one price."""

Quantity = Annotated[
    int, PlainValidator(_read_quantity), WithJsonSchema({"type": "integer", "minimum": 0, "maximum": MAX_QUANTITY})
]

Name = Annotated[str, StringConstraints(strict=True, min_length=1, max_length=MAX_NAME_LENGTH)]

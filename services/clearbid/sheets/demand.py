"""The demand sheet: what a round trades."""

from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from clearbid.market.problems import InvalidInput, quoted
from clearbid.market.values import plain
from clearbid.sheets.cells import Number
from clearbid.sheets.choices import Choices, Warn
from clearbid.sheets.currencies import Exchange, convert, currency_of
from clearbid.sheets.marks import marks_of_format, unit_named
from clearbid.sheets.numbers import Numbers, within_decimals
from clearbid.sheets.records import Record
from clearbid.sheets.source import read_records
from clearbid.sheets.vocabulary import DEMAND

_NOT_SET = {"", "-", "n/a", "none", "no limit"}


@dataclass
class Demand:
    """`items` is as in a round file. A price list must agree with the currency and the units, where they are named."""

    items: dict[str, Any]
    currency: str = ""
    units: dict[str, tuple[str, str]] = field(default_factory=dict)


def read_demand(content: bytes, choices: Choices, warn: Warn) -> Demand:
    records = read_records(content, DEMAND, replace(choices, bidder=None), warn)
    demand = Demand({})
    numbers = Numbers(records, choices, warn, demand.units)
    first: dict[str, Record] = {}
    reserves: list[tuple[Record, Decimal, str]] = []
    for record in records:
        if (other := first.setdefault(record.item, record)) is not record:
            raise InvalidInput(f"{other.and_also(record)}: {quoted(record.item)} is listed twice; make it one row")
        numbers.note_unit(record, unit_named(record.text("unit")))
        item: dict[str, object] = {"quantity": numbers.quantity(record, "quantity")}
        demand.items[record.item] = item
        if not record.says("max_share", _NOT_SET):
            item["max_share"] = plain(_share(record, numbers))
        if not record.says("reserve_price", _NOT_SET):
            price, currency = numbers.price(record, "reserve_price")
            reserves.append((record, price, currency_of(record, currency)))
    exchange = Exchange([(currency, record) for record, _, currency in reserves], choices)
    for record, price, currency in reserves:
        if (rate := exchange.rate(currency)) is None:
            raise record.fault("reserve_price", f"is not in {exchange.currency}; give its currency a --rate")
        if not price:
            warn(f"{record.place}: a reserve price of 0 makes untraded units free; for no reserve, clear the cell")
        demand.items[record.item]["reserve_price"] = plain(convert(price, rate))
    units = {item: (unit, f"the demand's {place}") for item, (unit, place) in demand.units.items()}
    return Demand(demand.items, exchange.currency, units)


def _share(record: Record, numbers: Numbers) -> Decimal:
    value, marks = numbers.read(record, "max_share")
    cell = record.cell("max_share")
    if isinstance(cell, Number):
        has_sign = "%" in cell.format
        is_percent = marks_of_format(cell.format).percent if has_sign else marks.percent
    else:
        has_sign, is_percent = "%" in record.text("max_share"), marks.percent
    if is_percent and not has_sign and 0 < value <= 1:
        both = f"{plain(value)}% or {plain(value * 100)}%"
        raise record.fault("max_share", f"could be {both}; write the percent sign in the cell")
    share = value.scaleb(-2) if is_percent else value
    if marks.currency or marks.unit or not 0 <= share <= 1:
        raise record.fault("max_share", "must be a share from 0 to 1; write 30% or 0.3")
    return within_decimals(share)

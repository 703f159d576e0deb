"""A price list, with a row for each break, into bids."""

from collections import Counter, defaultdict
from typing import Any

from clearbid.market.problems import InvalidInput, quoted
from clearbid.market.values import ZERO, plain
from clearbid.sheets.cells import Unreadable
from clearbid.sheets.choices import Choices, Warn, some
from clearbid.sheets.currencies import Exchange, convert, currency_of
from clearbid.sheets.curves import NO_END, Break, curve_of
from clearbid.sheets.demand import Demand
from clearbid.sheets.headers import column_option
from clearbid.sheets.marks import unit_named
from clearbid.sheets.names import match_items, unify_bidders
from clearbid.sheets.numbers import Numbers
from clearbid.sheets.numerals import split_range
from clearbid.sheets.records import Record
from clearbid.sheets.source import read_records
from clearbid.sheets.tables import Table
from clearbid.sheets.vocabulary import BARE_QUANTITY, IGNORE, PRICE_LIST

_NONE = {"", "-", "n/a", "none"}
_UNLIMITED = {"", "unlimited", "no limit", "∞", "inf", "infinity", "unbegrenzt"}
_OPEN_END = _NONE | _UNLIMITED | {"+", "and up", "and above", "and over", "or more", "max"}
_SOLD_OUT = {"out of stock", "sold out", "no stock"}


def read_price_list(content: bytes, choices: Choices, warn: Warn, demand: Demand | None = None) -> list[dict[str, Any]]:
    """Bids as in a round file. With a demand, only its items are read."""
    records = read_records(content, PRICE_LIST, choices, warn)
    numbers = Numbers(records, choices, warn, dict(demand.units) if demand else {})
    _check_breaks_are_breaks(records)
    unify_bidders(records, choices, warn)
    curves: dict[str, dict[str, list[dict[str, Any]]]] = {record.bidder: {} for record in records}
    records = match_items(records, demand.items if demand else None, choices, warn)
    breaks = [_read_break(record, position, numbers) for position, record in enumerate(records)]
    by_curve = defaultdict(list)
    for each in _in_one_currency(breaks, choices, warn, demand.currency if demand else ""):
        by_curve[each.record.bidder, each.record.item].append(each)
    for (bidder, item), rows in sorted(by_curve.items()):
        if curve := curve_of(rows, choices):
            curves[bidder][item] = [_segment(each) for each in curve]
    if free := [each.record.place for each in breaks if each.unit_price <= 0 and each.fixed_price <= 0]:
        warn(f"a price of 0 or less counts as an offer: {some(free)}")
    if idle := [quoted(bidder) for bidder, offered in curves.items() if not offered]:
        warn(f"no bid is made for {some(idle)}: every row was left out, or has too little stock")
    return [{"bidder_id": bidder, "curves": offered} for bidder, offered in sorted(curves.items()) if offered]


def _read_break(record: Record, position: int, numbers: Numbers) -> Break:
    def optional(role: str, absent: set[str]) -> int | None:
        return None if record.says(role, absent) else numbers.quantity(record, role)

    numbers.note_unit(record, unit_named(record.text("unit")))
    end = optional("max_quantity", _OPEN_END)
    if ends := _range_in(record):
        start = numbers.quantity(record, "min_quantity", ends[0])
        if ends[1]:
            stated, end = end, numbers.quantity(record, "min_quantity", ends[1])
            if stated not in (None, end):
                cure = f"if it is the stock, give {column_option('stock', record.table.columns['max_quantity'].label)}"
                raise record.fault("max_quantity", f"differs from the end of the row's range; clear it, or {cure}")
    else:
        start = optional("min_quantity", _NONE) or 1
    has_fixed_price = not record.says("fixed_price", _NONE)
    fixed_price, fixed_currency = numbers.price(record, "fixed_price") if has_fixed_price else (ZERO, "")
    if record.cell("unit_price") is not None:
        unit_price, currency = numbers.price(record, "unit_price")
    elif start == end:
        unit_price, currency = ZERO, ""
    else:
        raise record.fault("unit_price", "is empty; give it, or write 0 if the fixed price pays for any quantity")
    return Break(
        record,
        position,
        max(1, start),
        NO_END if end is None else end,
        unit_price,
        fixed_price,
        stock=0 if record.says("stock", _SOLD_OUT) else optional("stock", _UNLIMITED),
        min_order=optional("min_order", _NONE),
        sku="" if isinstance(record.cell("sku"), Unreadable) else record.text("sku"),
        currency=currency_of(record, currency, fixed_currency if fixed_price else ""),
    )


def _range_in(record: Record) -> tuple[str, str] | None:
    cell = record.cell("min_quantity")
    return split_range(cell) if isinstance(cell, str) and not cell.isdecimal() else None


def _check_breaks_are_breaks(records: list[Record]) -> None:
    """A column called Quantity may as well be what is on offer, and one with an unknown name may hold the breaks."""
    by_table: dict[Table, list[Record]] = defaultdict(list)
    for record in records:
        by_table[record.table].append(record)
    for table, rows in by_table.items():
        column = table.columns.get("min_quantity")
        if column is None:
            if unread := table.unread_numbers():
                naming, ignoring = (column_option(role, unread[0]) for role in ("min_quantity", IGNORE))
                cure = f"name it, as in {naming}, or if there is none, give {ignoring}"
                raise InvalidInput(f"{table.place(table.header)}: no column for min_quantity; {cure}")
        elif column.rank == PRICE_LIST.ranks["min_quantity"].index(BARE_QUANTITY) and not _shows_breaks(table, rows):
            options = (column_option(role, column.label) for role in ("min_quantity", "stock"))
            problem = f"{quoted(column.label)} could be the least or the most that can be had"
            raise InvalidInput(f"{table.place(table.header)}: {problem}; give {' or '.join(options)}")


def _shows_breaks(table: Table, records: list[Record]) -> bool:
    if "stock" in table.columns or "max_quantity" in table.columns or any(map(_range_in, records)):
        return True
    sizes = Counter((record.bidder, record.item) for record in records)
    laddered = (record for record in records if sizes[record.bidder, record.item] > 1)
    return any(record.text("min_quantity") in ("0", "1") for record in laddered)


def _in_one_currency(breaks: list[Break], choices: Choices, warn: Warn, demanded: str) -> list[Break]:
    exchange = Exchange([(each.currency, each.record) for each in breaks], choices, demanded)
    rates = {currency: exchange.rate(currency) for currency in {each.currency for each in breaks}}
    kept = [
        each._replace(unit_price=convert(each.unit_price, rate), fixed_price=convert(each.fixed_price, rate))
        for each in breaks
        if (rate := rates[each.currency]) is not None
    ]
    dropped = " and ".join(sorted(currency for currency, rate in rates.items() if currency and rate is None))
    if not kept:
        raise InvalidInput(f"has no price in {exchange.currency}, only in {dropped}; change --currency, or add --rate")
    if choices.rate and not any(rates.keys()):
        warn(f"names no currency, so its prices are taken as {exchange.currency} and no --rate applies to them")
    if dropped:
        warn(f"left out, as in {dropped} with no --rate: {len(breaks) - len(kept):,} of {len(breaks):,} rows")
    return kept


def _segment(each: Break) -> dict[str, Any]:
    end = {} if each.end == NO_END else {"end": each.end}
    fixed = {"fixed_price": plain(each.fixed_price)} if each.fixed_price else {}
    return {"start": each.start, **end, "unit_price": plain(each.unit_price), **fixed}

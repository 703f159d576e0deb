"""The numbers of one file, under the decimal mark that its own cells show."""

import re
from collections.abc import Sequence
from decimal import Context, Decimal, Inexact

from clearbid.market.limits import MAX_DECIMALS, MAX_PRICE, MAX_QUANTITY
from clearbid.market.problems import quoted
from clearbid.market.values import EXACT, ZERO, plain
from clearbid.sheets.cells import Cell, Number, Unreadable
from clearbid.sheets.choices import Choices, DecimalMark, Warn
from clearbid.sheets.headers import column_option
from clearbid.sheets.marks import Marks, marks_of_format, one_currency, read_marks, unit_named, words_of
from clearbid.sheets.numerals import Numeral, read_numeral
from clearbid.sheets.records import Record
from clearbid.sheets.vocabulary import IGNORE

QUANTITIES = ("min_quantity", "max_quantity", "min_order", "stock", "quantity")
PRICES = ("unit_price", "fixed_price", "reserve_price")

_ROUNDING = Context(prec=EXACT.prec)
_SHOWN_DECIMALS = re.compile(r"[0#](?:\.([0#?]+))?(?![0#,.])")


def within_decimals(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal(f"1e-{MAX_DECIMALS}"), context=_ROUNDING)


class Numbers:
    """Also notes the unit that each item is counted in: kilograms against tonnes would be a wrong award."""

    def __init__(
        self, records: Sequence[Record], choices: Choices, warn: Warn, units: dict[str, tuple[str, str]]
    ) -> None:
        self._chosen, self._warn, self._units = choices.decimal, warn, units
        self._warned: set[str] = set()
        self._evidence: dict[DecimalMark, Record] = {}
        for record in records:
            for role in (*QUANTITIES, *PRICES, "max_share"):
                cell = record.cell(role)
                if isinstance(cell, str) and (numeral := read_numeral(cell)) and len(numeral.readings) == 1:
                    self._evidence.setdefault(next(iter(numeral.readings)), record)
        if len(self._evidence) > 1:
            point, comma = self._evidence["point"], self._evidence["comma"]
            warn(f"{point.place} has a decimal point and {comma.place} a decimal comma; each is read as written")

    def quantity(self, record: Record, role: str, part: str | None = None) -> int:
        """The cell, or one end of the range in it."""
        value, marks = self.read(record, role, part)
        if marks.currency or marks.percent or marks.per > 1:
            raise record.fault(role, "holds money or a ratio; give a number of units")
        if not 0 <= value <= MAX_QUANTITY:
            raise record.fault(role, "must lie between 0 and 10^12")
        if value != value.to_integral_value():
            raise record.fault(role, f"{plain(value)} is not a whole number; round it, or count in a smaller unit")
        self.note_unit(record, marks.unit)
        return int(value)

    def price(self, record: Record, role: str) -> tuple[Decimal, str]:
        """The amount for one unit, and its currency if the cell or its header names one."""
        value, marks = self.read(record, role)
        cell = record.cell(role)
        if marks.percent or (isinstance(cell, Number) and "%" in cell.format):
            raise record.fault(role, "holds a percentage; give an amount of money")
        if value.copy_abs() > MAX_PRICE:
            raise record.fault(role, "is past the limit of 10^15; quote it in a larger unit")
        if isinstance(cell, Number):
            value = within_decimals(value)
            self._mention_rounding(record, cell)
        if role != "fixed_price":
            self.note_unit(record, marks.unit)
            per = marks.per if marks.per > 1 else self._price_per(record)
            try:
                value = EXACT.divide(value, per)
            except Inexact:
                raise record.fault(role, f"has no exact price for one of its {per} units; give that price") from None
        if value != within_decimals(value):
            raise record.fault(role, f"is past the limit of {MAX_DECIMALS} decimals; round it")
        return value, marks.currency

    def read(self, record: Record, role: str, part: str | None = None) -> tuple[Decimal, Marks]:
        """The value, and the cell's marks over those of its header."""
        cell: Cell = part or record.cell(role) or ""
        if isinstance(cell, Unreadable):
            raise record.fault(role, cell.problem)
        if isinstance(cell, Number) and cell.value.is_finite():
            value, own = cell.value, marks_of_format(cell.format)
        elif isinstance(cell, str) and (numeral := read_numeral(cell)):
            value, own = self._value(record, role, cell, numeral), numeral.marks
        else:
            cure = "write the number alone"
            if role not in ("unit_price", "quantity"):
                cure += f", clear the cell, or give {column_option(IGNORE, record.table.columns[role].label)}"
            raise record.fault(role, f"{quoted(record.text(role))} is not a number; {cure}")
        header = record.table.columns[role].marks
        currency = one_currency(header.currency, own.currency)
        if currency is None:
            currency = own.currency
        per = own.per if own.per > 1 else header.per
        return value, Marks(currency, own.unit or header.unit, per, own.percent or header.percent)

    def note_unit(self, record: Record, unit: str) -> None:
        if unit:
            known, place = self._units.setdefault(record.item, (unit, record.place))
            if known != unit:
                problem = f"{quoted(record.item)} is counted in {quoted(unit)} here and in {quoted(known)} in {place}"
                cure = "convert to one unit, or if they are the same, spell them alike"
                raise record.fault("item", f"{problem}; {cure}")

    def _price_per(self, record: Record) -> int:
        if not (text := record.text("price_per")):
            return 1
        marks = read_marks(["per", *words_of(text)])
        if marks is None:
            if re.search(r"\d", text) or len(text) == 1:
                raise record.fault("price_per", f"{quoted(text)} is unclear; give the number of units that are priced")
            marks = Marks(unit=unit_named(text))
        self.note_unit(record, marks.unit)
        return marks.per

    def _value(self, record: Record, role: str, text: str, numeral: Numeral) -> Decimal:
        readings = numeral.readings
        if len(values := set(readings.values())) == 1:
            return values.pop()
        shown = next(iter(self._evidence)) if len(self._evidence) == 1 else None
        if shown and self._chosen not in (None, shown):
            problem = f"{self._evidence[shown].place} has a decimal {shown}, against --decimal {self._chosen}"
            raise record.fault(role, f"{quoted(text)} is ambiguous, as {problem}; drop the option, or correct that row")
        if mark := self._chosen or shown:
            return readings[mark]
        small, large = sorted(values, key=abs)
        if not self._evidence:
            # Between commas, 1.234 is how programs write a price, and "1,000" is how people write a quantity.
            if record.table.sheet.delimiter == "," and readings["point"] == (large if role in QUANTITIES else small):
                return readings["point"]
            if role in QUANTITIES and small % 1 != ZERO:
                self._warn_once("whole", f"{record.place}: {quoted(text)} is read as {large}, as quantities are whole")
                return large
        both = " or ".join(f"{plain(value)} (--decimal {mark})" for mark, value in readings.items())
        raise record.fault(role, f"{quoted(text)} could be {both}, and the file does not show which; give that option")

    def _mention_rounding(self, record: Record, cell: Number) -> None:
        shown = _SHOWN_DECIMALS.search(cell.format)
        if shown and len(plain(cell.value).partition(".")[2]) > len(shown[1] or ""):
            message = f"{record.place} shows a price rounded; here and elsewhere the stored one counts"
            self._warn_once("rounded", f"{message}, {plain(cell.value)}")

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self._warn(message)

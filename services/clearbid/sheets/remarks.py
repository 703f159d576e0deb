"""What titles, notes and unread columns say about the numbers: a currency counts, and a change of scale is refused."""

import re
from collections.abc import Iterator

from clearbid.market.problems import InvalidInput, quoted
from clearbid.sheets.cells import Number, Row, fold
from clearbid.sheets.choices import Warn
from clearbid.sheets.headers import column_option
from clearbid.sheets.marks import one_currency, read_marks, words_of
from clearbid.sheets.tables import Table, is_number
from clearbid.sheets.vocabulary import IGNORE

_LONGEST_REMARK = 500
_MONEY = r"\b(?:prices?|priced|pricing|costs?|rates?|quote[sd]|amounts?|values|figures|\w*preise?|prix|precios?)\b"
_SIGN = r"(?:\b[A-Z]{3}\b|\b(?i:euros?|dollars)\b|(?:\b[A-Z]{1,2})?[$€£¥₹])"
_ABOUT_MONEY = re.compile(rf"{_MONEY}|[$€£]|\b(?:eur|usd|gbp|chf)\b|^\W*(?:per|pro|je|par|por)\b")
_PER = re.compile(
    r"(?:\b(?:per|pro|je|par|por|price unit|preiseinheit)\b[: ]*|(?<![\d ]) ?/ ?)"
    r"(10+(?:[,.' ]000)*|1(?:[,.' ]000)+|hundred|thousand|dozen)(?![\w-]|[.,/]\d|\.? \w+ 20\d\d\b)"
)
_NUMBER_WORDS = {"hundred": "100", "thousand": "1000", "dozen": "12"}
_SCALE = re.compile(
    r"\b(?:in|en) (?:(?:us |euro ?)?cents?|centimes|pence|thousands?|millions?|tausend|tsd|milliers|[kt](?:eur|usd))\b"
    r"|\bin '?000|['(]000'?s?\)|'000s\b"
)
_STATED_CURRENCY = re.compile(
    rf"(?:(?i:{_MONEY}[\w ]{{0,30}}?\b(?:in|en)|{_MONEY}|\bprice ?list|(?:^|\()in"
    r"|\b(?:currency|währung|devise|moneda))[:, (]*|\()"
    rf"(?:US )?({_SIGN})(?! ?(?!20\d\d\b)\d)"
)
_VOID = {"withdrawn", "cancelled", "canceled", "expired", "rejected", "disqualified", "superseded", "void"}


def heed_remarks(tables: list[Table], price: str, warn: Warn) -> None:
    """`price` is the role of the column that holds money for each unit."""
    for sheet in {id(table.sheet): table.sheet for table in tables}.values():
        own = [table for table in tables if table.sheet is sheet]
        captions = list(_captions(own))
        for table in own:
            _check_unread_cells(table, price)
            _check_unit(table)
        for row, text in captions:
            _check_scale(own, row, text, price)
        unnamed = [table for table in own if price in table.columns and not _names_currency(table, price)]
        if unnamed and (currency := _stated_currency(unnamed[0], captions, warn)):
            for table in unnamed:
                column = table.columns[price]
                table.columns[price] = column._replace(marks=column.marks._replace(currency=currency))


def _captions(tables: list[Table]) -> Iterator[tuple[Row, str]]:
    """One sheet's rows above its first header, and those further down that hold no number."""
    first = tables[0]
    titles = [row for row in first.sheet.rows if row.number < first.header.number]
    notes = [row for table in tables for row in table.rows if not any(map(is_number, reversed(row.cells.values())))]
    for row in titles + notes:
        cells = (cell.value if isinstance(cell, Number) else cell for cell in row.cells.values())
        yield row, " ".join(str(cell) for cell in cells if not isinstance(cell, tuple))[:_LONGEST_REMARK]


def _names_currency(table: Table, price: str) -> bool:
    return "currency" in table.columns or bool(table.columns[price].marks.currency)


def _stated_currency(table: Table, captions: list[tuple[Row, str]], warn: Warn) -> str:
    currency, place = "", ""
    for row, text in captions:
        for named in filter(None, map(_currency, _STATED_CURRENCY.findall(text))):
            if (agreed := one_currency(currency, named)) is None:
                problem = f"{place} names {currency} and {table.place(row)} names {named}"
                raise InvalidInput(f"{problem}; add a Currency column that says which rows are in which")
            currency, place = agreed, place or table.place(row)
    if currency:
        warn(f"prices with no currency of their own are read as {currency}, which {place} names")
    return currency


def _currency(text: str) -> str:
    marks = read_marks(words_of(text)) if re.fullmatch(_SIGN, text) else None
    return marks.currency if marks else ""


def _unheeded_per(table: Table, text: str, price: str) -> int | None:
    """The 100 of "prices per 100", unless the table says so itself."""
    if price not in table.columns or "price_per" in table.columns:
        return None
    if not (found := _PER.search(text)) or not _ABOUT_MONEY.search(text):
        return None
    per = int(re.sub(r"\D", "", _NUMBER_WORDS.get(found[1], found[1])))
    return None if per == table.columns[price].marks.per else per


def _check_scale(tables: list[Table], row: Row, text: str, price: str) -> None:
    said, folded = f"{tables[0].place(row)} says {quoted(text)}", fold(text)
    if _SCALE.search(folded):
        raise InvalidInput(f"{said}; write the numbers in plain units and money, and delete that remark")
    for table in tables:
        if per := _unheeded_per(table, folded, price):
            cure = f'if that holds for every row, head the column "Price per {per}", and if not, delete that remark'
            raise InvalidInput(f"{said}; {cure}")


def _check_unread_cells(table: Table, price: str) -> None:
    known = {column.position for columns in table.candidates.values() for column in columns}
    texts: dict[int, dict[str, Row]] = {}
    for row in table.rows:
        for position, cell in row.cells.items():
            if position not in known and isinstance(cell, str) and not known.isdisjoint(row.cells):
                texts.setdefault(position, {}).setdefault(cell[:_LONGEST_REMARK], row)
    for position, rows in texts.items():
        label = table.header.cells.get(position)
        otherwise = f"or give {column_option(IGNORE, label)}" if isinstance(label, str) else "or clear the cell"
        is_mixed = "currency" not in table.columns and all(map(_currency, rows)) and len({*map(_currency, rows)}) > 1
        for text, row in rows.items():
            if is_mixed:
                cure = 'head that column "Currency"'
            elif (folded := fold(text)) in _VOID:
                cure = "delete the row"
            elif per := _unheeded_per(table, folded, price):
                cure = f'put {per} in a column headed "Price per"' if price == "unit_price" else "price one unit"
            else:
                continue
            raise InvalidInput(
                f"{table.place(row)} says {quoted(text)} in a column that is not read; {cure}, {otherwise}"
            )


def _check_unit(table: Table) -> None:
    """A unit of "100 pcs" may be that of the price alone, or of the quantities too."""
    unit, price = table.columns.get("unit"), table.columns.get("unit_price")
    if not unit or not price or unit.is_chosen or price.marks.per > 1 or "price_per" in table.columns:
        return
    for row in table.rows:
        cell = row.cells.get(unit.position)
        text = str(cell.value) if isinstance(cell, Number) else cell
        if isinstance(text, str) and re.match(r"(?:per |/ ?)?1[,.' ]?00+(?!\d)", text, re.IGNORECASE):
            priced, counted = (column_option(role, unit.label) for role in ("price_per", "unit"))
            cure = f"give {priced} if only the price is for that many, or {counted} if quantities count in it too"
            raise InvalidInput(f"{table.place(row)} has the unit {quoted(text)}; {cure}")

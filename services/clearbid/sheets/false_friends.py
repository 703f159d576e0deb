"""Columns whose cells belie their header."""

from clearbid.market.problems import InvalidInput, quoted
from clearbid.sheets.cells import Cell, Number, Row
from clearbid.sheets.headers import Column, HeaderReader, column_option
from clearbid.sheets.numerals import read_numeral, split_range


def true_candidates(header: Row, rows: list[Row], reader: HeaderReader) -> dict[str, list[Column]]:
    """The header's candidates, less a From or To of places or dates. Refuses an Item that may just number the rows."""

    def cells(column: Column) -> list[Cell]:
        return [row.cells[column.position] for row in rows if column.position in row.cells]

    def without(columns: list[Column]) -> Row:
        positions = {column.position for column in columns}
        return header._replace(cells={at: cell for at, cell in header.cells.items() if at not in positions})

    found = reader.candidates(header)
    vague = [column for role in ("min_quantity", "max_quantity") for column in found.get(role, ()) if column.rank > 0]
    false = [column for column in vague if (filled := cells(column)) and not any(map(_is_quantity, filled))]
    item = found["item"][0]
    if not item.is_chosen and _counts_up(cells(item)):
        for rival in reader.candidates(without([item])).get("item", ()):
            if len(set(cells(rival))) < len(cells(rival)):
                cure = " or ".join(column_option("item", column.label) for column in (rival, item))
                raise InvalidInput(f"{quoted(item.label)} may only number the rows; give {cure}")
    return reader.candidates(without(false))


def _is_quantity(cell: Cell) -> bool:
    if isinstance(cell, str):
        return all(read_numeral(part) for part in split_range(cell) or [cell] if part)
    return isinstance(cell, Number)


def _counts_up(cells: list[Cell]) -> bool:
    shown = (str(cell.value) if isinstance(cell, Number) else cell for cell in cells)
    return all(cell == str(number) for number, cell in enumerate(shown, 1))

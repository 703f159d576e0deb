"""Excel workbooks into rows.

This drives openpyxl's parsers itself. Its `load_workbook` either holds every empty cell in memory, or drops hidden
rows, merged cells, and the difference between an empty cell and a formula that was never calculated.
"""

import io
import warnings
from bisect import bisect_left
from decimal import Decimal
from typing import Any, cast
from xml.etree.ElementTree import Element

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from clearbid.market.problems import InvalidInput
from clearbid.sheets.archive import Archive
from clearbid.sheets.cells import EXCEL_DIGITS, Allowance, Cell, Number, Row, Sheet, Unreadable, tidy

_MERGE_TAG = f"{{{SHEET_MAIN_NS}}}mergeCell"
_UNCALCULATED = Unreadable("is a formula with no saved value; open the workbook in a spreadsheet program and save it")
_DATE = Unreadable("holds a date, as Excel makes of 1-9 or 1.5; format the cell as text or a number and type it again")
_STRUCK = Unreadable("is struck out; delete the row if it no longer holds, or take the line off the text")
_TRUTH = Unreadable("holds TRUE or FALSE; put the value in its place")


def read_workbook(content: bytes) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"), Archive(io.BytesIO(content)) as archive:
            return _Workbook(content, archive).sheets()
    except InvalidInput:
        raise
    except Exception as error:  # openpyxl meets a damaged file with whatever error its code runs into.
        raise InvalidInput("is damaged, or is not an .xlsx workbook; save it again as .xlsx or CSV") from error


class _Workbook:
    def __init__(self, content: bytes, archive: Archive) -> None:
        self._archive, self._allowance = archive, Allowance()
        self._reader = cast(Any, ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False))
        self._reader.archive = archive
        self._reader.read_manifest()
        self._reader.read_workbook()
        book: Any = self._reader.wb
        apply_stylesheet(archive, book)
        # Libraries that cannot calculate save 0 for each formula, and ask for a calculation on opening.
        self._has_placeholders = b'fullCalcOnLoad="1"' in archive.read(self._reader.parser.workbook_part_name)
        self._date_styles = book._date_formats
        formats = {**BUILTIN_FORMATS, **dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))}
        self._formats = {index: formats.get(style.numFmtId, "") for index, style in enumerate(book._cell_styles)}
        struck_fonts = {index for index, font in enumerate(book._fonts) if font.strike}
        self._struck = {index for index, style in enumerate(book._cell_styles) if style.fontId in struck_fonts}
        self._strings: list[str] = []
        if part := self._reader.package.find(SHARED_STRINGS):
            for element in archive.elements(part.PartName[1:], depth=1):
                self._allowance.spend(0, 1)
                self._strings.append(_text(cast(Any, Text).from_tree(element).content))

    def sheets(self) -> list[Sheet]:
        return [
            Sheet(self._rows(link.target), tidy(sheet.name), hidden=sheet.state not in ("visible", None))
            for sheet, link in self._reader.parser.find_sheets()
            if link.Type.endswith("/worksheet")
        ]

    def _rows(self, part: str) -> list[Row]:
        parser: Any = WorkSheetParser(part, self._strings, data_only=True, date_formats=self._date_styles)
        rows: list[Row] = []
        for element in self._archive.elements(part, depth=2):
            if element.tag == _MERGE_TAG:
                self._fill_down(rows, element.attrib["ref"])
            elif element.tag == ROW_TAG and (any(map(len, element)) or "r" not in element.attrib):
                number, parsed = parser.parse_row(element)
                parser.row_dimensions.clear()
                read = (
                    (cell["column"] - 1, self._cell(cell, node)) for cell, node in zip(parsed, element, strict=True)
                )
                if cells := {column: cell for column, cell in read if cell != ""}:
                    self._allowance.spend(1, len(cells))
                    rows.append(Row(number, cells, hidden=element.get("hidden") in ("1", "true")))
        return rows

    def _cell(self, parsed: dict[str, Any], node: Element) -> Cell:
        value, kind = parsed["value"], parsed["data_type"]
        if value is None or (value == 0 and self._has_placeholders and node.find(FORMULA_TAG) is not None):
            return _UNCALCULATED if kind != "str" and node.find(FORMULA_TAG) is not None else ""
        if parsed["style_id"] in self._struck and value != "":
            return _STRUCK
        if kind == "n":
            number = Decimal(value if isinstance(value, int) else f"{value:.{EXCEL_DIGITS}g}")
            return Number(number, self._formats.get(parsed["style_id"], ""))
        if kind == "e":
            return Unreadable(f"holds the error {value[:20]}; put the value in its place")
        if kind == "s":
            return str(value) if node.get("t") == "s" else _text(value)
        return _DATE if kind == "d" else _TRUTH

    def _fill_down(self, rows: list[Row], reference: str) -> None:
        """A merged cell's value holds for each of its rows."""
        left, top, _, bottom = (bound or 0 for bound in range_boundaries(reference))
        first, last = (bisect_left(rows, number, key=lambda row: row.number) for number in (top, bottom + 1))
        if first < last and rows[first].number == top and (cell := rows[first].cells.get(left - 1)):
            self._allowance.spend(0, last - first)
            for row in rows[first:last]:
                row.cells[left - 1] = cell


def _text(stored: str) -> str:
    # An escape may stand for half of a surrogate pair.
    return tidy(unescape(stored).encode("utf-16", "surrogatepass").decode("utf-16", "replace"))

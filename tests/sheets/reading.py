"""Reads sheets as the commands do, into forms that are short to assert."""

import io

from openpyxl import Workbook

from clearbid.sheets.choices import Choices
from clearbid.sheets.demand import read_demand
from clearbid.sheets.price_list import read_price_list

HEADER = "supplier,item,min_qty,unit_price"


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def curves(content, demand=None, warnings=None, **choices):
    """{(bidder, item): "1-99 @10, 100- @9+30"}"""
    warn = (warnings if warnings is not None else []).append
    wanted = demand and read_demand(as_bytes(demand), Choices(**choices | {"sheet": ()}), warn)
    bids = read_price_list(as_bytes(content), Choices(**choices), warn, wanted)
    return {
        (bid["bidder_id"], item): ", ".join(map(_shown, curve)) for bid in bids for item, curve in bid["curves"].items()
    }


def curve(content, **options):
    (only,) = curves(content, **options).values()
    return only


def items(content, **choices):
    return read_demand(as_bytes(content), Choices(**choices), lambda warning: None).items


def workbook(*rows, change=None, **further_sheets):
    """A cell may be a pair of its value and its number format."""
    book = Workbook()
    book.active.title = "Prices"
    for title, lines in {"Prices": rows, **further_sheets}.items():
        sheet = book[title] if title in book else book.create_sheet(title)
        for row, line in enumerate(lines, 1):
            for column, cell in enumerate(line, 1):
                value, number_format = cell if isinstance(cell, tuple) else (cell, None)
                written = sheet.cell(row, column, value)
                if number_format:
                    written.number_format = number_format
    if change:
        change(book.active)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _shown(segment):
    fixed = f"+{segment['fixed_price']}" if "fixed_price" in segment else ""
    return f"{segment['start']}-{segment.get('end', '')} @{segment['unit_price']}{fixed}"

"""Tells a spreadsheet from JSON, by content first: standard input has no name, and exports are often misnamed."""

from pathlib import PurePath

from clearbid.market.problems import InvalidInput

_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    b"<?xml": "XML",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}
_MARKS_AND_SPACES = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


def is_workbook(content: bytes) -> bool:
    """Refuses the formats that would otherwise be taken for text."""
    kind = next((kind for start, kind in _OTHER_FORMATS.items() if content.startswith(start)), None)
    if content.startswith(_ZIP) and b"opendocument.spreadsheet" in content[:200]:
        kind = "an .ods workbook"
    if kind:
        raise InvalidInput(f"is {kind}, which is not read; save it as .xlsx with no password, or as CSV")
    return content.startswith(_ZIP)


def is_spreadsheet(name: str, content: bytes) -> bool:
    suffix = PurePath(name).suffix.lower()
    if is_workbook(content) or suffix in (".csv", ".tsv", ".xlsx"):
        return True
    return suffix not in (".json", ".jsonl") and content[:4096].lstrip(_MARKS_AND_SPACES)[:1] not in (b"{", b"[", b"")

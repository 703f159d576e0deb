"""Writes a Java properties file."""

from collections.abc import Mapping
from pathlib import Path


def write_properties(properties: Mapping[str, str], path: Path) -> Path:
    path.write_text("".join(f"{name}={_escaped(value)}\n" for name, value in properties.items()), encoding="ascii")
    return path


def _escaped(value: str) -> str:
    """Java reads a properties file as Latin-1, with escapes of UTF-16 code units."""
    return "".join(
        character
        if " " <= character <= "~" and character != "\\"
        else "\\u" + character.encode("utf-16-be").hex(" ", 2).replace(" ", "\\u")
        for character in value
    )

"""Users' text on a terminal: shown in full, and never obeyed."""

import sys
from collections.abc import Sequence


def printable(text: str) -> str:
    """Spells out line breaks, terminal escapes and invisible characters."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def table(header: Sequence[str], rows: Sequence[Sequence[object]], text_columns: int) -> str:
    """Columns after the first `text_columns` hold numbers. Nothing is cut or wrapped: half a price would mislead."""
    from rich.cells import cell_len

    lines = [list(header), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column < text_columns else padding + cell

    return "\n".join("  ".join(padded(*cell) for cell in enumerate(line)).rstrip() for line in lines)

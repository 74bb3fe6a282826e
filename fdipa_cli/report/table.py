"""A table that fits the terminal where it can and never cuts a number."""

import math
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import click
from rich.cells import cell_len, chop_cells

from fdipa_cli.formats.text import printable
from fdipa_cli.report import console

#: Text is not folded into a column narrower than this; the longest word of a status has ten letters.
_NARROWEST = 10
_ASCII = str.maketrans({"⁰": "0", "–": "-", "…": "...", "─": "-"})


class Column(NamedTuple):
    """A heading, which wraps at its spaces. Numbers align right and stay whole; text aligns left and may fold."""

    heading: str
    text: bool = False


class Styled(NamedTuple):
    """A cell that is "bold" or "dim", or has a colour such as "green"."""

    text: str
    style: str = ""


Cell = str | Styled


def number(value: float | None, spec: str = ".10g") -> str:
    """A cell for a number that may be missing."""
    return "" if value is None or not math.isfinite(value) else format(value + 0, spec)


def seconds(value: float) -> str:
    """A time with about three digits and no exponent."""
    return f"{value:.{3 if value < 1 else 2 if value < 10 else 1 if value < 100 else 0}f}"


def print_table(columns: Sequence[Column], rows: Sequence[Sequence[Cell]], notes: Sequence[str] = ()) -> None:
    """Print a table and its footnotes. Every cell is plain text, never markup.

    On a narrow terminal the gaps shrink, then text folds; if that is not enough, the lines run over.
    """
    cells = [[_styled(cell) for cell in row] for row in rows]
    headings = [_encodable(column.heading) for column in columns]
    widths = [
        max(map(cell_len, ["-", *heading.split(), *(row[k].text for row in cells)]))
        for k, heading in enumerate(headings)
    ]
    gap = _fit(widths, [k for k, column in enumerate(columns) if column.text])
    head = _lines([Styled(heading, "bold") for heading in headings], columns, widths, head=True)
    rule = _encodable("─") * (sum(widths) + gap * (len(widths) - 1))
    body = (line for row in cells for line in _lines(row, columns, widths, head=False))
    console.out("\n".join((" " * gap).join(line).rstrip() for line in (*head, [rule], *body)))
    for text in notes:
        print_paragraph(text)


def print_paragraph(text: str) -> None:
    """Print text, wrapped at spaces if standard output is a terminal."""
    text, width = _encodable(printable(text)), console.terminal_width(sys.stdout)
    if width is not None:
        text = textwrap.fill(text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    console.out(text)


def print_lines(lines: Iterable[str], *, dim: bool = False) -> None:
    """Print lines as they are laid out."""
    for line in map(_encodable, lines):
        console.out(_painted(line, "dim" if dim else ""))


def _lines(row: Sequence[Styled], columns: Sequence[Column], widths: Sequence[int], *, head: bool) -> list[list[str]]:
    """The padded cells on each line of a row. A heading that is shorter than the others stands low."""
    folded = [_fold(cell.text, width) for cell, width in zip(row, widths, strict=True)]
    height = max(map(len, folded))
    lines: list[list[str]] = [[] for _ in range(height)]
    for cell, pieces, column, width in zip(row, folded, columns, widths, strict=True):
        blanks = [""] * (height - len(pieces))
        for line, piece in zip(lines, blanks + pieces if head else pieces + blanks, strict=True):
            padding, text = " " * (width - cell_len(piece)), _painted(piece, cell.style)
            line.append(text + padding if column.text else padding + text)
    return lines


def _painted(text: str, style: str) -> str:
    if not (text and style and console.has_colour(sys.stdout)):
        return text
    if style in ("bold", "dim"):
        return click.style(text, bold=style == "bold" or None, dim=style == "dim" or None)
    return click.style(text, fg=style)


def _styled(cell: Cell) -> Styled:
    cell = Styled(cell) if isinstance(cell, str) else cell
    return Styled(_encodable(printable(cell.text)), cell.style)


def _encodable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", "utf-8")
    if text.isascii() or encoding.lower().startswith("utf"):
        return text
    return text.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)


def _fit(widths: list[int], foldable: list[int]) -> int:
    """Narrow the `foldable` columns, widest first, until the table fits. Return the gap between columns."""
    room = console.terminal_width(sys.stdout)
    if room is None or sum(widths) + 2 * (len(widths) - 1) <= room:
        return 2
    while foldable and sum(widths) + len(widths) - 1 > room:
        widest = max(foldable, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= 1
    return 1


def _fold(text: str, width: int) -> list[str]:
    """Break text into lines, after a space, underscore or hyphen where there is one."""
    if cell_len(text) <= width:
        return [text]
    lines = [""]
    for word in re.split(r"(?<=[ _-])", text):
        if lines[-1] and cell_len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [piece for line in lines for piece in chop_cells(line.rstrip(), width)]

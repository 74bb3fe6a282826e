"""Reads SDPA sparse files. Nothing is allocated by the sizes that a header declares."""

import re

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.formats.records import Table, conflict, repeats
from fdipa_cli.formats.scan import quoted
from fdipa_cli.formats.sdpa_scanner import SdpaScanner
from fdipa_cli.formats.source import MAX_LINE
from fdipa_cli.formats.text import counted
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.model import SemidefiniteProgram

#: The two triangles of a computed symmetric matrix may differ by rounding; more than this is a contradiction.
_SAME_VALUE = 1e-12
#: Past this a double no longer holds every whole number.
_MAX_COUNT = 2**53
_ENTRY_FIELDS = 5
#: SCIP-SDP's sections hide in comments: a title, then indices on the same or the following lines.
_MARKS = rb"""[*"#%][*"#%:= \t]*+"""
_INDICES = rb"""(?:\d[\d,;* \t]*+)"""
_EXTENSION = (
    rb"(?im)" + _MARKS + rb"(?:(INT(?:EGER)?S?|BINARY|BINARIES)|RANK[-_ ]?(?:1|ONE))"
    rb"(?:[-_ \t]*+(?:VAR(?:IABLE)?S?|SECTION|BLOCKS?|CONSTRAINTS?))?"
    rb"""[*"#%:= \t]*+(""" + _INDICES + rb"?$(?:\s*+(?:" + _MARKS + _INDICES + rb"$))*+)"
)


def parse(content: bytes, maximize: bool | None) -> SemidefiniteProgram:
    scanner = SdpaScanner(content, MAX_LINE)
    header = _Header(scanner)
    variables, blocks = header.count("number of variables"), header.count("number of blocks")
    sizes = header.sizes(blocks)
    cost = np.array(header.vector(variables, "cost"))
    warnings = header.warnings
    entries = _without_repeats(_entries(scanner, content, variables, sizes), warnings)
    if not entries["value"].all():
        entries = entries[entries["value"] != 0]
    return SemidefiniteProgram(
        cost=cost,
        block_sizes=sizes,
        matrices=entries["matrix"].copy(),
        blocks=entries["block"].copy(),
        rows=entries["row"].copy(),
        columns=entries["column"].copy(),
        values=entries["value"].copy(),
        maximize=bool(maximize),
        warnings=(*warnings, *_unused_variables(entries, cost), *_relaxations(content)),
    )


class _Header:
    """The numbers before the entries. They may wrap over lines, and text may follow the last number of each part."""

    def __init__(self, scanner: SdpaScanner) -> None:
        self.scanner = scanner
        self.numbers: list[float] = []
        self.text = ""
        self.warnings: list[str] = []

    def count(self, label: str) -> int:
        (value,) = self._take(1, f"the {label}")
        if not (1 <= value <= _MAX_COUNT and value.is_integer()):
            raise self._error(f"the {label} must be a positive whole number, not {value:g}")
        return int(value)

    def sizes(self, count: int) -> tuple[int, ...]:
        sizes = self.vector(count, "block size")
        for size in sizes:
            if not (size and size.is_integer()):
                raise self._error(f"a block size must be a whole number other than 0, not {size:g}")
            if abs(size) > _MAX_COUNT:
                raise self._error(f"a block of order {abs(size):g} would not fit in any memory")
        return tuple(map(int, sizes))

    def vector(self, count: int, noun: str) -> list[float]:
        """`count` numbers that end their line."""
        wanted = counted(count, noun)
        values = self._take(count, wanted)
        if self.numbers:
            raise self._error(f"expected {wanted}, but by the end of this line there are {count + len(self.numbers)}")
        return values

    def _take(self, count: int, wanted: str) -> list[float]:
        values, widths = self.numbers, []
        self.text = self.text if values else ""
        while len(values) < count:
            if self.text:
                raise self._error(f"expected {wanted}, but {quoted(self.text)} is not a finite number")
            if (line := self.scanner.next_numbers()) is None:
                raise self._error(f"expected {wanted}, but the file ends{f' after {len(values):,}' if values else ''}")
            numbers, self.text = line
            values += numbers
            widths.append(len(numbers))
        if len(widths) > 1 and widths[-2] != widths[-1] == _ENTRY_FIELDS and _could_be_entry(values[-_ENTRY_FIELDS:]):
            self.warnings.append(f"line {self.scanner.line} looks like an entry but is read as the last of {wanted}")
        self.numbers = values[count:]
        return values[:count]

    def _error(self, cause: str) -> InputError:
        return InputError(cause, line=self.scanner.line)


def _could_be_entry(numbers: list[float]) -> bool:
    matrix, *position, _ = numbers
    return all(index >= 1 and index.is_integer() for index in (matrix + 1, *position))


def _entries(scanner: SdpaScanner, content: bytes, variables: int, sizes: tuple[int, ...]) -> Table:
    header_lines = scanner.line
    try:
        return scanner.read_entries(variables, np.array(sizes, np.float64))
    except InputError as error:
        if not _seems_dense(b"".join(content.split(b"\n", header_lines)[header_lines:]), variables, sizes):
            raise
        cause = f"this seems to be dense SDPA (.dat), and only the sparse form (.dat-s) is read: {error.cause}"
        raise InputError(cause, line=error.line) from None


def _seems_dense(body: bytes, variables: int, sizes: tuple[int, ...]) -> bool:
    """Whether the text after the header has nested braces, or one number for each position of each matrix."""
    if re.match(rb"\s*[{(]\s*[{(]", body):
        return True
    positions = (variables + 1) * sum(size * size if size > 0 else -size for size in sizes)
    return positions < len(body) and positions == sum(1 for _ in re.finditer(rb"[^\s,(){}]+", body))


def _without_repeats(entries: Table, warnings: list[str]) -> Table:
    earlier, later = repeats(entries, "matrix", "block", "row", "column")
    if not len(later):
        return entries
    values = entries["value"]
    with np.errstate(over="ignore"):
        differ = np.flatnonzero(~np.isclose(values[earlier], values[later], rtol=_SAME_VALUE, atol=0))
    if len(differ):
        first, second = entries[earlier[differ[0]]], entries[later[differ[0]]]
        position = f"({first['row'] + 1}, {first['column'] + 1})"
        raise conflict(f"entry {position} of block {first['block'] + 1} of matrix {first['matrix']}", first, second)
    warnings.append(
        f"line {entries[later[0]]['line']}: {counted(len(later), 'position')} given twice with one value, "
        "as when both triangles are written; each counts once"
    )
    return np.delete(entries, later)


def _unused_variables(entries: Table, cost: Floats) -> list[str]:
    """Those with a cost need no warning: the status tells of them."""
    empty = np.bincount(entries["matrix"], minlength=len(cost) + 1)[1:] == 0
    unused = np.flatnonzero(empty & (cost == 0))
    if not len(unused):
        return []
    more = f" (likewise {counted(len(unused) - 1, 'other variable')})" if len(unused) > 1 else ""
    return [f"variable {unused[0] + 1} has an empty matrix and no cost, so it plays no part{more}"]


def _relaxations(content: bytes) -> list[str]:
    if not any(mark in content for mark in (b"*", b'"', b"#", b"%")):
        return []
    return [
        f"{counted(count, 'integer variable' if integer else 'rank-one constraint')} relaxed: "
        "this is the continuous SDP relaxation"
        for integer, listed in re.findall(_EXTENSION, content)
        if (count := len(re.findall(rb"\d+", listed)))
    ]

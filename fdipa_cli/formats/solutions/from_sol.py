"""Reads HiGHS's and CSDP's solution files into the layout of a JSON one."""

import re
from collections.abc import Iterator

from fdipa_cli.errors import InputError
from fdipa_cli.formats.solutions.as_sol import CERTIFICATE_TITLES, HIGHS_STATUS, highs_name
from fdipa_cli.formats.solutions.document import Document
from fdipa_cli.formats.solutions.entries import Entry, blocks_of, by_name, number
from fdipa_cli.model import LinearProgram, SemidefiniteProgram
from fdipa_cli.settings import Status

#: The `method` of a result that was read from CSDP's format.
CSDP = "csdp"
_STATUS = {text: status.value for status, text in HIGHS_STATUS.items()}
_LIST = re.compile(r"# (Columns|Rows) (\d{1,10})$")
#: The key of each list, by the title of its part.
_KEYS = {
    "# Primal solution values": {"Columns": "x", "Rows": "row_activity"},
    "# Dual solution values": {"Columns": "reduced_costs", "Rows": "duals"},
    CERTIFICATE_TITLES["rows"]: {"Rows": "rows"},
    CERTIFICATE_TITLES["columns"]: {"Columns": "columns"},
}


def parse_highs(text: str, model: LinearProgram) -> Document:
    lines = ((line, content.strip()) for line, content in enumerate(text.split("\n"), 1) if content.strip())
    next(lines)
    document: Document = {"status": _STATUS.get(next(lines, (0, ""))[1], Status.INACCURATE.value)}
    proof: Document = {}
    title, crossed = "", {highs_name(name): name for name in (*model.col_names, *model.row_names)}
    for line, content in lines:
        if match := _LIST.match(content):
            listed = list(_pairs(lines, int(match[2]), line))
            if key := _KEYS.get(title, {}).get(match[1]):
                names = model.row_names if match[1] == "Rows" else model.col_names
                (proof if key in CERTIFICATE_TITLES else document)[key] = by_name(listed, names, highs_name)
        elif content.startswith("# "):
            title = content
            if title == "# Basis":
                # Its lists have no names, and are not needed.
                title = next((later for _, later in lines if later in CERTIFICATE_TITLES.values()), "")
        elif title == CERTIFICATE_TITLES["crossed_bounds"]:
            proof.setdefault("crossed_bounds", []).append(crossed.get(content, content))
        elif content.startswith("Objective ") and document["status"] != Status.UNBOUNDED:
            document["objective"] = number(content.removeprefix("Objective "), line)
    return document | {"certificate": proof or None}


def _pairs(lines: Iterator[tuple[int, str]], count: int, line: int) -> Iterator[tuple[int, str, str]]:
    for _ in range(count):
        if (following := next(lines, None)) is None:
            raise InputError(f"the file ends before the {count:,} values announced here", line=line)
        name, _, value = following[1].rpartition(" ")
        yield following[0], name, value


def parse_csdp(text: str, model: SemidefiniteProgram) -> Document:
    """The file states no status, so it is taken from the shape: a certificate stands alone."""
    lines = [(line, fields) for line, content in enumerate(text.split("\n"), 1) if (fields := content.split())]
    if len(lines[0][1]) != len(model.cost):
        cause = (
            f"a CSDP solution starts with the {len(model.cost):,} values of x, and this line has {len(lines[0][1]):,}"
        )
        raise InputError(cause, line=lines[0][0])
    x = [number(field, lines[0][0]) for field in lines[0][1]]
    for line, fields in lines[1:]:
        if len(fields) != 5 or fields[0] not in ("1", "2"):
            raise InputError("expected matrix 1 or 2, then block, row, column and value", line=line)
    entries: list[Entry] = [(line, fields[1:]) for line, fields in lines[1:] if fields[0] == "2"]
    if not entries and any(x):
        return {"method": CSDP, "status": Status.UNBOUNDED.value, "certificate": {"x": x}}
    if len(entries) == len(lines) - 1 and not any(x):
        return {"method": CSDP, "status": Status.INFEASIBLE.value, "certificate": {"Y": blocks_of(entries, model)}}
    return {"method": CSDP, "status": Status.OPTIMAL.value, "x": x, "Y": blocks_of(entries, model)}

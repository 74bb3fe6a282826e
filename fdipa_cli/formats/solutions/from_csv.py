"""Reads a CSV solution file into the layout of a JSON one."""

import csv
import io
from collections.abc import Callable

from fdipa_cli.errors import InputError
from fdipa_cli.formats.scan import quoted
from fdipa_cli.formats.solutions.as_csv import LP_HEADER, NO_Y, SDP_HEADER, VERTEX_HEADER
from fdipa_cli.formats.solutions.document import Document, state_of
from fdipa_cli.formats.solutions.entries import Entry, blocks_of, by_name, number
from fdipa_cli.formats.text import csv_text
from fdipa_cli.model import LinearProgram, Model, SemidefiniteProgram

#: The rows of each type, each with its line.
_Rows = dict[str, list[tuple[int, list[str]]]]
_TYPES = {
    "lp": ("status", "objective", "column", "row", "certificate_row", "certificate_column", "crossed_bounds"),
    "sdp": ("status", "objective", "x", "Y", "certificate_x", "certificate_Y", NO_Y),
}


def parse(text: str, model: Model) -> Document:
    header, rows = LP_HEADER if model.kind == "lp" else SDP_HEADER, _Rows()
    reader = csv.reader(io.StringIO(text))
    try:
        given = tuple(next(reader))
        if given not in (header, header + VERTEX_HEADER[:1], header + VERTEX_HEADER):
            raise InputError(f"a CSV solution of an {model.kind.upper()} starts with {','.join(header)}", line=1)
        for row in filter(any, reader):
            if row[0] not in _TYPES[model.kind]:
                raise InputError(f"{quoted(row[0])} is not a type of row", line=reader.line_num)
            rows.setdefault(row[0], []).append((reader.line_num, row + [""] * len(given)))
    except csv.Error as error:
        raise InputError(f"this is not valid CSV: {error}", line=reader.line_num) from None
    if len(rows.get("status", ())) != 1:
        raise InputError("a CSV solution has one row of type status")
    document: Document = {"status": rows["status"][0][1][1]}
    for line, row in rows.get("objective", ()):
        document["objective"] = number(row[2], line) if row[2] else None
    point, proof = _linear(rows, model) if isinstance(model, LinearProgram) else _semidefinite(rows, model)
    if isinstance(model, LinearProgram):
        point |= _vertex(rows, model, given)
    return document | point | {"certificate": proof if any(proof.values()) else None}


def _linear(rows: _Rows, model: LinearProgram) -> tuple[Document, Document]:
    def vector(kind: str, cell: int) -> dict[str, float] | None:
        listed, names = rows.get(kind, []), model.row_names if kind.endswith("row") else model.col_names
        if not any(row[cell] for _, row in listed) and (names or kind.startswith("certificate")):
            return None
        return by_name([(line, row[1], row[cell]) for line, row in listed], names, csv_text, number)

    names = {csv_text(name): name for name in (*model.col_names, *model.row_names)}
    crossed = [names.get(row[1], row[1]) for _, row in rows.get("crossed_bounds", ())]
    return (
        {
            "x": vector("column", 2),
            "reduced_costs": vector("column", 3),
            "row_activity": vector("row", 2),
            "duals": vector("row", 3),
        },
        {
            "rows": vector("certificate_row", 2),
            "columns": vector("certificate_column", 2),
            "crossed_bounds": crossed or None,
        },
    )


def _vertex(rows: _Rows, model: LinearProgram, header: tuple[str, ...]) -> Document:
    def cells(kind: str, heading: str, convert: Callable[[str, int], object]) -> dict[str, object]:
        cell, names = header.index(heading), model.row_names if kind == "row" else model.col_names
        return by_name([(line, row[1], row[cell]) for line, row in rows.get(kind, ())], names, csv_text, convert)

    def ranges(kind: str) -> dict[str, list[object]]:
        low, high = (cells(kind, end, lambda text, line: number(text, line) if text else None) for end in ends)
        return {name: [low[name], high[name]] for name in low}

    (state, *ends), document = VERTEX_HEADER, Document()
    if state in header:
        document["basis"] = {"columns": cells("column", state, state_of), "rows": cells("row", state, state_of)}
    if ends[0] in header:
        document["ranging"] = {"cost": ranges("column"), "rhs": ranges("row")}
    return document


def _semidefinite(rows: _Rows, model: SemidefiniteProgram) -> tuple[Document, Document]:
    names = [f"x{i}" for i in range(1, len(model.cost) + 1)]

    def part(prefix: str) -> Document:
        x = by_name([(line, row[1], row[2]) for line, row in rows.get(f"{prefix}x", ())], names, str, number)
        entries: list[Entry] = [(line, (*row[3:6], row[2])) for line, row in rows.get(f"{prefix}Y", ())]
        if x and x.keys() != set(names):
            raise InputError(f"the rows of type {prefix}x must be x1 to x{len(names)}")
        # Only Y's nonzeros are listed, so beside a point it is 0 if none is.
        listed = bool(entries or (x and not prefix and NO_Y not in rows))
        return {"x": [x[name] for name in names] if x else None, "Y": blocks_of(entries, model) if listed else None}

    return part(""), part("certificate_")

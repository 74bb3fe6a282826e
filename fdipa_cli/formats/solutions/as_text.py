"""Writes the report for people, and the part of it that a terminal shows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np

from fdipa_cli.formats.solutions import tidy
from fdipa_cli.formats.solutions.entries import combination, entry_count, upper_entries
from fdipa_cli.formats.solutions.remarks import relaxation
from fdipa_cli.formats.solutions.stated import Stated
from fdipa_cli.formats.solutions.tidy import figure
from fdipa_cli.formats.text import printable
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.model import ConeProgram, LinearProgram, Model, QuadraticProgram, SemidefiniteProgram
from fdipa_cli.model.conic import KINDS, NONNEGATIVE
from fdipa_cli.result import Certificate, Result

FIRST_LABEL = "Problem"
#: A terminal shows no more lines than this under the table.
_SCREENFUL = 30
#: Nobody reads matrices with more entries than this. A larger Y is not even completed.
_READABLE_ENTRIES = 2500
#: A longer name pushes its own line to the right, and not the whole table.
_WIDEST_NAME = 40
#: In a conflict, a column's weight below this fraction of its terms is what rounding left of 0.
_CANCELLED = 1e-9

#: Lines that stand together.
_Paragraph: TypeAlias = list[str]


def render(model: Model | None, result: Result) -> bytes:
    paragraphs: Iterable[_Paragraph] = [_heading(result)]
    if isinstance(model, SemidefiniteProgram):
        paragraphs = chain(paragraphs, _semidefinite(model, result))
    elif model is not None:
        point = _conic_point(model, result) if isinstance(model, ConeProgram) else _linear_point(model, result)
        paragraphs = chain(paragraphs, _violations(model, result), _proof(model, result.certificate), point)
    return "\n".join(["\n\n".join(map("\n".join, paragraphs)), ""]).encode()


def preview(model: Model, result: Result) -> list[str] | None:
    """The nonzero values, or else the violations or the ranges. None if that is too much for a screen."""
    if result.x is None:
        return None
    if result.violations is not None and not isinstance(model, SemidefiniteProgram):
        *_, table = _violations(model, result)
        return table if len(table) <= _SCREENFUL else None
    names: Sequence[str]
    if isinstance(model, SemidefiniteProgram):
        noun, names, values = "Variable", _variables(model), tidy.without_noise(result, result.x)[0]
    elif result.ranging is None or isinstance(model, ConeProgram):
        noun, names, values = "Column", model.col_names, tidy.columns(model, result, result.x)[0]
    elif sum(model.shape) <= _SCREENFUL:
        return [line for table in _linear_point(model, result) for line in ("", *table)][1:]
    else:
        return None
    if (count := np.count_nonzero(values)) > _SCREENFUL:
        return None
    if not count:
        return ["Every value is 0."]
    return [*_nonzeros(noun, names, "Value", values), *(["The others are 0."] if count < len(values) else [])]


def _heading(result: Result) -> _Paragraph:
    sense = "" if result.maximize is None else " (maximised)" if result.maximize else " (minimised)"
    errors = {"primal": result.primal_residual, "dual": result.dual_residual, "gap": result.gap}
    lines = [(FIRST_LABEL, result.name), ("Status", f"{result.status}{', at a vertex' if result.vertex else ''}")]
    lines.append(("Relaxation", relaxation(result)))
    if result.objective is not None:
        lines.append(("Objective", figure(result.objective, 10) + sense))
    if result.status != "optimal":
        lines.append(("Errors", ", ".join(f"{key} {error:.1e}" for key, error in errors.items() if error is not None)))
        lines.append(("Bound", "" if result.bound is None else repr(float(result.bound))))
    lines += [("Message", result.message), *(("Warning", text) for text in result.warnings)]
    return [f"{label:10} {printable(text)}" for label, text in lines if text]


def _violations(model: LinearProgram | QuadraticProgram | ConeProgram, result: Result) -> Iterator[_Paragraph]:
    if isinstance(model, ConeProgram) or result.violations is None or result.row_activity is None:
        return
    rows: list[int] = np.flatnonzero(result.violations).tolist()
    misses = result.violations[rows]
    limits = np.where(misses < 0, model.row_lower[rows], model.row_upper[rows])
    yield ["The plan at the end of this report misses these rows, by the least sum that is possible."]
    columns = {"Value": limits + misses, "Limit": limits, "Violation": misses}
    yield _table("Row", [model.row_names[row] for row in rows], columns)


def _linear_point(model: LinearProgram | QuadraticProgram, result: Result) -> Iterator[_Paragraph]:
    if result.x is None:
        return
    values, reduced_costs = tidy.columns(model, result, result.x)
    activities, duals = tidy.rows(model, result, result.x)
    columns: dict[str, Floats | Sequence[str]] = {"Value": values, "Lower": model.col_lower, "Upper": model.col_upper}
    rows: dict[str, Floats | Sequence[str]] = {"Value": activities, "Lower": model.row_lower, "Upper": model.row_upper}
    if result.duals is not None and result.violations is None:
        columns["Reduced cost"], rows["Dual"] = reduced_costs, duals
    if result.basis is not None:
        columns["Basis"], rows["Basis"] = result.basis.columns, result.basis.rows
    columns["Cost"] = model.cost
    if result.ranging is not None:
        columns["from"], columns["to"] = _ends(result.ranging.cost)
        rows["Limit from"], rows["to"] = _ends(result.ranging.rhs)
    yield _table("Column", model.col_names, columns)
    if model.row_names:
        yield _table("Row", model.row_names, rows)


def _conic_point(model: ConeProgram, result: Result) -> Iterator[_Paragraph]:
    """The columns, the duals of the file's constraints, and the rows of the cones that are not linear."""
    if result.x is None:
        return
    values, reduced_costs = tidy.columns(model, result, result.x)
    columns = {"Value": values, "Lower": model.col_lower, "Upper": model.col_upper}
    rows = {"Slack": tidy.without_noise(result, model.rhs - model.matrix.dot(result.x))[0]}
    stated = Stated(model)
    duals = stated.split(result)["duals"]
    if result.duals is not None:
        columns["Reduced cost"], rows["Dual (z)"] = reduced_costs, tidy.without_noise(result, result.duals)[0]
    yield _table("Column", model.col_names, columns | {"Cost": model.cost})
    if duals is not None and len(duals):
        yield _table("Row", stated.names["duals"], {"Dual": tidy.without_noise(result, duals)[0]})
    yield from _cone_rows(model, model.cones.row_kinds() > NONNEGATIVE, rows)


def _cone_rows(model: ConeProgram, chosen: Flags, vectors: Mapping[str, Floats]) -> Iterator[_Paragraph]:
    if rows := np.flatnonzero(chosen).tolist():
        owners = (model.cones.starts.searchsorted(rows, "right") - 1).tolist()
        cells: dict[str, Floats | Sequence[str]] = {
            "Cone": list(map(str, owners)),
            "Kind": [KINDS[kind] for kind in model.cones.kinds[owners]],
        }
        cells |= {heading: vector[rows] for heading, vector in vectors.items()}
        yield _table("Cone row", [model.row_names[i] for i in rows], cells)


def _ends(ranges: Floats) -> list[list[str]]:
    return [[figure(end) or str(end) for end in side] for side in ranges.T.tolist()]


def _proof(model: LinearProgram | QuadraticProgram | ConeProgram, proof: Certificate | None) -> Iterator[_Paragraph]:
    if proof is None:
        return
    if proof.rows is not None:
        matrix, weights = model.matrix, -model.matrix.transposed_dot(proof.rows)
        terms = matrix.with_values(np.abs(matrix.values)).transposed_dot(np.abs(proof.rows))
        weights[np.abs(weights) <= _CANCELLED * terms] = 0
        if isinstance(model, ConeProgram):
            yield [
                "These weights make a sum of slacks that is >= 0 in the cones, but negative for all x within bounds."
            ]
            yield from _cone_rows(model, proof.rows != 0, {"Weight": proof.rows})
            weights = -weights
        else:
            yield ["Times their weights, these limits add up to 0 >= a positive number."]
            yield from _limits("Row", model.row_names, proof.rows, model.row_lower, model.row_upper)
        yield from _limits("Column", model.col_names, weights, model.col_lower, model.col_upper)
    if proof.crossed_bounds:
        yield ["These have a lower bound above their upper bound:", *map(printable, proof.crossed_bounds)]
    if proof.columns is not None:
        yield from _ray("Column", model.col_names, proof.columns)


def _limits(noun: str, names: Sequence[str], weights: Floats, lower: Floats, upper: Floats) -> Iterator[_Paragraph]:
    limits = np.where(weights > 0, lower, upper)
    if used := np.flatnonzero((weights != 0) & np.isfinite(limits)).tolist():
        cells = [f"{'>=' if weights[k] > 0 else '<='} {figure(limits[k], 15)}" for k in used]
        yield _table(noun, [names[k] for k in used], {"Limit": cells, "Weight": weights[used]})


def _ray(noun: str, names: Sequence[str], ray: Floats) -> Iterator[_Paragraph]:
    yield ["From the feasible point below, the objective improves without end in this direction."]
    yield _nonzeros(noun, names, "Direction", ray)


def _semidefinite(model: SemidefiniteProgram, result: Result) -> Iterator[_Paragraph]:
    proof = result.certificate or Certificate()
    if proof.x is not None:
        yield from _ray("Variable", _variables(model), proof.x)
    if result.x is not None:
        values = tidy.without_noise(result, result.x)[0]
        yield _table("Variable", _variables(model), {"Value": values, "Cost": model.cost})
    if proof.Y is None and result.Y is None:
        return
    if (count := entry_count(model)) > _READABLE_ENTRIES:
        yield [f"Y is left out: it has {count:,} entries. The .json, .csv and .sol formats are for that."]
    elif proof.Y is not None:
        yield ["This Y is the proof: it is positive semidefinite, tr(Fi Y) = 0 for each variable, and tr(F0 Y) > 0."]
        yield _matrices({"Y": proof.Y}, result)
    elif result.x is not None and result.Y is not None:
        yield _matrices({"Slack": combination(model, result.x, -1), "Dual (Y)": result.Y}, result)


def _variables(model: SemidefiniteProgram) -> list[str]:
    return [f"x{i}" for i in range(1, len(model.cost) + 1)]


def _matrices(matrices: Mapping[str, Sequence[Floats]], result: Result) -> _Paragraph:
    """The places on and above the diagonals where any of the matrices has a nonzero."""
    entries = {
        heading: {entry[:3]: entry[3] for entry in upper_entries(tidy.without_noise(result, *blocks))}
        for heading, blocks in matrices.items()
    }
    places = sorted({place for values in entries.values() for place in values})
    cells = {heading: [str(place[k]) for place in places] for k, heading in enumerate(("Row", "Column"), 1)}
    cells |= {heading: [figure(values.get(place, 0)) for place in places] for heading, values in entries.items()}
    return _table("Block", [str(place[0]) for place in places], cells)


def _nonzeros(noun: str, names: Sequence[str], heading: str, values: Floats) -> _Paragraph:
    places = np.flatnonzero(values)
    return _table(noun, [names[k] for k in places.tolist()], {heading: values[places]})


def _table(noun: str, names: Sequence[str], columns: Mapping[str, Floats | Sequence[str]]) -> _Paragraph:
    labels = [noun, *map(printable, names)]
    width = min(max(map(len, labels)), _WIDEST_NAME)
    aligned = [[label.ljust(width) for label in labels]]
    for heading, values in columns.items():
        cells = [heading, *(map(figure, values.tolist()) if isinstance(values, np.ndarray) else values)]
        width = max(map(len, cells))
        aligned.append([cell.rjust(width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*aligned, strict=True)]

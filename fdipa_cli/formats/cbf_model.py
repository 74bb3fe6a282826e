"""Turns the sections of a CBF file into a cone program.

Its columns are the scalar variables, the triangles of the matrix variables, and those that large power cones need. Its
rows are the scalar constraints that are not free, the cones of variables, the matrix constraints, the matrix variables,
and the pieces of large power cones.
"""

import math
from collections import deque

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.formats import cbf
from fdipa_cli.formats.cbf import FIELDS, INDICES, CbfFile, Domains
from fdipa_cli.formats.cone_rows import ConeRows, require_room, triangle_place, triangle_size
from fdipa_cli.formats.records import repeats
from fdipa_cli.formats.text import counted, likewise
from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.layout import distinct, starts_of
from fdipa_cli.model.conic import EXPONENTIAL, NONNEGATIVE, POWER, ROTATED, SECOND_ORDER, ZERO, ConeProgram
from fdipa_cli.sparse import SparseMatrix

#: Our cone for each of cbf.CONES. F has none, and its entry is not used.
_KINDS = np.array([ZERO, NONNEGATIVE, NONNEGATIVE, ZERO, SECOND_ORDER, ROTATED, EXPONENTIAL, EXPONENTIAL, POWER, POWER])
#: The section that declares what an index counts.
_DECLARED_IN = {"variable": "VAR", "constraint": "CON", "matrix variable": "PSDVAR", "matrix constraint": "PSDCON"}


def build(file: CbfFile, maximize: bool | None) -> ConeProgram:
    _require_room(file)
    variables, constraints = file.domains["VAR"], file.domains["CON"]
    columns = variables.total + starts_of(triangle_size(file.orders["PSDVAR"]))
    expressions = constraints.total + starts_of(triangle_size(file.orders["PSDCON"]))
    width, height = int(columns[-1]), int(expressions[-1])
    if not width:
        raise InputError("the file declares no variables: it needs VAR or PSDVAR")
    integers: list[int] = distinct(_indices(file, "INT")[0].astype(np.int64)).tolist()
    warnings = _warnings(file, maximize, len(integers))
    cost, terms, constants = _coefficients(file, columns, expressions, warnings)

    rows, pieces = ConeRows(height, width), _Pieces()
    _add_cones(rows, pieces, file.weights, constraints, constraints.codes != cbf.F, 0)
    _add_cones(rows, pieces, file.weights, variables, variables.codes >= cbf.Q, height)
    rows.add_matrices(file.orders["PSDCON"], constraints.total)
    rows.add_matrices(file.orders["PSDVAR"], height + variables.total)
    rows.add(pieces.kinds, pieces.parameters, pieces.sources, pieces.factors)
    codes = np.repeat(variables.codes, variables.sizes)
    return rows.program(
        terms,
        constants,
        (constraints.total, variables.total),
        bool(file.maximize if maximize is None else maximize),
        cost=cost,
        col_lower=np.where((codes == cbf.L_PLUS) | (codes == cbf.L_ZERO), 0.0, -np.inf),
        col_upper=np.where((codes == cbf.L_MINUS) | (codes == cbf.L_ZERO), 0.0, np.inf),
        offset=file.offset,
        warnings=tuple(warnings),
        relaxed=tuple(f"x{column}" for column in integers),
    )


def _require_room(file: CbfFile) -> None:
    """A variable in a cone is both a column and a row."""
    variables, size = file.domains["VAR"], 0.0
    entries = {keyword: float((orders * (orders + 1.0) / 2).sum()) for keyword, orders in file.orders.items()}
    for keyword, added in (
        ("VAR", variables.total + int(variables.sizes[variables.codes >= cbf.Q].sum())),
        ("CON", file.domains["CON"].total),
        ("PSDVAR", 2 * entries["PSDVAR"]),
        ("PSDCON", entries["PSDCON"]),
    ):
        if added:
            require_room(size := size + added, keyword, file.lines[keyword])


def _warnings(file: CbfFile, maximize: bool | None, integers: int) -> list[str]:
    warnings = list(file.warnings)
    if file.maximize is None and maximize is None:
        warnings.append("the file has no OBJSENSE, so the objective is minimised")
    if integers:
        warnings.append(f"{counted(integers, 'integer variable')} relaxed: this is the continuous relaxation")
    return warnings


def _indices(file: CbfFile, keyword: str) -> list[Ints]:
    """Those of a section's entries, checked against what the file declares."""
    entries, found = file.entries[keyword], list[Ints]()
    orders = np.zeros(0, np.int64)
    for label, field in zip(INDICES[keyword], FIELDS, strict=False):
        index, section = np.ascontiguousarray(entries[field]), _DECLARED_IN.get(label)
        if section is None:
            outside = index >= orders
        else:
            count = file.domains[section].total if section in file.domains else len(file.orders[section])
            outside = index >= count
        if outside.any():
            first = outside.argmax()
            limit = f"{section} declares {count:,}" if section else f"the matrix has the order {orders[first]:,}"
            raise InputError(
                f"{label} {index[first]} in {keyword} is out of range: {limit}, and indices count from 0",
                line=int(entries["line"][first]),
            )
        if section in file.orders:
            orders = file.orders[section][index]
        found.append(index)
    return found


def _coordinates(file: CbfFile, keyword: str, warnings: list[str]) -> tuple[list[Ints], Floats]:
    """A section's indices and values. CBF forbids repeats, but some writers leave the terms of a sum apart."""
    indices, entries = _indices(file, keyword), file.entries[keyword]
    fields, symmetric = FIELDS[: len(indices)], INDICES[keyword][-1] == "column"
    if symmetric:
        entries = entries.copy()
        entries[fields[-2]], entries[fields[-1]] = np.minimum(*indices[-2:]), np.maximum(*indices[-2:])
    earlier, later = repeats(entries, *fields)
    if symmetric and (mirrored := indices[-1][earlier] != indices[-1][later]).any():
        first, second = (int(entries["line"][some[mirrored.argmax()]]) for some in (earlier, later))
        cause = f"this entry of {keyword} is the mirror image of that on line {first}; give only one triangle"
        raise InputError(cause, line=second)
    if len(later):
        warnings.append(
            f"line {entries['line'][later[0]]}: {keyword} repeats a position; the values are added"
            + likewise(len(later), "line")
        )
    return indices, entries["value"]


def _coefficients(
    file: CbfFile, columns: Longs, expressions: Longs, warnings: list[str]
) -> tuple[Floats, SparseMatrix, Floats]:
    """The cost, and the expressions' terms and constants. The arrays say where each matrix's triangle starts."""
    width, height = int(columns[-1]), int(expressions[-1])

    def on_matrix_variables(keyword: str) -> tuple[list[Ints], Longs, Floats]:
        """In an inner product, an entry off the diagonal counts twice."""
        (*others, matrix, i, j), values = _coordinates(file, keyword, warnings)
        with np.errstate(over="ignore"):
            return others, columns[matrix] + triangle_place(i, j), np.where(i == j, values, 2 * values)

    def in_matrix_constraints(keyword: str) -> tuple[list[Ints], Longs, Floats]:
        (matrix, *others, i, j), values = _coordinates(file, keyword, warnings)
        return others, expressions[matrix] + triangle_place(i, j), values

    def vector(keyword: str, places: Longs, more: Floats, size: int) -> Floats:
        (index,), values = _coordinates(file, keyword, warnings)
        return np.bincount(np.append(index, places), np.append(values, more), size).astype(np.float64)

    cost = vector("OBJACOORD", *on_matrix_variables("OBJFCOORD")[1:], width)
    constants = vector("BCOORD", *in_matrix_constraints("DCOORD")[1:], height)
    (a_rows, a_columns), a = _coordinates(file, "ACOORD", warnings)
    (f_rows,), f_columns, f = on_matrix_variables("FCOORD")
    (h_columns,), h_rows, h = in_matrix_constraints("HCOORD")
    terms = SparseMatrix.from_entries(
        (width, height),
        np.concatenate([a_columns, f_columns, h_columns], dtype=np.int32),
        np.concatenate([a_rows, f_rows, h_rows], dtype=np.int32),
        np.concatenate([a, f, h]),
    )
    return cost, terms, constants


class _Pieces:
    """The cones that stand for the power cones which do not have two weights and three entries."""

    def __init__(self) -> None:
        self.kinds: list[int] = []
        self.parameters: list[float] = []
        self.sources: list[int] = []
        self.factors: list[float] = []

    def _add(self, kind: int, parameter: float, members: list[tuple[int, float]]) -> None:
        self.kinds.append(kind)
        self.parameters.append(parameter)
        self.sources += (source for source, _ in members)
        self.factors += (factor for _, factor in members)

    def split(self, rows: ConeRows, first: int, size: int, weights: list[float], dual: bool) -> None:
        """The weighted geometric mean of the first entries, taken pair by pair, bounds the norm of the others."""
        total = sum(weights)
        heads = [(first + k, total / weight if dual else 1.0) for k, weight in enumerate(weights)]
        tail = [(source, 1.0) for source in range(first + len(weights), first + size)]
        if not tail or len(heads) == 1:
            self._add(SECOND_ORDER if tail else NONNEGATIVE, size, heads + tail)
            return
        if len(tail) > 1:
            norm = rows.new_column(), 1.0
            self._add(SECOND_ORDER, 1 + len(tail), [norm, *tail])
            tail = [norm]
        waiting = deque(zip(heads, weights, strict=True))
        while len(waiting) > 1:
            (left, a), (right, b) = waiting.popleft(), waiting.popleft()
            mean = (rows.new_column(), 1.0) if waiting else tail[0]
            self._add(POWER, a / (a + b), [left, right, mean])
            waiting.append((mean, a + b))


def _add_cones(
    rows: ConeRows, pieces: _Pieces, weights: list[list[float]], domains: Domains, wanted: Flags, first: int
) -> None:
    """Rows for the wanted cones among the domains, whose entries are the sources from `first` on."""
    codes, sizes, starts = domains.codes, domains.sizes, starts_of(domains.sizes)[:-1]
    sources, factors = first + np.arange(domains.total), np.repeat(np.where(codes == cbf.L_MINUS, -1.0, 1.0), sizes)
    parameters, wanted = sizes.astype(np.float64), wanted.copy()
    # EXP is x₀ ≥ x₁·exp(x₂/x₁), which is ours backwards. EXP* is e·x₀ ≥ −x₂·exp(x₁/x₂).
    places = starts[codes == cbf.EXP, None] + np.arange(3)
    sources[places] = sources[places[:, ::-1]]
    places = starts[codes == cbf.DUAL_EXP, None] + np.arange(3)
    sources[places], factors[places] = sources[places[:, [1, 2, 0]]], (-1.0, -1.0, math.e)
    # POW* is POW with each of the first entries divided by its fraction of the weights.
    for cone in np.flatnonzero(codes >= cbf.POW).tolist():
        own, start, dual = weights[domains.choices[cone]], int(starts[cone]), codes[cone] == cbf.DUAL_POW
        if (len(own), sizes[cone]) != (2, 3):
            pieces.split(rows, first + start, int(sizes[cone]), own, dual)
            wanted[cone] = False
            continue
        parameters[cone] = own[0] / sum(own)
        if dual:
            factors[start : start + 2] = sum(own) / own[0], sum(own) / own[1]
    kept = np.repeat(wanted, sizes)
    rows.add(_KINDS[codes[wanted]], parameters[wanted], sources[kept], factors[kept])

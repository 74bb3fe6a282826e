"""Shrinks a proof of infeasibility until none of its rows and bounds can be spared.

The proofs of a given margin form a polyhedron, and the support of any vertex of it is such a set (Gleeson and Ryan).
"""

from collections.abc import Callable

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.lp.vertex.crossover import Crossover
from fdipa_cli.lp.vertex.form import Form, State
from fdipa_cli.model import LinearProgram
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.linear_certificates import STORED_LEAK, Conflict
from fdipa_cli.verify.measures import ROUNDING

#: Each is tried if the last gave no proof: whether bounds that have no weight yet may get some, and the share of a
#: typical weight by which one may be negative.
_ATTEMPTS = ((True, 1e-10), (False, 1e-10), (False, 1e-13))
#: A weight below this part of that is taken for 0.
_ZERO = 1e-2


def irreducible(model: LinearProgram, weights: Floats, poll: Callable[[], None]) -> Floats | None:
    """Checked row weights, on some of the rows that have weight now; None if rounding prevents it."""
    height, conflict = model.shape[0], Conflict(model)
    for all_bounds, share in _ATTEMPTS:
        proofs, owners, signs, start = _polyhedron(model, weights, all_bounds)
        form = Form.of(proofs)
        crossover = Crossover(form, *form.point(start, np.zeros(proofs.shape[0])), poll)
        values = _fewest_rows(crossover, owners[owners < height], share) * form.units[: form.columns]
        found = np.bincount(owners, signs * values, height)[:height].astype(np.float64)
        if found.any() and (cleaned := conflict.cleaned(found / np.abs(found).max(), STORED_LEAK)) is not None:
            return cleaned
    return None


def _polyhedron(model: LinearProgram, y: Floats, all_bounds: bool) -> tuple[LinearProgram, Longs, Floats, Floats]:
    """The LP of the proofs, with a column for each weighted bound, or for all those of the weighted rows' variables.

    Also, for each of its columns: whose bound it is, with rows counted first; its weight's sign; and its value now.
    """
    matrix, width = model.matrix, model.shape[1]
    on_columns, terms = accurate.subtract_transposed(np.zeros(width), matrix.starts, matrix.rows, matrix.values, y)
    weights = np.append(y, np.where(np.abs(on_columns) > ROUNDING * terms, on_columns, 0.0))[:, None] * [1, -1]
    bounds = np.column_stack([np.append(model.row_lower, model.col_lower), np.append(model.row_upper, model.col_upper)])
    members = np.append(y != 0, terms > 0)[:, None] if all_bounds else weights > 0
    owners, is_upper = np.nonzero(members & np.isfinite(bounds))
    signs, start = 1.0 - 2 * is_upper, np.maximum(weights[owners, is_upper], 0)
    sides = signs * bounds[owners, is_upper]

    normals = matrix.transposed().beside(SparseMatrix.unit_columns(width, np.arange(width), 1.0))
    sums = normals.take_columns(owners).scaled(np.ones(width), signs).transposed().take_columns(np.flatnonzero(terms))
    table = sums.beside(SparseMatrix.convert(sides[:, None])).transposed()
    totals = np.append(np.zeros(sums.width), accurate.dot(sides, start))
    zeros = np.zeros(len(owners))
    proofs = LinearProgram(
        cost=zeros, matrix=table, row_lower=totals, row_upper=totals, col_lower=zeros, col_upper=zeros + np.inf
    )
    return proofs, owners, signs, start


def _fewest_rows(crossover: Crossover, rows: Longs, share: float) -> Floats:
    """A vertex that needs each of its rows, even with all the columns' bounds to help. `rows` own the first columns.

    Each row's weight is minimised in turn, and a row that has once lost its weight stays out.
    """
    form, zero = crossover.form, _ZERO * share * min(crossover.value_size, 1)
    count = len(rows)
    crossover.optimise(share)
    for row in np.unique(rows):
        weighted = np.bincount(rows, crossover.values[:count] > zero)[rows] > 0
        spared: Ints = np.flatnonzero(~weighted & (form.upper[:count] > 0)).astype(np.int32)
        form.upper[spared] = 0
        crossover.tableau.restate(spared)
        own = (rows == row) & weighted
        if own.any():
            crossover.minimise(np.flatnonzero(own), share)
    values = crossover.values[: form.columns]
    return np.where((values > zero) & (crossover.states[: form.columns] == State.BASIC), values, 0.0)

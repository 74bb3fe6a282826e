"""Shrinks a proof of infeasibility until none of its rows and bounds can be spared.

The proofs of a given margin form a polyhedron, and the support of any vertex of it is such a set (Gleeson and Ryan).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.lp.vertex.crossover import Crossover
from fdipa_cli.lp.vertex.form import Form, State
from fdipa_cli.model import LinearProgram
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.linear_certificates import STORED_LEAK, FarkasCheck

#: Each is tried if the last gave no proof. A bound with no weight may get some if it is less than the first number
#: times the largest that has; a weight may be negative by the second, as a fraction of a typical one.
_ATTEMPTS = ((1e6, 1e-10), (0.0, 1e-10), (0.0, 1e-13))
#: Trading rows for bounds is optional. It ends when its simplex steps, times the size of their LP, reach this.
_EFFORT = 20_000_000
#: Each try costs about as much as this many steps.
_TRY = 5
#: A weight below this part of that is taken for 0.
_ZERO = 1e-2


def irreducible(model: LinearProgram, weights: Floats, poll: Callable[[], None]) -> Floats | None:
    """Checked row weights, on some of the rows that have weight now; None if rounding prevents it."""
    height, conflict = model.shape[0], FarkasCheck(model)
    for reach, fraction in _ATTEMPTS:
        cone, owners, signs, start = _cone(model, weights, reach)
        crossover = _basis_near(_with_margin(cone, start, poll), start, poll)
        values = _fewest_rows(crossover, owners[owners < height], fraction)
        found = np.bincount(owners, signs * values, height)[:height].astype(np.float64)
        if found.any() and (cleaned := conflict.cleaned(found / np.abs(found).max(), STORED_LEAK)) is not None:
            return cleaned
    return None


def _cone(model: LinearProgram, y: Floats, reach: float) -> tuple[LinearProgram, Longs, Floats, Floats]:
    """The weights under which the variables cancel, as an LP whose objective is their margin.

    It has a column for each weighted bound, and for those within reach of the weighted rows and their variables.
    Also, for each of its columns: whose bound it is, with rows counted first; its weight's sign; and its value now.
    """
    matrix, width = model.matrix, model.shape[1]
    conflict = FarkasCheck(model)
    weights, terms = np.append(y, conflict.column_weights(y))[:, None] * [1, -1], conflict.image(y)[1]
    bounds = np.column_stack([np.append(model.row_lower, model.col_lower), np.append(model.row_upper, model.col_upper)])
    weighted = (weights > 0) & np.isfinite(bounds)
    near = np.abs(bounds) < reach * (largest(bounds[weighted]) or 1)
    owners, is_upper = np.nonzero(weighted | (near & np.append(y != 0, terms > 0)[:, None]))
    signs, start = np.where(is_upper, -1.0, 1.0), np.maximum(weights[owners, is_upper], 0)

    normals = matrix.transposed().beside(SparseMatrix.unit_columns(width, np.arange(width), 1.0))
    sums = normals.take_columns(owners).scaled(np.ones(width), signs).take_rows(np.flatnonzero(terms))
    cone = LinearProgram(
        cost=signs * bounds[owners, is_upper],
        matrix=sums,
        row_lower=np.zeros(sums.height),
        row_upper=np.zeros(sums.height),
        col_lower=np.zeros(sums.width),
        col_upper=np.full(sums.width, np.inf),
    )
    return cone, owners.astype(np.int64), signs, start


def _basis_near(model: LinearProgram, start: Floats, poll: Callable[[], None]) -> Crossover:
    form = Form.of(model)
    return Crossover(form, form.values_at(start), np.zeros(len(form.cost)), poll)


def _with_margin(cone: LinearProgram, start: Floats, poll: Callable[[], None]) -> LinearProgram:
    """Hold the margin at that of the start. Reduced costs give it too, and in them large bounds have cancelled."""
    crossover, width = _basis_near(cone, start, poll), cone.shape[1]
    crossover.settle()
    margins = (crossover.duals / crossover.form.units)[:width]
    table = cone.matrix.transposed().beside(SparseMatrix.convert(margins[:, None])).transposed()
    totals = np.append(cone.row_lower, accurate.dot(margins, start))
    return replace(cone, cost=np.zeros(width), matrix=table, row_lower=totals, row_upper=totals)


def _fewest_rows(crossover: Crossover, rows: Longs, fraction: float) -> Floats:
    """A vertex none of whose rows other bounds could stand in for. `rows` own the first columns.

    Each row's weight is minimised in turn, and a row that has once lost its weight stays out.
    """
    form, zero = crossover.form, _ZERO * fraction * min(crossover.value_size, 1)
    count, untried = len(rows), np.ones(len(rows), bool)
    crossover.optimise(fraction)
    steps_left = _EFFORT // len(form.cost)
    while steps_left > 0:
        weighted = np.bincount(rows, crossover.values[:count] > zero)[rows] > 0
        untried &= weighted
        if not untried.any():
            break
        spared: Ints = np.flatnonzero(~weighted & (form.upper[:count] > 0)).astype(np.int32)
        form.upper[spared] = 0
        crossover.tableau.restate(spared)
        own = rows == rows[untried.argmax()]
        untried &= ~own
        form.cost[:count] = own
        steps_left -= _TRY + crossover.optimise(fraction, steps_left)
    form.cost[:] = 0
    crossover.optimise(fraction)
    values = crossover.values[: form.columns]
    return np.where(
        (values > zero) & (crossover.states[: form.columns] == State.BASIC), values * form.units[: form.columns], 0.0
    )

"""LPs whose rows may be missed at a price."""

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Longs
from fdipa_cli.model.linear import LinearProgram
from fdipa_cli.model.quadratic import QuadraticProgram
from fdipa_cli.sparse import SparseMatrix


def elastic(model: LinearProgram, units: Floats, prices: Floats, most: float) -> LinearProgram:
    """The model with one more column for each bound of a row: the number of its units by which it is missed.

    Each row has its unit, and its price for a miss of one unit. No miss exceeds `most` units.
    """
    rows, signs = _misses(model)
    return model._with(
        cost=np.append(model.cost, -prices[rows] if model.maximize else prices[rows]),
        matrix=model.matrix.beside(SparseMatrix.unit_columns(len(units), rows, -signs * units[rows])),
        col_lower=np.append(model.col_lower, np.zeros(len(rows))),
        col_upper=np.append(model.col_upper, np.full(len(rows), most, np.float64)),
        col_names=(),
    )


def least_violation(model: LinearProgram | QuadraticProgram, units: Floats | None = None) -> LinearProgram:
    """Minimise the total violation of the rows, each in its unit, or else as it is written."""
    linear, ones = model if isinstance(model, LinearProgram) else model._linear(), np.ones(model.shape[0])
    aimless = linear._with(cost=np.zeros(model.shape[1]), offset=0.0, maximize=False, warnings=(), relaxed=())
    return elastic(aimless, ones if units is None else units, ones, np.inf)


def violations_at(model: LinearProgram | QuadraticProgram, point: Floats) -> Floats:
    """From a point of `least_violation(model)`: negative below a row's lower bound, and positive above its upper."""
    rows, signs = _misses(model)
    return np.bincount(rows, signs * point[model.shape[1] :], model.shape[0]).astype(np.float64)


def point_with(model: LinearProgram | QuadraticProgram, x: Floats, violations: Floats) -> Floats:
    """The way back from `violations_at`."""
    rows, signs = _misses(model)
    return np.append(x, np.maximum(signs * violations[rows], 0))


def _misses(model: LinearProgram | QuadraticProgram) -> tuple[Longs, Floats]:
    """For each added column, its row, and −1 if it is for the lower bound or 1 for the upper."""
    short, over = np.flatnonzero(np.isfinite(model.row_lower)), np.flatnonzero(np.isfinite(model.row_upper))
    return np.append(short, over), np.repeat([-1.0, 1.0], [len(short), len(over)])

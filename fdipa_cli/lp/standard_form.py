"""The last stage: scales an LP and brings it to the standard form that the orthant works on."""

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.lp.cone import StandardForm
from fdipa_cli.method.stage import Change, Units
from fdipa_cli.model import LinearProgram
from fdipa_cli.scaling import power_of_two, scale_factors
from fdipa_cli.settings import Scaling, Settings
from fdipa_cli.sparse import SparseMatrix


def apply(model: LinearProgram, settings: Settings) -> Change[StandardForm]:
    return Standardised(model, Scaling(str(settings.scaling)), normalise=settings.centered)


class Standardised(Change[StandardForm]):
    """A minimisation as a `StandardForm`, and the way back.

    Each inequality gets a slack column. Each column is measured from its finite bound nearer to 0, which loses the
    fewest digits. Fixed columns and rows without bounds drop out.
    """

    def __init__(self, model: LinearProgram, scaling: Scaling, normalise: bool) -> None:
        self._shape = model.shape
        matrix, row_lower, row_upper = model.matrix, model.row_lower, model.row_upper
        self._rows = np.flatnonzero(np.isfinite(row_lower) | np.isfinite(row_upper))
        if len(self._rows) < matrix.height:
            matrix, row_lower, row_upper = matrix.take_rows(self._rows), row_lower[self._rows], row_upper[self._rows]
        row_factors, column_factors = map(power_of_two, scale_factors(matrix, scaling))
        inequalities = np.flatnonzero(row_lower < row_upper)
        matrix = matrix.beside(SparseMatrix.unit_columns(matrix.height, inequalities, -1))
        column_factors = np.concatenate([column_factors, 1 / row_factors[inequalities]])
        lower = np.concatenate([model.col_lower, row_lower[inequalities]])
        upper = np.concatenate([model.col_upper, row_upper[inequalities]])
        cost = np.concatenate([model.cost, np.zeros(len(inequalities))])

        from_above, ranges = np.abs(upper) < np.abs(lower), upper - lower
        self._origin = np.where(from_above, upper, lower)
        free = np.isinf(self._origin)
        self._origin[free] = 0
        boxed = np.flatnonzero((ranges > 0) & (ranges < np.inf))
        self._columns = np.concatenate([boxed, np.flatnonzero(np.isinf(ranges) & ~free), np.flatnonzero(free)])
        factors = np.where(from_above, -column_factors, column_factors)[self._columns]
        rhs = (np.where(row_lower < row_upper, 0, row_lower) - matrix.dot(self._origin)) * row_factors
        scaled_cost, scaled_upper = cost[self._columns] * factors, ranges[boxed] / column_factors[boxed]
        size = _typical(rhs if rhs.any() else scaled_upper) if normalise else 1.0
        price = _typical(scaled_cost) if normalise else 1.0

        self._x_factors, self._y_factors = factors * size, row_factors * price
        self.units = Units(model.offset + float(cost @ self._origin), size * price)
        self.model = self.form = StandardForm(
            matrix.take_columns(self._columns).scaled(row_factors, factors),
            rhs / size,
            scaled_cost / price,
            scaled_upper / size,
            int(np.count_nonzero(free)),
        )

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return self._origin[: self._shape[1]] + self.ray(x), self.certificate(dual)

    def certificate(self, dual: Floats) -> Floats:
        y = np.zeros(self._shape[0])
        y[self._rows] = self._y_factors * dual
        return y

    def ray(self, x: Floats) -> Floats:
        change = np.zeros(len(self._origin))
        change[self._columns] = self._x_factors * x
        return change[: self._shape[1]]


def _typical(values: Floats) -> float:
    """A power of two near the size of the nonzeros."""
    sizes = np.abs(values[values != 0])
    return float(power_of_two(sizes.mean())) if len(sizes) else 1.0

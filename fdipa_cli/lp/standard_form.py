"""The last stage: scales an LP and brings it to the standard form that the orthant works on."""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Longs
from fdipa_cli.kernels.layout import distinct
from fdipa_cli.lp.scaling import automatic_factors
from fdipa_cli.method.stage import AffineChange, Change, Units
from fdipa_cli.model import LinearProgram
from fdipa_cli.scaling import power_of_two, scale_factors
from fdipa_cli.settings import Scaling, Settings
from fdipa_cli.sparse import SparseMatrix

#: In a typical size, no value counts as more than this many times the lower quartile of the distinct ones.
_SPREAD = 1e3
#: Columns are sorted within runs of this many, which keeps their rows in the cache, by lengths up to this.
_WINDOW, _LENGTHS = 4096, 24


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise cost'x over matrix·x = rhs.

    The first len(lower) columns are at least `lower`, which is never positive, and the first len(upper) of them are at
    most `upper`. The rest are free.
    """

    matrix: SparseMatrix
    rhs: Floats
    cost: Floats
    lower: Floats
    upper: Floats

    @property
    def free(self) -> int:
        return len(self.cost) - len(self.lower)


def apply(model: LinearProgram, settings: Settings) -> Change[StandardForm]:
    return Standardised(model, Scaling(str(settings.scaling)), normalise=settings.centered)


class Standardised(AffineChange[StandardForm]):
    """A minimisation as a `StandardForm`, and the way back.

    Each inequality gets a slack column. Fixed columns and rows without bounds drop out. Each column is turned so that
    its finite bound nearer to 0 is a lower one. The thesis measures it from there. `normalise` measures it from the
    value nearest 0 that it may take, which loses no digits, and brings typical values and costs to size 1.
    """

    def __init__(self, model: LinearProgram, scaling: Scaling, normalise: bool) -> None:
        self._shape = model.shape
        matrix, row_lower, row_upper = model.matrix, model.row_lower, model.row_upper
        self._rows = np.flatnonzero(np.isfinite(row_lower) | np.isfinite(row_upper))
        if len(self._rows) < matrix.height:
            matrix, row_lower, row_upper = matrix.take_rows(self._rows), row_lower[self._rows], row_upper[self._rows]
        automatic = normalise and scaling == Scaling.AUTO
        row_factors, column_factors = map(
            power_of_two, automatic_factors(matrix) if automatic else scale_factors(matrix, scaling)
        )
        inequalities = np.flatnonzero(row_lower < row_upper)
        matrix = matrix.beside(SparseMatrix.unit_columns(matrix.height, inequalities, -1))
        column_factors = np.concatenate([column_factors, 1 / row_factors[inequalities]])
        lower = np.concatenate([model.col_lower, row_lower[inequalities]])
        upper = np.concatenate([model.col_upper, row_upper[inequalities]])
        cost = np.concatenate([model.cost, np.zeros(len(inequalities))])

        from_above, ranges = np.abs(upper) < np.abs(lower), upper - lower
        self._origin = np.where(from_above, upper, lower)
        free = np.isinf(self._origin)
        nearer = self._origin
        self._origin = np.clip(0, lower, upper) if normalise else np.where(free, 0, nearer)
        turns = _by_length(matrix) if normalise else np.arange(matrix.width)
        kinds = (ranges > 0) & (ranges < np.inf), np.isinf(ranges) & ~free, free
        boxed, *others = (turns[kind[turns]] for kind in kinds)
        self._columns = np.concatenate([boxed, *others])
        factors = np.where(from_above, -column_factors, column_factors)[self._columns]
        rhs = (np.where(row_lower < row_upper, 0, row_lower) - matrix.dot(self._origin)) * row_factors
        signed = self._columns[: len(self._columns) - np.count_nonzero(free)]
        scaled_lower = (nearer - self._origin)[signed] / factors[: len(signed)] + 0.0
        scaled_upper = (np.where(from_above, lower, upper) - self._origin)[boxed] / factors[: len(boxed)]
        scaled_cost = cost[self._columns] * factors
        size = _typical(rhs if rhs.any() else np.append(scaled_lower, scaled_upper)) if normalise else 1.0
        price = _typical(scaled_cost) if normalise else 1.0

        self._x_factors, self._y_factors = factors * size, row_factors * price
        self.units = Units(model.offset + float(cost @ self._origin), size * price)
        self.model = self.form = StandardForm(
            matrix.take_columns(self._columns).scaled(row_factors, factors),
            rhs / size,
            scaled_cost / price,
            scaled_lower / size,
            scaled_upper / size,
        )

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        values, y = constant * self._origin, np.zeros(self._shape[0])
        values[self._columns] += self._x_factors * x
        y[self._rows] = self._y_factors * dual
        return values[: self._shape[1]], y


def _by_length(matrix: SparseMatrix) -> Longs:
    """Nearby columns of one length go side by side, so that the processor can predict the loops over them."""
    windows = np.arange(matrix.width, dtype=np.int32) // _WINDOW
    keys = windows * _LENGTHS + np.minimum(matrix.counts(), _LENGTHS - 1)
    return csc.bucket(keys, (matrix.width // _WINDOW + 1) * _LENGTHS)[1].astype(np.int64)


def _typical(values: Floats) -> float:
    """A power of two near the mean size of the nonzeros, which neither far bounds nor penalties decide."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0
    different = distinct(sizes)
    small = different[(len(different) - 1) // 4]
    return float(power_of_two(np.minimum(sizes, _SPREAD * small).sum(keepdims=True) / len(sizes))[0])

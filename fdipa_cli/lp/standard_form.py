"""The last stage: scales an LP and brings it to the standard form that the method works on."""

from functools import partial

import numpy as np

from fdipa_cli.kept import Kept, pattern, recalled
from fdipa_cli.kernels.arrays import Floats, Longs, as_floats
from fdipa_cli.kernels.vectors import largest, nearest_power
from fdipa_cli.kkt.form import StandardForm
from fdipa_cli.lp.columns import Columns, capped_mean, has_free_row
from fdipa_cli.lp.scaling import automatic_factors
from fdipa_cli.method.stage import AffineChange, Change, Units
from fdipa_cli.model import LinearProgram
from fdipa_cli.scaling import LARGEST_EXPONENT, power_of_two, scale_factors
from fdipa_cli.settings import Scaling, Settings

#: In a typical size, no value counts as more than this many times the lower quartile of the distinct ones.
_SPREAD = 1e3


def apply(model: LinearProgram, settings: Settings, kept: Kept | None = None) -> Change[StandardForm]:
    return Standardised(model, Scaling(str(settings.scaling)), settings.centered, kept)


class Standardising(AffineChange[StandardForm]):
    """What LPs, QPs and cone programs share of the way from a minimisation to a `StandardForm`, and back.

    Each inequality gets a slack column. Fixed columns and rows without bounds drop out. Each column is turned so that
    its finite bound nearer to 0 is a lower one. The thesis measures it from there. `normalise` measures it from the
    value nearest 0 that it may take, which loses no digits, and brings typical values and costs to size 1.

    A subclass makes the `Columns` of `_bounded`, and passes them to `_adopt`.
    """

    def __init__(self, model: LinearProgram) -> None:
        self._height = model.matrix.height
        self._rows: Longs | None = None
        if has_free_row(model):
            self._rows = rows = np.flatnonzero(np.isfinite(model.row_lower) | np.isfinite(model.row_upper))
            bounds = {"row_lower": model.row_lower[rows], "row_upper": model.row_upper[rows]}
            model = model._with(matrix=model.matrix.take_rows(rows), **bounds, row_names=())
        self._bounded = model

    def _adopt(self, columns: Columns, row_factors: Floats, size: float, price: float) -> None:
        """Values are counted in units of `size`, and costs in units of `price`."""
        columns.change_units(size, price)
        self._columns, self._y_factors = columns, row_factors * price
        self.units = Units(columns.constant, size * price)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        y = self._y_factors * dual
        if self._rows is not None:
            y, own = np.zeros(self._height), y
            y[self._rows] = own
        return self._columns.back(as_floats(x), constant), y

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        model, columns = self._bounded, self._columns
        values = np.concatenate([x, model.matrix.dot(x)[model.row_lower < model.row_upper]]) - columns.origin
        own = dual if self._rows is None else dual[self._rows]
        return values.take(columns.chosen) / columns.factors, own / self._y_factors


class Standardised(Standardising):
    def __init__(self, model: LinearProgram, scaling: Scaling, normalise: bool, kept: Kept | None = None) -> None:
        super().__init__(model)
        matrix, automatic = self._bounded.matrix, normalise and scaling == Scaling.AUTO
        find = partial(automatic_factors, matrix) if automatic else partial(scale_factors, matrix, scaling)
        row_factors, column_factors = map(
            power_of_two, recalled(kept, "scaling", (*pattern(matrix), matrix.values), find)
        )
        columns, size, price = Columns(self._bounded, row_factors, column_factors, normalise), 1.0, 1.0
        if normalise:
            values = columns.rhs if largest(columns.rhs) else np.concatenate([columns.lower, columns.upper])
            size, price = typical_size(values, columns.forced), typical_size(columns.cost, largest(columns.cost))
        self._adopt(columns, row_factors, size, price)
        self.model = StandardForm(columns.matrix, columns.rhs, columns.cost, columns.lower, columns.upper)


def typical_size(values: Floats, meant: float) -> float:
    """A power of two near the mean size of the nonzeros, which neither far bounds nor penalties decide.

    Nor does dust: up to 1, a size that is `meant` is no far bound or penalty, however many values lie far below it.
    """
    return nearest_power(capped_mean(values, _SPREAD, min(meant, 1.0)), LARGEST_EXPONENT)

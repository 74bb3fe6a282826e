"""The last stage: scales a column form and brings it to the standard form that the method works on."""

from functools import partial

import numpy as np

from fdipa_cli.cones.product import cones_of
from fdipa_cli.conic.column_form import ColumnForm
from fdipa_cli.conic.scaling import factors_of
from fdipa_cli.kept import Kept, pattern, recalled
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import clipped, dot, largest
from fdipa_cli.kkt.form import StandardForm
from fdipa_cli.lp.columns import Columns
from fdipa_cli.lp.standard_form import Standardising, typical_size
from fdipa_cli.method.stage import Change
from fdipa_cli.settings import Scaling, Settings
from fdipa_cli.sparse import SparseMatrix


def apply(form: ColumnForm, settings: Settings, kept: Kept | None = None) -> Change[StandardForm]:
    return _Standardised(form, Scaling(str(settings.scaling)), kept)


class _Standardised(Standardising):
    """The linear columns are treated as an LP's. The cones' columns follow them, in their own order."""

    def __init__(self, form: ColumnForm, scaling: Scaling, kept: Kept | None) -> None:
        super().__init__(form.linear)
        model, matrix, quadratic = self._bounded, self._bounded.matrix, form.quadratic
        given = _diagonal(quadratic)
        sources = *pattern(matrix), matrix.values, given, form.cones.starts
        find = partial(factors_of, matrix, given, form.cones, scaling)
        row_factors, column_factors = recalled(kept, "scaling", sources, find)
        origin = clipped(np.zeros(matrix.width), model.col_lower, model.col_upper)
        curved, conic = quadratic.dot(origin), matrix.width - form.first_conic
        tangent = model._with(cost=model.cost + curved, offset=model.offset - dot(curved, origin) / 2)
        columns = Columns(tangent, row_factors, column_factors, True, conic)
        square = columns.rearranged(quadratic)
        cost, diagonal, linear = columns.cost, _diagonal(square), square.width - conic
        if square.starts[linear] == square.nonzeros:
            square = SparseMatrix(linear, square.starts[: linear + 1], square.rows, square.values)

        # Where no row sets the size of x, the objective's own minimum does, and failing that the bounds.
        values = columns.rhs if largest(columns.rhs) else cost[diagonal > 0] / diagonal[diagonal > 0]
        values = values if largest(values) else np.concatenate([columns.lower, columns.upper])
        size = typical_size(values, columns.forced)
        slopes = np.abs(cost) + size * diagonal
        price = typical_size(slopes, largest(slopes))

        self._adopt(columns, row_factors, size, price)
        self.model = StandardForm(
            columns.matrix,
            columns.rhs,
            columns.cost,
            columns.lower,
            columns.upper,
            square.with_values(square.values * (size / price)) if square.nonzeros else None,
            cones_of(form.cones),
        )


def _diagonal(square: SparseMatrix) -> Floats:
    diagonal, own = np.zeros(square.width), square.rows == square.columns()
    diagonal[square.rows[own]] = square.values[own]
    return diagonal

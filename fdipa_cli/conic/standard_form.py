"""The last stage: scales a column form and brings it to the standard form that the method works on."""

from functools import partial

import numpy as np

from fdipa_cli.cones.product import cones_of
from fdipa_cli.conic import scans
from fdipa_cli.conic.column_form import ColumnForm
from fdipa_cli.conic.scaling import factors_of, with_differences_magnified
from fdipa_cli.kept import Kept, pattern, recalled
from fdipa_cli.kernels.vectors import add_multiple, clipped, dot, largest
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
        given = scans.diagonal_of(quadratic)
        sources = *pattern(matrix), matrix.values, given, form.cones.starts
        find = partial(factors_of, matrix, given, form.cones, scaling)
        row_factors, column_factors = recalled(kept, "scaling", sources, find)
        if quadratic.nonzeros:
            if scaling == Scaling.AUTO:
                row_factors = with_differences_magnified(model, given, row_factors)
            # The columns are measured from this origin, so they get the objective's tangent there.
            if largest(origin := clipped(np.zeros(matrix.width), model.col_lower, model.col_upper)):
                curved = quadratic.dot(origin)
                model = model._with(cost=model.cost + curved, offset=model.offset - dot(curved, origin) / 2)
        conic = matrix.width - form.first_conic
        columns = Columns(model, row_factors, column_factors, True, conic)
        square = quadratic._principal(columns.chosen, columns.factors)
        diagonal, linear = scans.diagonal_of(square), square.width - conic
        if conic and square.nonzeros and square.starts[linear] == square.nonzeros:
            square = SparseMatrix(linear, square.starts[: linear + 1], square.rows, square.values)

        # Where no row sets the size of x, the objective does, and failing that the bounds.
        values = columns.rhs if largest(columns.rhs) else columns.reaches(diagonal)
        values = values if largest(values) else np.concatenate([columns.lower, columns.upper])
        size = typical_size(values, columns.forced)
        slopes = add_multiple(np.abs(columns.cost), size, diagonal)
        price = typical_size(slopes, largest(slopes))

        self._adopt(columns, row_factors, size, price)
        np.multiply(square.values, size / price, out=square.values)
        self.model = StandardForm(
            columns.matrix,
            columns.rhs,
            columns.cost,
            columns.lower,
            columns.upper,
            square if square.nonzeros else None,
            cones_of(form.cones),
        )

"""The stage that moves every cone from the rows onto columns of its own, so that all else is a linear program.

Rows keep their numbers. A row of a cone becomes the equality matrix·x + s = rhs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fdipa_cli.conic import scans
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.lp import sense
from fdipa_cli.method.stage import Change
from fdipa_cli.model import ConeProgram, LinearProgram, QuadraticProgram
from fdipa_cli.model.conic import ConeList
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix

_NO_CONES = ConeList.from_codes([], [])


@dataclass(frozen=True, eq=False)
class ColumnForm:
    """Minimise ½x'Px + linear's objective over linear's rows and bounds, with the last columns in the cones.

    Its duals y have an LP's signs. The reduced costs are P·x + cost − A'y, and a cone's lie in its dual cone.
    """

    #: A minimisation. The cones' columns are free in it, and come last, cone after cone.
    linear: LinearProgram
    #: P: both triangles, of order linear.shape[1], with no entry in a cone's column until matrix_variables.py.
    quadratic: SparseMatrix
    #: Cones of the curved kinds, none of which is a mere orthant, sorted by kind and then by size.
    cones: ConeList

    @property
    def first_conic(self) -> int:
        """The number of columns before those of the cones."""
        return self.linear.shape[1] - int(self.cones.starts[-1])


def apply(model: QuadraticProgram | ConeProgram, settings: Settings) -> Change[ColumnForm]:
    return _OnColumns(model, settings)


class _OnColumns(Change[ColumnForm]):
    def __init__(self, model: QuadraticProgram | ConeProgram, settings: Settings) -> None:
        self._width, self._conic = model.shape[1], isinstance(model, ConeProgram)
        linear, cones = _with_cone_columns(model) if isinstance(model, ConeProgram) else (model._linear(), _NO_CONES)
        self._sense = sense.apply(linear, settings)
        self.units = self._sense.units
        quadratic = model.quadratic.with_values(-model.quadratic.values) if model.maximize else model.quadratic
        self.model = ColumnForm(self._sense.model, padded(quadratic, linear.shape[1]), cones)

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        x, dual = self._sense.solution(x, dual)
        # A cone program's duals lie in the dual cones whichever way its objective points.
        return x[: self._width], 0.0 - dual if self._conic and self.units.factor > 0 else dual

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        if not self._conic:
            return x, self.units.factor * dual
        linear = self.model.linear
        lacking = linear.row_upper - linear.matrix.dot(np.append(x, np.zeros(linear.shape[1] - self._width)))
        return np.append(x, linear.matrix.transposed_dot(lacking)[self._width :]), -dual

    def directions(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        x, dual = self._sense.directions(x, dual)
        return x[: self._width], 0.0 - dual if self._conic else dual


def padded(quadratic: SparseMatrix, order: int) -> SparseMatrix:
    """With empty rows and columns up to `order`."""
    if order == quadratic.height:
        return quadratic
    starts = np.full(order + 1, quadratic.nonzeros, np.int32)
    starts[: quadratic.width] = quadratic.starts[:-1]
    return SparseMatrix(order, starts, quadratic.rows, quadratic.values)


def _with_cone_columns(model: ConeProgram) -> tuple[LinearProgram, ConeList]:
    chosen, fields = scans.with_slacks(model)
    return LinearProgram._unchecked(**fields, offset=model.offset, maximize=model.maximize), model.cones._take(chosen)

"""The stage that runs LP presolve on the linear part of a column form. lp/presolve/protection.pxi has the terms.

Afterwards the cones are the same, and their columns still come last, but they may have costs and any entries.

No rule looks at the cost of a column of P, so the rules do just what they would if P·x were part of that cost. The way
back therefore only has to add P·x to the reduced costs, and it knows all of P's columns from the start: each is either
kept or fixed.
"""

import numpy as np

from fdipa_cli.conic import scans
from fdipa_cli.conic.column_form import ColumnForm
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.lp.presolve import Reduction, accepted, engine
from fdipa_cli.lp.presolve.reduction import load, reduce
from fdipa_cli.method.stage import Change
from fdipa_cli.model.conic import SEMIDEFINITE
from fdipa_cli.settings import Settings


def apply(form: ColumnForm, settings: Settings) -> Change[ColumnForm] | None:
    """`form` must be as `column_form.apply` made it."""
    if not settings.presolve:
        return None
    problem, cones, first, matrix_starts = load(form.linear), form.cones, form.first_conic, []
    if SEMIDEFINITE in cones._present:
        start, end = cones.kinds.searchsorted([SEMIDEFINITE, SEMIDEFINITE + 1])
        matrix_starts = (first + cones.starts[start : end + 1]).tolist()
    engine.protect(problem, form.quadratic.starts, scans.nonnegative_entries(cones), matrix_starts)
    return Presolved(form, accepted(reduce(problem, form.linear)))


class Presolved(Change[ColumnForm]):
    def __init__(self, form: ColumnForm, reduction: Reduction) -> None:
        self.reduction, self._quadratic = reduction, form.quadratic
        linear, kept, quadratic = reduction.model, reduction.kept_columns, form.quadratic
        self._unchanged = reduction.tape.is_empty() and linear.shape == form.linear.shape
        if len(kept) < quadratic.width:
            quadratic = quadratic._principal(kept)
        #: The values of the columns of P that were fixed.
        self._fixed = np.zeros(form.quadratic.width)
        if quadratic.nonzeros < form.quadratic.nonzeros:
            values = reduction.postsolve(np.zeros(len(kept)), np.zeros(linear.shape[0]))[0]
            self._fixed = values * (form.quadratic.counts() > 0)
            gradient = form.quadratic.dot(self._fixed)
            offset = linear.offset + float(gradient @ self._fixed) / 2
            linear = linear._with(cost=linear.cost + gradient[kept], offset=offset)
        self.model = ColumnForm(linear, quadratic, form.cones)
        #: Each of these gives the dual of its row exactly.
        self._pricing = scans.pricing_columns(form.linear, form.quadratic, reduction.kept_rows)

    def solution(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        if self._unchanged:
            return x, dual
        if not self._quadratic.nonzeros:
            return self.reduction.postsolve(x, dual)
        values = self._fixed.copy()
        values[self.reduction.kept_columns] = x
        curved = self._quadratic.dot(values)
        values, duals = self.reduction.postsolve(x, dual, curved)
        # A column that absorbed another also took over the rounding of that one's sum, which may have far larger terms.
        if len(columns := self._pricing):
            cost, matrix = self.reduction.original.cost, self.reduction.original.matrix
            entries = matrix.starts[columns]
            duals[matrix.rows[entries]] = (cost[columns] + curved[columns]) / matrix.values[entries]
        return values, duals

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return self.reduction.forward(x, dual)

    def directions(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return self.reduction.directions(x, dual)

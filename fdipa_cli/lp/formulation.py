"""How an LP is run, loosened and proved to have no optimum. QPs and cone programs change only some of these steps."""

from functools import cached_property

import numpy as np

from fdipa_cli.kept import Kept
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.form import StandardForm
from fdipa_cli.lp import stages
from fdipa_cli.lp.runs import Check, RowModel, start_run
from fdipa_cli.method.context import Context
from fdipa_cli.method.judge import Answer, Judge
from fdipa_cli.method.run import Run
from fdipa_cli.method.stage import Change, NoOptimum
from fdipa_cli.method.start import Start
from fdipa_cli.method.stems import MOST_LISTED, grouped
from fdipa_cli.model import LinearProgram
from fdipa_cli.model.elastic import elastic, least_violation
from fdipa_cli.settings import Settings
from fdipa_cli.verify.linear import LinearCheck
from fdipa_cli.verify.linear_certificates import CertificateCheck, FarkasCheck, RayCheck
from fdipa_cli.verify.measures import typical

#: An interior point leaves small values where a certificate has zeros. These parts of the largest are cut off in turn.
_CUTOFFS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 0.0)
#: A candidate is worth cleaning if it leaks at most this fraction of each sum's terms.
_MAX_LEAK = 1e-3


class Formulation:
    """`check` judges the whole model, and `rows` its constraints."""

    def __init__(self, check: Check, rows: LinearCheck) -> None:
        self.check, self.rows = check, rows

    def prepare(self, model: RowModel, settings: Settings, kept: Kept | None) -> Change[StandardForm]:
        assert isinstance(model, LinearProgram)
        return stages.prepare(model, settings, kept)

    def start(
        self, model: RowModel, context: Context, judge: Judge[Answer], near: Start | None = None
    ) -> Run[Answer] | None:
        """A run on the model or an auxiliary problem; None if presolve finds that it has no optimum."""
        try:
            chain = self.prepare(model, context.settings, context.kept)
        except NoOptimum:
            return None
        return start_run(chain, context, judge, near)

    def elastic(self, units: Floats, prices: Floats, most: float) -> RowModel:
        """The model with further columns, by which each row may miss up to `most` of its units, each at its price."""
        return elastic(self.rows.model, units, prices, most)

    def least_violation(self) -> RowModel:
        """Its duals are a certificate, or else its first columns are a feasible point."""
        return least_violation(self.rows.model, self.rows.row_units)

    def directions(self) -> RowModel | None:
        """Optimise the objective over the directions of length at most 1 that nothing stops; None if none can gain."""
        return recession(self.rows.model)

    @cached_property
    def _conflicts(self) -> FarkasCheck:
        return FarkasCheck(self.rows.model)

    @cached_property
    def _rays(self) -> RayCheck:
        return RayCheck(self.rows.model)

    def conflict(self, duals: Floats) -> Floats | None:
        """A Farkas certificate near the duals, if there is one."""
        return _cleaned(duals, self._conflicts)

    def beyond_tolerance(self, conflict: Floats, x: Floats, tolerance: float) -> bool:
        """Whether the certificate also rules out the points of x's size that miss the rows within the tolerance."""
        return bool(self._conflicts.margin(conflict) > tolerance * (np.abs(conflict) @ self.rows.miss_scales(x)))

    def describe(self, conflict: Floats) -> str:
        return describe_conflict(self.rows, conflict)

    def involves_cones(self, conflict: Floats) -> bool:
        """Whether a Farkas certificate has weight on a curved cone."""
        return False

    def ray_start(self, x: Floats, tolerance: float) -> Floats | None:
        """From a point within the tolerance, one that proves the model feasible, as `unbounded` needs; or None."""
        return x

    def ray(self, direction: Floats) -> Floats | None:
        """An improving ray near the direction, if there is one."""
        return _cleaned(direction, self._rays)


def recession(model: LinearProgram) -> LinearProgram | None:
    # A penalty is no gain, so it does not set the size of the gain that is sought.
    gains = RayCheck(model).forced()[0]
    if not gains.any():
        return None
    return model._with(
        cost=model.cost / typical(gains),
        row_lower=np.where(np.isfinite(model.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(model.row_upper), 0.0, np.inf),
        col_lower=np.where(np.isfinite(model.col_lower), 0.0, -1.0),
        col_upper=np.where(np.isfinite(model.col_upper), 0.0, 1.0),
        offset=0.0,
    )


def describe_conflict(check: LinearCheck, y: Floats) -> str:
    """A long one also says by how much it misses."""
    model, conflict = check.model, FarkasCheck(check.model)
    rows = grouped("row", row_weights(check, y), model.row_names, model.row_names.__getitem__)
    text = f"these cannot all hold: {rows}{describe_bounds(model, y)}"
    if max(np.count_nonzero(y), np.count_nonzero(conflict.column_weights(y))) <= MOST_LISTED:
        return text
    return f"{text}; within the bounds, the rows miss by at least {conflict.margin(y) / largest(y):.7g} in total"


def row_weights(check: LinearCheck, y: Floats) -> Floats:
    """Rows are ranked by weight times size, so that the units in which each is written do not matter."""
    return np.abs(y) * np.where(check.row_sizes > 0, check.row_sizes, 1)


def describe_bounds(model: LinearProgram, y: Floats) -> str:
    on_columns = FarkasCheck(model).column_weights(y)

    def bound(j: int) -> str:
        relation, limit = (">=", model.col_lower[j]) if on_columns[j] > 0 else ("<=", model.col_upper[j])
        return f"{model.col_names[j]} {relation} {limit:.15g}"

    bounds = grouped("bound", on_columns, model.col_names, bound)
    return f"; {bounds}" if bounds else ""


def _cleaned(vector: Floats, proof: CertificateCheck) -> Floats | None:
    """The sparsest version of the vector that is a certificate, scaled to a largest entry near 1."""
    vector, count = vector / (largest(vector) or 1), 0
    for cutoff in _CUTOFFS:
        candidate = np.where(np.abs(vector) > cutoff, vector, 0.0)
        if np.count_nonzero(candidate) > count:
            count = int(np.count_nonzero(candidate))
            if (cleaned := proof.cleaned(candidate, _MAX_LEAK)) is not None:
                return cleaned
    return None

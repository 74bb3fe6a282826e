"""The end of a route that starts from a cone program."""

import numpy as np

from fdipa_cli.conic.formulation import ConeFormulation
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.lp import near_miss
from fdipa_cli.lp.runs import RowJudge
from fdipa_cli.method.search import Finding
from fdipa_cli.method.verdict import Solution, Verdict
from fdipa_cli.model import ConeProgram
from fdipa_cli.result import Certificate
from fdipa_cli.routes.as_read import AsRead


class ConesAsRead(AsRead):
    def __init__(self, model: ConeProgram, tolerance: float) -> None:
        super().__init__(tolerance)
        self._model, self._form = model, ConeFormulation(model)
        self.judge = RowJudge(self._form.check)

    def primal_residual(self, x: Floats) -> float:
        return self._form.rows.primal_residual(x)

    def conflict(self, candidate: Floats) -> Finding | None:
        """No point is at hand, so the tolerance is that of one as large as the right-hand sides."""
        form, x = self._form, np.full(self._model.shape[1], largest(self._model.rhs))
        if (weights := form.conflict(candidate)) is None:
            return None
        near = None if form.beyond_tolerance(weights, x, self._tolerance) else x
        return Finding.of_conflict(Certificate(rows=weights), form.describe(weights), near)

    def ray(self, candidate: Floats, point: Floats) -> Finding | None:
        if (ray := self._form.ray(candidate)) is None:
            return None
        start = Solution(
            x=point, row_activity=self._model.matrix.dot(point), primal_residual=self.primal_residual(point)
        )
        return Finding.of_ray(ray, self._model.col_names.__getitem__, Certificate(columns=ray), start)

    def ray_start(self, x: Floats) -> Floats | None:
        return self._form.ray_start(x, self._tolerance)

    def finished(self, verdict: Verdict) -> Verdict:
        return near_miss.reconciled(verdict, self._form, self._tolerance)

"""Proves an LP, a QP or a cone program infeasible by a Farkas certificate, or unbounded by an improving ray.

The auxiliary problems are built from the model as read, so a fault that presolve found gets the same certificate as any
other.
"""

import math
from typing import Any

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.lp.formulation import Formulation
from fdipa_cli.lp.runs import RowModel
from fdipa_cli.method.context import Context
from fdipa_cli.method.run import Run
from fdipa_cli.method.search import Finding, Proofs, Question
from fdipa_cli.method.verdict import Solution
from fdipa_cli.result import Certificate

#: The search for a ray ends empty-handed only once the gain is this many times below the tolerance.
_NO_GAIN_MARGIN = 100


class RowProofs(Proofs):
    """`run` is the main run, if there was one."""

    def __init__(self, form: Formulation, context: Context, run: Run[Any] | None) -> None:
        self._form, self._model, self._context, self._run = form, form.check.model, context, run

    def feasibility(self, for_ray: bool = False) -> Finding:
        form, tolerance, width = self._form, self._context.tolerance, self._model.shape[1]

        def examine(x: Floats, duals: Floats) -> Finding:
            x = x[:width]
            if (farkas := form.conflict(duals)) is not None:
                near_miss = None if form.beyond_tolerance(farkas, x, tolerance) else x
                return Finding.of_conflict(Certificate(rows=farkas), form.describe(farkas), near_miss)
            if not (residual := form.rows.primal_residual(x)) <= tolerance:
                return Finding(residual)
            return Finding(math.inf) if for_ray and not self.ray_start(x) else Finding(residual, point=x)

        if self._run:
            finding = examine(self._run.last_pair()[0], self._run.last_directions()[1])
            if finding.error <= tolerance:
                return finding
        return self._search(form.least_violation(), Question("feasibility", examine))

    def ray_start(self, point: Floats) -> Solution | None:
        start = self._form.ray_start(point, self._context.tolerance)
        return None if start is None else self._solution(start)

    def ray_from(self, point: Floats) -> Finding:
        form, model = self._form, self._model
        if (self._run and self._run.judge.bound is not None) or (directions := form.directions()) is None:
            return Finding(0.0)

        def examine(x: Floats, _duals: Floats | None) -> Finding:
            if (ray := form.ray(x)) is None:
                return Finding(_NO_GAIN_MARGIN * abs(float(directions.cost @ x)))
            return Finding.of_ray(ray, model.col_names.__getitem__, Certificate(columns=ray), self._solution(point))

        if self._run and (finding := examine(self._run.last_directions()[0], None)).verdict:
            return finding
        return self._search(directions, Question("ray", examine))

    def _solution(self, x: Floats) -> Solution:
        return Solution(x=x, row_activity=self._model.matrix.dot(x), primal_residual=self._form.rows.primal_residual(x))

    def _search(self, auxiliary: RowModel, question: Question) -> Finding:
        """Presolve can blur a certificate's zeros or bring them out, so an undecided search is tried the other way."""
        finding = Finding(math.inf)
        for presolve in (self._context.settings.presolve, not self._context.settings.presolve):
            if finding.error > self._context.tolerance and not self._context.monitor.limit_reached():
                run = self._form.start(auxiliary, self._context.auxiliary(presolve), question)
                finding = Finding.of_run(run) if run else finding
        return finding

"""What the driver needs for an LP, most of which serves QPs and cone programs too."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.lp import near_miss
from fdipa_cli.lp.formulation import Formulation
from fdipa_cli.lp.proofs import RowProofs
from fdipa_cli.lp.runs import RowAnswer, RowJudge
from fdipa_cli.method.attempts import drive
from fdipa_cli.method.context import Context
from fdipa_cli.method.run import Run
from fdipa_cli.method.start import Start
from fdipa_cli.method.verdict import Verdict, final
from fdipa_cli.method.wing import Wing, Work
from fdipa_cli.model import LinearProgram
from fdipa_cli.result import Certificate
from fdipa_cli.settings import Status
from fdipa_cli.verify.linear import LinearCheck, crossed_bounds

log = logging.getLogger("fdipa_cli")


def solve_linear(model: LinearProgram, context: Context) -> Verdict:
    check = LinearCheck(model)
    return LinearWing(Formulation(check, check), context).solve()


class RowWing(Wing):
    def __init__(self, form: Formulation, context: Context) -> None:
        super().__init__(context)
        self.form, self._judge = form, RowJudge(form.check)

    def solve(self) -> Verdict:
        if not (crossed := crossed_bounds(self.form.rows.model)):
            return drive(self)
        self.context.monitor.attempts.append("main")
        crossed = crossed[:1] if self.context.settings.shrinks_conflicts else crossed
        message = f"the lower bound exceeds the upper bound of {', '.join(crossed[:5])}"
        return Verdict(Status.INFEASIBLE, message, certificate=Certificate(crossed_bounds=crossed))

    def start(self, near: Start | None) -> Run[RowAnswer] | None:
        return self.form.start(self.form.check.model, self.context, self._judge, near)

    def proofs(self) -> RowProofs:
        return RowProofs(self.form, self.context, self.run)

    def coefficients(self) -> Floats:
        rows = self.form.rows.model
        return np.concatenate([rows.matrix.values, rows.cost, np.clip(0, rows.row_lower, rows.row_upper)])

    def without_presolve(self, verdict: Verdict) -> Work:
        settings, run = self.context.settings, self.run

        def work() -> Verdict:
            log.info("solving again without presolve")
            context = replace(self.context, settings=replace(settings, presolve=False))
            plain = self.form.start(self.form.check.model, context, self._judge)
            assert plain
            status = plain.proceed(wary=False)
            better = run and status != Status.OPTIMAL and run.answer().error < plain.answer().error
            return final(status, run if run and better else plain, self.context)

        applies = settings.presolve and (settings.centered or run is None)
        return work if applies and verdict.status == Status.INACCURATE else None

    def within_tolerance(self, verdict: Verdict) -> Work:
        return near_miss.within_tolerance(verdict, self.form, self.context) if self.context.settings.centered else None

    def finished(self, verdict: Verdict) -> Verdict:
        return near_miss.reconciled(verdict, self.form, self.context.tolerance)


class LinearWing(RowWing):
    def simplex(self, verdict: Verdict) -> Work:
        """A few pivots find the last digits where the feasible set is too thin for an interior point."""
        settings, x, duals = self.context.settings, verdict.solution.x, verdict.solution.duals
        if verdict.status != Status.INACCURATE or x is None or duals is None:
            return None
        from fdipa_cli.lp.vertex.verdicts import NEAR_OPTIMAL

        near = self.form.check.errors(x, duals).worst <= NEAR_OPTIMAL
        return partial(self._pivoted, verdict) if near and (settings.centered or settings.vertex) else None

    def finished(self, verdict: Verdict) -> Verdict:
        settings = self.context.settings
        if verdict.status == Status.INFEASIBLE and settings.shrinks_conflicts:
            from fdipa_cli.lp.vertex.verdicts import with_irreducible_conflict

            return with_irreducible_conflict(verdict, self.form.rows, self.context)
        if verdict.status == Status.OPTIMAL and settings.vertex and verdict.solution.basis is None:
            verdict = self._pivoted(verdict)
        return super().finished(verdict)

    def _pivoted(self, verdict: Verdict) -> Verdict:
        from fdipa_cli.lp.vertex.verdicts import at_vertex

        pivoted = at_vertex(verdict, self.form.rows, self.context)
        if pivoted.status == Status.INACCURATE:
            self.context.monitor.secured = None
        return pivoted if self.context.settings.vertex or pivoted.status == Status.OPTIMAL else verdict

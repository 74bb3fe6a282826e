"""Solves a model whose rows can hold within the tolerance, but not exactly, as when redundant ones were rounded.

Two elastic models do it, in which each row may miss by what the check allows. In the first a miss is free, so its duals
are the smallest that will do. The second prices misses by those duals, and so puts them where they matter least.
"""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.lp.formulation import Formulation
from fdipa_cli.lp.proofs import RowProofs
from fdipa_cli.lp.runs import Check, RowAnswer, RowJudge, RowModel
from fdipa_cli.method.context import Context
from fdipa_cli.method.judge import Judge
from fdipa_cli.method.run import Run
from fdipa_cli.method.verdict import Verdict
from fdipa_cli.method.wing import Work
from fdipa_cli.settings import Status
from fdipa_cli.verify.linear import LinearCheck
from fdipa_cli.verify.measures import ROUNDING

log = logging.getLogger("fdipa_cli")

#: The fraction of the tolerance that a row may miss by. The rest is left for the method's own residual.
_USABLE = 0.95


class _ElasticJudge(Judge[RowAnswer]):
    """Judges an elastic model's point on the model as read, with its own duals or with others if those do better."""

    stage = "elastic"

    def __init__(self, check: Check, *duals: Floats) -> None:
        self._judge, self._width, self._duals = RowJudge(check), check.model.shape[1], duals

    def answer(self, x: Floats, dual: Floats, feasible: bool) -> RowAnswer:
        answers = (self._judge.answer(x[: self._width], y, False) for y in (dual, *self._duals))
        return min(answers, key=lambda answer: answer.error)

    def objective_size(self, objective: float, dual_objective: float) -> float:
        return self._judge.objective_size(objective, dual_objective)


def within_tolerance(verdict: Verdict, form: Formulation, context: Context) -> Work:
    """What takes the place of `infeasible` or `inaccurate`, if some point meets the rows within the tolerance."""
    start = verdict.solution.x if verdict.status == Status.INACCURATE else verdict.near_miss
    if start is None:
        return None
    room = _USABLE * context.tolerance * form.rows.miss_scales(start)
    if verdict.status == Status.INACCURATE and (ROUNDING * form.rows.row_terms(start) > room).any():
        # It is digits that are lacking, and room in the rows gives none.
        return None
    return partial(_solved, verdict, start, form, context)


def _solved(verdict: Verdict, start: Floats, form: Formulation, context: Context) -> Verdict:
    check, rows, tolerance = form.check, form.rows, context.tolerance
    most, scales = _USABLE * tolerance, rows.miss_scales(start)
    log.info("solving with rows that may miss within the tolerance")
    runs = [_run(form, form.elastic(scales, np.zeros(len(scales)), most), _ElasticJudge(check), context)]
    if runs[0].solved() or runs[0].own_error <= tolerance:
        free = runs[0].answer()
        scales = rows.miss_scales(free.x)
        worth = np.abs(free.duals) * scales
        priced = form.elastic(scales, np.where(worth > tolerance * largest(worth), 2 * worth, 0.0), most)
        runs.insert(0, _run(form, priced, _ElasticJudge(check, free.duals), context))
    for run in runs:
        if run.solved():
            x, duals = run.answer().x, run.answer().duals
            found = replace(Verdict.of_run(Status.OPTIMAL, run), bound=check.bound(x, duals), backend=None)
            return found.warned(_describe_miss(rows, x))

    if verdict.certificate is None or (conflict := verdict.certificate.rows) is None:
        return verdict
    judge, answers = RowJudge(check), [run.answer() for run in runs]
    answers += [_balanced(judge, answer, conflict) for answer in answers]
    answers.append(judge.answer(start, answers[0].duals, False))
    if not (feasible := [answer for answer in answers if rows.primal_residual(answer.x) <= tolerance]):
        return verdict
    best = min(feasible, key=lambda answer: answer.error)
    miss, point = _describe_miss(rows, best.x), best.solution()
    if max(best.error, *(run.own_error for run in runs)) <= tolerance:
        return Verdict(Status.OPTIMAL, solution=point, bound=check.bound(best.x, best.duals)).warned(miss)
    # Rounded rows are excused, but a near miss of a curved cone may be weak infeasibility.
    if not form.involves_cones(conflict) and (unbounded := RowProofs(form, context, None).ray_from(best.x).verdict):
        return unbounded.warned(miss)
    message = f"{miss}, and no such point that was found is optimal: the best has an error of {best.error:.1e}"
    return Verdict(Status.INACCURATE, message, point)


def _balanced(judge: RowJudge, answer: RowAnswer, conflict: Floats) -> RowAnswer:
    """Redundant rows leave the duals free along their conflict. This takes those by which the misses are worth 0."""
    step = conflict * (largest(answer.duals) / largest(conflict))
    here, there = (
        (own.objective or 0.0) - (own.dual_objective or 0.0)
        for own in (answer.solution(), judge.answer(answer.x, answer.duals + step, False).solution())
    )
    return answer if here == there else judge.answer(answer.x, answer.duals + here / (here - there) * step, False)


def reconciled(verdict: Verdict, form: Formulation, tolerance: float) -> Verdict:
    """An optimum beyond a proved bound owes that to its misses. It gets its own duals' bound, and a warning."""
    x, duals, objective = verdict.solution.x, verdict.solution.duals, verdict.solution.objective
    if verdict.status != Status.OPTIMAL or verdict.bound is None or x is None or duals is None or objective is None:
        return verdict
    beyond = form.rows.sense * (verdict.bound - objective)
    if beyond <= 0 or beyond <= form.rows.objective_slack(x, objective, tolerance):
        return verdict
    warning = (
        f"{_describe_miss(form.rows, x)}; no point that meets every row exactly is better than {verdict.bound:.10g}"
    )
    return replace(verdict, bound=form.check.bound(x, duals)).warned(warning)


def _run(form: Formulation, model: RowModel, judge: Judge[RowAnswer], context: Context) -> Run[RowAnswer]:
    """Presolve is left out, since it would take so small a range for none."""
    run = form.start(model, context.auxiliary(presolve=False), judge)
    assert run
    run.proceed(wary=False)
    return run


def _describe_miss(check: LinearCheck, x: Floats) -> str:
    misses = check.row_misses(x)
    row = int(misses.argmax())
    name = check.model.row_names[row]
    return f"the rows hold only within the tolerance: {name} is missed most, by {misses[row]:.1e}"

"""Takes an LP to a verdict: the main run, and what is tried when that finds no optimum."""

import logging
from dataclasses import replace

import numpy as np

from fdipa_cli.lp.proofs import LinearProofs
from fdipa_cli.lp.runs import LinearJudge, start_run
from fdipa_cli.method.context import Context
from fdipa_cli.method.verdict import Verdict, conclude, final, prove
from fdipa_cli.model import LinearProgram
from fdipa_cli.result import Certificate
from fdipa_cli.settings import Status
from fdipa_cli.verify.linear import LinearCheck, crossed_bounds

log = logging.getLogger("fdipa_cli")

#: A bound is far if it is at least this large, and this many times the median of the others.
_FAR, _FAR_RATIO = 1e8, 1e5


def solve_linear(model: LinearProgram, context: Context) -> Verdict:
    if crossed := crossed_bounds(model):
        message = f"the lower bound exceeds the upper bound of {', '.join(crossed[:5])}"
        return Verdict(Status.INFEASIBLE, message, certificate=Certificate(crossed_bounds=crossed))
    check = LinearCheck(model)
    judge = LinearJudge(check)
    relaxed = _without_far_bounds(check) if context.settings.centered else None
    if relaxed and (run := start_run(relaxed, context, judge)):
        if (status := run.proceed(wary=True)) != Status.INACCURATE:
            return Verdict.of_run(status, run)
        log.info("solving again with the far bounds")
    proofs = LinearProofs(check, context)
    run = start_run(model, context, judge)
    verdict = conclude(run, context, lambda: proofs, 0.0) if run else prove(proofs)
    if verdict and (
        verdict.status != Status.INACCURATE or not (context.settings.presolve and context.settings.centered)
    ):
        return verdict
    log.info("solving again without presolve")
    plain = start_run(model, replace(context, settings=replace(context.settings, presolve=False)), judge)
    assert plain
    status = plain.proceed(wary=False)
    return final(status, run if run and run.answer().error < plain.answer().error else plain, context)


def _without_far_bounds(check: LinearCheck) -> LinearProgram | None:
    """The model without the huge bounds that modellers write for "no limit", or None if it has none.

    Measuring a variable from such a bound would cost its last digits. An optimum that respects them is the model's too.
    """
    low, high = np.isfinite(check.lower) & (check.lower <= -_FAR), np.isfinite(check.upper) & (check.upper >= _FAR)
    if not (low.any() or high.any()):
        return None
    sizes = np.abs(np.concatenate([check.lower[~low], check.upper[~high]]))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    far = _FAR_RATIO * np.median(sizes) if len(sizes) else np.inf
    low, high = low & (check.lower <= -far), high & (check.upper >= far)
    if not (low.any() or high.any()):
        return None
    lower, upper, rows = np.where(low, -np.inf, check.lower), np.where(high, np.inf, check.upper), check.model.shape[0]
    return replace(
        check.model, row_lower=lower[:rows], row_upper=upper[:rows], col_lower=lower[rows:], col_upper=upper[rows:]
    )

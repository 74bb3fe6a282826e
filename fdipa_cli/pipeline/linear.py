"""The stages for an LP: presolve, scale, iterate, postsolve, verify."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdipa_cli.cones.orthant import Orthant
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.run import Answer, Run, Units
from fdipa_cli.model import LinearProgram
from fdipa_cli.pipeline.job import Job
from fdipa_cli.pipeline.standard_form import Standardised
from fdipa_cli.presolve import Reduction, presolve
from fdipa_cli.verify.errors import Errors
from fdipa_cli.verify.linear import LinearCheck

log = logging.getLogger("fdipa_cli")

#: A bound is far if it is at least this large, and this many times the median of the others.
_FAR, _FAR_RATIO = 1e8, 1e5


@dataclass(frozen=True, eq=False)
class LinearAnswer:
    model: LinearProgram
    x: Floats
    duals: Floats
    strictly_feasible: bool
    errors: Errors

    @property
    def error(self) -> float:
        return self.errors.worst

    def fields(self) -> dict[str, Any]:
        return {
            "x": self.x,
            "duals": self.duals,
            "reduced_costs": self.model.cost - self.model.matrix.transposed_dot(self.duals),
            "row_activity": self.model.matrix.dot(self.x),
            "strictly_feasible": self.strictly_feasible,
        }


def main_run(check: LinearCheck, job: Job, relaxed: LinearProgram | None = None) -> Run[LinearAnswer] | None:
    """The run on the user's model or a relaxation of it, or None if presolve finds that it has no optimum."""

    def judge(x: Floats, duals: Floats, feasible: bool) -> LinearAnswer:
        return LinearAnswer(check.model, x, duals, feasible, check.errors(x, duals))

    return start_run(relaxed or check.model, job, judge, "main")


def without_far_bounds(check: LinearCheck) -> LinearProgram | None:
    """The model without the huge bounds that modellers write for "no limit", or None if it has none.

    Measuring a variable from such a bound would cost its last digits. An optimum that respects them is the model's too.
    """
    low, high = check.has_lower & (check.lower <= -_FAR), check.has_upper & (check.upper >= _FAR)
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


def start_run(
    model: LinearProgram, job: Job, judge: Callable[[Floats, Floats, bool], Answer], stage: str
) -> Run[Answer] | None:
    """`judge` is given the model's x and row duals, and whether the iterate is strictly feasible."""
    sense = -1.0 if model.maximize else 1.0
    reduced = replace(model, cost=-model.cost, offset=-model.offset, maximize=False) if model.maximize else model
    reduction: Reduction | None = None
    if job.settings.presolve:
        reduction = presolve(reduced)
        if reduction.conflict:
            log.info("presolve: the model has no optimum")
            return None
        reduced = reduction.model
        log.info("presolve: %d rows and %d columns are left of %d and %d", *reduced.shape, *model.shape)
    standard = Standardised(reduced, job.scaling, normalise=job.centered)
    least_dual = np.where(np.isfinite(model.row_upper), -np.inf, 0.0)
    greatest_dual = np.where(np.isfinite(model.row_lower), np.inf, 0.0)

    def restore(variables: Floats, multiplier: Floats, feasible: bool) -> Answer:
        x, y = standard.restore(variables, multiplier)
        if reduction:
            x, y = reduction.postsolve(x, y)
        # Users rely on exact bounds and signs. What clipping moves into the rows is then measured there.
        return judge(
            np.clip(x, model.col_lower, model.col_upper), sense * np.clip(y, least_dual, greatest_dual) + 0.0, feasible
        )

    units = Units(sense * standard.units.offset, sense * standard.units.factor)
    return job.run(Orthant(standard.form, job.analyse), units, restore, stage)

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
from fdipa_cli.settings import Method, Scaling
from fdipa_cli.verify.errors import Errors
from fdipa_cli.verify.linear import LinearCheck

log = logging.getLogger("fdipa_cli")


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


def main_run(check: LinearCheck, job: Job) -> Run[LinearAnswer] | None:
    """The run on the user's model, or None if presolve finds that it has no optimum."""

    def judge(x: Floats, duals: Floats, feasible: bool) -> LinearAnswer:
        return LinearAnswer(check.model, x, duals, feasible, check.errors(x, duals))

    return start_run(check.model, job, judge, "main")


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
    standard = Standardised(reduced, Scaling(job.settings.scaling), normalise=job.settings.method == Method.CENTERED)
    least_dual = np.where(np.isfinite(model.row_upper), -np.inf, 0.0)
    greatest_dual = np.where(np.isfinite(model.row_lower), np.inf, 0.0)

    def restore(variables: Floats, multiplier: Floats, feasible: bool) -> Answer:
        x, y = standard.restore(variables, multiplier)
        if reduction:
            x, y = reduction.postsolve(x, y)
        # Users rely on exact bounds and signs. What clipping moves into the rows is then measured there.
        return judge(np.clip(x, model.col_lower, model.col_upper), sense * np.clip(y, least_dual, greatest_dual) + 0.0, feasible)

    units = Units(sense * standard.units.offset, sense * standard.units.factor)
    return job.run(Orthant(standard.form, job.analyse), units, restore, stage)

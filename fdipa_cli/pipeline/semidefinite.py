"""The stages for an SDP: split the blocks, scale, iterate, restore, verify."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fdipa_cli.cones.semidefinite import Semidefinite
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.run import Answer, Run
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.pipeline.blocked import Blocked
from fdipa_cli.pipeline.job import Job
from fdipa_cli.verify.errors import Errors
from fdipa_cli.verify.semidefinite import SemidefiniteCheck


@dataclass(frozen=True, eq=False)
class SemidefiniteAnswer:
    check: SemidefiniteCheck
    x: Floats
    multiplier: Floats
    strictly_feasible: bool
    errors: Errors
    dimacs: tuple[float, ...]

    @property
    def error(self) -> float:
        return self.errors.worst

    def fields(self) -> dict[str, Any]:
        return {
            "x": self.x,
            "Y": self.check.separated(self.multiplier),
            "dimacs": self.dimacs,
            "strictly_feasible": self.strictly_feasible,
        }


def main_run(check: SemidefiniteCheck, job: Job) -> Run[SemidefiniteAnswer]:
    """The run on the user's model."""

    def judge(x: Floats, multiplier: Floats, feasible: bool) -> SemidefiniteAnswer:
        strictly_feasible = feasible and check.strictly_feasible(x)
        return SemidefiniteAnswer(
            check, x, multiplier, strictly_feasible, *check.errors(x, multiplier, strictly_feasible)
        )

    return start_run(check.model, job, judge, "main")


def start_run(
    model: SemidefiniteProgram, job: Job, judge: Callable[[Floats, Floats, bool], Answer], stage: str
) -> Run[Answer]:
    """`judge` is given the model's x and dense Y, and whether the iterate is strictly feasible."""
    blocked = Blocked(model, job.scaling, job.settings.presolve, job.centered)

    def restore(variables: Floats, multiplier: Floats, feasible: bool) -> Answer:
        return judge(*blocked.restore(variables, multiplier), feasible)

    return job.run(Semidefinite(blocked.form, job.analyse), blocked.units, restore, stage)

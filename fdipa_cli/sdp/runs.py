"""Sets the method going on an SDP, and turns its iterates into answers on the model as read."""

from collections.abc import Callable
from dataclasses import dataclass

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.method.context import Context
from fdipa_cli.method.loop import Rules
from fdipa_cli.method.run import Answer, Run
from fdipa_cli.method.thesis import Parameters
from fdipa_cli.method.verdict import Solution
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp.centered import CenteredSemidefinite
from fdipa_cli.sdp.cone import Semidefinite
from fdipa_cli.sdp.stages import prepare
from fdipa_cli.sdp.thesis import ThesisSemidefinite
from fdipa_cli.settings import Settings
from fdipa_cli.verify.measures import Errors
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

    def solution(self) -> Solution:
        return Solution(
            x=self.x,
            Y=self.check.separated(self.multiplier),
            dimacs=self.dimacs,
            objective=self.errors.objective,
            dual_objective=self.errors.dual_objective,
            primal_residual=self.errors.primal,
            dual_residual=self.errors.dual,
            gap=self.errors.gap,
            strictly_feasible=self.strictly_feasible,
        )


def main_run(check: SemidefiniteCheck, context: Context) -> Run[SemidefiniteAnswer]:
    """The run on the user's model."""

    def judge(x: Floats, multiplier: Floats, feasible: bool) -> SemidefiniteAnswer:
        strictly_feasible = feasible and check.strictly_feasible(x)
        return SemidefiniteAnswer(
            check, x, multiplier, strictly_feasible, *check.errors(x, multiplier, strictly_feasible)
        )

    return start_run(check.model, context, judge, "main")


def start_run(
    model: SemidefiniteProgram, context: Context, judge: Callable[[Floats, Floats, bool], Answer], stage: str
) -> Run[Answer]:
    """`judge` is given the model's x and dense Y, and whether the iterate is strictly feasible."""
    chain = prepare(model, context.settings)

    def restore(variables: Floats, multiplier: Floats, feasible: bool) -> Answer:
        return judge(*chain.solution(variables, multiplier), feasible)

    rules = rules_for(Semidefinite(chain.model, context.analyse), context.settings)
    return context.run(rules, chain.units, restore, stage)


def rules_for(cone: Semidefinite, settings: Settings) -> Rules[Semidefinite]:
    if settings.centered:
        return CenteredSemidefinite(cone, settings.xi)
    return ThesisSemidefinite(cone, Parameters.of(settings))

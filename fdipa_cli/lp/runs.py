"""Sets the method going on an LP, and turns its iterates into answers on the model as read."""

from collections.abc import Callable
from dataclasses import dataclass

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.lp.centered import CenteredLinear
from fdipa_cli.lp.cone import Orthant
from fdipa_cli.lp.stages import prepare
from fdipa_cli.lp.thesis import ThesisLinear
from fdipa_cli.method.context import Context
from fdipa_cli.method.loop import Rules
from fdipa_cli.method.run import Answer, Run
from fdipa_cli.method.stage import NoOptimum, Units
from fdipa_cli.method.thesis import Parameters
from fdipa_cli.method.verdict import Solution
from fdipa_cli.model import LinearProgram
from fdipa_cli.settings import Settings
from fdipa_cli.verify.linear import LinearCheck
from fdipa_cli.verify.measures import Errors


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

    def solution(self) -> Solution:
        return Solution(
            x=self.x,
            duals=self.duals,
            reduced_costs=self.model.cost - self.model.matrix.transposed_dot(self.duals),
            row_activity=self.model.matrix.dot(self.x),
            objective=self.errors.objective,
            dual_objective=self.errors.dual_objective,
            primal_residual=self.errors.primal,
            dual_residual=self.errors.dual,
            gap=self.errors.gap,
            strictly_feasible=self.strictly_feasible,
        )


def main_run(check: LinearCheck, context: Context, relaxed: LinearProgram | None = None) -> Run[LinearAnswer] | None:
    """The run on the user's model or a relaxation of it, or None if presolve finds that it has no optimum."""

    def judge(x: Floats, duals: Floats, feasible: bool) -> LinearAnswer:
        return LinearAnswer(check.model, x, duals, feasible, check.errors(x, duals))

    return start_run(relaxed or check.model, context, judge, "main")


def start_run(
    model: LinearProgram, context: Context, judge: Callable[[Floats, Floats, bool], Answer], stage: str
) -> Run[Answer] | None:
    """`judge` is given the model's x and row duals, and whether the iterate is strictly feasible."""
    try:
        chain = prepare(model, context.settings)
    except NoOptimum:
        return None
    cone = Orthant(chain.model, context.analyse)

    def restore(variables: Floats, multiplier: Floats, feasible: bool) -> Answer:
        return judge(*chain.solution(multiplier[cone.boxed :], variables[: cone.rows]), feasible)

    # The method minimises the negated dual objective.
    return context.run(rules_for(cone, context.settings), chain.units.then(Units(0.0, -1.0)), restore, stage)


def rules_for(cone: Orthant, settings: Settings) -> Rules[Orthant]:
    return CenteredLinear(cone, settings.xi) if settings.centered else ThesisLinear(cone, Parameters.of(settings))

"""Sets the method going on an LP, a QP or a cone program, and turns its iterates into answers on the model as read."""

from dataclasses import dataclass
from typing import Protocol, TypeAlias

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kkt.form import StandardForm
from fdipa_cli.lp.centered import CenteredLinear
from fdipa_cli.lp.problem import DualProblem
from fdipa_cli.lp.thesis import ThesisLinear
from fdipa_cli.lp.warm import warm_point
from fdipa_cli.method.context import Context
from fdipa_cli.method.judge import Answer, Judge
from fdipa_cli.method.loop import Rules
from fdipa_cli.method.run import Run
from fdipa_cli.method.stage import Change
from fdipa_cli.method.start import Start
from fdipa_cli.method.thesis import Parameters
from fdipa_cli.method.verdict import Solution
from fdipa_cli.model import ConeProgram, LinearProgram, QuadraticProgram
from fdipa_cli.settings import Settings
from fdipa_cli.verify.measures import Errors

#: The models that have rows and columns, and are brought to one standard form.
RowModel: TypeAlias = LinearProgram | QuadraticProgram | ConeProgram


class Check(Protocol):
    """What the checks of those models have in common."""

    @property
    def model(self) -> RowModel: ...
    def errors(self, x: Floats, duals: Floats) -> Errors: ...
    def bound(self, x: Floats, duals: Floats) -> float | None: ...
    def reduced_costs(self, x: Floats, duals: Floats) -> Floats: ...
    def objective_size(self, objective: float, aim: bool = False) -> float: ...


@dataclass(frozen=True, eq=False)
class RowAnswer:
    check: Check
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
            reduced_costs=self.check.reduced_costs(self.x, self.duals),
            row_activity=self.check.model.matrix.dot(self.x),
            objective=self.errors.objective,
            dual_objective=self.errors.dual_objective,
            primal_residual=self.errors.primal,
            dual_residual=self.errors.dual,
            gap=self.errors.gap,
            strictly_feasible=self.strictly_feasible,
        )


class RowJudge(Judge[RowAnswer]):
    stage = "main"

    def __init__(self, check: Check) -> None:
        self._check = check

    def answer(self, x: Floats, dual: Floats, feasible: bool) -> RowAnswer:
        return RowAnswer(self._check, x, dual, feasible, self._check.errors(x, dual))

    def improves_bound(self, x: Floats, dual: Floats) -> bool:
        return self.keep(self._check.bound(x, dual), rising=not self._check.model.maximize)

    def objective_size(self, objective: float, dual_objective: float) -> float:
        return self._check.objective_size(objective, aim=True)


def start_run(
    chain: Change[StandardForm], context: Context, judge: Judge[Answer], near: Start | None = None
) -> Run[Answer]:
    rules = rules_for(DualProblem(chain.model, context.analyse, context.threads), context.settings)
    pair = chain.forward(near.x, near.duals) if near else None
    first = pair and warm_point(rules.problem, *pair)
    return Run(rules, chain, context.judged_as_read(judge), context.tolerance, context.monitor, first)


def rules_for(problem: DualProblem, settings: Settings) -> Rules[DualProblem]:
    return CenteredLinear(problem, settings.xi) if settings.centered else ThesisLinear(problem, Parameters.of(settings))

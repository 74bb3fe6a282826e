"""Sets the method going on an SDP, and turns its iterates into answers on the model as read."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kkt.block_form import BlockForm
from fdipa_cli.method.context import Context
from fdipa_cli.method.judge import Answer, Judge
from fdipa_cli.method.loop import Rules
from fdipa_cli.method.problem import Problem
from fdipa_cli.method.run import Run
from fdipa_cli.method.stage import Chain
from fdipa_cli.method.thesis import Parameters
from fdipa_cli.method.verdict import Solution
from fdipa_cli.sdp.centered import CenteredSemidefinite
from fdipa_cli.sdp.matrix_free import problem_for
from fdipa_cli.sdp.problem import Semidefinite
from fdipa_cli.sdp.thesis import ThesisSemidefinite
from fdipa_cli.sdp.warm import warm_point
from fdipa_cli.settings import Settings
from fdipa_cli.verify.measures import Errors
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

#: An x and a Y, either of which takes the place of every iterate's if it is given.
Held: TypeAlias = tuple[Floats | None, Floats | None]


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
        model, cover, duals = self.check.model, self.check.cover, None
        if model.equalities:
            pairs = self.multiplier[self.check.diagonal[-2 * model.equalities :]]
            duals = self.check.sense * (pairs[::2] - pairs[1::2])
        return Solution(
            x=self.x,
            duals=duals,
            Y=cover.blocks(self.check.to_complete(self.multiplier), model.block_sizes),
            dimacs=self.dimacs,
            objective=self.errors.objective,
            dual_objective=self.errors.dual_objective,
            primal_residual=self.errors.primal,
            dual_residual=self.errors.dual,
            gap=self.errors.gap,
            strictly_feasible=self.strictly_feasible,
        )


class SemidefiniteJudge(Judge[SemidefiniteAnswer]):
    stage = "main"

    def __init__(self, check: SemidefiniteCheck, held: Held = (None, None)) -> None:
        self._check, self._held = check, held
        #: The last x that was found strictly feasible.
        self._inside: Floats | None = None

    def _taken(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        """Without an objective Y = 0 is exact, and any feasible x is optimal."""
        x, dual = (own if held is None else held for own, held in zip((x, dual), self._held, strict=True))
        return x, dual if self._check.model.cost.any() else np.zeros(len(dual))

    def stated(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        x, dual = self._taken(x, dual)
        return x, self._check.cover.completed(dual, self._check.model.block_sizes)

    def answer(self, x: Floats, dual: Floats, feasible: bool) -> SemidefiniteAnswer:
        x, dual = self._taken(x, dual)
        inside = x is self._inside or (feasible and self._check.strictly_feasible(x))
        return SemidefiniteAnswer(self._check, x, dual, inside, *self._check.errors(x, dual, inside))

    def improves_bound(self, x: Floats, dual: Floats) -> bool:
        if (bound := self._check.bound(x)) is not None:
            self._inside = x
        return self.keep(bound, rising=self._check.model.maximize)

    def objective_size(self, objective: float, dual_objective: float) -> float:
        return self._check.objective_size(objective, dual_objective, aim=True)


def start_run(
    chain: Chain[BlockForm], context: Context, judge: Judge[Answer], near: tuple[Floats, Floats] | None = None
) -> Run[Answer]:
    problem, pair = problem_for(chain.model, context.analyse, context.settings), near and chain.forward(*near)
    rules, first = rules_for(problem, context.settings, context.tolerance), pair and warm_point(problem, *pair)
    return Run(rules, chain, context.judged_as_read(judge), context.tolerance, context.monitor, first)


def rules_for(problem: Semidefinite, settings: Settings, tolerance: float) -> Rules[Problem]:
    if settings.centered:
        return CenteredSemidefinite(problem, settings.xi, tolerance)
    return ThesisSemidefinite(problem, Parameters.of(settings))

"""The thesis's Algorithm 3.1: its start, step and multiplier on the orthant."""

from collections.abc import Callable

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kkt.form import StandardForm
from fdipa_cli.lp.problem import DualProblem
from fdipa_cli.method.problem import Direction, Point
from fdipa_cli.method.thesis import Thesis
from fdipa_cli.sparse import SparseMatrix


class ThesisLinear(Thesis[DualProblem]):
    gap_fraction = 0.01

    def step_length(self, point: Point, direction: Direction, full: float) -> float:
        """(3.27). Its second term can round to the boundary itself, where the first is taken."""
        longest = self.problem.longest_steps(point, direction).slack
        short = min(self.parameters.gamma * longest, full)
        step = min(max(short, longest - float(np.linalg.norm(direction.variables))), full)
        return step if (point.slack + step * direction.slack > 0).all() else short

    def reported(self, point: Point, estimate: Floats) -> Point | None:
        """x_α satisfies A·x = b, which the floor spoils."""
        return self.problem.point(point.variables, point.slack, np.maximum(estimate, np.finfo(np.float64).tiny), True)

    def identity(self, weight: float) -> Floats:
        return np.full(len(self.problem.constant), weight)

    def shifted_slack(self, variables: Floats, z: float) -> Floats:
        return self.problem.slack(variables) + z

    def shortfall(self, variables: Floats) -> float:
        return -float(self.problem.slack(variables).min(initial=0))

    def auxiliary_cone(self) -> DualProblem:
        """Boxed columns are left out: whatever y is, w can make their slack positive."""
        problem, form = self.problem, self.problem.form
        columns = form.matrix.take_columns(np.arange(problem.boxed, form.matrix.width))
        ones = SparseMatrix.convert(np.full((columns.width, 1), -1.0))
        matrix, rhs = columns.transposed().beside(ones).transposed(), np.append(np.zeros(problem.rows), -1.0)
        return DualProblem(
            StandardForm(matrix, rhs, form.cost[problem.boxed :], np.zeros(columns.width), np.zeros(0)), problem.analyse
        )

    def completed(self, variables: Floats) -> Floats:
        problem, y = self.problem, variables[: self.problem.rows]
        lacking = (problem.form.matrix.transposed_dot(y) - problem.form.cost)[: problem.boxed]
        return np.concatenate([y, np.maximum(lacking, 0) + 1])

    def commuting(self, slack: Floats, estimate: Floats, bounded: Callable[[Floats, Floats], Floats]) -> Floats:
        return bounded(estimate, slack)

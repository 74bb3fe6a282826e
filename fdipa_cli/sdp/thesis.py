"""The thesis's FDIPA-SDP-NS-L: its start, step and multiplier on the semidefinite cone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import ranks_within, stacks
from fdipa_cli.method.problem import Direction, Point
from fdipa_cli.method.thesis import Thesis
from fdipa_cli.sdp.problem import ROUNDING, Semidefinite

#: Armijo's search gives up below this step.
_LEAST_STEP = 1e-14


class ThesisSemidefinite(Thesis[Semidefinite]):
    gap_fraction = 0.1

    def step_length(self, point: Point, direction: Direction, full: float) -> float:
        """(5.40) and (5.41): the first of 1, ν, ν², … that lowers f enough and stays inside the cone."""
        objective, step = self.problem.objective, full
        value, slope = float(objective @ point.variables), float(objective @ direction.variables)
        while step > _LEAST_STEP * full:
            variables = point.variables + step * direction.variables
            if objective @ variables <= value + step * self.parameters.eta * slope and self.point_at(variables, 0.0):
                return step
            step *= self.parameters.nu
        return 0.0

    def identity(self, weight: float) -> Floats:
        return self.problem.identity(weight)

    def shifted_slack(self, variables: Floats, z: float) -> Floats:
        slack = self.problem.slack(variables)
        slack[self.problem.pattern.diagonal] += z
        return slack

    def shortfall(self, variables: Floats) -> float:
        problem = self.problem
        dense = problem.blocks.dense(problem.slack(variables))
        return -min(0.0, *(float(np.linalg.eigvalsh(dense[places]).min()) for places in stacks(problem.form.orders)))

    def auxiliary_cone(self) -> Semidefinite:
        problem, form, size = self.problem, self.problem.form, len(self.problem.objective)
        lines = ranks_within(form.orders).astype(np.int32)
        extended = replace(
            form,
            cost=np.append(np.zeros(size), 1.0),
            variables=np.append(form.variables, np.full(problem.degree, size, np.int32)),
            blocks=np.append(form.blocks, problem.pattern.blocks[problem.pattern.diagonal]),
            rows=np.append(form.rows, lines),
            columns=np.append(form.columns, lines),
            values=np.append(form.values, np.ones(problem.degree)),
            # If the Fᵢ span I, no multiplier fits, and refining towards one would turn d_α round. None is needed.
            residual_weights=np.zeros(size + 1),
            residual_per_mu=np.zeros(size + 1),
        )
        return Semidefinite(extended, problem.analyse)

    def commuting(self, slack: Floats, estimate: Floats, bounded: Callable[[Floats, Floats], Floats]) -> Floats:
        dense = self.problem.blocks.dense(slack)
        for places in stacks(self.problem.form.orders):
            eigenvalues, basis = np.linalg.eigh(dense[places])
            values = bounded((basis * (estimate[places] @ basis)).sum(axis=1), np.abs(eigenvalues))
            # A multiplier needs a Cholesky factor, which a spread beyond the precision would deny it.
            values = np.maximum(values, ROUNDING * values.max(axis=1, keepdims=True))
            dense[places] = basis * values[:, None, :] @ basis.transpose(0, 2, 1)
        return dense

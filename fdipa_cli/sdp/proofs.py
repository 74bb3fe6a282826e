"""Proves an SDP infeasible or unbounded, from a diverging iterate or by two auxiliary SDPs."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import ranks_within
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.context import Context
from fdipa_cli.method.verdict import Finding, Question, Solution, listed
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.result import Certificate
from fdipa_cli.sdp.runs import start_run
from fdipa_cli.verify.semidefinite import SemidefiniteCheck
from fdipa_cli.verify.semidefinite_certificates import Conflict, Ray

#: Parts of a certificate below this share of the largest are left out of its description.
_SLIGHT = 1e-6
#: A candidate is worth cleaning if it leaks at most this share of its largest terms.
_MOST_LEAK = 1e-4


class SemidefiniteProofs:
    """`last` is where the main run stopped: if it was diverging, it is a certificate already."""

    def __init__(self, check: SemidefiniteCheck, context: Context, last: tuple[Floats, Floats]) -> None:
        self._check, self._model, self._last = check, check.model, last
        self._context = context.auxiliary(context.settings.presolve)

    def feasibility(self) -> Finding:
        """Minimise z ≥ −1 with the slack plus z·I in the cone. Its Y is a certificate, or else its x is feasible."""
        model, check = self._model, self._check
        size, count, orders = len(model.cost), len(model.block_sizes), np.abs(model.block_sizes)
        unit = largest(model.values[model.matrices == 0]) or 1.0
        blocks = np.append(np.repeat(np.arange(count), orders), [count, count])
        matrices = np.append(np.full(len(blocks) - 1, size + 1), 0)
        values = np.append(np.full(len(blocks) - 2, unit), [1.0, -1.0])
        auxiliary = _with_diagonal(model, 1, matrices, blocks, np.append(ranks_within(orders), [0, 0]), values)
        auxiliary = replace(auxiliary, cost=np.append(np.zeros(size), 1.0), maximize=False)

        def examine(x: Floats, multiplier: Floats) -> Finding:
            x, multiplier = x[:size], multiplier[: check.starts[-1]]
            residual = check.primal_residual(x)
            if residual <= self._context.tolerance:
                return Finding(residual, point=x)
            if (proof := Conflict(check).cleaned(multiplier / largest(multiplier), _MOST_LEAK)) is None:
                return Finding(residual)
            blocks = check.separated(proof)
            traces = np.array([block.trace() if block.ndim == 2 else block.sum() for block in blocks])
            names = listed(np.where(traces > _SLIGHT * traces.max(), traces, 0), lambda b: str(b + 1))
            message = f"no x makes these blocks positive semidefinite together: {names}"
            return Finding.of_conflict(Certificate(Y=blocks), message)

        finding = examine(*self._last)
        if finding.error <= self._context.tolerance:
            return finding
        return Finding.of_run(start_run(auxiliary, self._context, Question("feasibility", examine)))

    def ray(self, point: Floats) -> Finding:
        """Optimise the objective over the directions of length at most 1 that stay in the cone."""
        model, check = self._model, self._check
        size, own = len(model.cost), model.matrices > 0
        cone = replace(
            model,
            cost=model.cost / (largest(model.cost) or 1),
            **{name: getattr(model, name)[own] for name in ("matrices", "blocks", "rows", "columns", "values")},
        )
        lines = np.arange(2 * size)
        matrices = np.concatenate([lines // 2 + 1, np.zeros(2 * size)])
        values = np.concatenate([np.tile([1.0, -1.0], size), -np.ones(2 * size)])
        blocks = np.full(4 * size, len(model.block_sizes))
        directions = _with_diagonal(cone, 2 * size, matrices, blocks, np.tile(lines, 2), values)

        def examine(x: Floats, _multiplier: Floats) -> Finding:
            if (ray := Ray(check).cleaned(x / (largest(x) or 1), _MOST_LEAK)) is not None:
                start = Solution(
                    x=point,
                    primal_residual=check.primal_residual(point),
                    strictly_feasible=check.strictly_feasible(point),
                )
                return Finding.of_ray(ray, lambda i: f"x{i + 1}", Certificate(x=ray), start)
            return Finding(abs(float(directions.cost @ x)))

        finding = examine(*self._last)
        return (
            finding
            if finding.verdict
            else Finding.of_run(start_run(directions, self._context, Question("ray", examine)))
        )


def _with_diagonal(
    model: SemidefiniteProgram, order: int, matrices: ArrayLike, blocks: ArrayLike, lines: ArrayLike, values: Floats
) -> SemidefiniteProgram:
    """The model with one more diagonal block, and more entries on the diagonal of any block."""
    return replace(
        model,
        block_sizes=(*model.block_sizes, -order),
        matrices=np.append(model.matrices, matrices).astype(np.int32),
        blocks=np.append(model.blocks, blocks).astype(np.int32),
        rows=np.append(model.rows, lines).astype(np.int32),
        columns=np.append(model.columns, lines).astype(np.int32),
        values=np.append(model.values, values),
    )

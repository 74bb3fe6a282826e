"""Finds a Farkas certificate or a ray of an SDP, from a diverging iterate or by two auxiliary SDPs."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdipa_cli.cover import Cover
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.layout import ranks_within
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.context import Context
from fdipa_cli.method.run import Run
from fdipa_cli.method.search import Finding, Proofs, Question, listed
from fdipa_cli.method.verdict import Solution
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.result import Certificate
from fdipa_cli.sdp import memory
from fdipa_cli.sdp.presolve.decomposition import onto
from fdipa_cli.sdp.presolve.pairs import opposite_lines
from fdipa_cli.sdp.runs import start_run
from fdipa_cli.sdp.stages import prepare
from fdipa_cli.verify.overlapping import check_on
from fdipa_cli.verify.semidefinite import SemidefiniteCheck
from fdipa_cli.verify.semidefinite_certificates import SemidefiniteFarkasCheck, SemidefiniteRayCheck

#: Parts of a certificate below this fraction of the largest are left out of its description.
_SLIGHT = 1e-6
#: A candidate is worth cleaning if it leaks at most this fraction of its largest terms.
_MOST_LEAK = 1e-4

#: What an x and a Y on a check's cover show.
Examine: TypeAlias = Callable[[SemidefiniteCheck, Floats, Floats], Finding]


class SemidefiniteProofs(Proofs):
    """If the main run was diverging, where it stopped is a certificate already.

    Certificates are sought on the cliques. Whole blocks, on which more can be cleaned, get only a search's last point.
    """

    def __init__(self, model: SemidefiniteProgram, cover: Cover, context: Context, run: Run[Any]) -> None:
        self._model, self._cover, self._run = model, cover, run
        self._context = context.auxiliary(context.settings.presolve)
        self._check = check_on(model, cover)

    def _search(self, auxiliary: SemidefiniteProgram, stage: str, examine: Examine) -> Finding:
        """The auxiliary problem has the model's pattern, and then diagonal blocks."""
        size, cover = len(self._model.cost), self._cover.extended(auxiliary.shape[1] - self._model.shape[1])
        question = Question(stage, lambda x, dual: examine(self._check, x[:size], dual[: self._check.size]))
        run = start_run(prepare(auxiliary, cover, self._context.settings), self._context, question)
        finding, (x, dual) = Finding.of_run(run), run.last_pair()
        return self._or_on_whole_blocks(finding, examine, x[:size], dual[: self._check.size])

    def _or_on_whole_blocks(self, finding: Finding, examine: Examine, x: Floats, dual: Floats) -> Finding:
        sizes = self._model.block_sizes
        if finding.verdict or finding.point is not None or not (self._cover.overlaps and memory.fits(sizes)):
            return finding
        return examine(SemidefiniteCheck(self._model), x, self._cover.completed(dual, sizes))

    def _loosened(self, equalities_too: bool) -> SemidefiniteProgram:
        """Minimise z ≥ −1 with the slack plus z·I in the cone."""
        model, whole = self._model, Cover.of_blocks(self._model.block_sizes)
        size, count, orders = len(model.cost), len(model.block_sizes), np.abs(model.block_sizes)
        loose = np.ones(model.shape[1], bool)
        if not equalities_too:
            loose[opposite_lines(onto(whole, model, self._context.settings).model)[0]] = False
        unit = largest(model.values[model.matrices == 0]) or 1.0
        blocks = np.append(np.repeat(np.arange(count), orders)[loose], [count, count])
        matrices = np.append(np.full(len(blocks) - 1, size + 1), 0)
        values = np.append(np.full(len(blocks) - 2, unit), [1.0, -1.0])
        wider = replace(model, cost=np.append(np.zeros(size), 1.0), maximize=False)
        return _with_diagonal(wider, 1, matrices, blocks, np.append(ranks_within(orders)[loose], [0, 0]), values)

    def feasibility(self, for_ray: bool = False) -> Finding:
        """The Y of the loosened problem is a certificate, or else its x is feasible."""
        model, size = self._model, len(self._model.cost)

        def examine(check: SemidefiniteCheck, x: Floats, multiplier: Floats) -> Finding:
            residual = self._check.primal_residual(x)
            if not residual <= self._context.tolerance:
                return conflict_near(check, multiplier) or Finding(residual)
            return Finding(math.inf) if for_ray and not self.ray_start(x) else Finding(residual, point=x)

        finding, tried = examine(self._check, self._run.last_pair()[0], self._run.last_directions()[1]), 0
        # An equality is kept exact if it can be, since loosening one leaves the feasible points without an interior.
        for equalities_too in (not self._context.settings.presolve, True):
            if (
                finding.error > self._context.tolerance
                and len((loosened := self._loosened(equalities_too)).values) > tried
            ):
                finding, tried = self._search(loosened, "feasibility", examine), len(loosened.values)
        if finding.error > self._context.tolerance and model.cost.any():
            # z·I is in the user's units, which the model itself, with no objective, does not depend on.
            finding = self._search(replace(model, cost=np.zeros(size)), "feasibility", examine)
        return finding

    def ray_start(self, point: Floats) -> Solution | None:
        """A model that stands for another leaves the proof of feasibility to the judge of that one."""
        start = point if self._context.origin else ray_start(self._check, point, self._context.tolerance)
        return None if start is None else _solution(self._check, start)

    def ray_from(self, point: Floats) -> Finding:
        """Optimise the objective over the directions of length at most 1 that stay in the cone."""
        model, size = self._model, len(self._model.cost)
        cone = replace(with_entries(model, model.matrices > 0), cost=model.cost / (largest(model.cost) or 1))
        lines = np.arange(2 * size)
        matrices = np.concatenate([lines // 2 + 1, np.zeros(2 * size)])
        values = np.concatenate([np.tile([1.0, -1.0], size), -np.ones(2 * size)])
        blocks = np.full(4 * size, len(model.block_sizes))
        directions = _with_diagonal(cone, 2 * size, matrices, blocks, np.tile(lines, 2), values)

        def examine(check: SemidefiniteCheck, x: Floats, _multiplier: Floats) -> Finding:
            return ray_near(check, x, point) or Finding(abs(float(directions.cost @ x)))

        finding = examine(self._check, *self._run.last_directions())
        return finding if finding.verdict else self._search(directions, "ray", examine)


def conflict_near(check: SemidefiniteCheck, multiplier: Floats) -> Finding | None:
    if (proof := SemidefiniteFarkasCheck(check).cleaned(multiplier / largest(multiplier), _MOST_LEAK)) is None:
        return None
    traces = np.bincount(check.line_blocks, proof[check.diagonal]).astype(np.float64)
    names = listed(np.where(traces > _SLIGHT * traces.max(), traces, 0), lambda b: str(b + 1))
    message = f"no x makes these blocks positive semidefinite together: {names}"
    return Finding.of_conflict(Certificate(Y=check.cover.blocks(proof, check.model.block_sizes)), message)


def ray_near(check: SemidefiniteCheck, direction: Floats, point: Floats) -> Finding | None:
    """`point` is feasible."""
    if (ray := SemidefiniteRayCheck(check).cleaned(direction / (largest(direction) or 1), _MOST_LEAK)) is None:
        return None
    return Finding.of_ray(ray, lambda i: f"x{i + 1}", Certificate(x=ray), _solution(check, point))


def ray_start(check: SemidefiniteCheck, x: Floats, tolerance: float) -> Floats | None:
    """A point near x that is feasible up to rounding, or None. A weakly infeasible model has none."""
    sizes = check.model.block_sizes
    if max(sizes) <= 1 or check.strictly_feasible(x):
        return x
    from fdipa_cli.verify.feasible_point import as_cone_program, feasible_near

    point = feasible_near(as_cone_program(check.model), x) if memory.fits(sizes) else None
    return point if point is not None and check.primal_residual(point) <= tolerance else None


def _solution(check: SemidefiniteCheck, x: Floats) -> Solution:
    return Solution(x=x, primal_residual=check.primal_residual(x), strictly_feasible=check.strictly_feasible(x))


def with_entries(model: SemidefiniteProgram, kept: Flags) -> SemidefiniteProgram:
    return replace(
        model, **{name: getattr(model, name)[kept] for name in ("matrices", "blocks", "rows", "columns", "values")}
    )


def _with_diagonal(
    model: SemidefiniteProgram, order: int, matrices: ArrayLike, blocks: ArrayLike, lines: ArrayLike, values: Floats
) -> SemidefiniteProgram:
    """The model with one more diagonal block, and more entries on the diagonal of any block."""
    return replace(
        model,
        block_sizes=(*model.block_sizes, -order),
        equalities=0,
        matrices=np.append(model.matrices, matrices).astype(np.int32),
        blocks=np.append(model.blocks, blocks).astype(np.int32),
        rows=np.append(model.rows, lines).astype(np.int32),
        columns=np.append(model.columns, lines).astype(np.int32),
        values=np.append(model.values, values),
    )

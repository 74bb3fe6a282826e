"""The residuals, gap and bound of a point of an SDP, on the model as read."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fdipa_cli.cover import Cover, separated
from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.kernels.layout import stacks
from fdipa_cli.kernels.square import factor_blocks
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.verify.measures import EPSILON, WORTH_SHARE, Errors, gap_size, line_units, own_size, typical

#: Strict feasibility must survive this share of the terms on the diagonal, so that it holds in any order of summation.
_MARGIN = 4 * EPSILON
#: The DIMACS measure holds all of tr(Fᵢ·Y) − cᵢ to the tolerance. Each alone may miss by this many, on its own scale.
_OWN_TOLERANCES = 100


class SemidefiniteCheck:
    """A dense matrix lies on a cover, which by default is the model's own blocks. Its cliques must not overlap."""

    def __init__(self, model: SemidefiniteProgram, cover: Cover | None = None) -> None:
        self.model, self.cover = model, cover or Cover.of_blocks(model.block_sizes)
        self.sense = -1.0 if model.maximize else 1.0
        self.orders, self.size = self.cover.orders, int(self.cover.offsets[-1])
        #: The two lines of each entry.
        self.rows, self.columns = model.lines()
        #: Where each entry and its mirror image lie in a dense matrix.
        self.places, self.mirrors = self.cover.places(self.rows, self.columns)
        on_diagonal = model.rows == model.columns
        self._weights = np.where(on_diagonal, 0.5, 1.0) * model.values
        #: Where each line's diagonal entry lies in a dense matrix.
        self.diagonal = self.cover.diagonal
        lines = self.rows[on_diagonal]
        self._on_diagonal = lines, model.matrices[on_diagonal], np.abs(model.values[on_diagonal])

        constant, count = self._on_diagonal[1] == 0, len(self.diagonal)
        fixed, moving = (largest_by(lines[own], self._on_diagonal[2][own], count) for own in (constant, ~constant))
        #: The largest entry of F₀, F₁, …
        self.largest_entries = entries = largest_by(model.matrices, model.values, len(model.cost) + 1)
        self._largest_constant = float(entries[0])
        with np.errstate(all="ignore"):
            value, price = typical(fixed / moving), typical(model.cost / entries[1:])
        self._line_units = np.minimum(np.maximum(line_units(moving, value), fixed), 1)
        self._variable_units = line_units(entries[1:] / _OWN_TOLERANCES, price)
        self._objective_unit = min(typical(model.cost) * value, 1.0) if model.cost.any() else 1.0

    @cached_property
    def stacks(self) -> list[tuple[Longs, Ints]]:
        """For each order, the places of its cliques in a dense matrix, and their lines."""
        orders = self.orders[self.cover.cliques]
        return [
            (places, self.cover.members[orders == places.shape[1]].reshape(places.shape[:2]))
            for places in stacks(self.orders)
        ]

    def joined(self, blocks: Sequence[Floats]) -> Floats:
        """The dense form of the symmetric parts of a result's blocks."""
        return np.concatenate([((block + block.T) / 2).ravel() for block in blocks])

    def separated(self, dense: Floats) -> tuple[Floats, ...]:
        """The model's blocks."""
        return separated(self.cover.completed(dense, self.model.block_sizes), self.model.block_sizes)

    def combination(self, x: Floats, constant: float) -> Floats:
        """Σ xᵢFᵢ + constant·F₀."""
        return self.assembled(np.concatenate([[constant], x]).take(self.model.matrices) * self.model.values)

    def assembled(self, terms: Floats) -> Floats:
        """The dense matrix that sums one term for each entry of the model."""
        dense = np.bincount(self.places, terms, self.size).astype(np.float64, copy=False)
        dense[self.mirrors] = dense[self.places]
        return dense

    def diagonal_terms(self, x: Floats, constant: float) -> Floats:
        """The total size of the terms on each line's diagonal in `combination`."""
        lines, matrices, sizes = self._on_diagonal
        terms = np.abs(np.concatenate([[constant], x])).take(matrices) * sizes
        return np.bincount(lines, terms, len(self.diagonal)).astype(np.float64, copy=False)

    def traces(self, dense: Floats) -> tuple[Floats, Floats]:
        """tr(F₀·Y), tr(F₁·Y), …, and the total size of each one's terms."""
        model, pairs = self.model, dense[self.places] + dense[self.mirrors]
        each = np.arange(len(pairs) + 1, dtype=np.int32)
        high, low, sizes = accurate.multiply(each, model.matrices, self._weights, pairs, len(model.cost) + 1)
        return high + low, sizes

    def strictly_feasible(self, x: Floats) -> bool:
        """Whether the slack has a Cholesky factor."""
        slack = self.combination(x, -1)
        slack[self.diagonal] -= _MARGIN * self.diagonal_terms(x, 1)
        return self.has_factor(slack)

    def has_factor(self, slack: Floats) -> bool:
        """Overwrites the slack."""
        return factor_blocks(slack, self.orders)

    def bound(self, x: Floats) -> float | None:
        """A value that the optimum cannot be worse than: that of x, if it is strictly feasible."""
        if not self.strictly_feasible(x):
            return None
        value = accurate.dot(self.model.cost, x)
        return math.nextafter(value, self.sense * math.inf) if value else value

    def shortfall(self, dense: Floats, sizes: Floats) -> tuple[float, Floats | None]:
        """How far the least eigenvalue lies below 0 once each line is divided by the root of its size.

        Also what must be added to the matrix to bring it into the cone, or None for nothing.
        """
        if not (np.isfinite(dense).all() and np.isfinite(sizes).all()):
            return math.inf, None
        if factor_blocks(dense.copy(), self.orders):
            return 0.0, None
        worst, lacking = 0.0, np.zeros(len(dense))
        for places, lines in self._outside(dense):
            roots = np.sqrt(sizes[lines])[:, :, None]
            values, vectors = np.linalg.eigh(dense[places] / roots / roots.transpose(0, 2, 1))
            worst = max(worst, -float(values.min()))
            part = roots * vectors * np.sqrt(np.maximum(-values, 0))[:, None, :]
            lacking[places] = part @ part.transpose(0, 2, 1)
        return worst, lacking

    def _deficit(self, dense: Floats) -> float:
        """How far the least eigenvalue lies below 0."""
        return max([0.0, *(-float(np.linalg.eigvalsh(dense[places]).min()) for places, _ in self._outside(dense))])

    def _outside(self, dense: Floats) -> Iterator[tuple[Longs, Ints]]:
        """The stacks in which some block has no Cholesky factor."""
        for places, lines in self.stacks:
            if len(self.stacks) == 1 or not factor_blocks(
                dense[places].ravel(), np.full(len(lines), lines.shape[1], np.int32)
            ):
                yield places, lines

    def _infeasibility(self, x: Floats) -> tuple[float, float, Floats | None]:
        """The slack's error line by line, its DIMACS measure, and what it lacks."""
        slack = self.combination(x, -1)
        own, lacking = self.shortfall(slack, own_size(self.diagonal_terms(x, 1), self._line_units))
        return own, own if lacking is None else self._deficit(slack) / (1 + self._largest_constant), lacking

    def primal_residual(self, x: Floats) -> float:
        return max(self._infeasibility(x)[:2])

    def objective_size(self, objective: float, dual_objective: float, aim: bool = False) -> float:
        """What the gap is divided by."""
        return gap_size(abs(objective) + abs(dual_objective), self._objective_unit, aim)

    def errors(self, x: Floats, dense: Floats, strictly_feasible: bool = False) -> tuple[Errors, tuple[float, ...]]:
        """Also the six DIMACS measures. The third is 0, because the slack is computed from x and not kept apart.

        Y is brought into the cone first, so that what it lacks shows in the residuals that it would hide.
        """
        cost, (traces, terms) = self.sense * self.model.cost, self.traces(dense)
        value, other = accurate.dot(cost, x), float(traces[0])
        own, measure, lacking = (0.0, 0.0, None) if strictly_feasible else self._infeasibility(x)
        diagonal, members = np.abs(dense[self.diagonal]), self.cover.members
        beside = largest_by(
            members,
            largest_by(self.cover.cliques, diagonal[members], len(self.orders))[self.cover.cliques],
            len(diagonal),
        )
        outside, missing = self.shortfall(dense, diagonal + EPSILON * np.where(beside, beside, 1))
        cost_size, size = 1 + largest(cost), 1 + abs(value) + abs(other)
        dimacs = (
            float(np.linalg.norm(traces[1:] - cost)) / cost_size,
            outside if missing is None else self._deficit(dense) / cost_size,
            0.0,
            measure,
            (value - other) / size,
            (float(traces[1:] @ x) - other) / size,
        )
        if missing is not None:
            traces, terms = self.traces(dense := dense + missing)
        residual = traces[1:] - cost
        sizes = _OWN_TOLERANCES * own_size(np.abs(cost) + terms[1:], self._variable_units)
        worth = max(abs(float(x @ residual)), WORTH_SHARE * float(np.abs(x) @ np.abs(residual)))
        worth += 0.0 if lacking is None else float(lacking @ dense)
        gap = max(abs(value - other), abs(value - float(traces[0])), WORTH_SHARE * worth)
        errors = max(own, measure), max(largest(residual / sizes), *dimacs[:2]), gap / self.objective_size(value, other)
        return Errors(self.sense * value, self.sense * other, *errors), dimacs

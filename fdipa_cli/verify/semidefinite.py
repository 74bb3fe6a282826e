"""Residuals and certificates of an SDP, on the model as read."""

import math
from collections.abc import Sequence

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import block_starts, stacks
from fdipa_cli.kernels.square import factor_blocks
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.verify.measures import Errors

#: What a certificate leaves unproved may be at most this share of what it proves, each against the size of its data.
_LEAK = 1e-8
#: What it proves must exceed this share of the terms summed, or rounding in the data could be the cause.
_ROUNDING = 1e-10
#: Strict feasibility must survive this share of the terms on the diagonal, so that it holds in any order of summation.
_MARGIN = 4 * np.finfo(np.float64).eps


class SemidefiniteCheck:
    """Matrices are their blocks laid end to end, with each entry of a diagonal block as a block of order 1."""

    def __init__(self, model: SemidefiniteProgram) -> None:
        self.model = model
        self.sense = -1.0 if model.maximize else 1.0
        sizes = np.array(model.block_sizes, np.int64)
        #: Where each of the model's blocks starts.
        self.starts = block_starts(sizes)
        strides = np.maximum(sizes, 0)
        first, stride = self.starts[model.blocks], strides[model.blocks]
        self._places = first + model.rows * stride + model.columns
        self._mirrors = first + model.columns * stride + model.rows
        self._on_diagonal = model.rows == model.columns
        self._weights = np.where(self._on_diagonal, 0.5, 1.0) * model.values
        self._orders = np.repeat(np.maximum(sizes, 1), np.maximum(-sizes, 1)).astype(np.int32)

    def joined(self, blocks: Sequence[Floats]) -> Floats:
        """The dense form of the symmetric parts of a result's blocks."""
        return np.concatenate([((block + block.T) / 2).ravel() for block in blocks])

    def separated(self, dense: Floats) -> tuple[Floats, ...]:
        spans = zip(self.starts.tolist(), self.starts[1:].tolist(), self.model.block_sizes, strict=False)
        return tuple(
            dense[start:end] if size < 0 else dense[start:end].reshape(size, size) for start, end, size in spans
        )

    def combination(self, x: Floats, constant: float) -> Floats:
        """Σ xᵢFᵢ + constant·F₀."""
        terms = np.append(constant, x)[self.model.matrices] * self.model.values
        dense = np.bincount(self._places, terms, self.starts[-1]).astype(np.float64, copy=False)
        dense[self._mirrors] = dense[self._places]
        return dense

    def traces(self, dense: Floats) -> Floats:
        """tr(F₀·Y), tr(F₁·Y), …"""
        terms = self._weights * (dense[self._places] + dense[self._mirrors])
        return np.bincount(self.model.matrices, terms, len(self.model.cost) + 1).astype(np.float64, copy=False)

    def strictly_feasible(self, x: Floats) -> bool:
        """Whether the slack has a Cholesky factor."""
        slack, own = self.combination(x, -1), self._on_diagonal
        terms = np.abs(np.append(1, x)[self.model.matrices[own]] * self.model.values[own])
        np.subtract.at(slack, self._places[own], _MARGIN * terms)
        return factor_blocks(slack, self._orders)

    def deficit(self, dense: Floats) -> float:
        """How far the least eigenvalue lies below 0."""
        if not np.isfinite(dense).all():
            return math.inf
        if factor_blocks(dense.copy(), self._orders):
            return 0.0
        return max(0.0, *(-float(np.linalg.eigvalsh(dense[places]).min()) for places in stacks(self._orders)))

    def primal_residual(self, x: Floats) -> float:
        return self.deficit(self.combination(x, -1)) / (1 + largest(self.model.values[self.model.matrices == 0]))

    def errors(self, x: Floats, dense: Floats, strictly_feasible: bool = False) -> tuple[Errors, tuple[float, ...]]:
        """Also the six DIMACS measures. The third is 0, because the slack is computed from x and not kept apart."""
        cost, traces = self.sense * self.model.cost, self.traces(dense)
        value, other = float(cost @ x), float(traces[0])
        cost_size, size = 1 + largest(cost), 1 + abs(value) + abs(other)
        dimacs = (
            float(np.linalg.norm(traces[1:] - cost)) / cost_size,
            self.deficit(dense) / cost_size,
            0.0,
            0.0 if strictly_feasible else self.primal_residual(x),
            (value - other) / size,
            (float(traces[1:] @ x) - other) / size,
        )
        return Errors(self.sense * value, self.sense * other, dimacs[3], max(dimacs[:2]), abs(dimacs[4])), dimacs

    def conflict_fault(self, dense: Floats) -> str | None:
        """Why Y does not prove infeasibility, or None if it does."""
        traces, norms = self.traces(dense), self._norms()
        value = float(traces[0])
        if not value > _ROUNDING * norms[0] * np.linalg.norm(dense):
            return f"tr(F0·Y) is {value:.1e}, not clearly positive"
        leak = max(largest(traces[1:] / np.maximum(norms[1:], 1e-300)), self.deficit(dense))
        if not leak <= _LEAK * value / norms[0]:
            return f"Y is not positive semidefinite and orthogonal to every Fi (error {leak:.1e})"
        return None

    def ray_fault(self, ray: Floats) -> str | None:
        """Why this is not a direction of endless improvement, or None if it is."""
        cost = self.sense * self.model.cost
        gain, spent = -float(cost @ ray), float(np.abs(cost * ray).sum())
        if not gain > _ROUNDING * spent:
            return "the ray does not improve the objective"
        leak = self.deficit(self.combination(ray, 0))
        if not leak <= _LEAK * gain / spent * float(self._norms()[1:] @ np.abs(ray * (cost != 0))):
            return f"the ray leaves the cone, at the rate {leak:.1e}"
        return None

    def _norms(self) -> Floats:
        """The Frobenius norms of F₀, F₁, …"""
        squares = 2 * self._weights * self.model.values
        return np.sqrt(np.bincount(self.model.matrices, squares, len(self.model.cost) + 1))

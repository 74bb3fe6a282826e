"""An SDP's Newton system in the eigenvectors of its scaling, where it stays well conditioned as μ falls.

Nesterov and Todd's direction has ΔX + W·ΔS·W = target. In W's eigenvectors that reads x + h·s = t, entry by entry, and
h runs from μ to 1/μ, which is what slows CG on Q. But s lies in the range of 𝒜 and x is orthogonal to it, so both
follow from v = s − x by the projection Π on that range, which takes one solve with the Gram matrix. That leaves

    Π·v − v/(1 + h) = t/(1 + h),

a symmetric system of norm at most 1, in which large and small h are equally harmless. Its condition depends on the
angles between the range of 𝒜 and the faces of the optimum. Any v gives a ΔS and a ΔX that meet the linear equations
exactly: a rough solve costs only centrality.
"""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.backends.minres import minres
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import stacks
from fdipa_cli.kkt.block_form import BlockForm, Pattern
from fdipa_cli.kkt.gram import Gram
from fdipa_cli.sparse import SparseMatrix

#: The unit of h is sought to within this much of its logarithm.
_UNIT_TOLERANCE = 0.2


@dataclass(frozen=True, eq=False)
class _Scaling:
    """That of all the blocks of one order. W = R·R', where R'·S·R and R⁻¹·X·R⁻ᵀ are both diag(centre)."""

    centre: Floats
    #: R = diag(lines)·vectors·diag(roots)·turn, where `vectors` and `turn` are orthogonal.
    lines: Floats
    vectors: Floats
    roots: Floats
    turn: Floats

    @classmethod
    def of(cls, slack_factors: Floats, multiplier_factors: Floats) -> "_Scaling":
        """From Cholesky factors as the kernels leave them, which NumPy sees as upper triangles."""
        lower, upper = _transposed(np.triu(multiplier_factors)), np.triu(slack_factors)
        product = upper @ lower
        squares, basis = np.linalg.eigh(_transposed(product) @ product)
        centre = np.sqrt(np.maximum(squares, np.finfo(float).eps * squares[:, -1:]))
        root = lower @ basis / np.sqrt(centre)[:, None, :]
        inverse_root = _transposed(upper) @ (product @ basis) / centre[:, None, :] ** 1.5
        # This gives W and its inverse the same diagonal. Evening out W's alone takes up to three times the steps.
        lines = np.sqrt(np.linalg.norm(root, axis=2) / np.linalg.norm(inverse_root, axis=2))
        return cls(centre, lines, *np.linalg.svd(root / lines[:, :, None]))


class SpectralSystem:
    """Slacks are sparse and multipliers dense, with the equalities as their tails, and `matrix` is 𝒜.

    Within, the blocks lie sorted by their order. *Scaled* matrices are R'·ΔS·R and R⁻¹·ΔX·R⁻ᵀ.
    """

    def __init__(self, form: BlockForm, pattern: Pattern, matrix: SparseMatrix, gram: Gram) -> None:
        self._matrix, self._gram, self._equalities = matrix, gram, form.equalities
        self._stacks = list(stacks(form.orders[: form.cones]))
        self._places = np.concatenate([stack.ravel() for stack in self._stacks])
        self._ends = np.cumsum([stack.size for stack in self._stacks])
        own = slice(pattern.starts[form.cones])
        blocks, rows, columns = pattern.blocks[own], pattern.rows[own], pattern.columns[own]
        sorted_place, orders = np.argsort(self._places), form.orders[blocks].astype(np.int64)
        #: Where each position of a slack lies, and its mirror image.
        self._upper = sorted_place[form.offsets[blocks] + rows * orders + columns]
        self._lower = sorted_place[form.offsets[blocks] + columns * orders + rows]
        self._mirrored, self._linear = np.where(rows == columns, 1.0, 2.0), orders == 1
        self._inequalities = int(np.count_nonzero(self._linear))

    def factor(self, slack_factor: Floats, multiplier_factor: Floats) -> None:
        """Take up a point."""
        self._scalings = [_Scaling.of(slack_factor[stack], multiplier_factor[stack]) for stack in self._stacks]
        spectrum = _joined([_outer(scaling.roots**2) for scaling in self._scalings])
        lines = _joined([_outer(scaling.lines) for scaling in self._scalings])
        units = np.full(len(lines), self._unit(spectrum, self._mirrored * lines[self._upper] ** 2))
        units[: self._inequalities] = 1
        #: √h, and the factor between an entry of ΔS or ΔX and that of s or x, before the eigenvectors turn them.
        self._root, self._metric = np.sqrt(spectrum / units), lines * np.sqrt(units)
        self._position_metric = self._metric[self._upper]
        self._gram.factor(self._mirrored * self._position_metric**2)

    def _unit(self, spectrum: Floats, weights: Floats) -> float:
        """That of h in the matrix blocks, such that about as many h exceed 1 as there are variables left to them.

        Then neither x nor s is short of dimensions, even at a degenerate optimum. An inequality needs no unit, since
        its whole weight is in the Gram matrix; its part of that matrix's diagonal counts the variables that it takes.
        """
        spectrum = spectrum[self._inequalities :]
        if not len(spectrum):
            return 1.0
        own, linear = (self._gram.diagonal(weights * part) for part in (~self._linear, self._linear))
        own, linear = own[own > 0], linear[own > 0]
        low, high = np.log([spectrum.min(), spectrum.max()])
        while high - low > _UNIT_TOLERANCE:
            unit = np.exp(middle := (low + high) / 2)
            variables = (own / (own + linear / unit)).sum() - self._equalities
            low, high = (middle, high) if (spectrum / (spectrum + unit)).sum() > 2 * variables else (low, middle)
        return float(np.exp((low + high) / 2))

    def predictor_target(self) -> Floats:
        """−X, scaled."""
        return _joined([_diagonal(-scaling.centre) for scaling in self._scalings])

    def corrector_target(self, slack: Floats, multiplier: Floats, mu: float, weight: float) -> Floats:
        """Mehrotra's for the predictor with this ΔS and ΔX, and what that has left of its own target."""
        s = self._root * self._turned(self._spread(slack[: len(self._upper)] * self._position_metric))
        x = self._turned(multiplier[self._places] / self._metric) / self._root
        targets = []
        for scaling, *changes in zip(self._scalings, self._split(s), self._split(x), strict=True):
            ds, dx = (_transposed(scaling.turn) @ change @ scaling.turn for change in changes)
            product, centre = dx @ ds, scaling.centre
            second_order = (product + _transposed(product)) / (centre[:, :, None] + centre[:, None, :])
            targets.append(_diagonal(mu / centre - centre) - weight * second_order - ds - dx)
        return _joined(targets)

    def solve(self, target: Floats, wanted: Floats, shift: Floats, goal: float, limit: int) -> tuple[Floats, int, bool]:
        """Δλ, ΔS = 𝒜Δλ − shift, and ΔX with 𝒜'ΔX = wanted, in one array; the steps; and whether they met the goal.

        The goal is for the norm by which the scaled ΔS and ΔX miss the target in sum.
        """
        parts = zip(self._scalings, self._split(target), strict=True)
        target = _joined([scaling.turn @ part @ _transposed(scaling.turn) for scaling, part in parts])
        damping, metric = 1 / (1 + self._root**2), self._position_metric
        weights = self._root + 1 / self._root
        slack = self._parts(np.zeros(len(target)), wanted, shift)[1]
        rhs = target / weights - self._turned(self._spread(metric * slack[: len(metric)]))
        v, steps, met = minres(lambda v: self._projected(v) - damping * v, rhs, weights, goal, limit)
        return np.concatenate(self._parts(self._turned(v, back=True), wanted, shift)), steps, met

    def _projected(self, v: Floats) -> Floats:
        metric = self._position_metric
        change = self._gram.solve(self._adjoint(metric * self._sampled(self._turned(v, back=True))))
        return self._turned(self._spread(metric * self._matrix.dot(change[: self._matrix.width])[: len(metric)]))

    def _parts(self, v: Floats, wanted: Floats, shift: Floats) -> tuple[Floats, Floats, Floats]:
        """Δλ, ΔS and ΔX for a v that has been turned back. The second pass removes the rounding of the first."""
        count, own, metric = self._matrix.width, len(self._upper), self._position_metric
        solution, slack = np.zeros(count + self._equalities), -shift
        sampled = metric * (self._mirrored * metric * slack[:own] - self._sampled(v))
        for _ in range(2):
            error = wanted - self._matrix.transposed_dot(np.append(sampled, solution[count:]))
            solution += (change := self._gram.solve(np.append(error, -slack[own:])))
            slack = slack + (image := self._matrix.dot(change[:count]))
            sampled += self._mirrored * metric**2 * image[:own]
        v = _joined([part + _transposed(part) for part in self._split(v)]) / 2
        multiplier = np.append(np.empty(len(v)), solution[count:])
        multiplier[self._places] = self._metric * (self._spread(metric * slack[:own]) - v)
        slack[own:] = 0
        return solution[:count], slack, multiplier

    def _adjoint(self, sampled: Floats) -> Floats:
        return self._matrix.transposed_dot(np.append(sampled, np.zeros(self._equalities)))

    def _sampled(self, dense: Floats) -> Floats:
        return (dense[self._upper] + dense[self._lower]) * (self._mirrored / 2)

    def _spread(self, sparse: Floats) -> Floats:
        dense = np.zeros(len(self._places))
        dense[self._upper] = dense[self._lower] = sparse
        return dense

    def _turned(self, dense: Floats, back: bool = False) -> Floats:
        """Into the eigenvectors, or out of them."""
        result = np.empty(len(dense))
        for scaling, part, out in zip(self._scalings, self._split(dense), self._split(result), strict=True):
            vectors = _transposed(scaling.vectors) if back else scaling.vectors
            np.matmul(_transposed(vectors) @ part, vectors, out=out)
        return result

    def _split(self, dense: Floats) -> list[Floats]:
        return [
            dense[end - stack.size : end].reshape(stack.shape)
            for stack, end in zip(self._stacks, self._ends, strict=True)
        ]


def _joined(parts: list[Floats]) -> Floats:
    return np.concatenate([part.ravel() for part in parts])


def _transposed(stack: Floats) -> Floats:
    return stack.transpose(0, 2, 1)


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]


def _diagonal(vectors: Floats) -> Floats:
    return vectors[:, :, None] * np.eye(vectors.shape[1])

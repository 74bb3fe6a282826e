"""An SDP in SDPA's primal form, whose slack is a block-diagonal positive definite matrix."""

import math
import os
from dataclasses import dataclass

import numpy as np

from fdipa_cli.backends.interface import Analyse
from fdipa_cli.cones.block_form import BlockForm, Pattern, Pieces
from fdipa_cli.cones.interface import Cone, Direction, Point, Steps
from fdipa_cli.cones.schur import SchurMatrix
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.blocks import Blocks
from fdipa_cli.kernels.orthant import largest
from fdipa_cli.sparse import SparseMatrix

E = lambda k, d: float(os.environ.get(k, d))
#: Steps are sought only this far: any fraction of it that the rules take is still a full step.
_FAR = 1.25
_LANCZOS_TOLERANCE = E("LT", 0.01)
#: Phase 1 ends once S(λ) keeps this share of the shifted slack; ending sooner would spoil the centring.
_KEPT_SHARE = E("SKEPT", 0.5)
#: A shift below this share of the slack's size could be outweighed by rounding alone.
_ROUNDING = 1e-13
#: A solve is accurate enough if its residual is this share of the one that the step removes.
_RESIDUAL_SHARE = E("SRS", 0.1)
SRF, SGM, SGMU, NREF = E("SRF", 1e-10), E("SGM", 1e-7), E("SGMU", 1e-3), int(E("NREF", 3))

@dataclass(frozen=True, eq=False, slots=True)
class FactoredPoint(Point):
    slack_factor: Floats
    multiplier_factor: Floats


class Semidefinite(Cone):
    """Slacks are sparse on the pattern of the data, multipliers dense; see `kernels.blocks`.

    The direction is the thesis's, X·ΔS + ΔX·S = target, of which the symmetric part of ΔX is taken.
    """

    kind = "sdp"

    def __init__(self, form: BlockForm, analyse: Analyse) -> None:
        self.form, self.analyse = form, analyse
        self._pieces = pieces = Pieces(form)
        self.pattern = pattern = Pattern(form, pieces)
        self.blocks = Blocks(form.orders, pattern.starts, pattern.moving, pattern.rows, pattern.columns)
        self.objective, self.degree = form.cost, int(form.orders.sum())
        self.constant = np.zeros(len(pattern.rows))
        self.constant[pattern.of_entries[pieces.constant_entries]] = form.values[pieces.constant_entries]
        starts, order = csc.bucket(form.variables + 1, len(form.cost) + 1)
        entries = order[starts[1] :]
        self._map = SparseMatrix(
            len(pattern.rows), starts[1:] - starts[1], pattern.of_entries[entries], form.values[entries]
        )
        self._schur = SchurMatrix(form, pieces, pattern)
        self.solver = analyse(self._schur.system)
        self._inverse = np.zeros(0)
        self._goal = 0.0

    def slack(self, variables: Floats) -> Floats:
        return self.constant + self._map.dot(variables)

    def inner(self, multiplier: Floats, slack: Floats) -> float:
        return float(self.blocks.sample(multiplier) @ slack)

    def point(self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool) -> Point | None:
        own = self.slack(variables)
        if feasible:
            slack = own
        slack_factor = self._factor(self.blocks.dense(slack))
        multiplier_factor = None if slack_factor is None else self._factor(multiplier.copy())
        if slack_factor is None or multiplier_factor is None:
            return None
        sample = self.blocks.sample(multiplier)
        residual = self.objective - self._map.transposed_dot(sample)
        shift = np.zeros(len(own))
        shift[self.pattern.diagonal] = (slack - own)[self.pattern.diagonal]
        return FactoredPoint(
            variables, own + shift, multiplier, feasible, shift, residual, float(sample @ slack), slack_factor, multiplier_factor
        )

    def _factor(self, dense: Floats) -> Floats | None:
        return dense if self.blocks.factor(dense) < 0 else None

    def identity(self, weights: Floats | float) -> Floats:
        """A dense diagonal matrix."""
        dense = np.zeros(self.blocks.size)
        dense[self.pattern.dense_diagonal] = weights
        return dense

    def centred_start(self) -> Point:
        """λ = 0, with multiples of I that are large for each block's data as X and as the shift."""
        form, pieces, pattern = self.form, self._pieces, self.pattern
        count, entries = len(form.orders), pieces.entries
        doubled = np.where(form.rows == form.columns, 1, 2) * form.values**2
        norms = np.sqrt(np.bincount(entries.columns(), doubled[entries.rows], entries.width))
        constant = np.sqrt(np.bincount(form.blocks[pieces.constant_entries], doubled[pieces.constant_entries], count))
        multiplier, data = np.zeros((2, count))
        np.maximum.at(multiplier, pieces.blocks, (1 + np.abs(form.cost[pieces.variables])) / (1 + norms))
        np.maximum.at(data, pieces.blocks, norms)
        root = np.sqrt(form.orders)
        multiplier = E("XS", 1) * np.maximum(np.maximum(E("XM", 10), root), form.orders ** E("XP", 1) * multiplier)
        shift = E("SS", 1) * np.maximum(np.maximum(E("SM", 10), root), np.maximum(data, 2 * constant))
        if E("UNI", 1):
            multiplier[:], shift[:] = multiplier.max(), shift.max()
        slack = self.constant.copy()
        slack[pattern.diagonal] += np.repeat(shift, form.orders)
        point = self.point(np.zeros(len(form.cost)), slack, self.identity(np.repeat(multiplier, form.orders)), False)
        if point is None:
            raise FloatingPointError("the starting point overflowed")
        return point

    def unshifted(self, point: Point) -> Point | None:
        diagonal = self.pattern.diagonal
        shift = point.shift[diagonal] / (1 - _KEPT_SHARE) + _ROUNDING * largest(point.slack)
        trial = point.slack.copy()
        trial[diagonal] -= shift
        # ⟨X, ·⟩ and the diagonal of a positive definite matrix are positive, and both are cheaper than its factor.
        if trial[diagonal].min() <= 0 or point.multiplier[self.pattern.dense_diagonal] @ shift >= point.complementarity:
            return None
        if self._factor(self.blocks.dense(trial)) is None:
            return None
        return self.point(point.variables, point.slack, point.multiplier, True)

    def descent(self, point: Point) -> Direction:
        assert isinstance(point, FactoredPoint)
        self._inverse = self.blocks.inverse(point.slack_factor)
        self._schur.assemble(point.multiplier, self._inverse)
        self.solver.factor()
        gap = point.complementarity / (1 + abs(self.objective @ point.variables))
        self._goal = max(_RESIDUAL_SHARE * largest(point.residual), SRF, min(SGM, SGMU * gap))
        rhs, target = -self.objective, np.zeros(self.blocks.size)
        if not point.feasible:
            self.blocks.add_product(target, 1, point.multiplier, point.shift)
            rhs = rhs + self._adjoint_of_product(target)
        direction = self._expand(point, self.solver.solve(rhs, math.inf), target)
        direction.slack -= point.shift
        direction.multiplier -= point.multiplier
        return self._refined(point, direction, point.residual)

    def deflection(self, point: Point, target: Floats) -> Direction:
        change = self.solver.solve(self._adjoint_of_product(target), math.inf)
        return self._refined(point, self._expand(point, change, target), 0.0)

    def _adjoint_of_product(self, target: Floats) -> Floats:
        """𝒜'(target·S⁻¹)."""
        return self._map.transposed_dot(self.blocks.sample_product(target, self._inverse))

    def _expand(self, point: Point, change: Floats, target: Floats) -> Direction:
        """ΔS = 𝒜Δλ and ΔX = (target − X·ΔS)·S⁻¹. Overwrites the target."""
        direction = Direction(np.empty(len(change) + len(self.constant) + len(target)), len(change), len(self.constant))
        direction.variables[:], direction.slack[:] = change, self._map.dot(change)
        self.blocks.add_product(target, -1, point.multiplier, direction.slack)
        self.blocks.symmetric_product(target, self._inverse, direction.multiplier)
        return direction

    def _error(self, direction: Direction, wanted: Floats | float) -> Floats:
        return self._map.transposed_dot(self.blocks.sample(direction.multiplier)) - wanted

    def _refined(self, point: Point, direction: Direction, wanted: Floats | float) -> Direction:
        """Mend 𝒜'ΔX = wanted, which rounding in Q and in the products with S⁻¹ spoils near the optimum."""
        error = self._error(direction, wanted)
        for _ in range(NREF):
            if largest(error) <= self._goal:
                break
            mended = direction.plus(1, self._expand(point, self.solver.solve(error, self._goal if E("CGR",0) else math.inf), np.zeros(self.blocks.size)))
            left = self._error(mended, wanted)
            if not largest(left) < largest(error):
                break
            direction, error = mended, left
        return direction

    def corrector_target(self, descent: Direction, mu: float) -> Floats:
        target = self.identity(mu)
        self.blocks.add_product(target, -1, descent.multiplier, descent.slack)
        return target

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        assert isinstance(point, FactoredPoint)
        longest = self.blocks.longest_step
        return Steps(
            longest(point.slack, point.slack_factor, direction.slack, True, _FAR, _LANCZOS_TOLERANCE),
            longest(point.multiplier, point.multiplier_factor, direction.multiplier, False, _FAR, _LANCZOS_TOLERANCE),
        )

"""An SDP in SDPA's primal form, whose slack is a block-diagonal positive definite matrix."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdipa_cli.backends.cholesky import DenseCholesky
from fdipa_cli.backends.interface import Analyse
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.square import factor_blocks
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.cone import Cone, Direction, Point, Steps
from fdipa_cli.sdp.block_form import BlockForm, Pattern, Pieces
from fdipa_cli.sdp.blocks import Blocks
from fdipa_cli.sdp.border import Border
from fdipa_cli.sdp.schur import SchurMatrix
from fdipa_cli.settings import DEFAULT_TOLERANCE
from fdipa_cli.sparse import SparseMatrix

#: Steps are sought only this far: any fraction of it that the rules take is still a full step.
_FAR = 1.25
_LANCZOS_TOLERANCE = 0.01
#: Phase 1 ends once S(λ) keeps this share of the shifted slack; ending sooner would spoil the centring.
_KEPT_SHARE = 0.5
#: A shift below this share of the slack's size could be outweighed by rounding alone.
ROUNDING = 1e-13
#: A solve is accurate enough if it leaves this share of the residual that the step removes, this share of the gap up
#: to a limit, or this share of the tolerance.
_RESIDUAL_SHARE, _GAP_SHARE, _LOOSEST_GOAL, _TOLERANCE_SHARE = 0.1, 0.01, 1e-6, 0.1
_MOST_CORRECTIONS = 8
#: An error in an equality counts this many times one in the residual, since it shows in the user's x.
_EQUALITY_WEIGHT = 100.0
#: Stands for the zeros of a slack that is factored. A sparse matrix's inverse decays exponentially with distance, and
#: would otherwise fill with subnormal numbers, which make BLAS five times slower.
_BACKGROUND = 1e-50
#: The start is this large against data of size 1. Too large costs an iteration; too small, many.
_START_SHIFT, _START_MULTIPLIER = 100, 30
#: The shift falls at most this many times faster than μ. Where the slack has no interior, X grows by as much, and would
#: otherwise grow until it has no digits left. A step keeps at most this share, since a far optimum needs such a lead.
_GREATEST_LEAD, _MOST_KEPT = 1e4, 0.1
#: A direction and its steps take as long as this many BLAS flops for each n³ of a block, and for each entry of Q.
_FLOPS_PER_CUBE, _FLOPS_PER_ENTRY = 8, 22


@dataclass(frozen=True, eq=False, slots=True)
class FactoredPoint(Point):
    slack_factor: Floats
    multiplier_factor: Floats


def _norm(vector: Floats) -> float:
    return math.sqrt(vector.dot(vector))


class Semidefinite(Cone):
    """Slacks are sparse on the pattern of the data, multipliers dense; see `sdp.blocks`.

    The direction is the thesis's, X·ΔS + ΔX·S = target, of which the symmetric part of ΔX is taken. The equalities are
    the tail of both arrays: the slack is 0 there, what it lacks counts as shift, and the multiplier is free.
    """

    kind = "sdp"

    def __init__(self, form: BlockForm, analyse: Analyse) -> None:
        self.form, self.analyse = form, analyse
        pieces = Pieces(form)
        self.pattern = pattern = Pattern(form, pieces)
        self.blocks = Blocks(form.orders, pattern.starts, pattern.moving, pattern.rows, pattern.columns, form.cones)
        self.objective, self.degree = form.cost, int(form.orders[: form.cones].sum())
        self.constant = np.zeros(len(pattern.rows))
        self.constant[pattern.of_entries[pieces.constant_entries]] = form.values[pieces.constant_entries]
        starts, order = csc.bucket(form.variables + 1, len(form.cost) + 1)
        entries = order[starts[1] :]
        self._map = SparseMatrix(
            len(pattern.rows), starts[1:] - starts[1], pattern.of_entries[entries], form.values[entries]
        )
        #: Where the equalities lie in a slack and in a multiplier, and the cones' diagonal in each.
        self._slack_tail, self._dense_tail = (slice(size[form.cones], None) for size in (pattern.starts, form.offsets))
        self._diagonal, self._dense_diagonal = pattern.diagonal[: self.degree], form.diagonal[: self.degree]
        self._schur, self._border = SchurMatrix(form, pieces, pattern), None
        if form.equalities:
            self._border = Border(
                self._schur.system, self._map.transposed().take_columns(pattern.diagonal[self.degree :])
            )
        self.solver = analyse((self._border or self._schur).system)
        self._inverse = np.zeros(0)
        self._goal = self._entry_goal = self._aim = 0.0
        #: The shift that may be left for each unit of μ.
        self._pace = 0.0
        #: By what factor the last d_α missed its goal, and after how many corrections.
        self.miss, self.corrections = 0.0, 0
        #: The tolerance, and the complementarity at which the gap would meet it, if the rules give them.
        self.tolerance, self.sufficient = DEFAULT_TOLERANCE["sdp"], math.inf
        self._error_weights = np.full(len(form.cost) + form.equalities, _EQUALITY_WEIGHT)

    @cached_property
    def directions_per_factor(self) -> float:
        """About how many directions take as long as factoring a dense Q; 0 for any other back end."""
        if not isinstance(self.solver, DenseCholesky):
            return 0.0
        size, orders = self.solver.system.size, self.form.orders[: self.form.cones].astype(np.float64)
        return size**3 / 3 / (1 + _FLOPS_PER_CUBE * float((orders**3).sum()) + _FLOPS_PER_ENTRY * size**2)

    def slack(self, variables: Floats) -> Floats:
        """S(λ)."""
        return self.constant + self._map.dot(variables)

    def inner(self, multiplier: Floats, slack: Floats) -> float:
        return float(self.blocks.sample(multiplier).dot(slack))

    def point(self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool) -> Point | None:
        own = self.slack(variables)
        if feasible:
            slack = own
        slack_factor = self._factor(self.blocks.dense(slack, _BACKGROUND))
        multiplier_factor = None if slack_factor is None else self._factor(multiplier.copy())
        if slack_factor is None or multiplier_factor is None:
            return None
        sample = self.blocks.sample(multiplier)
        residual = self.objective - self._map.transposed_dot(sample)
        shift = np.zeros(len(own))
        shift[self._diagonal], shift[self._slack_tail] = (slack - own)[self._diagonal], -own[self._slack_tail]
        slack = own + shift
        products = float(sample.dot(slack))
        return FactoredPoint(
            variables, slack, multiplier, feasible, shift, residual, products, slack_factor, multiplier_factor
        )

    def errors(self, point: Point) -> tuple[float, float]:
        return largest(point.shift) / (1 + self.constant_size), _norm(point.residual * self.form.residual_weights)

    def _set_goal(self, point: Point) -> None:
        """An error in the residual counts for itself or, where λ is large, for what it adds to the gap."""
        weights = np.maximum(self.form.residual_weights, self.tolerance / self.sufficient * np.abs(point.variables))
        gap = point.complementarity / (1 + abs(float(self.objective @ point.variables)))
        floor = max(min(_GAP_SHARE * gap, _LOOSEST_GOAL), _TOLERANCE_SHARE * self.tolerance)
        self._goal = max(_RESIDUAL_SHARE * _norm(weights * point.residual), floor)
        self._entry_goal = self._goal / (_norm(weights) or 1)
        self._error_weights[: len(weights)] = weights

    def _factor(self, dense: Floats) -> Floats | None:
        return dense if factor_blocks(dense, self.form.orders[: self.form.cones]) else None

    def identity(self, weight: float) -> Floats:
        dense = np.zeros(self.blocks.size)
        dense[self._dense_diagonal] = weight
        return dense

    def centred_start(self) -> Point:
        """λ = 0, with multiples of I that are large for the data as X and as the shift."""
        form, root = self.form, math.sqrt(self.form.orders.max())
        slack = self.constant.copy()
        slack[self._diagonal] += _START_SHIFT * max(float(np.linalg.norm(self.constant)), root)
        point = self.point(np.zeros(len(form.cost)), slack, self.identity(_START_MULTIPLIER * root), False)
        if point is None:
            raise FloatingPointError("the starting point overflowed")
        self._pace = largest(point.shift[self._diagonal]) * self.degree / (_GREATEST_LEAD * point.complementarity)
        return point

    def kept_share(self, shift: Floats, mu: float) -> float:
        """The share of this diagonal of a shift that a step towards μ leaves."""
        size = largest(shift)
        return min(self._pace * mu / size, _MOST_KEPT) if size else 0.0

    def unshifted(self, point: Point) -> Point | None:
        diagonal, rounding = self._diagonal, ROUNDING * largest(point.slack)
        shift = point.shift[diagonal] / (1 - _KEPT_SHARE) + rounding
        trial = point.slack.copy()
        trial[diagonal] -= shift
        # ⟨X, ·⟩ and the diagonal of a positive definite matrix are positive, and both are cheaper than its factor.
        if trial[diagonal].min() <= 0 or point.multiplier[self._dense_diagonal] @ shift >= point.complementarity:
            return None
        if largest(point.shift[self._slack_tail]) > rounding:
            return None
        if self._factor(self.blocks.dense(trial, _BACKGROUND)) is None:
            return None
        return self.point(point.variables, point.slack, point.multiplier, True)

    def descent(self, point: Point) -> Direction:
        assert isinstance(point, FactoredPoint)
        self._inverse = self.blocks.inverse(point.slack_factor)
        self._schur.assemble(point.multiplier, self._inverse)
        if self._border:
            self._border.load()
        self.solver.factor()
        self._set_goal(point)
        rhs, target = -self.objective, np.zeros(self.blocks.size)
        if not point.feasible:
            self.blocks.add_product(target, 1, point.multiplier, point.shift)
            rhs = rhs + self._adjoint_of_product(target)
        direction = self._solve(point, np.concatenate([rhs, point.shift[self._slack_tail]]), target)
        direction.slack -= point.shift
        direction.multiplier -= point.multiplier
        direction, error, self.corrections = self._refined(point, direction, point.residual)
        self.miss = error / self._goal
        return direction

    def deflection(self, point: Point, target: Floats) -> Direction:
        wanted = self.form.held(point.residual, self._aim)
        kept = np.zeros(len(point.shift))
        if not point.feasible:
            shift = point.shift[self._diagonal]
            kept[self._diagonal] = self.kept_share(shift, self._aim) * shift
            self.blocks.add_product(target, -1, point.multiplier, kept)
        rhs = np.concatenate([self._adjoint_of_product(target) - wanted, np.zeros(self.form.equalities)])
        direction = self._solve(point, rhs, target)
        direction.slack += kept
        return self._refined(point, direction, wanted)[0]

    def _adjoint_of_product(self, target: Floats) -> Floats:
        """𝒜'(target·S⁻¹)."""
        return self._map.transposed_dot(self.blocks.sample_product(target, self._inverse))

    def _solve(self, point: Point, rhs: Floats, target: Floats) -> Direction:
        """Δλ from Q; then ΔS = 𝒜Δλ and ΔX = (target − X·ΔS)·S⁻¹. Overwrites the target."""
        size = len(self.objective)
        change = self.solver.solve(self._border.right_side(rhs) if self._border else rhs, self._entry_goal)
        direction = Direction(np.empty(size + len(self.constant) + len(target)), size, len(self.constant))
        direction.variables[:], direction.slack[:] = change[:size], self._map.dot(change[:size])
        self.blocks.add_product(target, -1, point.multiplier, direction.slack)
        self.blocks.symmetric_product(target, self._inverse, direction.multiplier)
        direction.multiplier[self._dense_tail] = -change[size:]
        return direction

    def _error(self, direction: Direction, wanted: Floats | float) -> Floats:
        """As the right side whose solution would remove it."""
        error = self._map.transposed_dot(self.blocks.sample(direction.multiplier)) - wanted
        return np.append(error, -direction.slack[self._slack_tail]) if self._border else error

    def _refined(self, point: Point, direction: Direction, wanted: Floats | float) -> tuple[Direction, float, int]:
        """Mend 𝒜'ΔX = wanted, which rounding in Q and in the products with S⁻¹ spoils near the optimum.

        Each correction is one solve with Q; they are combined to leave the least error (the GCR method), which is
        returned too, with their number.
        """
        error, earlier = self._error(direction, wanted), list[tuple[Direction, Floats]]()
        while (left := _norm(self._error_weights * error)) > self._goal and len(earlier) < _MOST_CORRECTIONS:
            correction = self._solve(point, error, np.zeros(self.blocks.size))
            effect, weights = self._error(correction, 0.0), self._error_weights**2
            for other, other_effect in earlier:
                overlap = float((weights * effect) @ other_effect / ((weights * other_effect) @ other_effect))
                correction, effect = correction.plus(-overlap, other), effect - overlap * other_effect
            if not (weights * effect) @ effect > 0:
                break
            length = -float((weights * error) @ effect / ((weights * effect) @ effect))
            direction, error = direction.plus(length, correction), error + length * effect
            earlier.append((correction, effect))
        direction.slack[self._slack_tail] = 0
        return direction, left, len(earlier)

    def corrector_target(self, point: Point, descent: Direction, mu: float, weight: float) -> Floats:
        target = self.identity(mu)
        self._aim = mu
        self.blocks.add_product(target, -weight, descent.multiplier, descent.slack)
        return target

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        assert isinstance(point, FactoredPoint)
        slack = point.slack, point.slack_factor, direction.slack
        multiplier = point.multiplier, point.multiplier_factor, direction.multiplier
        return Steps(*self.blocks.longest_steps(slack, multiplier, _FAR, _LANCZOS_TOLERANCE))

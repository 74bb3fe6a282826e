"""An SDP in SDPA's primal form, whose slack is a block-diagonal positive definite matrix."""

import math
from dataclasses import dataclass

import numpy as np

from fdipa_cli.backends.cholesky import DenseCholesky
from fdipa_cli.backends.interface import Analyse, LinearSolver
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import taken
from fdipa_cli.kernels.vectors import dot, largest
from fdipa_cli.kkt.block_form import BlockForm, Pattern, Pieces
from fdipa_cli.kkt.border import Border
from fdipa_cli.kkt.schur import SchurMatrix
from fdipa_cli.method.problem import Direction, Point, Problem, Steps
from fdipa_cli.sdp.blocks import Blocks
from fdipa_cli.sdp.newton import Newton
from fdipa_cli.sdp.sparse_factor import LEAST_ORDER
from fdipa_cli.sdp.sparse_slack import sparse_factors
from fdipa_cli.settings import DEFAULT_TOLERANCE
from fdipa_cli.sparse import SparseMatrix

#: Steps are sought only this far: any fraction of it that the rules take is still a full step.
_LONGEST_STEP = 1.25
#: The relative error of a step, and of the predictor's, which only chooses σ.
_STEP_TOLERANCE, _PREDICTOR_STEP_TOLERANCE = 0.01, 0.1
#: Phase 1 ends once S(λ) keeps this fraction of the shifted slack; ending sooner would spoil the centring.
_KEPT_FRACTION = 0.5
#: A shift below this fraction of the slack's size could be outweighed by rounding alone.
ROUNDING = 1e-13
#: A solve is accurate enough if it leaves this part of the residual that the step removes, this fraction of the gap up
#: to a limit, or this fraction of the tolerance.
_RESIDUAL_FRACTION, _GAP_FRACTION, _LOOSEST_GOAL, _TOLERANCE_FRACTION = 0.1, 0.01, 1e-6, 0.1
_MOST_REFINEMENTS = 8
#: The start is this large against data of size 1. Too large costs an iteration; too small, many.
_START_SHIFT, _START_MULTIPLIER = 100, 30
#: The shift falls at most this many times faster than μ. Where the slack has no interior, X grows by as much, and would
#: otherwise grow until it has no digits left. A step keeps at most this part, since a far optimum needs such a lead.
_MOST_SHIFT_LEAD, _MOST_SHIFT_KEPT = 1e4, 0.1
#: A direction and its steps take as long as this many BLAS flops for each n³ of a block, and for each entry of Q.
_FLOPS_PER_CUBE, _FLOPS_PER_ENTRY = 8, 22


@dataclass(eq=False, slots=True)
class FactoredPoint(Point):
    #: ⟨X, C⟩.
    constant_product: float
    slack_factor: Floats
    multiplier_factor: Floats


class Predictor(Direction):
    """d_α."""

    __slots__ = ()


class Semidefinite(Problem):
    """Slacks are sparse on the pattern of the data, multipliers dense; see `sdp.blocks` and `sdp.newton`.

    The direction is the HKM one, as in the thesis. The equalities are the tail of both arrays: the slack is 0 there,
    what it lacks counts as shift, and the multiplier is free.
    """

    def __init__(self, form: BlockForm, analyse: Analyse) -> None:
        self.form, self.analyse = form, analyse
        pieces = Pieces(form)
        self.pattern = pattern = Pattern(form, pieces)
        self.blocks = Blocks(form.orders, pattern.starts, pattern.moving, pattern.rows, pattern.columns, form.cones)
        self.objective, self.degree = form.cost, int(form.orders[: form.cones].sum())
        self.constant = np.zeros(len(pattern.rows))
        self.constant[pattern.of_entries[pieces.constant_entries]] = form.values[pieces.constant_entries]
        positions, values = taken(pattern.of_entries, pieces.by_variable), form.values.take(pieces.by_variable)
        self._matrix = matrix = SparseMatrix(len(pattern.rows), pieces.first_of_variable, positions, values)
        #: Where the equalities lie in a slack, and the cones' diagonal in a slack and in a multiplier.
        self._slack_tail = slice(pattern.starts[form.cones], None)
        self._diagonal, self._dense_diagonal = pattern.diagonal[: self.degree], form.diagonal[: self.degree]
        self._newton = Newton(self.blocks, matrix, form, self.constant, (self._diagonal, self._dense_diagonal))
        self._border: Border | None = None
        #: About how many directions take as long as factoring a dense Q; 0 for any other back end.
        self.directions_per_factor = 0.0
        self._prepare(pieces)
        if form.orders.max() >= LEAST_ORDER and not self._needs_dense_factors:
            self.blocks.factor_sparsely(sparse_factors(form.orders, pattern.starts, pattern.rows, pattern.columns))
        self._inverse: Floats | None = None
        self._entry_goal = 0.0
        #: The shift that may be left for each unit of μ.
        self._shift_per_mu = 0.0
        #: By what factor the last predictor missed its goal, and after how many steps of refinement.
        self.miss, self.corrections = 0.0, 0
        #: The tolerance, and the complementarity at which the gap would meet it, if the rules give them.
        self.tolerance, self.sufficient = DEFAULT_TOLERANCE["sdp"], math.inf

    @property
    def solver(self) -> LinearSolver:
        return self._solver

    @property
    def _most_corrections(self) -> int:
        return _MOST_REFINEMENTS

    @property
    def _needs_dense_factors(self) -> bool:
        return False

    def _prepare(self, pieces: Pieces) -> None:
        """Set up the Schur complement Q and its back end."""
        form, pattern = self.form, self.pattern
        self._schur = SchurMatrix(form, pieces, pattern)
        if form.equalities:
            equalities = self._matrix.transposed().take_columns(pattern.diagonal[self.degree :])
            self._border = Border(self._schur.system, equalities)
        self._solver = self.analyse((self._border or self._schur).system)
        if isinstance(self._solver, DenseCholesky):
            size, cubes = len(form.cost), float((form.orders[: form.cones].astype(np.float64) ** 3).sum())
            self.directions_per_factor = size**3 / 3 / (1 + _FLOPS_PER_CUBE * cubes + _FLOPS_PER_ENTRY * size**2)

    def _factor(self, multiplier: Floats, inverse: Floats) -> None:
        self._schur.assemble(multiplier, inverse)
        if self._border:
            self._border.load()
        self.solver.factor()

    def slack(self, variables: Floats) -> Floats:
        """S(λ)."""
        return self._newton.slack(variables)

    def inner(self, multiplier: Floats, slack: Floats) -> float:
        return self._newton.inner(multiplier, slack)

    def point(self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool) -> Point | None:
        measured = self._newton.measure(variables, slack, multiplier, feasible)
        return measured and FactoredPoint(variables, measured[0], multiplier, feasible, *measured[1:])

    def other_value(self, point: Point) -> float:
        return -point.constant_product if isinstance(point, FactoredPoint) else super().other_value(point)

    def errors(self, point: Point) -> tuple[float, float]:
        return largest(point.shift) / (1 + self.constant_size), self._newton.residual_size(point.residual)

    def identity(self, weight: float) -> Floats:
        return self._newton.identity(weight)

    def centred_start(self) -> Point:
        """λ = 0, with multiples of I that are large for the data as X and as the shift."""
        form, root = self.form, math.sqrt(self.form.orders.max())
        slack = self.constant.copy()
        slack[self._diagonal] += _START_SHIFT * max(float(np.linalg.norm(self.constant)), root)
        point = self.point(np.zeros(len(form.cost)), slack, self.identity(_START_MULTIPLIER * root), False)
        if point is None:
            raise FloatingPointError("the starting point overflowed")
        self._shift_per_mu = (
            largest(point.shift[self._diagonal]) * self.degree / (_MOST_SHIFT_LEAD * point.complementarity)
        )
        return point

    def warm_start(self, variables: Floats, shift: Floats, multiplier: Floats) -> Point | None:
        """From the shift of each line. The shift may fall as from a start where it equals μ."""
        slack, self._shift_per_mu = self.slack(variables), 1 / _MOST_SHIFT_LEAD
        slack[self._diagonal] += shift
        point = self.point(variables, slack, multiplier, False)
        return point and (self.unshifted(point) or point)

    def kept_fraction(self, shift: Floats, mu: float) -> float:
        """The fraction of this diagonal of a shift that a step towards μ leaves."""
        size = largest(shift)
        return min(self._shift_per_mu * mu / size, _MOST_SHIFT_KEPT) if size else 0.0

    def unshifted(self, point: Point) -> Point | None:
        diagonal, rounding = self._diagonal, ROUNDING * largest(point.slack)
        shift = point.shift[diagonal] / (1 - _KEPT_FRACTION) + rounding
        trial = point.slack.copy()
        trial[diagonal] -= shift
        # ⟨X, ·⟩ and the diagonal of a positive definite matrix are positive, and both are cheaper than its factor.
        if trial[diagonal].min() <= 0 or point.multiplier[self._dense_diagonal] @ shift >= point.complementarity:
            return None
        if largest(point.shift[self._slack_tail]) > rounding:
            return None
        if self.blocks.slack_factors(trial) is None:
            return None
        return self.point(point.variables, point.slack, point.multiplier, True)

    def descent(self, point: Point) -> Direction:
        assert isinstance(point, FactoredPoint)
        self._inverse = inverse = self.blocks.inverse(point.slack_factor, self._inverse)
        gap = point.complementarity / (1 + abs(dot(self.objective, point.variables)))
        least = max(min(_GAP_FRACTION * gap, _LOOSEST_GOAL), _TOLERANCE_FRACTION * self.tolerance)
        goal, self._entry_goal = self._newton.linearise(
            point, inverse, self.tolerance / self.sufficient, _RESIDUAL_FRACTION, least
        )
        self._factor(point.multiplier, inverse)
        joined, error, self.corrections = self._newton.descent(point, self._solve, self._most_corrections)
        self.miss = error / goal
        return Predictor(joined, len(self.objective), len(self.constant))

    def deflection(self, point: Point, target: Floats, mu: float = 0.0) -> Direction:
        wanted = self.form.held(point.residual, mu)
        kept = 0.0 if point.feasible else self.kept_fraction(point.shift[self._diagonal], mu)
        joined = self._newton.deflection(point, target, wanted, kept, self._solve, self._most_corrections)[0]
        return Direction(joined, len(self.objective), len(self.constant))

    def _solve(self, rhs: Floats) -> Floats:
        return self.solver.solve(self._border.right_side(rhs) if self._border else rhs, self._entry_goal)

    def corrector(self, point: Point, descent: Direction, mu: float, weight: float) -> Direction:
        return self.deflection(point, self._newton.corrector_target(descent.joined, mu, weight), mu)

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        assert isinstance(point, FactoredPoint)
        slack = point.slack, point.slack_factor, direction.slack
        multiplier = point.multiplier, point.multiplier_factor, direction.multiplier
        tolerance = _PREDICTOR_STEP_TOLERANCE if isinstance(direction, Predictor) else _STEP_TOLERANCE
        return Steps(*self.blocks.longest_steps(slack, multiplier, _LONGEST_STEP, tolerance))

"""The default method: Mehrotra's corrector and Gondzio's centrality corrections as FDIPA's deflection."""

import math
from abc import abstractmethod

from fdipa_cli.cones.interface import Cone, Direction, Point, Steps
from fdipa_cli.kernels import orthant
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.orthant import add_multiple
from fdipa_cli.method.loop import Move, Rules, Search

DEFAULT_XI = 0.1
#: A step that rounding or an estimate put outside the cone is shortened by this factor, at most this many times.
_BACKTRACK, _MOST_BACKTRACKS = 0.8, 30
#: Iterations without progress that end a run: once its error is small; before a certificate is sought; and after.
_SMALL_ERROR, _PATIENCE_NEAR, _PATIENCE_WARY, _PATIENCE = 1e-4, 4, 10, 30


class Centered(Rules):
    """Phase 1 is part of the same loop: d_α aims at a shift of 0, so a step t leaves 1 − t of it."""

    #: σμ of the current iteration.
    aim = 0.0

    def start(self) -> Point:
        point = self.cone.centred_start()
        return self.cone.unshifted(point) or point

    def target(self, point: Point, descent: Direction) -> Floats:
        cone = self.cone
        steps = _capped(cone.longest_steps(point, descent))
        left = self.complementarity_after(point, descent, steps)
        share = min(max(left / point.complementarity, 0.0), 1.0) if cone.degree else 0.0
        self.aim = self.complementarity_aim(point, share, min(steps)) / max(cone.degree, 1)
        return cone.corrector_target(descent, self.aim)

    def complementarity_after(self, point: Point, direction: Direction, steps: Steps) -> float:
        slack = add_multiple(point.slack, steps.slack, direction.slack)
        inner = self.cone.inner
        return inner(point.multiplier, slack) + steps.multiplier * inner(direction.multiplier, slack)

    def patience(self, error: float, wary: bool) -> int:
        return _PATIENCE_NEAR if error < _SMALL_ERROR else _PATIENCE_WARY if wary else _PATIENCE

    def largest_rho(self, descent: Direction) -> float:
        return 1.0

    def advance(self, point: Point, search: Search) -> Move | None:
        search, steps = self.step_lengths(point, search)
        direction = search.direction
        if point.feasible and self.cone.objective @ direction.variables > 0:
            steps = Steps(0.0, steps.multiplier)  # Only an inexact solve can point uphill.
        for _ in range(_MOST_BACKTRACKS):
            moved = self.cone.point(
                add_multiple(point.variables, steps.slack, direction.variables),
                add_multiple(point.slack, steps.slack, direction.slack),
                add_multiple(point.multiplier, steps.multiplier, direction.multiplier),
                point.feasible,
            )
            if moved:
                return Move(moved if moved.feasible else self.cone.unshifted(moved) or moved, search.rho, steps)
            steps = Steps(_BACKTRACK * steps.slack, _BACKTRACK * steps.multiplier)
        return None

    @abstractmethod
    def complementarity_aim(self, point: Point, share: float, step: float) -> float:
        """σ·⟨X, S⟩, given the share of it that d_α would leave and the shorter of d_α's two steps."""

    @abstractmethod
    def step_lengths(self, point: Point, search: Search) -> tuple[Search, Steps]:
        """The final direction and the steps to take along it."""


def _capped(steps: Steps) -> Steps:
    return Steps(min(1.0, steps.slack), min(1.0, steps.multiplier))


#: A centrality correction tries for steps this much longer, with every product within this factor of σμ.
_ASPIRATION, _SPREAD = 0.4, 5.0
#: Corrections stop once both steps are this long, or when one adds less than this to their sum.
_LONG_ENOUGH, _LEAST_GAIN = 0.9, 0.01
#: With less ρ than this, descent leaves no room for a correction.
_LEAST_RHO = 1e-3
#: A step ends where its blocking product is this share of the mean, within these fractions of the way to the boundary.
_BLOCKING_SHARE, _LEAST_FRACTION, _GREATEST_FRACTION = 0.05, 0.9, 1 - 1e-6
_CORRECTIONS = 3
#: In phase 1, when d_α would leave less than this share of μ, σ is that share itself, at most this often.
_FAST, _MOST_PAUSES = 0.05, 2


class CenteredLinear(Centered):
    def __init__(self, cone: Cone, xi: float) -> None:
        super().__init__(cone, xi)
        ratio = cone.solver.solves_per_factor
        self.corrections = _CORRECTIONS + min(int(math.log2(1 + ratio / 4)), 4) if ratio else 0
        self._pauses = _MOST_PAUSES if cone.may_have_interior else 0

    def complementarity_aim(self, point: Point, share: float, step: float) -> float:
        if not point.feasible and self._pauses and share < _FAST:
            # Converging this fast, the shift could shrink in step with the slack to the very end, and the run would
            # have no bound. A milder σ lets a full step remove it.
            self._pauses -= 1
            return share * point.complementarity
        return share**4 * point.complementarity

    def step_lengths(self, point: Point, search: Search) -> tuple[Search, Steps]:
        steps = _capped(self.cone.longest_steps(point, search.direction))
        for _ in range(self.corrections):
            if min(steps) > _LONG_ENOUGH or search.rho < _LEAST_RHO:
                break
            trial = self._corrected(point, search, steps)
            reach = _capped(self.cone.longest_steps(point, trial.direction))
            gain = sum(reach) - sum(steps)
            if gain > 0:
                search, steps = trial, reach
            if gain < _LEAST_GAIN:
                break
        return search, self._short_of_boundary(point, search.direction)

    def _corrected(self, point: Point, search: Search, steps: Steps) -> Search:
        """Fold one of Gondzio's corrections into d_β. The descent bound then applies to the sum."""
        target = orthant.centring_target(
            *(point.multiplier, search.direction.multiplier, min(1.0, steps.multiplier + _ASPIRATION)),
            *(point.slack, search.direction.slack, min(1.0, steps.slack + _ASPIRATION)),
            *(self.aim / _SPREAD, self.aim * _SPREAD),
        )
        deflection = search.deflection.plus(1 / search.rho, self.cone.deflection(point, target))
        return self.deflect(point, search.descent, deflection)

    def _short_of_boundary(self, point: Point, direction: Direction) -> Steps:
        """Mehrotra's rule for the step lengths."""
        degree = self.cone.degree
        pairs = (point.slack, direction.slack), (point.multiplier, direction.multiplier)
        blocks = [orthant.longest_step(value, change, degree) for value, change in pairs]
        full = Steps(*(min(1.0, longest) for longest, _ in blocks))
        wanted = _BLOCKING_SHARE * self.complementarity_after(point, direction, full) / max(degree, 1)
        steps = []
        for side, (longest, index) in enumerate(blocks):
            fraction = _GREATEST_FRACTION
            if index >= 0:
                (value, _), (partner, partner_change) = pairs[side], pairs[1 - side]
                product = value[index] * (partner[index] + full[1 - side] * partner_change[index])
                fraction = min(max(1 - wanted / product if product > 0 else 0, _LEAST_FRACTION), fraction)
            steps.append(min(1.0, float(fraction * longest)))
        return Steps(*steps)


#: An SDP aims no lower than this share of the gap that the tolerance allows: a smaller μ only makes Q worse while the
#: residual is still being removed.
_LOWEST_AIM = 0.3


class CenteredSemidefinite(Centered):
    """The exponent of σ and the fraction of the way to the boundary both grow with the step, as in SDPT3."""

    def complementarity_aim(self, point: Point, share: float, step: float) -> float:
        now = point.complementarity
        return max(math.pow(share, max(1.0, 3 * step**2)) * now, min(_LOWEST_AIM * self.sufficient, now))

    def step_lengths(self, point: Point, search: Search) -> tuple[Search, Steps]:
        longest = self.cone.longest_steps(point, search.direction)
        fraction = 0.9 + 0.09 * min(1.0, *longest)
        return search, _capped(Steps(fraction * longest.slack, fraction * longest.multiplier))

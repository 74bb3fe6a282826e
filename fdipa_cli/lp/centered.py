"""The default method's rules for an LP."""

import math

from fdipa_cli.lp import newton
from fdipa_cli.lp.cone import Orthant
from fdipa_cli.method.centered import Centered, capped
from fdipa_cli.method.cone import Direction, Point, Steps
from fdipa_cli.method.loop import Search

#: A centrality correction tries for steps this much longer, with every product within this factor of σμ.
_ASPIRATION, _SPREAD = 0.4, 4.0
#: Corrections stop once both steps are this long, or when one adds less than this to their sum.
_LONG_ENOUGH, _LEAST_GAIN = 0.9, 0.01
#: With less ρ than this, descent leaves no room for a correction.
_LEAST_RHO = 1e-3
#: A step ends where its blocking product is this share of the mean, within these fractions of the way to the boundary.
_BLOCKING_SHARE, _LEAST_FRACTION, _GREATEST_FRACTION = 0.1, 0.9, 1 - 1e-6
_CORRECTIONS = 3
#: σ is this power of the share of μ that d_α would leave.
_POWER = 5
#: After a shorter step than this, d_α is a poor guide, and its second-order term counts in proportion.
_TRUSTED_STEP = 0.2
#: In phase 1, when d_α would leave less than this share of μ, σ is that share itself, at most this often.
_FAST, _MOST_PAUSES = 0.05, 2


class CenteredLinear(Centered[Orthant]):
    def __init__(self, cone: Orthant, xi: float | None) -> None:
        super().__init__(cone, xi)
        self._pauses = _MOST_PAUSES if cone.may_have_interior else 0

    @property
    def corrections(self) -> int:
        ratio = self.cone.solver.solves_per_factor
        return _CORRECTIONS + min(int(math.log2(1 + ratio / 4)), 4) if ratio else 0

    def complementarity_aim(self, point: Point, share: float, step: float) -> float:
        if not point.feasible and self._pauses and share < _FAST:
            # Converging this fast, the shift could shrink in step with the slack to the very end, and the run would
            # have no bound. A milder σ lets a full step remove it.
            self._pauses -= 1
            return share * point.complementarity
        return share**_POWER * point.complementarity

    def trust(self, steps: Steps) -> float:
        return min(1.0, min(steps) / _TRUSTED_STEP)

    def step_lengths(self, point: Point, search: Search) -> tuple[Search, Steps]:
        steps = capped(self.cone.longest_steps(point, search.direction))
        for _ in range(self.corrections):
            if min(steps) > _LONG_ENOUGH or search.rho < _LEAST_RHO:
                break
            trial = self._corrected(point, search, steps)
            reach = capped(self.cone.longest_steps(point, trial.direction))
            gain = sum(reach) - sum(steps)
            if gain > 0:
                search, steps = trial, reach
            if gain < _LEAST_GAIN:
                break
        return search, self._short_of_boundary(point, search.direction)

    def _corrected(self, point: Point, search: Search, steps: Steps) -> Search:
        """Fold one of Gondzio's corrections into d_β. The descent bound then applies to the sum."""
        target = newton.centring_target(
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
        blocks = [newton.longest_step(value, change, degree) for value, change in pairs]
        full = Steps(*(min(1.0, longest) for longest, _ in blocks))
        wanted = _BLOCKING_SHARE * self.cone.complementarity_after(point, direction, full) / max(degree, 1)
        steps = []
        for side, (longest, index) in enumerate(blocks):
            fraction = _GREATEST_FRACTION
            if index >= 0:
                (value, _), (partner, partner_change) = pairs[side], pairs[1 - side]
                product = value[index] * (partner[index] + full[1 - side] * partner_change[index])
                fraction = min(max(1 - wanted / product if product > 0 else 0, _LEAST_FRACTION), fraction)
            steps.append(min(1.0, float(fraction * longest)))
        return Steps(*steps)

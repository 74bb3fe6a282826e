"""The default method's rules for an LP."""

import math

from fdipa_cli.kernels.vectors import largest
from fdipa_cli.lp.cone import LinearPoint, Orthant
from fdipa_cli.method.centered import Centered, capped
from fdipa_cli.method.cone import Direction, Point, Steps
from fdipa_cli.method.loop import Search

#: A centrality correction tries for steps this much longer, with every product within this factor of σμ.
_ASPIRATION, _SPREAD = 0.6, 2.0
#: Corrections stop once both steps are this long, or when one adds less than this to their sum.
_LONG_ENOUGH, _LEAST_GAIN = 0.9, 0.02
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

    def step_lengths(self, point: Point, search: Search) -> tuple[Direction, float, Steps]:
        """Gondzio's corrections join the deflection, with the weights that lengthen the steps most and keep descent."""
        assert isinstance(point, LinearPoint)
        cone, position, direction, descent = self.cone, point.position, search.direction, search.descent
        steps = capped(cone.longest_steps(point, direction))
        room = (self.xi - 1) * cone.value(descent.variables, descent.slack) - search.rho * search.rise
        for _ in range(self.corrections):
            if min(steps) > _LONG_ENOUGH:
                break
            aspired = min(1.0, steps.slack + _ASPIRATION), min(1.0, steps.multiplier + _ASPIRATION)
            target = position.centring_target(direction.joined, *aspired, self.aim / _SPREAD, self.aim * _SPREAD)
            correction = cone.deflection(point, target)
            rise = cone.value(correction.variables, correction.slack) if point.feasible else 0.0
            if not math.isfinite(largest(correction.joined)):
                break
            most = max(room, 0) / rise if rise > 0 else math.inf
            weight, *reach = position.correct(direction.joined, correction.joined, most)
            room, gain, steps = room - weight * rise, sum(reach) - sum(steps), Steps(*reach)
            if gain < _LEAST_GAIN:
                break
        return direction, search.rho, Steps(*position.short_of_boundary(direction.joined))

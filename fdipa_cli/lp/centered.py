"""The default method's rules for an LP."""

import math

from fdipa_cli.lp.cone import LinearPoint, Orthant
from fdipa_cli.method.centered import Centered
from fdipa_cli.method.cone import Direction, Point, Steps
from fdipa_cli.method.loop import Search

#: The most centrality corrections, where a solve is as dear as a factorisation.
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
        slope, room = None, 0.0
        if point.feasible:
            slope = cone.value
            room = (self.xi - 1) * slope(descent.variables, descent.slack) - search.rho * search.rise
        position.centre(direction.joined, cone.deflected, self.aim, self.corrections, slope, room)
        return direction, search.rho, Steps(*position.short_of_boundary(direction.joined))

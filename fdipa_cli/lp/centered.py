"""The default method's rules for a problem in standard form."""

import math
from collections import deque

from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.form import Iterate
from fdipa_cli.lp.problem import DualProblem
from fdipa_cli.method.centered import Centered, capped
from fdipa_cli.method.loop import Search
from fdipa_cli.method.problem import Direction, Point, Steps

#: The most centrality corrections, where a solve is as dear as a factorisation.
_CORRECTIONS = 3
#: One tries for steps this much longer, with every product within this factor of σμ.
_ASPIRATION, _SPREAD = 0.6, 2
#: Corrections stop once both steps are this long, or when one adds less than this to their sum.
_LONG_ENOUGH, _LEAST_GAIN = 0.9, 0.02
#: σ is this power of the fraction of μ that d_α would leave.
_POWER = 5
#: After a shorter step than this, d_α is a poor guide, and its second-order term counts in proportion.
_TRUSTED_STEP = 0.2
#: In phase 1, when d_α would leave less than this fraction of μ, σ is that fraction itself, at most this often.
_FAST, _MOST_PAUSES = 0.05, 2
#: The gap is the complementarity less what the residuals are worth. If they are worth more, the optimum lies far beyond
#: the start, and a small μ would creep along the boundary towards it. So in phase 1 the aim is at least this many times
#: what d_α would leave of that excess: μ grows with the multipliers, as it does in a homogeneous embedding.
_RETREAT = 10
#: A run that already creeps retreats from a smaller excess. It is judged by this many of its last steps.
_STEPS_JUDGED = 2


class CenteredLinear(Centered[DualProblem]):
    def __init__(self, problem: DualProblem, xi: float | None) -> None:
        super().__init__(problem, xi)
        self._pauses = _MOST_PAUSES if problem.may_have_interior else 0
        #: What each of the last steps left of the residuals.
        self._left = deque([0.0], maxlen=_STEPS_JUDGED)

    @property
    def corrections(self) -> int:
        """Where a solve is the dear part there are none, but a cone needs one to keep off its curved boundary."""
        ratio = self.problem.solver.solves_per_factor
        return (
            _CORRECTIONS + min(int(math.log2(1 + ratio / 4)), 4) if ratio else int(self.problem.form.cones is not None)
        )

    def complementarity_aim(self, point: Point, fraction: float, step: float) -> float:
        if not point.feasible and self._pauses and fraction < _FAST:
            # Converging this fast, the shift could shrink in step with the slack to the very end, and the run would
            # have no bound. A milder σ lets a full step remove it.
            self._pauses -= 1
            return fraction * point.complementarity
        aim = fraction**_POWER * point.complementarity
        if point.feasible:
            return aim
        gap = self.problem.value(point) - self.problem.other_value(point)
        return max(aim, _RETREAT * (1 - step) * (math.prod(self._left) * point.complementarity - gap))

    def trust(self, steps: Steps) -> float:
        return min(1.0, min(steps) / _TRUSTED_STEP)

    def step_lengths(self, point: Point, search: Search) -> tuple[Direction, float, Steps]:
        """Gondzio's corrections join the deflection, with the weights that lengthen the steps most and keep descent."""
        assert isinstance(point, Iterate)
        problem, position, direction = self.problem, point.position, search.direction
        room = (
            (self.xi - 1) * problem.slope(point, search.descent) - search.rho * search.rise if point.feasible else 0.0
        )
        steps: tuple[float, float] = capped(problem.longest_steps(point, direction))
        for _ in range(self.corrections):
            if min(steps) > _LONG_ENOUGH:
                break
            wanted = min(1.0, steps[0] + _ASPIRATION), min(1.0, steps[1] + _ASPIRATION)
            target = position.centring_target(direction.joined, *wanted, self.aim / _SPREAD, self.aim * _SPREAD)
            correction, before = problem.deflection(point, target), sum(steps)
            if not largest(correction.joined) < math.inf:
                break
            rise = problem.slope(point, correction) if point.feasible else 0.0
            most = max(room, 0) / rise if rise > 0 else math.inf
            weight, steps = position.correct(direction.joined, correction.joined, most, steps)
            room -= weight * rise
            if sum(steps) - before < _LEAST_GAIN:
                break
        steps = position.short_of_boundary(direction.joined)
        self._left.append(1 - min(steps))
        return direction, search.rho, Steps(*steps)

"""The default method's rules for an SDP."""

import logging
import math
from collections.abc import Iterator

from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.centered import Centered, capped
from fdipa_cli.method.loop import Move, Search, iterate
from fdipa_cli.method.problem import Direction, Point, Problem, Steps
from fdipa_cli.sdp.problem import Semidefinite

log = logging.getLogger("fdipa_cli")

#: An SDP aims no lower than this part of the gap that the tolerance allows: a smaller μ only makes Q worse while the
#: residual is still being removed.
_LOWEST_AIM = 0.3
#: An iteration in twice the precision may take this many multiplications for each unit by which the predictor has
#: missed its goal; and this many at most, which is a few seconds.
_WORK_PER_MISS, _MOST_WORK = 3e5, 2e10
#: A smaller miss does no harm.
_HARMLESS_MISS = 3.0
#: So many steps of refinement meet the goal but bend the direction, which counts as this much of a miss.
_MANY_REFINEMENTS, _REFINED_MISS = 3, 3.0
#: So does an iteration without progress below this error; and this many of those are a stall.
_SMALL_ERROR, _STALLED_ITERATIONS = 1e-3, 3
#: The corrector is repeated this often if factoring Q costs this many directions. That saves 1 iteration in 6.
_MOST_REPEATS, _LEAST_DIRECTIONS_PER_FACTOR = 2, 8
#: A repeat is better centred, so it is taken unless it shortens the sum of the steps by this much.
_MOST_STEP_LOSS = 0.1


class CenteredSemidefinite(Centered[Problem]):
    """The exponent of σ and the fraction of the way to the boundary both grow with the step, as in SDPT3."""

    least_aim = 1e-4

    def __init__(self, problem: Semidefinite, xi: float | None, tolerance: float) -> None:
        super().__init__(problem, xi)
        problem.tolerance, self._plain = tolerance, problem
        #: That of an iteration in twice the precision, once it has been estimated.
        self._work, self._sharpening = 0.0, False

    def moves(self, start: Point) -> Iterator[Move]:
        plain, point = self._plain, start
        del start  # Its dense matrices would otherwise last the whole run.
        for move in iterate(self, point):
            yield move
            point, plain.tolerance, plain.sufficient = move.point, self.tolerance, self.sufficient
            if self._sharpening:
                break
        if self._affordable(math.inf):
            from fdipa_cli.sdp.extended import Extended

            log.info("going on in twice the precision")
            self.problem = extended = Extended(plain)
            if lifted := extended.lifted(point):
                yield from iterate(self, lifted)

    def sharpen(self, idle: int, error: float) -> bool:
        if self._sharpening or self.problem is not self._plain or not (error < _SMALL_ERROR or self._plain.corrections):
            return False
        self._sharpening = self._affordable(math.inf if idle >= _STALLED_ITERATIONS else _REFINED_MISS)
        return self._sharpening

    def _affordable(self, miss: float) -> bool:
        from fdipa_cli.sdp.extended import work

        self._work = self._work or work(self._plain.form)
        return self._work <= min(_WORK_PER_MISS * miss, _MOST_WORK)

    def advance(self, point: Point, search: Search) -> Move | None:
        """None also ends the iterations in double precision, before a poor direction has spoiled the point."""
        plain = self._plain
        trouble = (
            plain.miss if plain.miss > _HARMLESS_MISS else _REFINED_MISS * (plain.corrections >= _MANY_REFINEMENTS)
        )
        if self.problem is plain and trouble and self._affordable(trouble):
            return None
        return super().advance(point, search)

    def complementarity_aim(self, point: Point, fraction: float, step: float) -> float:
        now = point.complementarity
        return max(math.pow(fraction, max(1.0, 3 * step**2)) * now, min(_LOWEST_AIM * self.sufficient, now))

    def step_lengths(self, point: Point, search: Search) -> tuple[Direction, float, Steps]:
        """A repeat takes the corrector's second-order term from the whole direction, not from the predictor."""
        problem, plain = self.problem, self._plain
        longest = problem.longest_steps(point, search.direction)
        worth_it = (
            problem is plain and not plain.corrections and plain.directions_per_factor > _LEAST_DIRECTIONS_PER_FACTOR
        )
        for _ in range(_MOST_REPEATS if worth_it else 0):
            deflection = problem.corrector(point, search.direction, self.aim, 1.0)
            if not math.isfinite(largest(deflection.joined)):
                break
            trial = self.deflect(point, search.descent, deflection)
            reach = problem.longest_steps(point, trial.direction)
            if sum(capped(reach)) < sum(capped(longest)) - _MOST_STEP_LOSS:
                break
            search, longest = trial, reach
        fraction = 0.9 + 0.09 * min(1.0, *longest)
        return search.direction, search.rho, capped(Steps(fraction * longest.slack, fraction * longest.multiplier))

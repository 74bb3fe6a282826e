"""Steps from a point of the orthant and the other cones together."""

from fdipa_cli.cones.interface import Scaling
from fdipa_cli.cones.nonnegative import OrthantPosition
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import add_multiple, dot

#: A step is wanted up to 1, and stops a little short of the boundary, so that is not sought beyond this.
_FAR = 2.0
#: In a cone, a short step goes this fraction of the way to the boundary, and a full one this fraction.
_LEAST_FRACTION, _GREATEST_FRACTION = 0.7, 0.999
#: Besides the weight of a correction that suits the orthant best, these of its trials are made: 1 and 1/2.
_ALSO_TRIED = 0, 5


class MixedPosition:
    """As `OrthantPosition`, with the last `count` entries of the slack and of the multiplier in other cones.

    `tied` makes the two sides take one step, as they must when P brings x into the slack's equation.
    """

    def __init__(
        self,
        slack: Floats,
        multiplier: Floats,
        variables: int,
        degree: int,
        cones: Scaling | None,
        count: int,
        tied: bool,
    ) -> None:
        self._orthant = OrthantPosition(slack, multiplier, variables, degree)
        size, self._cones, self._tied = len(slack), cones, tied
        self._own, self._middle = slice(size - count, size), variables + size
        self._s, self._x = slack[self._own], multiplier[self._own]
        #: Where the cones' Δs and Δx lie in a direction.
        self._ds = slice(self._middle - count, self._middle)
        self._dx = slice(self._middle + size - count, self._middle + size)

    def _joint(self, step: float, multiplier_step: float) -> tuple[float, float]:
        return (min(step, multiplier_step),) * 2 if self._tied else (step, multiplier_step)

    def longest(self, direction: Floats) -> tuple[float, float]:
        step, multiplier_step = self._orthant.longest(direction)
        if cones := self._cones:
            step = cones.longest(direction[self._ds], True, min(step, _FAR))
            multiplier_step = cones.longest(direction[self._dx], False, min(multiplier_step, _FAR))
        return self._joint(step, multiplier_step)

    def short_of_boundary(self, direction: Floats) -> tuple[float, float]:
        step, multiplier_step = self._orthant.short_of_boundary(direction)
        if cones := self._cones:
            reach = cones.longest(direction[self._ds], True, _FAR), cones.longest(direction[self._dx], False, _FAR)
            fraction = _LEAST_FRACTION + (_GREATEST_FRACTION - _LEAST_FRACTION) * min(1.0, *reach)
            step, multiplier_step = min(step, fraction * reach[0]), min(multiplier_step, fraction * reach[1])
        return self._joint(step, multiplier_step)

    def complementarity(self, direction: Floats, step: float, multiplier_step: float) -> float:
        total = self._orthant.complementarity(direction, step, multiplier_step)
        if self._cones:
            s = add_multiple(self._s, step, direction[self._ds])
            total += dot(add_multiple(self._x, multiplier_step, direction[self._dx]), s)
        return total

    def descent_target(self) -> Floats:
        target = self._orthant.descent_target()
        target[self._own] = -self._x
        return target

    def corrector_target(self, direction: Floats, mu: float, weight: float) -> Floats:
        target = self._orthant.corrector_target(direction, mu, weight)
        if self._cones:
            target[self._own] = self._cones.corrector(direction[self._dx], direction[self._ds], mu, weight)
        return target

    def centring_target(
        self, direction: Floats, step: float, multiplier_step: float, low: float, high: float
    ) -> Floats:
        target = self._orthant.centring_target(direction, step, multiplier_step, low, high)
        if self._cones:
            dx, ds = direction[self._dx], direction[self._ds]
            target[self._own] = self._cones.centring(dx, ds, multiplier_step, step, low, high)
        return target

    def correct(
        self, direction: Floats, correction: Floats, most: float, steps: tuple[float, float]
    ) -> tuple[float, tuple[float, float]]:
        weights, *reach = self._orthant.trials(direction, correction, most)
        change = direction, correction, weights
        if self._tied:
            weight, step = other, multiplier_step = self._best(*change, list(map(min, *reach)), steps[0], (False, True))
        else:
            weight, step = self._best(*change, reach[0], steps[0], (True,))
            other, multiplier_step = self._best(*change, reach[1], steps[1], (False,))
        self._orthant.add(direction, correction, weight, other)
        return weight, (step, multiplier_step)

    def _best(
        self,
        direction: Floats,
        correction: Floats,
        weights: list[float],
        reach: list[float],
        now: float,
        sides: tuple[bool, ...],
    ) -> tuple[float, float]:
        """The weight that allows the longest step, and that step. `reach` has the orthant's step for each weight."""
        best = 0.0, now
        for trial in (reach.index(max(reach)), *_ALSO_TRIED):
            weight, step = weights[trial], reach[trial]
            for dual in sides:
                if self._cones and step > best[1] and weight:
                    own = self._ds if dual else self._dx
                    step = self._cones.longest(add_multiple(direction[own], weight, correction[own]), dual, step)
            best, reach[trial] = (weight, step) if step > best[1] and weight else best, 0.0
        return best

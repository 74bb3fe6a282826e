"""The default method's rules for an SDP."""

import math

from fdipa_cli.method.centered import Centered, capped
from fdipa_cli.method.cone import Point, Steps
from fdipa_cli.method.loop import Search
from fdipa_cli.sdp.cone import Semidefinite

#: An SDP aims no lower than this share of the gap that the tolerance allows: a smaller μ only makes Q worse while the
#: residual is still being removed.
_LOWEST_AIM = 0.3


class CenteredSemidefinite(Centered[Semidefinite]):
    """The exponent of σ and the fraction of the way to the boundary both grow with the step, as in SDPT3."""

    def complementarity_aim(self, point: Point, share: float, step: float) -> float:
        now = point.complementarity
        return max(math.pow(share, max(1.0, 3 * step**2)) * now, min(_LOWEST_AIM * self.sufficient, now))

    def step_lengths(self, point: Point, search: Search) -> tuple[Search, Steps]:
        longest = self.cone.longest_steps(point, search.direction)
        fraction = 0.9 + 0.09 * min(1.0, *longest)
        return search, capped(Steps(fraction * longest.slack, fraction * longest.multiplier))

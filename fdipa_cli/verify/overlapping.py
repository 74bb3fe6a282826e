"""The check of an SDP whose Y is given on overlapping cliques, which never forms a whole block."""

import math

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.square import factor_blocks
from fdipa_cli.verify import by_cliques
from fdipa_cli.verify.measures import Errors, own_size
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

#: A slack's shortfall is sought between these powers of two, to within this power of two.
_LEAST_POWER, _GREATEST_POWER, _PRECISION = -60.0, 68.0, 0.5


class OverlappingCheck(SemidefiniteCheck):
    """A slack is the sum of its cliques. Y has one value for each entry, and is in the cone if each clique is."""

    def has_factor(self, slack: Floats) -> bool:
        return by_cliques.factor(slack, self.orders, self.cover.owned, self.cover.copies[1])

    def errors(self, x: Floats, dense: Floats, strictly_feasible: bool = False) -> tuple[Errors, tuple[float, ...]]:
        return super().errors(x, self.cover.consistent(dense), strictly_feasible)

    def shortfall(self, dense: Floats, sizes: Floats) -> tuple[float, Floats | None]:
        """For Y. What is added is diagonal, so that it is the same in every clique."""
        if not (np.isfinite(dense).all() and np.isfinite(sizes).all()):
            return math.inf, None
        if factor_blocks(dense.copy(), self.orders):
            return 0.0, None
        shares = np.zeros(len(sizes))
        for places, lines in self.stacks:
            roots = np.sqrt(sizes[lines])[:, :, None]
            np.maximum.at(shares, lines, -np.linalg.eigvalsh(dense[places] / roots / roots.transpose(0, 2, 1))[:, :1])
        return float(shares.max()), self._diagonal_matrix(shares * sizes)

    def _infeasibility(self, x: Floats) -> tuple[float, float, Floats | None]:
        slack, sizes = self.combination(x, -1), own_size(self.diagonal_terms(x, 1), self._line_units)
        if self.has_factor(slack.copy()):
            return 0.0, 0.0, None
        own = self._least_shift(slack, sizes)
        measure = self._least_shift(slack, np.full(len(sizes), 1 + self._largest_constant))
        return own, measure, self._diagonal_matrix(own * sizes)

    def _least_shift(self, slack: Floats, sizes: Floats) -> float:
        """A multiple of the sizes whose addition to the diagonal gives the slack a factor, by bisection."""
        low, high = _LEAST_POWER, _GREATEST_POWER
        while high - low > _PRECISION:
            middle = (low + high) / 2
            if self.has_factor(slack + self._diagonal_matrix(2**middle * sizes)):
                high = middle
            else:
                low = middle
        return math.pow(2, high) if high < _GREATEST_POWER else math.inf

    def _diagonal_matrix(self, values: Floats) -> Floats:
        dense = np.zeros(self.size)
        dense[self.diagonal] = values
        return dense

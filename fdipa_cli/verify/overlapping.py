"""The check of an SDP whose Y is given on overlapping cliques, which never forms a whole block."""

import math

import numpy as np

from fdipa_cli.cover import Cover
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.verify.measures import Errors
from fdipa_cli.verify.semidefinite import SemidefiniteCheck
from fdipa_cli.verify.semidefinite_passes import failures

#: A slack's shortfall is sought between these powers of two, to within this power of two.
_LEAST_POWER, _GREATEST_POWER, _PRECISION = -60.0, 68.0, 0.5


def check_on(model: SemidefiniteProgram, cover: Cover) -> SemidefiniteCheck:
    return (OverlappingCheck if cover.overlaps else SemidefiniteCheck)(model, cover)


class OverlappingCheck(SemidefiniteCheck):
    """A slack is the sum of its cliques. Y has one value for each entry, and is in the cone if each clique is."""

    def unfactored(self, slack: Floats) -> Flags:
        return failures(slack, self.orders, self.cover.owned, self.cover.copies[1])

    def errors(self, x: Floats, dense: Floats, strictly_feasible: bool = False) -> tuple[Errors, tuple[float, ...]]:
        return super().errors(x, self.to_complete(dense), strictly_feasible)

    def shortfall(self, dense: Floats, sizes: Floats) -> tuple[float, Floats | None]:
        """For Y. What is added is diagonal, so that it is the same in every clique.

        It is twice what they lack, since the completion of singular cliques is indefinite by its own rounding.
        """
        if not (np.isfinite(dense).all() and np.isfinite(sizes).all()):
            return math.inf, None
        if not (failed := self.indefinite(dense)).any():
            return 0.0, None
        fractions = np.zeros(len(sizes))
        for places, lines in self._stacks_of(failed):
            roots = np.sqrt(sizes[lines])[:, :, None]
            np.maximum.at(
                fractions, lines, -np.linalg.eigvalsh(dense[places] / roots / roots.transpose(0, 2, 1))[:, :1]
            )
        return float(fractions.max()), self._diagonal_matrix(2 * fractions * sizes)

    def _slack_shortfall(self, slack: Floats, sizes: Floats) -> tuple[float, float, Floats | None]:
        if not self.unfactored(slack.copy()).any():
            return 0.0, 0.0, None
        own, size = self._least_shift(slack, sizes), 1 + self._largest_constant
        return own, size * self._least_shift(slack, np.full(len(sizes), size)), self._diagonal_matrix(own * sizes)

    def _least_shift(self, slack: Floats, sizes: Floats) -> float:
        """A multiple of the sizes whose addition to the diagonal gives the slack a factor, by bisection."""
        low, high = _LEAST_POWER, _GREATEST_POWER
        while high - low > _PRECISION:
            middle = (low + high) / 2
            if not self.unfactored(slack + self._diagonal_matrix(2**middle * sizes)).any():
                high = middle
            else:
                low = middle
        return math.pow(2, high) if high < _GREATEST_POWER else math.inf

    def _diagonal_matrix(self, values: Floats) -> Floats:
        dense = np.zeros(self.size)
        dense[self.diagonal] = values
        return dense

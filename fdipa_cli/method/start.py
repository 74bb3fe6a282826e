"""An earlier answer, as a point of the model in hand from which the iterations may start.

The stages carry it forward. Then it is moved back into the cones, to a μ that matches its residuals: with a smaller
one the first steps are blocked, and a larger one gives away what the start knew. Whether it is used at all is decided
from those residuals too, before any iteration.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fdipa_cli.cover import Cover
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import dot
from fdipa_cli.model import Model, SemidefiniteProgram
from fdipa_cli.model.hermitian import real_blocks
from fdipa_cli.result import Result

#: μ as a part of the two sides' sizes: the least that leaves them digits, and the most at which a start seldom loses.
_LEAST_MU, _GREATEST_MU = 1e-9, 0.1


@dataclass(frozen=True, eq=False)
class Start:
    """Its arrays have the model's sizes, but it need not be feasible, nor inside any cone."""

    x: Floats
    duals: Floats
    #: An SDP's, in the place of `duals`.
    Y: Sequence[Floats] = ()

    def on(self, cover: Cover, model: SemidefiniteProgram) -> tuple[Floats, Floats] | None:
        """An SDP's x, and its Y on the cover; or None if the blocks are another model's."""
        dual = cover.of(self.Y, model.block_sizes)
        return None if dual is None else (self.x, _finite(dual))


def start_from(result: Result, model: Model) -> Start | None:
    """What the result lacks, or holds as NaN, is 0. None if it has no point that could fit."""
    if result.x is None or result.certificate is not None:
        return None
    if isinstance(model, SemidefiniteProgram):
        if result.Y is None or len(result.x) != len(model.cost) or len(result.Y) != len(model.block_sizes):
            return None
        return Start(_finite(result.x), np.zeros(0), real_blocks(result.Y))
    duals = np.zeros(0) if result.duals is None else result.duals
    return Start(
        _matched(result.x, result.col_names, model.col_names), _matched(duals, result.row_names, model.row_names)
    )


def matching_mu(residual: Floats, shift: Floats, worth: float, size: float, slack_size: float) -> float | None:
    """μ for a start with these residuals of the multiplier and the slack, or None if it is too far off to be of use.

    `worth` is what they and the complementarity may add to the gap, for each degree of the cone. It sees the huge duals
    of a face without interior, which the mean sizes of the multiplier and the slack do not.
    """
    spreads = [math.sqrt(dot(errors, errors) / max(len(errors), 1)) for errors in (residual, shift)]
    mu, unit = worth + spreads[0] * slack_size + spreads[1] * size, size * slack_size
    return max(mu, _LEAST_MU * unit) if mu < _GREATEST_MU * unit < math.inf else None


def _matched(values: Floats, given: Sequence[str], wanted: Sequence[str]) -> Floats:
    """By name, or by position if the two have no name in common."""
    values, matched = _finite(values), np.zeros(len(wanted))
    if len(given) == len(values) and given is not wanted and given != wanted:
        by_name: Mapping[str, float] = dict(zip(given, values.tolist(), strict=True))
        if not by_name.keys().isdisjoint(wanted):
            return np.array([by_name.get(name, 0.0) for name in wanted])
    matched[: len(values)] = values[: len(wanted)]
    return matched


def _finite(values: Floats) -> Floats:
    values = np.asarray(values, np.float64).ravel()
    return np.where(np.isfinite(values), values, 0.0)

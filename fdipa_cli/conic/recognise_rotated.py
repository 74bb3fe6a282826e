"""The stages that find rotated cones, 2·u·v ≥ ‖w‖², and give their two sides u and v like sizes.

As a plain cone on u + v and u − v, it would lose v to rounding where u is 1e12 and v is 1.
The starting point has u = v. Every factor here is a power of two, so it rounds nothing.
"""

import numpy as np

from fdipa_cli.conic import scans
from fdipa_cli.conic.recognise import MixedRows
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.method.stage import Change
from fdipa_cli.model import ConeProgram
from fdipa_cli.model.conic import ROTATED, SECOND_ORDER, ConeList
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix

#: Sides whose sizes are within this many binary digits are left alone: the estimates are no better than that.
_BALANCED_DIGITS = 10


def disguised(model: ConeProgram, settings: Settings) -> Change[ConeProgram] | None:
    """s₀ ≥ ‖(sⱼ, w)‖ is the rotated cone with u = (s₀ + sⱼ)/2 and v = s₀ − sⱼ, which suits it if either is sparse."""
    if SECOND_ORDER not in model.cones._present:
        return None
    cones, height, (chosen, partners) = model.cones, model.shape[0], scans.partners(model)
    if not len(chosen):
        return None
    heads, kinds = cones.starts[chosen], cones.kinds.copy()
    kinds[chosen] = ROTATED
    sources, weights = np.arange(height), np.ones(height)
    sources[partners] = heads + 1
    sources[heads + 1], weights[heads] = heads, 0.5
    mix = SparseMatrix.from_entries(
        (height, height),
        np.concatenate([np.arange(height), heads, heads + 1]),
        np.concatenate([sources, partners, partners]),
        np.concatenate([weights, np.repeat([0.5, -1.0], len(heads))]),
    )
    return MixedRows("rotated cones", model, mix, ConeList(kinds, cones.parameters, cones.sizes))


def balanced(model: ConeProgram, settings: Settings) -> Change[ConeProgram] | None:
    """(u, v) becomes (u/k, v·k)."""
    cones, height = model.cones, model.shape[0]
    if ROTATED not in cones._present or largest(digits := scans.side_ratios(model)) <= _BALANCED_DIGITS:
        return None
    lopsided, factors = np.flatnonzero(np.abs(digits) > _BALANCED_DIGITS), np.ones(height)
    heads, shifts = cones.starts[lopsided], np.round(digits[lopsided] / 2)
    factors[heads], factors[heads + 1] = np.exp2(-shifts), np.exp2(shifts)
    return MixedRows("balanced cones", model, SparseMatrix.unit_columns(height, np.arange(height), factors), cones)

"""Groups a factor's columns into supernodes, and those into two halves that threads can solve with at once."""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.backends import symbolic
from fdipa_cli.backends.ordering import Elimination
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.layout import ranks_within, starts_of

#: A supernode is at most this fraction of the longest column wide, within these limits: enough for gemm to run at full
#: speed, and little enough to share out and to waste little of the upper triangle.
_WIDTH_FRACTION, _NARROW, _WIDEST = 1 / 12, 96, 256
#: Zeros accepted in a merged supernode: a number, and a fraction of its entries. They speed factors and slow solves.
_SPARE_ZEROS, _ZERO_FRACTION = 32.0, 0.08
#: From this many entries a solve gains from two threads. A supernode takes as long as this many entries more.
_HALVED_FROM, _ENTRIES_EACH = 30_000, 60
#: No subtree that one of the two halves takes whole has more than this fraction of the entries.
_LARGEST_FRACTION = 1 / 4


@dataclass(frozen=True, eq=False)
class Arrangement:
    """An order of the unknowns, with each one's parent; and where each supernode starts, and its height."""

    order: Ints
    parent: Ints
    firsts: Ints
    heights: Ints
    #: The supernodes before the first of these, and those between the two, do not depend on each other.
    halves: tuple[int, int] = (0, 0)


def arrange(elimination: Elimination, signs: Floats) -> Arrangement:
    order, parent = elimination.order, elimination.parent
    widest = min(max(int(_WIDTH_FRACTION * elimination.counts.max(initial=0)) // 32 * 32, _NARROW), _WIDEST)
    firsts, heights = symbolic.supernodes(parent, elimination.counts, signs, widest, _SPARE_ZEROS, _ZERO_FRACTION)
    if elimination.nonzeros + _ENTRIES_EACH * len(heights) < _HALVED_FROM:
        return Arrangement(order, parent, firsts, heights)
    widths = np.diff(firsts)
    above = np.append(np.repeat(np.arange(len(widths), dtype=np.int32), widths), np.int32(-1))[parent[firsts[1:] - 1]]
    weights = widths * heights.astype(np.float64) + _ENTRIES_EACH
    parts = symbolic.halves(above, weights, _LARGEST_FRACTION * weights.sum())
    starts, turns = csc.bucket(parts, 3)
    columns = (np.repeat(firsts[turns], widths[turns]) + ranks_within(widths[turns])).astype(np.int32)
    return Arrangement(
        order[columns],
        np.append(symbolic.inverse(columns), np.int32(-1))[parent[columns]],
        starts_of(widths[turns]).astype(np.int32),
        heights[turns],
        (int(starts[1]), int(starts[2])),
    )

"""Groups a factor's columns into supernodes, and those into two halves that threads can solve with at once."""

from dataclasses import dataclass

from fdipa_cli.backends import symbolic
from fdipa_cli.backends.ordering import Elimination
from fdipa_cli.kernels.arrays import Floats, Ints

#: A supernode is at most this fraction of the longest column wide, within these limits: enough for gemm to run at full
#: speed, and little enough to share out and to waste little of the upper triangle.
_WIDTH_FRACTION, _NARROW, _WIDEST = 1 / 12, 96, 256
#: Zeros accepted in a merged supernode: a number, and a fraction of its entries. They speed factors and slow solves.
_SPARE_ZEROS, _ZERO_FRACTION = 32.0, 0.08
#: A column with at most this many entries is quicker on its own, in the factorisation and in the solves.
_SHORT_COLUMN = 8
#: From this many entries a solve gains from two threads. A supernode takes as long as this many entries more.
_HALVED_FROM, _ENTRIES_EACH = 30_000, 20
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
    """The signs of the pivots are in the original order."""
    order, parent, counts = elimination.order, elimination.parent, elimination.counts
    longest = int(counts.max()) if _WIDTH_FRACTION * len(order) > _NARROW else 0
    widest = min(max(int(_WIDTH_FRACTION * longest) // 32 * 32, _NARROW), _WIDEST)
    firsts, heights = symbolic.supernodes(
        parent, counts, signs.take(order), widest, _SPARE_ZEROS, _ZERO_FRACTION, _SHORT_COLUMN
    )
    if elimination.nonzeros + _ENTRIES_EACH * len(heights) < _HALVED_FROM:
        return Arrangement(order, parent, firsts, heights)
    return Arrangement(*symbolic.in_halves(order, parent, firsts, heights, _ENTRIES_EACH, _LARGEST_FRACTION))

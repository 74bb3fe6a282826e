"""Row and column scalings: the six of the thesis's table 4.3, and the default."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.csc import column_balancing, row_balancing
from fdipa_cli.kernels.vectors import nearest_powers
from fdipa_cli.settings import Scaling
from fdipa_cli.sparse import SparseMatrix

#: Entropy scaling has settled when a pass changes no factor by more than this fraction.
_SETTLED = 0.05
_MAX_ENTROPY_PASSES = 50
#: Balancing takes a line's least entry as at least this fraction of its largest. With 1, only the largest counts.
GEOMETRIC, EQUILIBRATE = 0.0, 1.0
#: Factors stay within 2^±this, so that no scaled value overflows.
LARGEST_EXPONENT = 100


#: The factors of a matrix's rows (True) or columns (False), given those of the other side.
_Rule = Callable[[SparseMatrix, bool, Floats], Floats]


def _ratio(above: int, below: int, exponent: float, matrix: SparseMatrix, of_rows: bool, others: Floats) -> Floats:
    """A power of the ratio of two sums of powers of each line's sizes; 1 where there is none."""
    ends = matrix.columns(), matrix.rows
    sizes = np.abs(matrix.values) * others[ends[not of_rows]]
    with np.errstate(all="ignore"):
        sums = [np.bincount(ends[of_rows], sizes**p, matrix.shape[not of_rows]) for p in (above, below)]
        factors = (sums[0] / sums[1]) ** exponent
    return np.where((factors > 0) & (factors < np.inf), factors, 1.0)


def _balancing(least_ratio: float, matrix: SparseMatrix, of_rows: bool, others: Floats) -> Floats:
    return (row_balancing if of_rows else column_balancing)(matrix, others, least_ratio)


_arithmetic = partial(_ratio, 0, 1, 1)
_geometric, _equilibration = partial(_balancing, GEOMETRIC), partial(_balancing, EQUILIBRATE)

_PASSES: dict[Scaling, list[_Rule]] = {
    Scaling.AUTO: [_geometric, _equilibration],
    Scaling.NONE: [],
    Scaling.ARITHMETIC: [_arithmetic],
    Scaling.BUCHET1: [partial(_ratio, -1, 1, 0.5)],
    Scaling.BUCHET2: [partial(_ratio, -2, 2, 0.25)],
    Scaling.BUCHETINF: [_geometric],
    Scaling.ENTROPY: [_arithmetic] * _MAX_ENTROPY_PASSES,
    Scaling.EQUILIBRATION: [_equilibration],
}


def scale_factors(matrix: SparseMatrix, scaling: Scaling) -> tuple[Floats, Floats]:
    """The factors for rows and for columns. Each pass does the rows first; an empty line gets 1."""
    rows, columns = np.ones(matrix.height), np.ones(matrix.width)
    for rule in _PASSES[scaling]:
        rows, before = rule(matrix, True, columns), columns
        columns = rule(matrix, False, rows)
        if scaling == Scaling.ENTROPY and np.abs(columns / before - 1).max(initial=0) <= _SETTLED:
            break
    return rows, columns


def power_of_two(factors: Floats) -> Floats:
    """The nearest powers of two, which scale without rounding error."""
    return nearest_powers(factors, LARGEST_EXPONENT)

"""Row and column scalings: the six of the thesis's table 4.3, and the default."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.csc import balancing
from fdipa_cli.kernels.vectors import nearest_powers
from fdipa_cli.settings import Scaling
from fdipa_cli.sparse import SparseMatrix

#: Entropy scaling has settled when a pass changes no factor by more than this fraction.
_SETTLED = 0.05
_MOST_PASSES = 50
#: An entry below this fraction of its line's largest steers `guarded_geometric` no more than one of this fraction.
_LEAST_FRACTION = 1e-4
#: Factors stay within 2^±this, so that no scaled value overflows.
_LARGEST_EXPONENT = 100


@dataclass(eq=False, slots=True)
class _Lines:
    """The rows, or the columns, of a matrix whose other side is scaled by `factors`."""

    matrix: SparseMatrix
    of_rows: bool
    factors: Floats

    def ratio(self, above: int, below: int, exponent: float = 1) -> Floats:
        """A power of the ratio of two sums of powers of each line's sizes; 1 where there is none."""
        matrix, ends = self.matrix, (self.matrix.columns(), self.matrix.rows)
        sizes = np.abs(matrix.values) * self.factors[ends[not self.of_rows]]
        with np.errstate(all="ignore"):
            sums = [np.bincount(ends[self.of_rows], sizes**p, matrix.shape[not self.of_rows]) for p in (above, below)]
            factors = (sums[0] / sums[1]) ** exponent
        return np.where((factors > 0) & (factors < np.inf), factors, 1.0)

    def balancing(self, least_ratio: float) -> Floats:
        matrix = self.matrix
        return balancing(
            matrix.starts, matrix.rows, matrix.values, matrix.height, self.of_rows, self.factors, least_ratio
        )


_Rule = Callable[[_Lines], Floats]


def _arithmetic(lines: _Lines) -> Floats:
    return lines.ratio(0, 1)


def _buchet1(lines: _Lines) -> Floats:
    return lines.ratio(-1, 1, 0.5)


def _buchet2(lines: _Lines) -> Floats:
    return lines.ratio(-2, 2, 0.25)


def _geometric(lines: _Lines) -> Floats:
    return lines.balancing(0)


def equilibration(lines: _Lines) -> Floats:
    return lines.balancing(1)


def guarded_geometric(lines: _Lines) -> Floats:
    return lines.balancing(_LEAST_FRACTION)


@dataclass(frozen=True)
class Pass:
    """One rule, applied to the rows and then the columns, or the other way round."""

    rule: _Rule
    columns_first: bool = False


_RULES: dict[Scaling, list[_Rule]] = {
    Scaling.AUTO: [_geometric, equilibration],
    Scaling.NONE: [],
    Scaling.ARITHMETIC: [_arithmetic],
    Scaling.BUCHET1: [_buchet1],
    Scaling.BUCHET2: [_buchet2],
    Scaling.BUCHETINF: [_geometric],
    Scaling.ENTROPY: [_arithmetic] * _MOST_PASSES,
    Scaling.EQUILIBRATION: [equilibration],
}


def scale_factors(matrix: SparseMatrix, scaling: Scaling) -> tuple[Floats, Floats]:
    """The factors for rows and for columns. Each pass does the rows first; an empty line gets 1."""
    return apply_passes(matrix, [Pass(rule) for rule in _RULES[scaling]])


def apply_passes(matrix: SparseMatrix, passes: Sequence[Pass]) -> tuple[Floats, Floats]:
    """A pass that is repeated ends the scaling once it has settled."""
    factors = [np.ones(matrix.height), np.ones(matrix.width)]
    for number, step in enumerate(passes):
        before = factors[1]
        for own in (1, 0) if step.columns_first else (0, 1):
            factors[own] = step.rule(_Lines(matrix, not own, factors[1 - own]))
        if step in passes[number + 1 : number + 2] and np.abs(factors[1] / before - 1).max(initial=0) <= _SETTLED:
            break
    return factors[0], factors[1]


def power_of_two(factors: Floats) -> Floats:
    """The nearest powers of two, which scale without rounding error."""
    return nearest_powers(factors, _LARGEST_EXPONENT)

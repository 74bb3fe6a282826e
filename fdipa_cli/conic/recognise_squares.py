"""The stage that turns the epigraph of a sum of squares into a quadratic objective.

A rotated cone 2·c·u ≥ ‖w‖² qualifies if c is a positive constant, and u holds a column t that is in no other row and
pays a price λ > 0 for each unit of u. Then u = ‖w‖²/2c at any optimum, so t and the cone go, and the objective gains
λ·‖w‖²/2c. The cone's duals are λ for u, z = −λ·w/c for w, and ‖z‖²/2λ for c.

With w = g − F·x the objective gains a multiple of F'F. Where that would be much denser than F, w gets columns of its
own instead, and its rows stay as equalities. So it does where g is large: F'F leaves the gap with the rounding error of
‖g‖², which may be far more than a close fit's whole objective.
"""

from dataclasses import dataclass

import numpy as np

from fdipa_cli.conic import scans
from fdipa_cli.conic.recognise import ROUNDING
from fdipa_cli.kernels.arrays import Flags, Floats, Longs
from fdipa_cli.kernels.layout import distinct, ranks_within
from fdipa_cli.method.stage import AffineChange, Change
from fdipa_cli.model import ConeProgram
from fdipa_cli.model.conic import ROTATED, ZERO, ConeList
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix


@dataclass(frozen=True, eq=False)
class _Epigraphs:
    """One entry for each cone that qualifies, in the cones' order."""

    cones: Longs
    #: The rows of u and of c.
    sides: Longs
    constants: Longs
    #: t, its entry in u's row, and λ.
    columns: Longs
    entries: Floats
    prices: Floats


def apply(model: ConeProgram, settings: Settings) -> Change[ConeProgram] | None:
    if ROTATED not in model.cones._present:
        return None
    cones, columns = scans.epigraphs(model)
    if not len(cones):
        return None
    places = model.matrix.starts[columns]
    sides, entries = model.matrix.rows[places].astype(np.int64), model.matrix.values[places]
    with np.errstate(over="ignore"):
        prices = np.abs(model.cost[columns] / entries)
    found = _Epigraphs(cones, sides, 2 * model.cones.starts[cones] + 1 - sides, columns, entries, prices)
    return _Squares(model, found, settings.tolerance(model.kind))


class _Squares(AffineChange[ConeProgram]):
    name = "sums of squares"

    def __init__(self, model: ConeProgram, found: _Epigraphs, tolerance: float) -> None:
        self._original, self._found = model, found
        (height, width), cones, sign = model.shape, model.cones, -1.0 if model.maximize else 1.0
        counts = cones.sizes[found.cones] - 2
        # For each row of a w: its epigraph, its place in the model, and the curvature λ/c.
        self._owners = np.repeat(np.arange(len(counts)), counts)
        self._tails = cones.starts[found.cones][self._owners] + 2 + ranks_within(counts)
        self._weights = (found.prices / model.rhs[found.constants])[self._owners]
        self._columns = _others(width, found.columns)
        by_rows = model.matrix.take_columns(self._columns).transposed()
        lifted = _would_fill(by_rows.take_columns(self._tails), self._owners, counts)
        lifted |= (
            ROUNDING * np.bincount(self._owners, self._weights * model.rhs[self._tails] ** 2, len(counts)) > tolerance
        )
        self._lifted = lifted[self._owners]
        direct, weights = self._tails[~self._lifted], self._weights[~self._lifted]
        self._rows = _others(height, np.concatenate([found.sides, found.constants, direct]))

        # The objective's slope in each row that goes, at x = 0.
        slopes = np.zeros(height)
        slopes[found.sides], slopes[direct] = -found.prices, weights * model.rhs[direct]
        offset = slopes[found.sides] @ model.rhs[found.sides] + slopes[direct] @ model.rhs[direct] / 2
        cost = model.cost[self._columns] - sign * by_rows.dot(slopes)
        squares = _gram(by_rows.take_columns(direct).scaled(np.ones(len(cost)), np.sqrt(weights)))
        given = model.quadratic.take_columns(self._columns).take_rows(self._columns)

        own_rows = self._rows.searchsorted(self._tails[self._lifted])
        own_columns, free = len(cost) + np.arange(len(own_rows)), np.full(len(own_rows), np.inf)
        kinds, parameters = cones.kinds.copy(), cones.parameters.copy()
        kinds[found.cones], parameters[found.cones] = ZERO, counts * lifted
        matrix = by_rows.take_columns(self._rows).transposed()
        self.model = ConeProgram(
            cost=np.concatenate([cost, np.zeros(len(own_rows))]),
            matrix=matrix.beside(SparseMatrix.unit_columns(matrix.height, own_rows, 1.0)),
            rhs=model.rhs[self._rows],
            cones=ConeList.from_codes(kinds, parameters),
            quadratic=SparseMatrix.from_entries(
                (len(cost) + len(own_rows),) * 2,
                np.concatenate([given.rows, squares.rows, own_columns]),
                np.concatenate([given.columns(), squares.columns(), own_columns]),
                np.concatenate([given.values, sign * squares.values, sign * self._weights[self._lifted]]),
            ),
            col_lower=np.concatenate([model.col_lower[self._columns], -free]),
            col_upper=np.concatenate([model.col_upper[self._columns], free]),
            offset=model.offset + sign * float(offset),
            maximize=model.maximize,
        )

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        """w is 0 along a ray, and a proof of infeasibility has no use for the cone."""
        model, found, count = self._original, self._found, len(self._found.cones)
        values, duals = np.zeros(model.shape[1]), np.zeros(model.shape[0])
        values[self._columns], duals[self._rows] = x[: len(self._columns)], dual
        slack = constant * model.rhs - model.matrix.dot(values)
        tails = constant * slack[self._tails]
        needed = np.bincount(self._owners, tails**2, count) / (2 * model.rhs[found.constants])
        values[found.columns] = (slack[found.sides] - needed) / found.entries
        if constant:
            values = np.minimum(np.maximum(values, model.col_lower), model.col_upper)
        duals[self._tails] = constant * np.where(self._lifted, duals[self._tails], -self._weights * tails)
        duals[found.sides] = constant * found.prices
        duals[found.constants] = np.bincount(self._owners, duals[self._tails] ** 2, count) / (2 * found.prices)
        return values, duals

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        slack = self._original.rhs - self._original.matrix.dot(x)
        return np.append(x[self._columns], slack[self._tails[self._lifted]]), dual[self._rows]


def _others(count: int, indices: Longs) -> Longs:
    kept = np.ones(count, bool)
    kept[indices] = False
    return np.flatnonzero(kept)


def _would_fill(transposed: SparseMatrix, cone_of: Longs, counts: Longs) -> Flags:
    """For each cone, whether F'F may have more entries than F, F' and w's own columns add to the Newton matrix."""
    lengths, width = transposed.counts().astype(np.float64), max(transposed.height, 1)
    columns = np.bincount(distinct(cone_of[transposed.columns()] * width + transposed.rows) // width, None, len(counts))
    entries = np.minimum(np.bincount(cone_of, lengths**2, len(counts)), columns**2)
    return entries > 2 * np.bincount(cone_of, lengths, len(counts)) + 3 * counts


def _gram(transposed: SparseMatrix) -> SparseMatrix:
    """F'F from F'. BLAS forms it if most of the used columns' entries are there."""
    used = np.flatnonzero(np.bincount(transposed.rows))
    if 2 * transposed.nonzeros <= len(used) * transposed.width:
        return transposed.times(transposed.transposed())
    dense = transposed.take_rows(used).toarray()
    places = np.repeat(used, len(used)), np.tile(used, len(used))
    return SparseMatrix.from_entries((transposed.height,) * 2, *places, (dense @ dense.T).ravel())

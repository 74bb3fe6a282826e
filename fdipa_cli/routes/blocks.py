"""A cone program with linear and semidefinite cones, as the SDP with the same variables."""

import math

import numpy as np

from fdipa_cli.kernels.arrays import Floats, Longs
from fdipa_cli.kernels.layout import block_starts, ranks_within
from fdipa_cli.method.stage import AffineChange, Change, Units
from fdipa_cli.model import ConeProgram, SemidefiniteProgram
from fdipa_cli.model.conic import NONNEGATIVE, SEMIDEFINITE, ZERO, ConeList
from fdipa_cli.settings import Settings
from fdipa_cli.sparse import SparseMatrix


def triangles(orders: Longs) -> tuple[Longs, Longs, Longs]:
    """The matrix, row and column of each entry of these upper triangles, in the order of a semidefinite cone's rows."""
    columns = ranks_within(orders).astype(np.int64)
    matrices = np.repeat(np.arange(len(orders)), orders * (orders + 1) // 2)
    return matrices, ranks_within(columns + 1).astype(np.int64), np.repeat(columns, columns + 1)


def with_constants(model: ConeProgram) -> SparseMatrix:
    """The right-hand side, followed by the matrix."""
    return SparseMatrix.convert(model.rhs[:, None]).beside(model.matrix)


def bounds_as_rows(model: ConeProgram, settings: Settings) -> Change[ConeProgram] | None:
    return _BoundRows(model) if np.isfinite([model.col_lower, model.col_upper]).any() else None


class _BoundRows(AffineChange[ConeProgram]):
    name = "bounds as rows"

    def __init__(self, model: ConeProgram) -> None:
        self._height, width = model.shape
        self._lower, self._upper = lower, upper = model.col_lower, model.col_upper
        fixed, below, above = (
            np.flatnonzero(own) for own in (lower == upper, *(np.isfinite([lower, upper]) & (lower != upper)))
        )
        columns = np.concatenate([fixed, below, above])
        signs = np.repeat([1.0, -1.0, 1.0], [len(fixed), len(below), len(above)])
        matrix, cones = model.matrix, model.cones
        self._given, self._columns, self._signs, self._fixed = model, columns, signs, len(fixed)
        self.model = model._with(
            matrix=matrix.transposed().beside(SparseMatrix.unit_columns(width, columns, signs)).transposed(),
            rhs=np.concatenate([model.rhs, upper[fixed], -lower[below], upper[above]]),
            cones=ConeList.from_codes(
                np.append(cones.kinds, [ZERO, NONNEGATIVE]),
                np.append(cones.parameters, [len(fixed), len(below) + len(above)]),
            ),
            col_lower=np.full(width, -np.inf),
            col_upper=np.full(width, np.inf),
            row_names=(),
            statement=None,
        )

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return np.clip(x, self._lower, self._upper) if constant else x, dual[: self._height]

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        model = self._given
        reduced = (-model.cost if model.maximize else model.cost) + model.matrix.transposed_dot(dual)
        prices = -self._signs * reduced[self._columns]
        return x, np.concatenate([dual, prices[: self._fixed], np.maximum(prices[self._fixed :], 0)])


class AsBlocks(AffineChange[SemidefiniteProgram]):
    """The matrices come first, then a diagonal block of the inequalities, and last the equalities as opposite pairs.

    The model must have no bounds. The way back takes Y as whole blocks, laid end to end.
    """

    name = "as an SDP"

    def __init__(self, model: ConeProgram, settings: Settings) -> None:
        cones, kinds = model.cones, model.cones.row_kinds()
        orders = cones.parameters[cones.kinds == SEMIDEFINITE].astype(np.int64)
        inside, signed, equal = (np.flatnonzero(kinds == kind) for kind in (SEMIDEFINITE, NONNEGATIVE, ZERO))
        lengths = np.array([len(signed), 2 * len(equal)])
        lengths = lengths[lengths > 0]
        sizes, lines = np.append(orders, -lengths), ranks_within(lengths)
        diagonal = np.repeat(len(orders) + np.arange(len(lengths)), lengths), lines, lines
        blocks, rows, columns = (np.append(*parts) for parts in zip(triangles(orders), diagonal, strict=True))
        #: For each entry of the blocks: the row that it holds, and with what factor.
        self._sources, self._height = np.concatenate([inside, signed, np.repeat(equal, 2)]), len(kinds)
        self._factors = np.where(rows == columns, 1.0, math.sqrt(0.5))
        self._factors[len(blocks) - 2 * len(equal) + 1 :: 2] = -1
        starts, strides = block_starts(sizes)[blocks], np.maximum(sizes, 0)[blocks]
        self._places = starts + rows * strides + columns
        self._mirrors = np.where(rows == columns, self._places, starts + columns * strides + rows)

        table = with_constants(model).transposed().take_columns(self._sources).detached()
        entries = table.columns()
        self.units = Units(model.offset)
        self.model = SemidefiniteProgram._unchecked(
            cost=model.cost,
            block_sizes=tuple(sizes.tolist()),
            matrices=table.rows,
            blocks=blocks[entries].astype(np.int32),
            rows=rows[entries].astype(np.int32),
            columns=columns[entries].astype(np.int32),
            values=-self._factors[entries] * table.values,
            maximize=model.maximize,
            equalities=len(equal),
        )

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        both = dual[self._places] + np.where(self._places == self._mirrors, 0.0, dual[self._mirrors])
        return x, np.bincount(self._sources, self._factors * both, self._height).astype(np.float64)

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        whole = np.zeros(block_starts(np.array(self.model.block_sizes))[-1])
        whole[self._places] = whole[self._mirrors] = self._factors * dual[self._sources]
        pairs = whole[len(whole) - 2 * self.model.equalities :]
        np.maximum(pairs, 0, out=pairs)
        return x, whole

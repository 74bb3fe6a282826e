"""The problems as the user states them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.settings import Kind
from fdipa_cli.sparse import SparseMatrix

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: A bound or right-hand side of at least this size means infinity, as in most MPS readers.
INFINITY = 1e20


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearProgram:
    """Minimise or maximise cost'x + offset over row_lower ≤ matrix·x ≤ row_upper and col_lower ≤ x ≤ col_upper.

    Get one from `read` or `from_arrays`, which check their input. A missing bound is ±inf. `matrix` has
    `to_scipy()` and `toarray()`.
    """

    kind: ClassVar[Kind] = "lp"

    cost: Floats
    matrix: SparseMatrix
    row_lower: Floats
    row_upper: Floats
    col_lower: Floats
    col_upper: Floats
    offset: float = 0.0
    maximize: bool = False
    name: str = ""
    row_names: Sequence[str] = ()
    col_names: Sequence[str] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_arrays(
        cls,
        cost: ArrayLike,
        matrix: Any,
        *,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        col_lower: ArrayLike = 0.0,
        col_upper: ArrayLike = np.inf,
        offset: float = 0.0,
        maximize: bool = False,
        name: str = "model",
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
    ) -> LinearProgram:
        """Build from a dense or SciPy sparse matrix. A scalar bound applies to every row or column.

        Rows are free and x ≥ 0 unless bounds are given. A bound of size 1e20 or more is infinite.
        """
        sparse = _matrix("matrix", matrix)
        height, width = sparse.shape
        return cls(
            cost=_finite("cost", _vector("cost", cost, width)),
            matrix=sparse,
            row_lower=_bound("row_lower", row_lower, height, -np.inf),
            row_upper=_bound("row_upper", row_upper, height, np.inf),
            col_lower=_bound("col_lower", col_lower, width, -np.inf),
            col_upper=_bound("col_upper", col_upper, width, np.inf),
            offset=float(_finite("offset", _vector("offset", offset, 1))[0]),
            maximize=maximize,
            name=name,
            row_names=_names("row_names", row_names, height, "r"),
            col_names=_names("col_names", col_names, width, "x"),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.matrix.shape


@dataclass(frozen=True, eq=False, kw_only=True)
class SemidefiniteProgram:
    """Minimise or maximise cost'x over Σ xᵢFᵢ − F₀ ⪰ 0, where the symmetric Fᵢ share one block structure.

    Get one from `read` or `from_arrays`, which check their input. A block size of −n is a diagonal block of order n.
    Entry e says that F[matrices[e]] holds values[e] in blocks[e] at (rows[e], columns[e]) and its mirror image. Blocks,
    rows and columns count from 0, row ≤ column, no position comes twice and no value is 0.
    """

    kind: ClassVar[Kind] = "sdp"

    cost: Floats
    block_sizes: tuple[int, ...]
    matrices: Ints
    blocks: Ints
    rows: Ints
    columns: Ints
    values: Floats
    maximize: bool = False
    name: str = ""
    warnings: tuple[str, ...] = ()
    #: If not 0, the last block holds this many equalities A·x = b: each as A·x − b ≥ 0, followed by its opposite.
    equalities: int = 0

    @classmethod
    def from_arrays(
        cls,
        cost: ArrayLike,
        blocks: Sequence[Sequence[Any]],
        *,
        maximize: bool = False,
        name: str = "model",
        equalities: tuple[Any, ArrayLike] | None = None,
    ) -> SemidefiniteProgram:
        """Build from one list [F₀, F₁, …, Fₘ] per block: symmetric matrices, or vectors for a diagonal block.

        Matrices may be dense or SciPy sparse. `equalities` is (A, b), for A·x = b. They are added as a last block of
        opposite pairs, and the result's `duals` has their prices.
        """
        costs = _finite("cost", _vector("cost", cost, np.size(cost)))
        sizes, entries = [], []
        for number, block in enumerate(blocks):
            if len(block) != len(costs) + 1:
                raise InputError(
                    f"blocks[{number}] has {len(block)} matrices, not F0 and one for each of {len(costs)} costs"
                )
            parts = [_upper_triangle(f"blocks[{number}][{k}]", matrix) for k, matrix in enumerate(block)]
            if len({size for size, *_ in parts}) > 1:
                raise InputError(f"the matrices of blocks[{number}] differ in shape")
            sizes.append(parts[0][0])
            entries += [(np.full(len(v), k), np.full(len(v), number), i, j, v) for k, (_, i, j, v) in enumerate(parts)]
        count = 0
        if equalities is not None:
            count, variables, lines, coefficients = _opposite_pairs(equalities, len(costs))
        if count:
            entries.append((variables, np.full(len(lines), len(sizes)), lines, lines, coefficients))
            sizes.append(-2 * count)
        if not sizes:
            raise InputError("an SDP needs at least one block")
        *indices, values = (np.concatenate(field) for field in zip(*entries, strict=True))
        matrices, block_numbers, rows, columns = (index.astype(np.int32) for index in indices)
        return cls(
            cost=costs,
            block_sizes=tuple(sizes),
            matrices=matrices,
            blocks=block_numbers,
            rows=rows,
            columns=columns,
            values=values,
            maximize=maximize,
            name=name,
            equalities=count,
        )

    def lines(self) -> tuple[Ints, Ints]:
        """The row and the column of each entry, counted through all the blocks."""
        firsts = starts_of(np.abs(self.block_sizes)).astype(np.int32).take(self.blocks)
        return firsts + self.rows, firsts + self.columns

    @property
    def shape(self) -> tuple[int, int]:
        """The thesis's m and n: the number of variables and the order of the matrices."""
        return len(self.cost), sum(map(abs, self.block_sizes))


Model: TypeAlias = LinearProgram | SemidefiniteProgram

#: Products such as A'PA are symmetric only up to rounding; more than this is a mistake in the model.
_ASYMMETRY = 1e-12


def _vector(label: str, values: ArrayLike, size: int) -> Floats:
    try:
        vector = np.array(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} is not an array of numbers: {error}") from None
    if vector.shape not in ((), (size,)):
        raise InputError(f"{label} has shape {vector.shape}, not ({size},)")
    return np.full(size, vector)


def _finite(label: str, values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError(f"{label} holds a value that is not a finite number")
    return values


def _bound(label: str, values: ArrayLike, size: int, absent: float) -> Floats:
    bound = _vector(label, values, size)
    bound[np.abs(bound) >= INFINITY] *= np.inf
    if np.isnan(bound).any() or (bound == -absent).any():
        raise InputError(f"{label} holds NaN or {-absent}; a missing bound is {absent}")
    return bound


def _matrix(label: str, matrix: Any) -> SparseMatrix:
    try:
        sparse = SparseMatrix.convert(matrix)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label}: {error}") from None
    _finite(label, sparse.values)
    return sparse


def _names(label: str, names: Sequence[str] | None, size: int, prefix: str) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{prefix}{index}" for index in range(size))
    texts = tuple(map(str, names))
    if not len(texts) == len(set(texts)) == size:
        raise InputError(f"{label} must hold {size} different names")
    return texts


def _opposite_pairs(equalities: tuple[Any, ArrayLike], variables: int) -> tuple[int, Ints, Ints, Floats]:
    """The number of equalities, and the matrix, line and value of each entry of their block."""
    if len(equalities) != 2:
        raise InputError("equalities must be a pair (A, b)")
    matrix = _matrix("the equalities' A", equalities[0])
    if matrix.width != variables:
        raise InputError(f"the equalities' A has {matrix.width} columns, not one for each of {variables} costs")
    sides = _finite("the equalities' b", _vector("the equalities' b", equalities[1], matrix.height))
    table = SparseMatrix.convert(sides[:, None]).beside(matrix)
    lines = np.append(2 * table.rows, 2 * table.rows + 1)
    return matrix.height, np.tile(table.columns(), 2), lines, np.append(table.values, -table.values)


def _upper_triangle(label: str, matrix: Any) -> tuple[int, Ints, Ints, Floats]:
    """The signed block size and the rows, columns and values on and above the diagonal."""
    if hasattr(matrix, "toarray") and np.ndim(matrix) == 1:
        matrix = matrix.toarray()
    if np.ndim(matrix) == 1 and len(matrix):
        diagonal = _finite(label, _vector(label, matrix, len(matrix)))
        used = np.flatnonzero(diagonal).astype(np.int32)
        return -len(diagonal), used, used, diagonal[used]
    sparse = _matrix(label, matrix)
    if sparse.height != sparse.width or not sparse.height:
        raise InputError(f"{label} has shape {sparse.shape}, not that of a square matrix")
    i, j, v = sparse.rows, sparse.columns(), sparse.values
    skew = SparseMatrix.from_entries(sparse.shape, np.r_[i, j], np.r_[j, i], np.r_[v, -v])
    if np.abs(skew.values).max(initial=0) > _ASYMMETRY * np.abs(v).max(initial=0):
        raise InputError(f"{label} is not symmetric")
    return sparse.height, i[i <= j], j[i <= j], v[i <= j]

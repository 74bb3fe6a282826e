"""The semidefinite program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.layout import starts_of, taken
from fdipa_cli.model import checks, scans
from fdipa_cli.model.hermitian import is_complex, real_form
from fdipa_cli.model.program import Program
from fdipa_cli.settings import Kind
from fdipa_cli.sparse import SparseMatrix

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

#: Products such as A'PA are symmetric only up to rounding; more than this is a mistake in the model.
_ASYMMETRY = 1e-12
_PLACES = "matrices", "blocks", "rows", "columns"


@dataclass(frozen=True, eq=False, kw_only=True)
class SemidefiniteProgram(Program):
    """Minimise or maximise cost'x over Σ xᵢFᵢ − F₀ ⪰ 0, where the symmetric Fᵢ share one block structure.

    Get one from `read` or `from_arrays`, and change it in place or with `dataclasses.replace`. A model that is not well
    formed raises InputError. A block size of −n is a diagonal block of order n.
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
    #: The variables, as x1, x2, …, that were declared integer, and are solved as continuous.
    relaxed: tuple[str, ...] = ()
    #: If not 0, the last block holds this many equalities A·x = b: each as A·x − b ≥ 0, followed by its opposite.
    equalities: int = 0
    #: The numbers of the blocks that hold a Hermitian matrix A + iB as [A −B; B A]. A result's Y is complex for these.
    hermitian: tuple[int, ...] = ()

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

        Matrices may be dense or SciPy sparse. A block with a complex matrix is Hermitian, and so is its Y.

        `equalities` is (A, b), for A·x = b. They are added as a last block of opposite pairs, and the result's `duals`
        has their prices.
        """
        costs = checks.finite("cost", cost).copy()
        sizes, entries, hermitian = [], [], []
        for number, block in enumerate(blocks):
            if len(block) != len(costs) + 1:
                raise InputError(
                    f"blocks[{number}] has {len(block)} matrices, not F0 and one for each of {len(costs)} costs"
                )
            if doubled := any(map(is_complex, block)):
                hermitian.append(number)
            parts = [_upper_triangle(f"blocks[{number}][{k}]", matrix, doubled) for k, matrix in enumerate(block)]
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
            hermitian=tuple(hermitian),
        )

    def lines(self) -> tuple[Ints, Ints]:
        """The row and the column of each entry, counted through all the blocks."""
        firsts = taken(starts_of(np.abs(self.block_sizes)).astype(np.int32), self.blocks)
        return firsts + self.rows, firsts + self.columns

    @property
    def shape(self) -> tuple[int, int]:
        """The thesis's m and n: the number of variables and the order of the matrices."""
        return len(self.cost), sum(map(abs, self.block_sizes))

    def _conformed(self) -> dict[str, Any]:
        cost, values = checks.finite("cost", self.cost), checks.finite("values", self.values)
        sizes, count = checks.sizes("block_sizes", self.block_sizes), len(values)
        if not len(sizes):
            raise InputError("an SDP needs at least one block")
        places = {field: checks.integers(field, getattr(self, field), count) for field in _PLACES}
        if (entry := scans.stray_entry(places, sizes, len(cost))) is not None:
            checks.require_index("matrices", places["matrices"], entry, len(cost) + 1)
            checks.require_index("blocks", places["blocks"], entry, len(sizes))
            for field in ("rows", "columns"):
                checks.require_index(field, places[field], entry, abs(int(sizes[places["blocks"][entry]])))
            raise InputError(f"entry {entry} lies off the diagonal of a diagonal block")
        return places | {
            "cost": cost,
            "block_sizes": tuple(sizes.tolist()),
            "values": values,
            "maximize": checks.switch("maximize", self.maximize),
        }

    def _settled(self) -> dict[str, Any]:
        """An entry below the diagonal stands for its mirror image, and one of 0 for none."""
        (equalities,) = checks.integers("equalities", [self.equalities], 1).tolist()
        if equalities < 0 or (equalities and self.block_sizes[-1] != -2 * equalities):
            raise InputError(f"the last block, of size {self.block_sizes[-1]}, does not hold {equalities} equalities")
        hermitian = checks.indices("hermitian", self.hermitian, np.size(self.hermitian), len(self.block_sizes)).tolist()
        if odd := [number for number in hermitian if self.block_sizes[number] < 0 or self.block_sizes[number] % 2]:
            raise InputError(f"block {odd[0]}, of size {self.block_sizes[odd[0]]}, cannot hold a Hermitian matrix")
        places, hashes = scans.upper_places(self)
        if repeated := _repeated(places, hashes):
            raise InputError("F{} has two entries in block {} at ({}, {}) or its mirror image".format(*repeated))
        return dict(zip(_PLACES, places, strict=True)) | {
            "cost": self.cost.copy(),
            "values": self.values if len(hashes) == len(self.values) else self.values[self.values != 0],
            "name": str(self.name),
            "warnings": checks.texts("warnings", self.warnings),
            "relaxed": checks.texts("relaxed", self.relaxed),
            "equalities": equalities,
            "hermitian": tuple(hermitian),
        }


def _repeated(indices: list[Ints], hashes: NDArray[np.uint64]) -> list[int]:
    """A position that comes twice, if any does. One hash sorts much faster than four indices."""
    hashes.sort()
    if not np.count_nonzero(hashes[1:] == hashes[:-1]):
        return []
    positions, counts = np.unique(np.column_stack(indices), axis=0, return_counts=True)
    return list(map(int, positions[counts.argmax()])) if counts.max() > 1 else []


def _opposite_pairs(equalities: tuple[Any, ArrayLike], variables: int) -> tuple[int, Ints, Ints, Floats]:
    """The number of equalities, and the matrix, line and value of each entry of their block."""
    if len(equalities) != 2:
        raise InputError("equalities must be a pair (A, b)")
    matrix = checks.matrix("the equalities' A", equalities[0])
    if matrix.width != variables:
        raise InputError(f"the equalities' A has {matrix.width} columns, not one for each of {variables} costs")
    sides = checks.finite("the equalities' b", equalities[1], matrix.height)
    table = SparseMatrix.convert(sides[:, None]).beside(matrix)
    lines = np.append(2 * table.rows, 2 * table.rows + 1)
    return matrix.height, np.tile(table.columns(), 2), lines, np.append(table.values, -table.values)


def _upper_triangle(label: str, matrix: Any, hermitian: bool) -> tuple[int, Ints, Ints, Floats]:
    """The signed block size and the rows, columns and values on and above the diagonal."""
    if hermitian:
        return _upper_entries(label, real_form(label, matrix), "Hermitian")
    if hasattr(matrix, "toarray") and np.ndim(matrix) == 1:
        matrix = matrix.toarray()
    if not hasattr(matrix, "toarray"):
        matrix = checks.numbers(label, matrix)
    if np.ndim(matrix) == 1 and len(matrix):
        diagonal = checks.finite(label, matrix)
        used = np.flatnonzero(diagonal).astype(np.int32)
        return -len(diagonal), used, used, diagonal[used]
    return _upper_entries(label, checks.matrix(label, matrix), "symmetric")


def _upper_entries(label: str, sparse: SparseMatrix, wanted: str) -> tuple[int, Ints, Ints, Floats]:
    if sparse.height != sparse.width or not sparse.height:
        raise InputError(f"{label} has shape {sparse.shape}, not that of a square matrix")
    i, j, v = sparse.rows, sparse.columns(), sparse.values
    skew = SparseMatrix.from_entries(sparse.shape, np.r_[i, j], np.r_[j, i], np.r_[v, -v])
    if np.abs(skew.values).max(initial=0) > _ASYMMETRY * np.abs(v).max(initial=0):
        raise InputError(f"{label} is not {wanted}")
    return sparse.height, i[i <= j], j[i <= j], v[i <= j]

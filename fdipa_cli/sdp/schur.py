"""The matrix Qᵢⱼ = tr(Fᵢ·X·Fⱼ·S⁻¹) of an SDP, dense or sparse."""

import numpy as np

from fdipa_cli.backends.systems import DenseSystem, SparseSystem
from fdipa_cli.kernels import csc, square
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.layout import ranks_within
from fdipa_cli.sdp import schur_assembly
from fdipa_cli.sdp.block_form import BlockForm, Pattern, Pieces
from fdipa_cli.sparse import SparseMatrix

#: Q is stored sparse from this order, if at most this share of it can be nonzero; otherwise its factor is full anyway.
_LEAST_SPARSE_ORDER, _SPARSE_SHARE = 100, 0.25


def is_sparse(size: int, pieces_per_block: Ints) -> bool:
    """Whether Q is stored sparse, given how many variables appear in each block."""
    counts = pieces_per_block.astype(np.float64)
    return size >= _LEAST_SPARSE_ORDER and bool(counts @ counts <= _SPARSE_SHARE * size**2)


class SchurMatrix:
    def __init__(self, form: BlockForm, pieces: Pieces, pattern: Pattern) -> None:
        size, entries = len(form.cost), pieces.entries
        positions = (pattern.of_entries[entries.rows] - pattern.starts[form.blocks[entries.rows]]).astype(np.int32)
        self._assembler = schur_assembly.Assembler(
            form.orders,
            (pattern.starts, pattern.rows, pattern.columns),
            (
                pieces.first_of_block,
                pieces.variables,
                _positions_needed(pieces, positions),
                entries.starts,
                positions,
                entries.values,
            ),
            pieces.terms,
        )
        self.system: DenseSystem | SparseSystem
        if is_sparse(size, np.diff(pieces.first_of_block)):
            self.system, self._slots = _sparse_system(size, pieces)
        else:
            self.system = DenseSystem.empty(size)

    def assemble(self, multiplier: Floats, inverse: Floats) -> None:
        """Write Q for the dense X and S⁻¹ into `system`."""
        system = self.system
        if isinstance(system, SparseSystem):
            system.lower.values.fill(0)
            self._assembler.assemble(multiplier, inverse, system.lower.values, self._slots, 0)
        else:
            system.square.fill(0)
            self._assembler.assemble(multiplier, inverse, system.square.reshape(-1, order="F"), None, system.size)
            square.fold(system.square)
            system.diagonal[:] = system.square.diagonal()


def _positions_needed(pieces: Pieces, positions: Ints) -> Ints:
    """For each piece, how many of its block's positions it and the later pieces use."""
    if not len(positions):
        return positions
    # Lifting earlier blocks above later ones lets one running maximum start afresh in every block.
    lift = (pieces.blocks[-1] - pieces.blocks).astype(np.int64) << 32
    highest = np.maximum.reduceat(positions, pieces.entries.starts[:-1]) + lift
    needed: Ints = (np.maximum.accumulate(highest[::-1])[::-1] - lift + 1).astype(np.int32)
    return needed


def _sparse_system(size: int, pieces: Pieces) -> tuple[SparseSystem, Ints]:
    """The lower triangle's structure, and the place in it of each pair of pieces in the assembler's order."""
    numbers = np.arange(len(pieces.blocks))
    partners = pieces.first_of_block[pieces.blocks + 1] - numbers
    first = np.repeat(numbers, partners)
    one, other = pieces.variables[first], pieces.variables[first + ranks_within(partners)]
    keys = np.minimum(one, other).astype(np.int64) * size + np.maximum(one, other)
    unique, slots = np.unique(np.concatenate([keys, np.arange(size) * (size + 1)]), return_inverse=True)
    columns, rows = (part.astype(np.int32) for part in np.divmod(unique, size))
    lower = SparseMatrix(size, csc.bucket(columns, size)[0], rows, np.zeros(len(rows)))
    return SparseSystem(lower), slots[: len(keys)].astype(np.int32)

"""The Schur complement of an SDP's HKM direction, Qᵢⱼ = tr(Fᵢ·X·Fⱼ·S⁻¹), dense or sparse."""

import numpy as np

from fdipa_cli.backends import symbolic
from fdipa_cli.backends.systems import DenseSystem, SparseSystem
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kkt import schur_assembly
from fdipa_cli.kkt.block_form import BlockForm, Pattern, Pieces
from fdipa_cli.sparse import SparseMatrix

#: Q is stored sparse from this order, if at most this part of it can be nonzero; otherwise its factor is full anyway.
_LEAST_SPARSE_ORDER, _SPARSE_FRACTION = 100, 0.25
#: From this order the fraction may be twice that, since the factorisation then outweighs the bookkeeping.
_LARGE_ORDER = 600
#: From this order it may be nearly all, while the bookkeeping for so many entries takes about a gigabyte at most.
_HUGE_ORDER, _HUGE_FRACTION, _MOST_CROWDED = 3000, 0.95, 4e7
#: Each product's place in a sparse Q is listed, so there may be this many for each entry of a dense one at most.
_MOST_REPEATS = 16
#: It is indexed by 32-bit integers.
_MOST_ENTRIES = 2_000_000_000


def is_sparse(size: int, pieces_per_block: Ints) -> bool:
    """Whether Q is stored sparse, given how many variables appear in each block."""
    counts = pieces_per_block.astype(np.float64)
    most = _SPARSE_FRACTION * (1 + (size >= _LARGE_ORDER)) * size**2
    if size >= _HUGE_ORDER:
        most = max(most, min(_HUGE_FRACTION * size**2, _MOST_CROWDED))
    return size >= _LEAST_SPARSE_ORDER and bool(counts @ counts <= most)


def is_stored_sparse(incidence: SparseMatrix) -> bool:
    """The same from the variables of each block, which also sees an arrow: a few variables that are in every block."""
    if (size := incidence.height) < _LEAST_SPARSE_ORDER:
        return False
    if is_sparse(size, incidence.counts()):
        return True
    counts = incidence.counts().astype(np.float64)
    if size < _LARGE_ORDER or counts @ counts > _MOST_REPEATS * size**2:
        return False
    neighbours = np.bincount(incidence.rows, counts[incidence.columns()], size)
    return bool(np.minimum(neighbours, size).sum() <= _SPARSE_FRACTION * size**2)


def incidence_of(form: BlockForm) -> SparseMatrix:
    """A column for each block that is not an equality, with an entry for each of its variables."""
    own = (form.variables >= 0) & (form.blocks < form.cones)
    shape, ones = (len(form.cost), form.cones), np.ones(np.count_nonzero(own))
    return SparseMatrix.from_entries(shape, form.variables[own], form.blocks[own], ones)


def variables_per_block(form: BlockForm) -> Ints:
    return incidence_of(form).counts()


class SchurMatrix:
    """Of the blocks that are not equalities."""

    def __init__(self, form: BlockForm, pieces: Pieces, pattern: Pattern) -> None:
        size = len(form.cost)
        self._assembler = schur_assembly.Assembler(
            form.orders[: form.cones],
            (pattern.starts, pattern.rows, pattern.columns),
            (
                pieces.first_of_block,
                pieces.variables,
                pattern.needed,
                pieces.starts,
                pattern.within_block,
                pieces.values,
            ),
            pieces.terms,
        )
        self.system: DenseSystem | SparseSystem
        firsts = pieces.first_of_block[: form.cones + 1]
        by_block = SparseMatrix(size, firsts, pieces.variables[: firsts[-1]], np.arange(firsts[-1], dtype=np.float64))
        if is_stored_sparse(by_block):
            self.system, self._slots = _sparse_system(by_block)
        else:
            self.system = DenseSystem.empty(size)

    def assemble(self, multiplier: Floats, inverse: Floats) -> None:
        """Write Q for the dense X and S⁻¹ into `system`."""
        system = self.system
        if isinstance(system, SparseSystem):
            self._assembler.assemble(multiplier, inverse, system.lower.values, self._slots)
        else:
            self._assembler.assemble(multiplier, inverse, system.square.T, None)
            system.diagonal[:] = system.square.diagonal()


def lower_pattern(by_block: SparseMatrix) -> SparseMatrix:
    """That of Q, from the variables of each block. Each column starts with its diagonal entry."""
    size, firsts = by_block.height, by_block.starts
    graph = symbolic.graph(size, None, (firsts, by_block.rows), None, _MOST_ENTRIES)
    if graph is None:
        raise MemoryError("Q has too many entries")
    columns, every = np.repeat(np.arange(size, dtype=np.int32), np.diff(graph[0])), np.arange(size, dtype=np.int32)
    below = graph[1] > columns
    rows, columns = np.append(every, graph[1][below]), np.append(every, columns[below])
    return SparseMatrix.from_entries((size, size), rows, columns, np.ones(len(rows)))


def _sparse_system(by_block: SparseMatrix) -> tuple[SparseSystem, Ints]:
    """The lower triangle's structure, and the place in it of each pair of pieces in the assembler's order."""
    firsts, by_variable, lower = by_block.starts, by_block.transposed(), lower_pattern(by_block)
    own_pieces = by_variable.starts, by_variable.rows, by_variable.values.astype(np.int32)
    return SparseSystem(lower), schur_assembly.slots(firsts, by_block.rows, own_pieces, lower.starts, lower.rows)

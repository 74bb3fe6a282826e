"""Refuses an SDP that cannot fit, before anything of its size is allocated."""

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.machine import memory_limit
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp.schur import is_sparse

#: Dense matrices alive at the peak of an iteration: two iterates with their factors, S⁻¹, the directions and scratch.
_DENSE_COPIES = 16
#: Index arrays and vectors, in numbers for each row of a block.
_PER_ROW = 80
#: Below this many bytes it is not worth asking how much memory there is.
_SURELY_FITS = 1 << 27


def require_memory(model: SemidefiniteProgram) -> None:
    """Raises InputError with the estimate if it exceeds the memory of the machine, container or process."""
    variables, order = model.shape
    blocks = 8 * (_DENSE_COPIES * sum(size**2 for size in model.block_sizes if size > 0) + _PER_ROW * order)
    schur = 8 * variables**2
    if blocks + schur <= _SURELY_FITS or blocks + schur <= (limit := memory_limit()):
        return
    if _has_sparse_schur(model):
        schur = 0
    if blocks + schur > limit:
        cause = (
            f"its {variables} variables" if schur > blocks else f"a block of order {max(map(abs, model.block_sizes))}"
        )
        raise InputError(
            f"solving this SDP needs about {_amount(blocks + schur)} of memory, mostly for {cause}, "
            f"and {_amount(limit)} is available"
        )


def _has_sparse_schur(model: SemidefiniteProgram) -> bool:
    diagonal = np.array(model.block_sizes)[model.blocks] < 0
    pieces = np.unique(np.stack([model.blocks, model.rows * diagonal, model.matrices])[:, model.matrices > 0], axis=1)
    return is_sparse(len(model.cost), np.unique(pieces[:2], axis=1, return_counts=True)[1].astype(np.int32))


def _amount(size: int) -> str:
    for unit, name in ((1e9, "GB"), (1e12, "TB"), (1e15, "PB")):
        if size < 1000 * unit:
            return f"{size / unit:.1f} {name}"
    return f"{size:.1e} bytes"

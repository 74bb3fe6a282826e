"""Refuses an SDP that cannot fit, before anything of its size is allocated."""

import os
from pathlib import Path

import numpy as np

from fdipa_cli.cones.schur import is_sparse
from fdipa_cli.errors import InputError
from fdipa_cli.model import SemidefiniteProgram

#: Dense matrices alive at the peak of an iteration: two iterates with their factors, S⁻¹, the directions and scratch.
_DENSE_COPIES = 16
#: Index arrays and vectors, in numbers for each row of a block.
_PER_ROW = 80
#: Below this many bytes it is not worth asking how much memory there is.
_SURELY_FITS = 1 << 27
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(model: SemidefiniteProgram) -> None:
    """Raises InputError with the estimate if it exceeds the memory of the machine, container or process."""
    variables, order = model.shape
    blocks = 8 * (_DENSE_COPIES * sum(size**2 for size in model.block_sizes if size > 0) + _PER_ROW * order)
    schur = 8 * variables**2
    if blocks + schur <= _SURELY_FITS or blocks + schur <= (limit := _memory_limit()):
        return
    if _has_sparse_schur(model):
        schur = 0
    if blocks + schur > limit:
        cause = f"its {variables} variables" if schur > blocks else f"a block of order {max(map(abs, model.block_sizes))}"
        raise InputError(
            f"solving this SDP needs about {(blocks + schur) / 1e9:,.1f} GB of memory, mostly for {cause}, "
            f"and {limit / 1e9:,.1f} GB is available"
        )


def _has_sparse_schur(model: SemidefiniteProgram) -> bool:
    diagonal = np.array(model.block_sizes)[model.blocks] < 0
    pieces = np.unique(np.stack([model.blocks, model.rows * diagonal, model.matrices])[:, model.matrices > 0], axis=1)
    return is_sparse(len(model.cost), np.unique(pieces[:2], axis=1, return_counts=True)[1].astype(np.int32))


def _memory_limit() -> float:
    if not hasattr(os, "sysconf"):
        return 2.0**40
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for path in _CGROUP_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(limit for limit in limits if limit > 0)

"""The entries of a block-diagonal symmetric matrix, as SDP solution files list them."""

from collections.abc import Iterable, Iterator

import numpy as np

from fdipa_cli.kernels.arrays import Floats


def upper_entries(blocks: Iterable[Floats]) -> Iterator[tuple[int, int, int, float]]:
    """Block, row, column and value of each nonzero on or above the diagonal, counting from 1."""
    for number, block in enumerate(blocks, 1):
        where = np.nonzero(block if block.ndim == 1 else np.triu(block))
        rows, columns = (where[0] + 1).tolist(), (where[-1] + 1).tolist()
        yield from zip([number] * len(rows), rows, columns, block[where].tolist(), strict=True)

"""LPs with planted symmetry."""

import numpy as np

from fdipa_cli import LinearProgram


def lifted(model, seed, sizes=(2, 3, 4, 6)):
    """The model with each row and column repeated, in a random order. It keeps its status and its optimum.

    Each entry becomes a block whose rows all add up to it, and whose columns are alike too. The blocks are shuffled one
    by one, so there is usually no permutation that maps the result onto itself.
    """
    rng = np.random.default_rng(seed)
    heights, widths = (rng.choice(sizes, count) for count in model.shape)

    def block(value, height, width):
        common = np.gcd(height, width)
        pattern = rng.permutation(height)[:, None] % common == rng.permutation(width) % common
        return pattern * (value * common / width)

    entries = model.matrix.toarray()
    matrix = np.block([[block(entries[i, j], h, w) for j, w in enumerate(widths)] for i, h in enumerate(heights)])
    row_order, column_order = (rng.permutation(count) for count in matrix.shape)
    rows = np.repeat(np.arange(len(heights)), heights)[row_order]
    columns = np.repeat(np.arange(len(widths)), widths)[column_order]
    return LinearProgram.from_arrays(
        (model.cost / widths)[columns],
        matrix[row_order][:, column_order],
        row_lower=model.row_lower[rows],
        row_upper=model.row_upper[rows],
        col_lower=model.col_lower[columns],
        col_upper=model.col_upper[columns],
        offset=model.offset,
        maximize=model.maximize,
    )

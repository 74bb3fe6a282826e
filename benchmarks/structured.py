"""SDPs with structure: a matrix variable against its dual form, and a band ten times the order.

python benchmarks/structured.py
"""

import resource
import timeit
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fdipa_cli import SemidefiniteProgram, solve


def both_forms(order=70):
    """A max-cut relaxation, with its matrix written entry by entry, and as the dual of that."""
    weights = np.triu(np.random.default_rng(0).random((order, order)) < 0.1, 1) / 4
    rows, columns = np.triu_indices(order)

    def unit(i, j):
        return sp.coo_array(([0.5, 0.5] if i == j else [1.0, 1.0], ([i, j], [j, i])), (order, order))

    entries = [0 * unit(0, 0), *map(unit, rows, columns)]
    diagonal = np.eye(len(rows))[rows == columns], np.ones(order)
    written = SemidefiniteProgram.from_arrays(2 * weights[rows, columns], [entries], equalities=diagonal)
    dual = SemidefiniteProgram.from_arrays(np.ones(order), [[-weights - weights.T, *map(unit, *[range(order)] * 2)]])
    return replace(written, equalities=0), dual


def band(order, shifts=10):
    """The least greatest eigenvalue of a tridiagonal matrix, over a few bounded shifts of its diagonal."""
    rng = np.random.default_rng(0)
    matrix = sp.diags_array([rng.normal(size=order), rng.normal(size=order - 1)], offsets=[0, 1])
    moves = [sp.diags_array((np.arange(order) % shifts == k) * rng.choice([-1.0, 1.0], order)) for k in range(shifts)]
    box = np.vstack([-np.ones(2 * shifts), np.zeros(2 * shifts), np.hstack([np.eye(shifts), -np.eye(shifts)])])
    return SemidefiniteProgram.from_arrays(
        np.eye(shifts + 1)[0], [[matrix + matrix.T, sp.eye_array(order), *moves], box]
    )


def seconds(model):
    assert solve(model).status == "optimal"
    return min(timeit.repeat(lambda: solve(model), number=1, repeat=3))


if __name__ == "__main__":
    small, large = seconds(band(2000)), seconds(band(20000))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"band: {large:.3f} s against {small:.3f} s, ratio {large / small:.1f}, in {megabytes:.0f} MB")
    written, dual = map(seconds, both_forms())
    print(f"matrix variable: {written:.3f} s against {dual:.3f} s, ratio {written / dual:.1f}")

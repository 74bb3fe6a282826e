"""The light sparse matrix and the helpers for runs, against SciPy and NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from fdipa_cli.kernels.layout import distinct, ranks_within, starts_of
from fdipa_cli.sparse import SparseMatrix


@pytest.mark.parametrize("count", [0, 1, 30, 400])
def test_entries_are_sorted_added_and_cleared_of_zeros(count):
    rng = np.random.default_rng(count)
    rows, columns, values = rng.integers(9, size=count), rng.integers(12, size=count), rng.integers(-2, 3, count)
    found, expected = SparseMatrix.from_entries((9, 12), rows, columns, values), sp.csc_array((9, 12))
    expected += sp.coo_array((values, (rows, columns)), (9, 12)).tocsc()
    expected.eliminate_zeros()
    assert found.starts.tolist() == expected.indptr.tolist()
    assert found.rows.tolist() == expected.indices.tolist()
    assert found.values.tolist() == expected.data.tolist()


@pytest.mark.parametrize(("rows", "columns"), [([-1], [0]), ([2], [0]), ([0], [-1]), ([0], [3]), ([0, 1], [0, 1])])
def test_entries_that_do_not_fit_are_refused(rows, columns):
    with pytest.raises(ValueError, match=r"outside the 2 by 3 matrix|of one length"):
        SparseMatrix.from_entries((2, 3), rows, columns, [1.0])


@pytest.mark.parametrize("counts", [[], [0], [2, 0, 3]])
def test_runs(counts):
    lengths = np.array(counts, np.int32)
    assert starts_of(lengths).tolist() == [0, *np.cumsum(counts)]
    assert ranks_within(lengths).tolist() == [rank for count in counts for rank in range(count)]
    assert distinct(np.tile(lengths, 2)).tolist() == sorted(set(counts))


@pytest.mark.parametrize("layout", [sp.csc_array, sp.csr_array])
def test_compressed_scipy_matrices_are_put_in_order_and_copied(layout):
    for values, indices in ([1.0, 2, 3, 4], [0, 1, 2, 1]), ([1.0, 0, 3, 4], [2, 0, 2, 1]):
        given = layout((values, np.array(indices, np.int32), np.array([0, 3, 3, 4], np.int32)), (3, 3))
        found, expected = SparseMatrix.convert(given), sp.csc_array(given.toarray())
        given.data[:] = given.indices[:] = given.indptr[:] = 0
        assert (found.starts.tolist(), found.rows.tolist()) == (expected.indptr.tolist(), expected.indices.tolist())
        assert found.values.tolist() == expected.data.tolist()

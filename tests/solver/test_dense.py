"""The dense kernels against NumPy, with each width of vector and with BLAS, at orders on both sides of every edge."""

import numpy as np
import pytest

from fdipa_cli.backends import panel
from fdipa_cli.kernels import crew, dense, square
from fdipa_cli.sdp.blocks import Blocks

ORDERS = [*range(1, 36), 47, 48, 49, 100, 127, 128, 129, 161, 255, 257, 290, 523]


@pytest.fixture(autouse=True, params=[8, 4, 0], ids=["avx512", "avx2", "blas"])
def lanes(request):
    dense.use_vectors(request.param)
    yield request.param
    dense.use_vectors(8)
    crew.set_halving(False)


def halve(wanted):
    crew.set_halving(wanted and crew.muster(2) == 2)


def positive(order):
    root = np.random.default_rng(order).standard_normal((order, order + 3))
    return np.asfortranarray(root @ root.T + np.eye(order))


def one_block(order):
    every, ends = np.arange(order, dtype=np.int32), np.array([0, order])
    return Blocks(np.array([order], np.int32), ends, ends[1:], every, every, 1)


def close(found, expected):
    return np.abs(found - expected).max() <= 1e-11 * np.abs(expected).max()


@pytest.mark.parametrize("halved", [False, True])
def test_factor_solve_and_inverse(halved):
    for order in ORDERS:
        halve(halved)
        matrix, rhs = positive(order), np.cos(np.arange(order))
        factored = matrix.copy("F")
        assert panel.factor(factored, matrix.diagonal().copy(), 0, 0) == 0
        assert close(np.tril(factored), np.linalg.cholesky(matrix))
        assert np.array_equal(np.triu(factored, 1), np.triu(matrix, 1))
        assert close(panel.solve(factored, rhs), np.linalg.solve(matrix, rhs))
        flat = np.where(np.tri(order, dtype=bool), matrix, np.nan).ravel("F")
        assert square.factor_blocks(flat, np.array([order], np.int32))
        assert close(one_block(order).inverse(flat).reshape(order, order), np.linalg.inv(matrix))


@pytest.mark.parametrize("halved", [False, True])
def test_products_read_nothing_of_their_result(halved):
    for order in ORDERS:
        halve(halved)
        left, right = np.random.default_rng(order).standard_normal((2, order, order))
        out = np.full(order**2, np.nan)
        one_block(order).symmetric_product(left.ravel("F"), right.ravel("F"), out)
        assert close(out.reshape(order, order), (left @ right + (left @ right).T) / 2)
        for depth in (1, 7, 300):
            columns, gram = (
                np.asfortranarray(np.resize(left, (order, depth))),
                np.full((order, order), np.nan, order="F"),
            )
            panel.set_gram(gram, columns)
            assert close(np.tril(gram), np.tril(columns @ columns.T))
            assert np.isnan(gram[np.triu_indices(order, 1)]).all()


def test_the_step_to_the_boundary():
    for order in ORDERS[:-1]:
        matrix, change = positive(order), np.random.default_rng(0).standard_normal((order, order))
        change = change + change.T - 4 * np.eye(order)
        lower = np.linalg.cholesky(matrix)
        exact = -1 / np.linalg.eigvalsh(np.linalg.solve(lower, np.linalg.solve(lower, change).T))[0]
        step = one_block(order).longest_step(matrix.ravel("F"), lower.ravel("F"), change.ravel(), False, 1e3, 1e-4)
        assert step == pytest.approx(exact, rel=2e-3)


def test_mirror():
    for order in ORDERS:
        halve(True)
        matrix = np.asfortranarray(np.random.default_rng(order).standard_normal((order, order)))
        mirrored = np.asfortranarray(np.where(np.tri(order, k=-1), np.nan, matrix))
        square.mirror_upper(mirrored)
        assert np.array_equal(mirrored, np.triu(matrix) + np.triu(matrix, 1).T)


@pytest.mark.parametrize("spoiled", [-1e4, np.nan, np.inf])
def test_no_factor_for_a_spoiled_matrix(spoiled):
    for order in (2, 9, 30, 140):
        for row, column in ((order - 1, 0), (order // 2, order // 2), (order - 1, order - 2)):
            matrix = positive(order)
            matrix[row, column] = spoiled
            assert not square.factor_blocks(matrix.ravel("F"), np.array([order], np.int32))


def test_threads_change_no_bit(lanes):
    if not dense.use_vectors(lanes):
        pytest.skip("BLAS makes no such promise")
    factors = [positive(523), positive(523)]
    for halved, matrix in enumerate(factors):
        halve(halved)
        panel.factor(matrix, matrix.diagonal().copy(), 0, 0)
    assert np.array_equal(*factors)

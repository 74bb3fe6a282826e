"""A sparse factor of a slack against NumPy, and the dense matrices that a run keeps."""

import logging
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

from fdipa_cli import SemidefiniteProgram, Settings, Status, solve
from fdipa_cli.kernels import crew, dense
from fdipa_cli.sdp import problem
from fdipa_cli.sdp.blocks import Blocks
from fdipa_cli.sdp.sparse_factor import LEAST_ORDER
from fdipa_cli.sdp.sparse_slack import sparse_factors
from fdipa_cli.verify import faults


@pytest.fixture(params=[(8, False), (8, True), (4, False), (0, False)], ids=["avx512", "halved", "avx2", "blas"])
def kernels(request):
    dense.use_vectors(request.param[0])
    crew.set_halving(request.param[1] and crew.muster(2) == 2)
    yield
    dense.use_vectors(8)
    crew.set_halving(False)


def laplacian(order, degree):
    rng = np.random.default_rng(order)
    weights = np.triu(rng.random((order, order)) * (rng.random((order, order)) < degree / order), 1)
    weights += weights.T
    return np.diag(weights.sum(axis=1)) - weights


def laid_out(matrices):
    """The blocks on these matrices' pattern, those with a sparse factor, and what takes matrices to the pattern."""
    places = [np.nonzero(np.triu(matrix)) for matrix in matrices]
    orders, starts = np.array([len(m) for m in matrices], np.int32), np.cumsum([0, *(len(p[0]) for p in places)])
    rows, columns = np.hstack(places).astype(np.int32, order="C")
    blocks, factors = (
        Blocks(orders, starts, starts[1:], rows, columns, len(orders)),
        sparse_factors(orders, starts, rows, columns),
    )
    blocks.factor_sparsely(factors)
    return blocks, list(factors), lambda given: np.concatenate([m[p] for m, p in zip(given, places, strict=True)])


def flat(matrices):
    return np.concatenate([matrix.ravel("F") for matrix in matrices])


def max_cut(order, degree):
    units = [sp.coo_array(([1.0], ([i], [i])), (order, order)) for i in range(order)]
    return SemidefiniteProgram.from_arrays(np.ones(order), [[laplacian(order, degree), *units]])


@pytest.mark.usefixtures("kernels")
def test_inverse_and_division_among_dense_blocks():
    shapes = (5, 5), (LEAST_ORDER, 4), (1, 0), (200, 100), (240, 0), (250, 1)
    slacks = [laplacian(order, degree) + np.eye(order) for order, degree in shapes]
    blocks, sparse, on_pattern = laid_out(slacks)
    assert sparse == [1, 4, 5]
    inverse = blocks.inverse(blocks.slack_factors(on_pattern(slacks)))
    np.testing.assert_allclose(inverse[: blocks.size], flat(map(np.linalg.inv, slacks)), atol=1e-12)
    lefts, out = [np.random.default_rng(0).normal(size=s.shape) for s in slacks], np.full(blocks.size, np.nan)
    blocks.symmetric_product(flat(lefts), inverse, out)
    products = map(np.linalg.solve, slacks, (left.T for left in lefts))
    np.testing.assert_allclose(out, flat((p + p.T) / 2 for p in products), atol=1e-12)


@pytest.mark.parametrize("degree", [0.5, 2, 5])
def test_the_step_to_the_boundary_and_the_factor_on_each_side_of_it(degree):
    slack = laplacian(230, degree) + np.eye(230)
    change = np.random.default_rng(0).normal(size=slack.shape) * (slack != 0)
    change += change.T
    blocks, sparse, on_pattern = laid_out([slack])
    assert sparse == [0]
    exact = -1 / np.linalg.eigvals(np.linalg.solve(slack, change)).real.min()
    slack, change = on_pattern([slack]), on_pattern([change])
    step = blocks.longest_step(slack, blocks.slack_factors(slack), change, True, 1e3, 1e-4)
    assert step == pytest.approx(exact, rel=2e-3)
    assert blocks.slack_factors(slack + 0.999 * exact * change) is not None
    assert blocks.slack_factors(slack + 1.001 * exact * change) is None
    assert blocks.slack_factors(slack * np.nan) is None


def test_an_inverse_that_decays_has_no_subnormal_numbers():
    slack = np.eye(300) + 0.01 * (np.eye(300, k=1) + np.eye(300, k=-1))
    blocks, sparse, on_pattern = laid_out([slack])
    assert sparse == [0]
    inverse = blocks.inverse(blocks.slack_factors(on_pattern([slack])))
    assert np.abs(inverse[: blocks.size]).min() > 1e-100


def test_max_cut_is_solved_as_with_a_dense_factor(caplog, monkeypatch):
    model, settings = max_cut(220, 5), Settings(presolve=False)
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        result = solve(model, settings)
    assert "sparse factor" in caplog.text
    assert result.status == Status.OPTIMAL
    assert faults(model, result, 1e-7) == []
    monkeypatch.setattr(problem, "sparse_factors", lambda *pattern: {})
    plain = solve(model, settings)
    assert result.objective == pytest.approx(plain.objective, rel=2e-7)
    assert result.iterations <= plain.iterations + 1


def test_a_run_does_not_keep_its_start():
    model, settings, held = max_cut(300, 5), Settings(presolve=False, threads=1, max_iter=3), []
    solve(model, settings)
    tracemalloc.start()
    try:
        solve(model, settings, callback=lambda _: held.append(tracemalloc.get_traced_memory()[0] / (8 * 300**2)))
    finally:
        tracemalloc.stop()
    # X, its factor, S⁻¹, Q, four squares of scratch, and three for the data and the sparse factors. The start adds two.
    assert max(held) < 12

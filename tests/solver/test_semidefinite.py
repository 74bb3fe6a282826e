import logging
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from solver.generated import interior_lp, planted_sdp, slack_blocks, unit

from fdipa_cli import InputError, SemidefiniteProgram, Settings, Status, solve
from fdipa_cli.settings import Scaling
from fdipa_cli.verify import faults


def assert_solved(model, optimum, settings=None):
    result = solve(model, settings)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(optimum, rel=5e-7, abs=5e-7)
    assert faults(model, result, 1e-7) == []
    if result.strictly_feasible:
        for block in slack_blocks(model, result.x):
            np.linalg.cholesky(block)
    return result


@pytest.mark.parametrize("order", [5, 7, 21])
def test_lovasz_theta_of_an_odd_cycle(order):
    edges = [unit(order, (i, (i + 1) % order)) for i in range(order)]
    model = SemidefiniteProgram.from_arrays(np.eye(order + 1)[0], [[np.ones((order, order)), np.eye(order), *edges]])
    cosine = np.cos(np.pi / order)
    assert assert_solved(model, order * cosine / (1 + cosine)).strictly_feasible


@pytest.mark.parametrize("order", [1, 2, 17, 90])
def test_extreme_eigenvalues(order):
    matrix = np.random.default_rng(order).normal(size=(order, order))
    matrix += matrix.T
    spectrum = np.linalg.eigvalsh(matrix)
    assert_solved(SemidefiniteProgram.from_arrays([1], [[matrix, np.eye(order)]]), spectrum[-1])
    assert_solved(SemidefiniteProgram.from_arrays([1], [[-matrix, -np.eye(order)]], maximize=True), spectrum[0])


@pytest.mark.parametrize(
    "kind",
    [{}, {"spread": 2}, {"sizes": (30,), "variables": 25, "density": 0.01}, {"sizes": (2,) * 40 + (3, -5, 1)}],
    ids=["mixed", "badly scaled", "sparse", "tiny blocks"],
)
def test_planted_optimum_is_strictly_feasible(kind):
    for seed in range(10):
        assert assert_solved(*planted_sdp(seed, **kind)).strictly_feasible


@pytest.mark.parametrize("scaling", Scaling)
def test_every_scaling_reaches_the_optimum(scaling):
    assert_solved(*planted_sdp(1, spread=1), Settings(scaling=scaling))


@pytest.mark.parametrize("seed", range(5))
def test_an_lp_as_a_diagonal_sdp_agrees_with_the_lp(seed):
    lp = interior_lp(seed)
    dual = SemidefiniteProgram.from_arrays(lp.row_lower, [[-lp.cost, *-lp.matrix.toarray()]], maximize=True)
    expected = solve(lp)
    assert assert_solved(dual, expected.objective).Y[0] == pytest.approx(expected.x, abs=1e-4)


def test_thousands_of_small_blocks_get_a_sparse_q(caplog):
    """Minimise Σ xᵢ with xᵢ·xᵢ₊₁ ≥ 1 around a ring."""
    size = 2001
    ring = np.arange(size, dtype=np.int32)
    zeros = np.zeros_like(ring)
    model = SemidefiniteProgram(
        cost=np.ones(size),
        block_sizes=(2,) * size,
        matrices=np.concatenate([zeros, ring + 1, (ring + 1) % size + 1]),
        blocks=np.tile(ring, 3),
        rows=np.concatenate([zeros, zeros, zeros + 1]),
        columns=np.concatenate([zeros + 1, zeros, zeros + 1]),
        values=np.ones(3 * size),
    )
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        assert_solved(model, size)
    assert "ordering" in caplog.text


def test_unconnected_rows_of_a_block_come_back_in_place():
    constant = 3 * unit(5, (0, 3)) + unit(5, (1, 4)) + 2 * unit(5, (2, 2))
    model = SemidefiniteProgram.from_arrays(np.ones(5), [[constant, *(unit(5, (i, i)) for i in range(5))]])
    for presolve in (True, False):
        result = assert_solved(model, 10, Settings(presolve=presolve))
        assert result.Y[0] == pytest.approx(np.eye(5) + unit(5, (0, 3), (1, 4)), abs=1e-6)


@pytest.mark.parametrize("signs", [np.ones(40), np.tile([1.0, -2.0], 20)])
def test_a_multiplier_forced_to_be_singular(signs):
    """Bisection of a cycle, whose bound is n/4 times the Laplacian's second eigenvalue."""
    order = len(signs)
    laplacian = 2 * np.eye(order) - unit(order, *((i, (i + 1) % order) for i in range(order)))
    matrices = [-laplacian / 4, np.ones((order, order)), *(unit(order, (i, i)) for i in range(order))]
    model = SemidefiniteProgram.from_arrays([0] + [1] * order, [[m * np.outer(signs, signs) for m in matrices]])
    assert assert_solved(model, -order / 4 * (2 - 2 * np.cos(2 * np.pi / order))).strictly_feasible


def test_dependent_and_empty_matrices():
    matrices = [np.diag([1.0, 2.0]) + unit(2, (0, 1)), np.eye(2), 2 * np.eye(2), np.zeros((2, 2))]
    assert_solved(SemidefiniteProgram.from_arrays([1, 2, 0], [matrices]), (3 + 5**0.5) / 2)
    inconsistent = SemidefiniteProgram.from_arrays([1, 3, 0], [matrices])
    result = solve(inconsistent)
    assert result.status == Status.UNBOUNDED
    assert faults(inconsistent, result, 1e-7) == []


def test_no_interior_is_solved_but_not_called_strictly_feasible():
    product = [-3 * unit(2, (0, 1)), unit(2, (0, 0)), unit(2, (1, 1))]
    result = assert_solved(SemidefiniteProgram.from_arrays([2, 8], [product, [[10, -10], [1, -1], [1, -1]]]), 26)
    assert (result.strictly_feasible, result.bound, result.phase1_iterations) == (False, None, None)


def test_an_optimum_that_is_not_attained_is_approached():
    model = SemidefiniteProgram.from_arrays([1, 0], [[-unit(2, (0, 1)), unit(2, (0, 0)), unit(2, (1, 1))]])
    result = solve(model)
    assert result.status in (Status.OPTIMAL, Status.INACCURATE)
    assert 0 < result.objective < 1e-5
    assert result.x[0] * result.x[1] > 1


def test_a_tolerance_out_of_reach_gives_the_best_iterate():
    model, optimum = planted_sdp(0)
    result = solve(model, Settings(tol=1e-40))
    assert result.status == Status.INACCURATE
    assert result.objective == pytest.approx(optimum, abs=1e-7)
    assert "above the tolerance" in result.message


def test_dimacs_measures():
    model, _ = planted_sdp(3, sizes=(4, 3))
    result = solve(model, Settings(max_iter=1))
    units = np.eye(len(model.cost))

    def trace(blocks):
        return sum((block * y).sum() for block, y in zip(blocks, result.Y, strict=True))

    residual = [trace(slack_blocks(model, row, 0)) for row in units] - model.cost
    slack, value, other = (
        slack_blocks(model, result.x),
        model.cost @ result.x,
        trace(slack_blocks(model, 0 * result.x, 1)),
    )
    size = 1 + abs(value) + abs(other)
    deficit = max(0, *(-np.linalg.eigvalsh(block)[0] for block in slack))
    assert result.dimacs == pytest.approx(
        (
            np.linalg.norm(residual) / (1 + np.abs(model.cost).max()),
            0,
            0,
            deficit / (1 + np.abs(model.values[model.matrices == 0]).max()),
            (value - other) / size,
            trace(slack) / size,
        )
    )


@pytest.mark.parametrize(("order", "estimate"), [(10**6, r"\d+\.\d TB"), (2 * 10**9, r"\d+\.\d TB")])
def test_a_block_too_large_for_memory_is_refused(order, estimate):
    model = replace(SemidefiniteProgram.from_arrays([1], [[sp.eye_array(2), sp.eye_array(2)]]), block_sizes=(order,))
    with pytest.raises(InputError, match=f"{estimate} of memory, mostly for a block of order {order}"):
        solve(model, Settings(presolve=False))


def test_repeating_the_corrector_saves_iterations(monkeypatch):
    planted = [planted_sdp(seed, sizes=(9, 6, -4), variables=20) for seed in range(8)]
    plain = sum(solve(model).iterations for model, _ in planted)
    monkeypatch.setattr("fdipa_cli.sdp.centered._LEAST_DIRECTIONS_PER_FACTOR", 0)
    for model, optimum in planted:
        assert_solved(model, optimum)
    assert sum(solve(model).iterations for model, _ in planted) < 0.95 * plain

import logging
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from solver.generated import grid_flow, interior_lp, planted_lp

from fdipa_cli import LinearProgram, Settings, Status, solve
from fdipa_cli.settings import Scaling
from fdipa_cli.verify import faults

KINDS = {
    "plain": {},
    "degenerate": {"degenerate": 0.6},
    "rank-deficient": {"dependent": 4},
    "badly scaled": {"spread": 3},
    "free": {"free": 0.4},
    "boxed": {"boxed": 1.0},
    "all at once": {"degenerate": 0.4, "dependent": 2, "spread": 2, "free": 0.2},
    "tall": {"rows": 60, "columns": 6, "free": 0.5},
}


def assert_solved(model, optimum, settings=None):
    result = solve(model, settings)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(optimum, rel=2e-8, abs=2e-8)
    assert faults(model, result, 1e-8) == []
    return result


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_planted_optimum(kind, presolve):
    for seed in range(25):
        assert_solved(*planted_lp(seed, **KINDS[kind]), Settings(presolve=presolve))


@pytest.mark.parametrize("scaling", Scaling)
def test_every_scaling_reaches_the_optimum(scaling):
    for seed in range(5):
        assert assert_solved(*planted_lp(seed, spread=1), Settings(scaling=scaling)).scaling == scaling


def random_lp(seed):
    """Small integers make ties, empty lines, infeasibility and unboundedness all common."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 8, 2)

    def bounds(size):
        lower = rng.integers(-3, 2, size).astype(float)
        upper = lower + rng.integers(0, 6, size)
        return np.where(rng.random(size) < 0.3, -np.inf, lower), np.where(rng.random(size) < 0.4, np.inf, upper)

    (row_lower, row_upper), (col_lower, col_upper) = bounds(rows), bounds(columns)
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.6)
    limits = {"row_lower": row_lower, "row_upper": row_upper, "col_lower": col_lower, "col_upper": col_upper}
    return LinearProgram.from_arrays(rng.integers(-3, 4, columns), matrix, maximize=bool(seed % 2), **limits)


def highs_answer(model):
    """SciPy's `milp` is HiGHS, and takes ranged rows."""
    from scipy.optimize import milp

    rows, bounds = (model.matrix.toarray(), model.row_lower, model.row_upper), (model.col_lower, model.col_upper)
    if not milp(0 * model.cost, constraints=rows, bounds=bounds).success:
        return Status.INFEASIBLE, None
    sense = -1 if model.maximize else 1
    answer = milp(sense * model.cost, constraints=rows, bounds=bounds)
    return (Status.OPTIMAL, pytest.approx(sense * answer.fun, abs=1e-6)) if answer.success else (Status.UNBOUNDED, None)


@pytest.mark.parametrize("presolve", [True, False])
def test_status_and_objective_agree_with_highs(presolve):
    seen = set()
    for seed in range(250):
        model = random_lp(seed)
        result = solve(model, Settings(presolve=presolve))
        assert (result.status, result.objective) == highs_answer(model), seed
        assert faults(model, result, 1e-8) == [], seed
        seen.add(result.status)
    assert seen == {Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED}


def test_duals_are_derivatives_of_the_objective_in_either_sense():
    model = LinearProgram.from_arrays([3, 5], [[1, 0], [0, 2], [3, 2]], row_upper=[4, 12, 18], maximize=True)
    result = assert_solved(model, 36)
    assert result.x == pytest.approx([2, 6])
    assert result.duals == pytest.approx([0, 1.5, 1], abs=1e-7)
    mirrored = assert_solved(replace(model, cost=-model.cost, maximize=False), -36)
    assert mirrored.duals == pytest.approx([0, -1.5, -1], abs=1e-7)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("shape", [(0, 0), (0, 2), (2, 0), (2, 2)])
def test_a_model_without_entries(shape, presolve):
    model = LinearProgram.from_arrays(np.ones(shape[1]), np.zeros(shape), row_upper=1, col_lower=3, offset=1)
    assert_solved(model, 1 + 3 * shape[1], Settings(presolve=presolve))


@pytest.mark.parametrize("kind", [{"rows": 700, "columns": 600, "dense": 3}, {"rows": 900, "columns": 12, "dense": 12}])
def test_dense_columns_stay_out_of_q(kind, caplog):
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        for seed in range(3):
            assert_solved(*planted_lp(seed, **kind), Settings(presolve=False))
    assert "columns kept out" in caplog.text
    assert " 0 columns kept out" not in caplog.text


@pytest.mark.parametrize("limit", [1e9, 1e15])
def test_huge_bounds_cost_no_digits(limit):
    for seed in range(10):
        model, optimum = planted_lp(seed, free=0.4)
        lower, upper = np.maximum(model.col_lower, -limit), np.minimum(model.col_upper, limit)
        assert_solved(replace(model, col_lower=lower, col_upper=upper), optimum)


def test_a_huge_bound_that_binds_is_kept():
    model = LinearProgram.from_arrays([-1, -1], [[1, -1], [1, 0]], row_upper=[1, 2], col_upper=[5, 1e10])
    assert_solved(model, -1e10 - 2)


def test_a_solution_far_out_is_not_called_infeasible():
    chain = sp.eye_array(10) - 10 * sp.eye_array(10, k=-1)
    model = LinearProgram.from_arrays(np.eye(10)[-1], chain, row_lower=np.eye(10)[0])
    assert_solved(model, 1e9, Settings(presolve=False))


def test_long_columns_are_summed_by_blas(caplog):
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        assert_solved(*planted_lp(0, rows=80, columns=300, dense=250, free=0.05))
    assert "long columns summed by BLAS" in caplog.text


def test_a_model_with_an_interior_gets_a_bound():
    for seed in range(100):
        result = solve(interior_lp(seed, boxed=4 * (seed % 2)))
        assert result.strictly_feasible
        assert result.bound == pytest.approx(result.objective, rel=1e-7)


def test_threads_change_no_bit_of_an_lp():
    model = grid_flow(16)
    one, two = (solve(model, Settings(threads=threads, backend="cholesky")) for threads in (1, 2))
    assert one.status == Status.OPTIMAL
    assert np.array_equal(one.x, two.x)

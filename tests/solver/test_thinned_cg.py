import logging
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from solver.generated import infeasible_lp, planted_lp, unbounded_lp

from fdipa_cli import LinearProgram, Settings, Status, backends, solve
from fdipa_cli.backends import thinned, thinned_cg
from fdipa_cli.backends.plan import make_plan
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.sparse import SparseMatrix


def scattered(rng, rows, columns, per_column):
    positions = rng.integers(rows, size=columns * per_column), np.repeat(np.arange(columns), per_column)
    return sp.coo_array((np.ones(columns * per_column), positions), (rows, columns)).tocsr().sign()


def covering(rows=1500, columns=3000, per_column=5):
    rng = np.random.default_rng(0)
    matrix = scattered(rng, rows, columns, per_column)
    return LinearProgram.from_arrays(
        rng.integers(1, 100, columns), matrix[matrix.sum(axis=1) > 0], row_lower=1, col_upper=1
    )


def vertex_cover(nodes=2200, edges=15_000):
    rng = np.random.default_rng(0)
    matrix = scattered(rng, nodes, edges, 2).T
    return LinearProgram.from_arrays(rng.uniform(1, 2, nodes), matrix, row_lower=1, col_upper=1)


@pytest.fixture(params=["rows", "columns"])
def forced(request, monkeypatch):
    """Iterate on any LP, on that side, however cheap its factor is."""
    monkeypatch.setattr(backends, "worth_iterating", lambda matrix, plan: True)
    monkeypatch.setattr(thinned_cg, "_on_columns", lambda matrix, plan: request.param == "columns")
    monkeypatch.setattr(thinned_cg, "_CG_BUDGET", 1e4)


def assert_invariants(rows):
    inside = [row.strictly_feasible for row in rows]
    assert inside[-1]
    assert inside == sorted(inside)
    values = [row.dual_objective for row in rows if row.strictly_feasible]
    assert all(later >= earlier - 1e-10 * abs(earlier) for earlier, later in pairwise(values))
    assert all(later.cg_iterations > 0 for later in rows[1:])


@pytest.mark.parametrize("make", [covering, vertex_cover])
def test_a_dense_factor_is_avoided_with_both_invariants_kept(make):
    model, rows = make(), []
    result = solve(model, Settings(threads=1), callback=rows.append)
    assert (result.status, result.backend) == (Status.OPTIMAL, "ic")
    assert result.objective == pytest.approx(solve(model, Settings(backend="cholesky")).objective, rel=1e-7)
    assert_invariants(rows)


def test_the_choice_does_not_depend_on_the_threads():
    one, two = (solve(covering(), Settings(threads=threads)) for threads in (1, 2))
    assert np.array_equal(one.x, two.x)


@pytest.mark.parametrize(
    ("model", "settings"),
    [(covering(300, 600), {}), (covering(), {"backend": "cholesky"}), (covering(), {"method": "thesis"})],
    ids=["small", "asked for", "thesis"],
)
def test_others_get_the_complete_factor(model, settings):
    assert solve(model, Settings(max_iter=1, **settings)).backend == "cholesky"


@pytest.mark.parametrize("wage", [1e-9, 0.01, 0.03, 0.1])
def test_the_run_goes_on_with_the_complete_factor_wherever_iterating_stops_paying(wage, monkeypatch, caplog):
    model, rows = covering(), []
    direct = solve(model, Settings(backend="cholesky"))
    monkeypatch.setattr(thinned_cg, "_CG_BUDGET", wage)
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        result = solve(model, Settings(), callback=rows.append)
    assert caplog.text.count("stopped paying") == 1
    assert (result.status, result.backend) == (Status.OPTIMAL, "cholesky")
    assert result.objective == pytest.approx(direct.objective, rel=1e-7)
    assert result.iterations <= direct.iterations + 3
    assert_invariants(rows)


@pytest.mark.usefixtures("forced")
@pytest.mark.parametrize(
    "kind", [{}, {"degenerate": 0.5}, {"dependent": 3}, {"free": 0.3}, {"dense": 2}, {"spread": 2.0}], ids=str
)
@pytest.mark.parametrize("seed", range(3))
def test_planted_optima_are_found(seed, kind):
    model, optimum = planted_lp(seed, 40, 70, **kind)
    result = solve(model, Settings(presolve=False))
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)


def test_the_rows_take_over_from_the_columns_when_equalities_need_it(monkeypatch):
    sides, take_side = [], thinned_cg.ThinnedCG._take_side

    def recorded(self, on_columns):
        sides.append(on_columns)
        take_side(self, on_columns)

    monkeypatch.setattr(thinned_cg.ThinnedCG, "_take_side", recorded)
    monkeypatch.setattr(backends, "worth_iterating", lambda matrix, plan: True)
    monkeypatch.setattr(thinned_cg, "_on_columns", lambda matrix, plan: True)
    for name, value in ("_CG_BUDGET", 1e4), ("_NEGLIGIBLE", 0), ("_LEAST_PIVOT", 1e-2):
        monkeypatch.setattr(thinned_cg, name, value)
    model, optimum = planted_lp(0, 40, 70)
    result = solve(model, Settings(presolve=False))
    assert (sides, result.status, result.backend) == ([True, False], Status.OPTIMAL, "ic")
    assert result.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.usefixtures("forced")
@pytest.mark.parametrize("seed", range(3))
def test_models_without_an_optimum_are_proved_so(seed):
    assert solve(infeasible_lp(seed), Settings(presolve=False)).status == Status.INFEASIBLE
    assert solve(unbounded_lp(seed), Settings(presolve=False)).status == Status.UNBOUNDED


@pytest.mark.usefixtures("forced")
def test_a_solve_leaves_no_equation_more_than_it_may_have():
    rng = np.random.default_rng(0)
    matrix = np.hstack([scattered(rng, 80, 150, 3).toarray(), -np.eye(80), 2 * np.eye(80, 30)])
    weights = 10 ** rng.uniform(-3, 3, 260)
    system = NormalEquations(SparseMatrix.convert(matrix), weights, np.full(80, 1e-12))
    solver = thinned_cg.ThinnedCG(system, make_plan(system), 1, None)
    solver.strictness, rhs = 10 ** rng.uniform(2, 6, 340), rng.normal(size=340)
    solver.factor()
    whole = np.block([[np.diag(system.diagonal), matrix], [matrix.T, -np.diag(1 / weights)]])
    assert np.abs((whole @ solver.solve(rhs, 0.0) - rhs) * solver.strictness).max() <= 1
    assert solver.successor(missed=False) is None


def test_pivots_are_exact_on_a_forest():
    rng, size = np.random.default_rng(0), 30
    dense = np.zeros((size, size - 1))
    for column in range(size - 1):
        dense[[rng.integers(column + 1), column + 1], column] = rng.normal(size=2)
    matrix, diagonal = SparseMatrix.convert(dense), 10 ** rng.uniform(-3, 0, size)
    weights = 10 ** rng.uniform(-3, 3, size - 1)
    exact = 1 / np.linalg.inv(dense * weights @ dense.T + np.diag(diagonal)).diagonal()
    terms = matrix.values**2 * weights[matrix.columns()]
    assert thinned.pivots(matrix, terms, diagonal, size) == pytest.approx(exact, rel=1e-6)


def test_the_threshold_falls_while_solves_take_many_steps():
    rng = np.random.default_rng(0)
    matrix = SparseMatrix.convert(scattered(rng, 400, 1200, 4))
    system = NormalEquations(matrix, 10 ** rng.uniform(-8, 8, 1200), np.full(400, 1e-4))
    gradients, rhs, steps = thinned.ThinnedGradients(system, 1), system.multiply(rng.normal(size=400)), []
    for _ in range(4):
        before = gradients.steps
        gradients.load()
        solution, _, converged = gradients.solve(rhs, np.full(400, 1e3), lambda: gradients.steps < 5000)
        assert converged
        assert np.abs(system.multiply(solution) - rhs).max() <= 2e-3
        steps.append(gradients.steps - before)
    assert steps[-1] < steps[0] / 2

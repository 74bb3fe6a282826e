"""SDPs that are solved without forming Q."""

import logging

import numpy as np
import pytest
from solver.generated import block_form, interior_lp, planted_sdp

from fdipa_cli import InputError, SemidefiniteProgram, Settings, Status, backends, solve
from fdipa_cli.backends.minres import minres
from fdipa_cli.kkt.gram import Gram, assembly_bytes
from fdipa_cli.method.problem import Steps
from fdipa_cli.sdp import matrix_free, memory, stages
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.system import memory as system_memory

CG = Settings(backend="cg")


def analyse(system):
    return backends.analyse(system, Settings(), 1)


def theta(order, edges=None, budget=False):
    """Lovász's number of a graph, by default a random one. A budget limits the sum of the edges' variables."""
    i, j = edges or np.nonzero(np.triu(np.random.default_rng(0).random((order, order)) < 0.5, 1))
    every, numbers = np.arange(order), 2 + np.arange(len(i))
    parts = [(0, 0, *np.triu_indices(order), 1), (1, 0, every, every, 1), (numbers, 0, i, j, 1)]
    if budget:
        parts.append((np.append(0, numbers), 1, 0, 0, np.append(-2 * len(i), -np.ones(len(i)))))
    *indices, values = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True))
    places = dict(zip(("matrices", "blocks", "rows", "columns"), np.int32(indices), strict=True))
    cost, sizes = np.append(1.0, np.zeros(len(i))), (order, -1) if budget else (order,)
    return SemidefiniteProgram(cost=cost, block_sizes=sizes, values=values.astype(float), **places)


def mixed(seed):
    """Blocks of two orders between inequalities, with equalities, and an interior on both sides."""
    rng, count, blocks = np.random.default_rng(seed), 12, []
    cost, inside = np.zeros(count), rng.normal(size=count)
    for order in (4, -3, 6, 4):
        data = rng.normal(size=(count, order, order) if order > 0 else (count, -order))
        data = data + data.transpose(0, 2, 1) if order > 0 else data
        unit = np.eye(order) if order > 0 else np.ones(-order)
        blocks.append([np.tensordot(inside, data, 1) - unit, *data])
        cost += (data * unit).reshape(count, -1).sum(axis=1)
    rows = rng.normal(size=(3, count))
    return SemidefiniteProgram.from_arrays(cost, blocks, equalities=(rows, rows @ inside))


def optimum(model):
    return pytest.approx(solve(model, Settings(backend="cholesky")).objective, rel=1e-6, abs=1e-6)


@pytest.fixture
def said(caplog):
    caplog.set_level(logging.INFO, "fdipa_cli")
    return caplog


@pytest.fixture
def small_counts_as_large(monkeypatch):
    for module in (memory, system_memory):
        monkeypatch.setattr(module, "SURELY_FITS", 0)


def test_minres_solves_an_indefinite_system_to_a_weighted_goal():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(60, 60)))[0]
    matrix = basis * (np.linspace(0.2, 1, 60) * (-1) ** np.arange(60)) @ basis.T
    rhs, weights = rng.normal(size=60), np.logspace(0, 4, 60)
    solution, steps, met = minres(matrix.dot, rhs, weights, 1e-3, 200)
    assert met
    assert np.linalg.norm(weights * (rhs - matrix @ solution)) <= 1e-3
    assert minres(matrix.dot, rhs, weights, 1e-3, steps - 1)[1:] == (steps - 1, False)
    assert minres(matrix.dot, 0 * rhs, weights, 0, 200)[1:] == (0, True)


@pytest.mark.parametrize("equalities", [0, 2])
def test_the_gram_matrix_stays_sparse_beside_a_long_row(equalities):
    rng = np.random.default_rng(1)
    cones = np.vstack([np.eye(200), np.eye(200, k=1) - np.eye(200), rng.normal(size=200)])
    border, rhs = rng.normal(size=(equalities, 200)), rng.normal(size=200 + equalities)
    weights = rng.uniform(0.1, 9, 401)
    matrix = SparseMatrix.convert(np.vstack([cones, border]))
    gram = Gram(matrix, 401)
    gram.factor(weights)
    whole = np.block([[cones.T * weights @ cones, border.T], [border, np.zeros((equalities, equalities))]])
    assert whole @ gram.solve(rhs) == pytest.approx(rhs, abs=1e-8)
    assert gram.plan.elimination.nonzeros < 2000
    assert assembly_bytes(matrix, 401) < 8 * 200**2


def test_the_product_is_that_of_the_formed_matrix():
    form = block_form(planted_sdp(0, sizes=(5, 3), variables=6)[0])
    formed, free = (matrix_free.problem_for(form, analyse, Settings(backend=name)) for name in ("cholesky", "cg"))
    point = formed.centred_start()
    point = formed.moved(point, formed.descent(point), Steps(0.3, 0.3))
    formed.descent(point), free.descent(point)
    vector = np.random.default_rng(0).normal(size=6)
    assert free.solver.multiply(vector) == pytest.approx(formed.solver.multiply(vector))


def test_the_diagonal_is_enough_for_a_symmetric_graph(said):
    """The cube of dimension 5 is bipartite, so its number is half its order."""
    i, j = np.triu_indices(32, 1)
    neighbours = np.isin(i ^ j, 2 ** np.arange(5))
    result = solve(theta(32, (i[neighbours], j[neighbours])), CG)
    assert (result.status, result.backend) == (Status.OPTIMAL, "cg")
    assert result.objective == pytest.approx(16, rel=1e-6)
    assert result.cg_iterations < 100
    assert "eigenvectors" not in said.text


@pytest.mark.parametrize("budget", [False, True])
def test_the_eigenvectors_take_over_and_every_bound_holds(budget, said):
    model = theta(34, budget=budget)
    result = solve(model, Settings(backend="cg", presolve=False), callback=lambda _: False)
    assert (result.status, result.backend, result.objective) == (Status.OPTIMAL, "cg", optimum(model))
    assert "now in the eigenvectors" in said.text
    assert "twice the precision" not in said.text
    assert max(iteration.cg_iterations for iteration in result.history) < 1500
    bounds = [iteration.bound for iteration in result.history if iteration.bound is not None]
    assert len(set(bounds)) > result.iterations / 2
    assert min(bounds) >= result.dual_objective - 1e-6


@pytest.mark.parametrize("diagonal_steps", [-1, 1000], ids=["eigenvectors", "diagonal"])
@pytest.mark.parametrize("seed", range(3))
def test_either_form_takes_any_blocks_and_equalities(seed, diagonal_steps, monkeypatch, said):
    monkeypatch.setattr(matrix_free, "_DIAGONAL_STEPS", diagonal_steps)
    monkeypatch.setattr(stages, "REDUCTIONS", ())
    result = solve(mixed(seed), Settings(backend="cg", tol=1e-7 if diagonal_steps < 0 else 1e-5))
    assert result.status == Status.OPTIMAL
    assert ("eigenvectors" in said.text, "twice the precision" in said.text) == (diagonal_steps < 0, False)
    assert result.objective == pytest.approx(solve(mixed(seed)).objective, rel=1e-4)


def test_a_rough_solve_meets_the_linear_equations_exactly(monkeypatch):
    monkeypatch.setattr(matrix_free, "_DIAGONAL_STEPS", -1)
    monkeypatch.setattr(matrix_free, "_MOST_STEPS", 0)
    problem = matrix_free.problem_for(block_form(theta(12)), analyse, CG)
    point = problem.centred_start()
    point = problem.moved(point, problem.descent(point), Steps(0.01, 0.01))
    direction = problem.descent(point)
    after = problem.moved(point, direction, Steps(0.01, 0.01))
    assert after.residual == pytest.approx(0.99 * point.residual, abs=1e-9)
    assert problem.slack(after.variables) + 0.99 * point.shift == pytest.approx(point.slack + 0.01 * direction.slack)


def test_solves_that_stay_rough_end_inaccurate_with_a_true_bound(monkeypatch):
    monkeypatch.setattr(matrix_free, "_MOST_STEPS", 10)
    monkeypatch.setattr("fdipa_cli.sdp.centered._MOST_WORK", 0)
    result, best = solve(theta(30), CG), solve(theta(30)).objective
    assert result.status == Status.INACCURATE
    assert result.primal_residual < 1e-12
    assert best <= result.bound <= 1.05 * best


def test_auto_forms_q_where_that_is_quick(small_counts_as_large, said):
    assert solve(theta(30)).backend == "cholesky"
    assert "Q is formed" in said.text


@pytest.mark.parametrize(("allowed", "spent"), [(1000, 1001), (0, 0)], ids=["a dear iteration", "a failed predictor"])
def test_either_sign_brings_in_the_factor(allowed, spent, monkeypatch):
    monkeypatch.setattr(matrix_free, "_DIAGONAL_STEPS", -1)
    problem = matrix_free.problem_for(block_form(theta(12)), analyse, CG)
    point = problem.centred_start()
    point = problem.moved(point, problem.descent(point), Steps(0.5, 0.5))
    problem._steps_per_factor, problem._earlier_steps = allowed, problem.solver.steps - spent
    problem.descent(point)
    assert problem.solver.name == "cholesky"


def test_auto_hands_over_to_the_factor(small_counts_as_large, monkeypatch, said):
    for name, value in {"LEAST_STEPS": 1, "FLOPS_PER_ENTRY": 0, "FLOPS_PER_CUBE": 0, "FLOPS_PER_STEP": 1e4}.items():
        monkeypatch.setattr(matrix_free, f"_{name}", value)
    monkeypatch.setattr(matrix_free, "_DIAGONAL_STEPS", 4)
    result = solve(theta(30))
    assert "auto: cg, since a factor of Q would take" in said.text
    assert "iterating has stopped paying" in said.text
    assert (result.status, result.backend, result.objective) == (Status.OPTIMAL, "cholesky", optimum(theta(30)))
    assert min(iteration.cg_iterations for iteration in result.history) > 0


def test_a_q_that_does_not_fit_is_done_without(small_counts_as_large, monkeypatch, said):
    model = theta(40)
    expected = optimum(model)
    monkeypatch.setattr(system_memory, "memory_limit", lambda: 8 * len(model.cost) ** 2)
    with pytest.raises(InputError, match=f"mostly for its {len(model.cost)} variables"):
        solve(model, Settings(backend="cholesky"))
    result = solve(model)
    assert (result.status, result.backend, result.objective) == (Status.OPTIMAL, "cg", expected)
    assert "which does not fit" in said.text
    monkeypatch.setattr(system_memory, "memory_limit", lambda: 200 * 40**2)
    with pytest.raises(InputError, match="mostly for a block of order 40"):
        solve(model)


def test_cg_is_refused_where_it_does_not_apply():
    with pytest.raises(InputError, match="backend cg applies to SDPs"):
        solve(interior_lp(3), Settings(backend="cg", presolve=False))
    with pytest.raises(ValueError, match="backend cg applies to method centered"):
        Settings(backend="cg", method="thesis")


def test_cg_keeps_an_arrow_block_as_a_matrix():
    """The least t with ‖(3, 4, 12)‖ ≤ t."""
    constant = np.zeros((4, 4))
    constant[0, 1:] = constant[1:, 0] = 3, 4, 12
    result = solve(SemidefiniteProgram.from_arrays([1], [[constant, np.eye(4)]]), CG)
    assert (result.backend, result.objective) == ("cg", pytest.approx(13))

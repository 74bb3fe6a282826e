import logging
from importlib.util import find_spec

import numpy as np
import pytest
import scipy.sparse as sp
from conic.programs import complementary, planted, planted_qp
from solver.generated import block_form, grid_flow, interior_lp, planted_lp, planted_sdp, slack_blocks

from fdipa_cli import ConeProgram, SemidefiniteProgram, Settings, Status, backends, solve
from fdipa_cli.backends import ordering
from fdipa_cli.backends.extended import ExtendedCholesky
from fdipa_cli.backends.plan import make_plan
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, SparseSystem
from fdipa_cli.kkt.block_form import Pattern, Pieces
from fdipa_cli.kkt.schur import SchurMatrix
from fdipa_cli.sparse import SparseMatrix

BACKENDS = {
    "auto": {},
    "cholesky": {"backend": "cholesky"},
    "ic": {"backend": "ic"},
    "ic, dropping much": {"backend": "ic", "drop_tol": 0.3},
    "ic, one step": {"backend": "ic", "cg_steps": 1},
    "amg": {"backend": "amg"},
}
needs_pyamg = pytest.mark.skipif(find_spec("pyamg") is None, reason="PyAMG is not installed")
needs_amd = pytest.mark.skipif(ordering._amd is None, reason="AMD is not installed")
AMG = pytest.param("amg", marks=needs_pyamg)
EVERY = [AMG if name == "amg" else name for name in BACKENDS]


def sparse_matrix(rows, columns, per_column, dense=0):
    rng = np.random.default_rng(rows)
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < per_column / rows)
    matrix[:, :dense] = rng.normal(size=(rows, dense))
    return np.hstack([matrix, np.eye(rows)])


def make_system(form, matrix):
    weights = np.random.default_rng(0).uniform(0.1, 10, matrix.shape[1])
    q = matrix * weights @ matrix.T
    if form == "normal":
        return NormalEquations(SparseMatrix.convert(matrix), weights, np.zeros(len(q))), q
    if form == "sparse":
        return SparseSystem(SparseMatrix.convert(np.tril(q))), q
    return DenseSystem(q.copy(order="F"), q.diagonal().copy()), q


@pytest.mark.parametrize("backend", EVERY)
@pytest.mark.parametrize("form", ["normal", "sparse", "dense"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (30, 40, 2), (600, 900, 5), (400, 300, 2, 3), (300, 900, 250)], ids=str)
def test_every_back_end_solves_every_form_of_system(shape, form, backend):
    system, q = make_system(form, sparse_matrix(*shape))
    solver = backends.analyse(system, Settings(**BACKENDS[backend]), 2)
    solver.factor()
    rhs = np.random.default_rng(1).normal(size=len(q))
    solution = solver.solve(rhs, 1e-9)[: len(q)]
    assert q @ solution == pytest.approx(rhs, abs=1e-5 if backend == "ic, one step" else 1e-7)
    assert solver.steps >= 1


def curved_system(form, rows=320):
    """Normal equations with the parts that P and the cones add, and [δ A; A' −K] as an array."""
    rng, matrix = np.random.default_rng(2), sparse_matrix(rows, 400, 3)
    block, square, subtracted = np.zeros((matrix.shape[1],) * 2), np.zeros((rows, rows)), []
    if form in ("chain", "all"):
        block[:400, :400] = np.eye(400, k=-1) * -1.0
    if form == "groups":
        block[:400, :400] = np.tril(np.kron(np.eye(100), np.ones((4, 4))), -1) * 1.9
    if form == "dense group":
        block[:400, :400] = np.tril(np.ones((400, 400)), -1) * 1.9
    weights = 1 / rng.uniform(2, 2.1, len(block))
    if form in ("row block", "all"):
        root = rng.normal(size=(60, 20))
        square[100:160, 100:160] = root @ root.T
    if form in ("long terms", "all"):
        terms = rng.normal(size=(rows, 2))
        matrix, block = np.hstack([matrix, terms / np.linalg.norm(terms, axis=0)]), np.pad(block, (0, 2))
        weights, subtracted = np.append(weights, [1e4, -0.45]), [len(weights) + 1]
    blocks = (SparseMatrix.convert(part) if part.any() else None for part in (block, np.tril(square)))
    system = NormalEquations(
        SparseMatrix.convert(matrix), weights, np.zeros(rows), 2 * len(subtracted), np.array(subtracted, int), *blocks
    )
    return system, np.block([[square, matrix], [matrix.T, -block - block.T - np.diag(1 / weights)]])


def solve_and_compare(solver, whole, tolerance):
    size = solver.system.size
    unknowns, rhs = np.append(np.arange(size), size + solver.kept_out), np.zeros(len(whole))
    rhs[unknowns] = np.cos(unknowns)
    solver.factor()
    assert solver.solve(rhs[unknowns], 1e-10) == pytest.approx(np.linalg.solve(whole, rhs)[unknowns], abs=tolerance)


CURVED = ["chain", "groups", "dense group", "row block", "long terms", "all"]


@pytest.mark.parametrize("backend", EVERY)
@pytest.mark.parametrize("form", CURVED)
def test_every_back_end_solves_the_systems_of_qps_and_cones(form, backend):
    system, whole = curved_system(form)
    solver = backends.analyse(system, Settings(**BACKENDS[backend]), 1)
    solve_and_compare(solver, whole, 1e-4 if backend == "ic, one step" else 1e-6)
    if backend in ("ic, dropping much", "amg") and form != "dense group":
        assert 4 < solver.steps < 200, "it should iterate, and with a preconditioner that is of use"


@pytest.mark.parametrize("form", CURVED)
def test_the_extended_factor_solves_the_systems_of_qps_and_cones(form):
    system, whole = curved_system(form)
    solve_and_compare(ExtendedCholesky(system, make_plan(system)), whole, 1e-9)


@pytest.mark.parametrize("shape", [(5, 3, 2), (150, 200, 4), (70, 90, 70), (200, 100, 2, 3)], ids=str)
def test_the_extended_factor_keeps_twice_the_digits_in_columns_of_any_length(shape):
    """With whole numbers and weights that are powers of 2, the right side is exact. Q's condition is about 1e18."""
    matrix, rng = np.round(2 * sparse_matrix(*shape)), np.random.default_rng(0)
    weights = 2.0 ** np.where(np.arange(matrix.shape[1]) < len(matrix) // 2, 30, -30)
    y, x = (rng.integers(1, 9, size).astype(float) for size in matrix.shape)
    system = NormalEquations(SparseMatrix.convert(matrix), weights, np.zeros(len(y)))
    solver = ExtendedCholesky(system, make_plan(system))
    solver.factor()
    solution = solver.solve(np.append(matrix @ x, matrix.T @ y - x / weights), 0)
    assert solution[len(y) :] == pytest.approx(x, rel=1e-9)


def test_the_extended_factor_floors_the_pivots_of_dependent_and_empty_rows():
    matrix = np.round(2 * sparse_matrix(60, 80, 30))
    system, q = make_system("normal", np.vstack([matrix, matrix[:5] + matrix[5:10], 0 * matrix[:1]]))
    solver, rhs = ExtendedCholesky(system, make_plan(system)), system.matrix.dot(np.ones(140))
    solver.factor()
    assert q @ solver.solve(np.append(rhs, np.zeros(140)), 0)[: len(q)] == pytest.approx(rhs, abs=1e-8)


def test_the_incomplete_factor_drops_nothing_from_the_equations_of_kept_out_columns():
    system, whole = curved_system("all")
    solver = backends.analyse(system, Settings(backend="ic", drop_tol=0.3), 1)
    solver.factor()
    unknowns = np.append(np.arange(system.size), system.size + solver.kept_out)
    assert system.subtracted[0] in solver.kept_out
    error = whole[np.ix_(unknowns, unknowns)] @ solver.precondition(np.cos(unknowns)) - np.cos(unknowns)
    assert np.abs(error[system.size :]).max() < 1e-8


@pytest.mark.parametrize("backend", EVERY)
def test_dependent_rows_do_no_harm_when_all_of_their_columns_are_kept_out(backend):
    """Such a row's pivot is all made by its columns, so no share of its own diagonal entry would cover rounding."""
    rng = np.random.default_rng(0)
    matrix, block = rng.normal(size=(12, 6)) @ rng.normal(size=(6, 200)), SparseMatrix.convert(np.eye(200, k=-1))
    system = NormalEquations(SparseMatrix.convert(matrix), np.full(200, 0.3), np.full(12, 1e-30), column_block=block)
    solver, rhs = backends.analyse(system, Settings(**BACKENDS[backend]), 1), matrix @ np.cos(np.arange(200))
    solver.floor_fraction = 0
    solver.factor()
    assert matrix @ solver.solve(np.append(rhs, np.zeros(200)), 1e-9)[12:] == pytest.approx(rhs, abs=1e-5)


@needs_pyamg
def test_multigrid_leaves_long_terms_out_of_its_levels_and_still_allows_for_them():
    system, _ = curved_system("long terms")
    solver = backends.analyse(system, Settings(backend="amg"), 1)
    solver.factor()
    assert solver._levels[0].A.nnz < system.size**2 / 10
    y = np.cos(np.arange(system.size))
    assert np.linalg.norm(solver.precondition(system.multiply(y)) - y) < np.linalg.norm(y) / 2


@needs_pyamg
def test_multigrid_sums_a_large_group_exactly_once_its_diagonal_has_failed(monkeypatch, caplog):
    monkeypatch.setattr("fdipa_cli.backends.amg._MOST_STEPS", 5)
    system, whole = curved_system("chain")
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        solve_and_compare(backends.analyse(system, Settings(backend="amg"), 1), whole, 1e-6)
    assert "summed exactly over up to" in caplog.text


def matrix_variable(order=9, equalities=12):
    """A semidefinite cone of variables under a few equalities, beside one variable with a quadratic cost."""
    rng = np.random.default_rng(0)
    x, z = complementary("semidefinite", order, rng)
    rows = rng.normal(size=(equalities, len(x) + 1))
    cost, point = np.append(z, -1) + rows.T @ rng.normal(size=equalities), np.append(x, 1)
    matrix, rhs = np.vstack([rows, -np.eye(len(x), len(point))]), np.append(rows @ point, 0 * x)
    cones, quadratic = [("zero", equalities), ("semidefinite", order)], np.diag(np.append(0 * x, 1))
    return ConeProgram.from_arrays(cost, matrix, rhs, cones, quadratic), cost @ point + 0.5


CONES = {
    "qp": lambda: planted_qp(0),
    "large second-order": lambda: planted(0, [("zero", 5), ("second-order", 220)], curved=0.02, width=260),
    "exponential and power": lambda: planted(0, [("zero", 2), ("exponential", 3), ("power", 0.3), ("exponential", 3)]),
    "matrix variable": matrix_variable,
    "matrix inequality": lambda: planted(1, [("zero", 9), ("semidefinite", 9)], width=50),
}


@pytest.mark.parametrize("backend", EVERY[2:])
@pytest.mark.parametrize("kind", CONES)
def test_the_iterative_back_ends_solve_every_kind_of_cone_program(kind, backend):
    model, optimum = CONES[kind]()
    result = solve(model, Settings(**BACKENDS[backend]))
    assert (result.status, result.backend) == (Status.OPTIMAL, BACKENDS[backend]["backend"])
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("kind", CONES)
def test_auto_iterates_on_a_cone_program_whose_factor_does_not_fit(kind, monkeypatch):
    monkeypatch.setattr(backends, "fits", lambda plan: False)
    model, optimum = CONES[kind]()
    result = solve(model)
    assert (result.status, result.backend) == (Status.OPTIMAL, "ic")
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("backend", EVERY)
def test_dependent_and_empty_rows_do_no_harm(backend):
    matrix = sparse_matrix(40, 60, 3)
    system, q = make_system("normal", np.vstack([matrix, matrix[:5] + matrix[5:10], 0 * matrix[:1]]))
    solver = backends.analyse(system, Settings(**BACKENDS[backend]), 1)
    solver.factor()
    rhs = q @ np.ones(len(q))
    assert q @ solver.solve(rhs, 1e-9) == pytest.approx(rhs, abs=1e-4)


@pytest.mark.parametrize("backend", EVERY)
@pytest.mark.parametrize("method", [{}, {"method": "thesis", "floor": "gap"}, {"method": "affine", "floor": "gap"}])
@pytest.mark.parametrize(
    "model", [interior_lp(3, boxed=3), planted_sdp(0, sizes=(3,), variables=2)[0]], ids=["lp", "sdp"]
)
def test_every_back_end_serves_every_method(model, method, backend):
    result = solve(model, Settings(**method, **BACKENDS[backend]))
    assert result.bound == pytest.approx(solve(model, Settings(**method)).bound, rel=1e-4)
    assert result.backend == BACKENDS[backend].get("backend", "cholesky")


@pytest.mark.parametrize("backend", EVERY)
def test_every_back_end_solves_larger_lps(backend):
    for model in grid_flow(7), planted_lp(0, 250, 400, degenerate=0.2)[0]:
        result = solve(model, Settings(**BACKENDS[backend]))
        assert result.status == Status.OPTIMAL
        assert result.objective == pytest.approx(solve(model).objective, rel=1e-7)


@needs_pyamg
def test_free_columns_do_not_stall_multigrid():
    model, optimum = planted_lp(0, 260, 420, free=0.1)
    result = solve(model, Settings(backend="amg", presolve=False))
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(optimum, rel=1e-7))
    assert result.cg_iterations < 8000


@needs_pyamg
def test_multigrid_coarsens_less_once_it_runs_out_of_steps(monkeypatch, caplog):
    monkeypatch.setattr("fdipa_cli.backends.amg._MOST_STEPS", 5)
    model, optimum = planted_lp(0, 260, 420)
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        result = solve(model, Settings(backend="amg", presolve=False))
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(optimum, rel=1e-7))
    assert "coarsening now stops at order" in caplog.text


def test_auto_iterates_on_a_network_that_fills_in_and_says_why(monkeypatch, caplog):
    monkeypatch.setattr(backends, "_IC_FLOPS_PER_ENTRY", 100)
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        assert solve(grid_flow(9)).backend == "ic"
        assert solve(planted_lp(0, 250, 400)[0]).backend == "cholesky"
    assert "auto: ic, since" in caplog.text


@pytest.mark.parametrize("amd", [pytest.param(True, marks=needs_amd), False], ids=["AMD", "MMD"])
def test_column_counts_are_those_of_the_factor(amd, monkeypatch):
    if not amd:
        monkeypatch.setattr(ordering, "_amd", None)
    system, q = make_system("normal", sparse_matrix(120, 100, 3))
    elimination = make_plan(system).elimination
    factor = np.linalg.cholesky(q[np.ix_(elimination.order, elimination.order)])
    assert elimination.ordering == ("AMD" if amd else "MMD")
    assert np.array_equal(elimination.counts, np.count_nonzero(factor, axis=0))
    assert elimination.nonzeros < np.count_nonzero(np.linalg.cholesky(q)) / 1.5


@needs_amd
@pytest.mark.parametrize(("hubs", "last"), [(20, True), (2500, False)], ids=["few", "many"])
def test_hubs_go_last_unless_that_fills_the_factor(hubs, last, monkeypatch):
    """Each hub has leaves of its own, and a few other hubs for neighbours."""
    rng, spokes = np.random.default_rng(0), 40
    own = hubs + np.arange(hubs * spokes)
    ends = np.append(own, np.arange(hubs).repeat(3)), np.append(own // spokes % hubs, rng.integers(hubs, size=3 * hubs))
    graph = ordering.Graph.from_edges(hubs + len(own), *(end.astype(np.int32) for end in ends))
    usual, limits, order = ordering.minimum_degree(graph), [], ordering._order
    monkeypatch.setattr(ordering, "_WORTH_PEELING", np.inf)
    monkeypatch.setattr(ordering, "_WORTH_POSTPONING", 10)
    monkeypatch.setattr(ordering, "_order", lambda graph, limit=0: limits.append(limit) or order(graph, limit))
    quick = ordering.quick_minimum_degree(graph)
    assert [limit > 0 for limit in limits] == ([True] if last else [True, False])
    assert quick.nonzeros < 1.1 * usual.nonzeros


@needs_amd
@pytest.mark.parametrize("seed", range(3))
def test_ordering_the_leaves_apart_costs_no_fill(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    hubs, leaves = 40, 1500
    own = (rng.integers(hubs, size=(leaves, 1)) + np.arange(3)).ravel() % hubs
    edges = np.append(own, np.arange(0, 20)), np.append(hubs + np.arange(leaves).repeat(3), np.arange(20, 40))
    graph = ordering.Graph.from_edges(hubs + leaves, *(end.astype(np.int32) for end in edges))
    apart = ordering.minimum_degree(graph)
    assert np.array_equal(np.sort(apart.order), np.arange(graph.size))
    assert ordering._without(graph, np.arange(graph.size) >= hubs).size == hubs
    monkeypatch.setattr(ordering, "_WORTH_PEELING", np.inf)
    assert apart.nonzeros <= 1.01 * ordering.minimum_degree(graph).nonzeros


@pytest.mark.parametrize("most", [0, 40, 10**6])
@pytest.mark.parametrize("dense", [0, 3])
def test_a_factor_is_the_same_however_much_of_it_is_listed(most, dense, monkeypatch):
    monkeypatch.setattr("fdipa_cli.backends.permuted._MOST_LISTED", most)
    monkeypatch.setattr("fdipa_cli.backends.permuted._LISTED_PER_COLUMN", 0)
    system, q = make_system("normal", sparse_matrix(400, 300, 2, dense))
    solver, rhs = backends.analyse(system, Settings(backend="cholesky"), 1), np.cos(np.arange(len(q)))
    solver.factor()
    padded = np.append(rhs, np.zeros(len(solver.kept_out)))
    assert solver.solve(padded, 0)[: len(q)] == pytest.approx(np.linalg.solve(q, rhs), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_a_band_with_like_columns_is_solved_exactly(seed):
    """Its factor is a chain of single columns. Runs of columns share a pattern, and the last ones' values change."""
    rng, size = np.random.default_rng(seed), 150
    band = np.triu(np.tril(np.ones((size, size)), 0), -(seed % 3 + 1 if seed < 4 else 9))
    dense = band.repeat(rng.integers(1, 7, size), axis=1)
    matrix, varying = SparseMatrix.convert(dense * rng.uniform(1, 2, dense.shape)), 200 * (seed % 2)
    system = NormalEquations(matrix, np.ones(matrix.width), np.ones(size), varying)
    solver, rhs = backends.analyse(system, Settings(backend="cholesky"), 1), rng.normal(size=size)
    for _ in range(2):
        system.weights[:] = rng.uniform(1, 2, matrix.width)
        matrix.values[len(system.fixed_values) :] = rng.normal(size=matrix.nonzeros - len(system.fixed_values))
        solver.factor()
        assert system.multiply(solver.solve(rhs, 0)) == pytest.approx(rhs, abs=1e-10)


def schur_cases(rng, order):
    """Matrices that lead to each way of forming X·F·S⁻¹."""
    vector, line = rng.normal(size=order), np.eye(order)[2]
    return {
        "single entries": [
            sp.coo_array(([1.0], ([i % order], [3 * i % 7])), (order, order)).toarray() for i in range(19)
        ],
        "rank one": [np.outer(vector, vector), np.ones((order, order))],
        "row and column": [np.outer(line, rng.normal(size=order)) for _ in range(9)],
        "sparse": [rng.normal(size=(order, order)) * (rng.random((order, order)) < 0.02) for _ in range(9)],
        "dense": [rng.normal(size=(order, order)) for _ in range(3)],
    }


@pytest.mark.parametrize("case", [*schur_cases(np.random.default_rng(0), 8), "all"])
def test_schur_matrix_against_its_definition(case):
    rng, order = np.random.default_rng(0), 40
    cases = schur_cases(rng, order)
    matrices = [matrix + matrix.T for name in cases if case in (name, "all") for matrix in cases[name]]
    model = SemidefiniteProgram.from_arrays(np.ones(len(matrices)), [[np.ones((order, order)), *matrices]])
    form = block_form(model)
    pieces = Pieces(form)
    schur = SchurMatrix(form, pieces, Pattern(form, pieces))
    multiplier, inverse = (square @ square.T for square in rng.normal(size=(2, order, order)))
    schur.assemble(multiplier.ravel(), inverse.ravel())
    full = [slack_blocks(model, row, 0)[0] for row in np.eye(len(matrices))]
    expected = [[np.trace(left @ multiplier @ right @ inverse) for right in full] for left in full]
    assert schur.system.square == pytest.approx(np.array(expected), rel=1e-9, abs=1e-8)

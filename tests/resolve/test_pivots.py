"""An LP's re-solves from its last basis."""

import copy
import gc
import logging
import pickle
import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from fdipa_cli import LinearProgram, Settings, Solver, solve
from fdipa_cli.lp.vertex import resolve
from fdipa_cli.verify import faults

VERTEX = Settings(vertex=True)


def random_bounds(rng, count, around):
    """Free, one-sided, two-sided and fixed ones. Small whole numbers make ties."""
    lower, upper = around - rng.integers(0, 4, count), around + rng.integers(0, 4, count)
    return np.where(rng.random(count) < 0.25, -np.inf, lower), np.where(rng.random(count) < 0.35, np.inf, upper)


def random_matrix(rng, shape):
    return rng.integers(-3, 4, shape) * (rng.random(shape) < 0.5) * rng.choice([1, 1, 0.1, 30])


def random_change(rng, solver):
    (height, width), kind = solver.model.shape, rng.integers(8)
    count = rng.integers(1, 3)
    if kind == 0:
        solver.update(cost=rng.integers(-3, 4, width) * rng.choice([1, 1e-4, 1e4]))
    elif kind == 1:
        solver.update(**dict(zip(("row_lower", "row_upper"), random_bounds(rng, height, 0.5), strict=True)))
    elif kind == 2:
        solver.update(**dict(zip(("col_lower", "col_upper"), random_bounds(rng, width, 0), strict=True)))
    elif kind == 3:
        solver.update(matrix=random_matrix(rng, (height, width)))
    elif kind == 4:
        solver.add_rows(random_matrix(rng, (count, width)), *random_bounds(rng, count, 0.5))
    elif kind == 5:
        solver.add_columns(rng.normal(size=count), random_matrix(rng, (height, count)), *random_bounds(rng, count, 0))
    elif kind == 6:
        solver.remove_rows(rng.permutation(height)[:count])
    else:
        solver.remove_columns(rng.permutation(width)[:count])


def follow_random_changes(seed, size, solves):
    """The statuses met."""
    rng = np.random.default_rng(seed)
    model = LinearProgram.from_arrays(
        rng.normal(size=size), random_matrix(rng, (size, size)), row_upper=1, col_upper=2, maximize=seed % 2, offset=3
    )
    solver, statuses = Solver(model, VERTEX), []
    solver.solve()
    for _ in range(solves):
        for _ in range(rng.integers(1, 4)):
            random_change(rng, solver)
        result, fresh = solver.solve(), solve(solver.model)
        assert not faults(solver.model, result, 1e-8)
        assert (result.status, result.attempts) == (fresh.status, ("pivots",))
        if result.status == "optimal":
            assert result.vertex
            assert result.objective == pytest.approx(fresh.objective, rel=1e-6, abs=1e-6)
        statuses.append(result.status)
    return statuses


@pytest.mark.parametrize("dear", [False, True])
def test_random_changes_give_what_a_fresh_solve_does(monkeypatch, dear):
    if dear:
        monkeypatch.setattr(resolve, "_BRIEF", 0)
    met = {status for seed in range(8) for status in follow_random_changes(seed + 8 * dear, 2 + seed, 12)}
    assert met == {"optimal", "infeasible", "unbounded"}


def transport(plants=6, towns=15):
    rng = np.random.default_rng(0)
    flows = sp.vstack([sp.kron(sp.eye(plants), np.ones((1, towns))), sp.kron(np.ones((1, plants)), sp.eye(towns))])
    return LinearProgram.from_arrays(
        rng.uniform(1, 20, plants * towns),
        flows,
        row_lower=np.r_[np.full(plants, -np.inf), rng.uniform(1, 2, towns)],
        row_upper=np.r_[np.full(plants, 2.0 * towns / plants), np.full(towns, np.inf)],
    )


def steps_of(solver, caplog):
    caplog.clear()
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        result = solver.solve()
    assert not faults(solver.model, result, 1e-8)
    return int(re.search(r"pivots: (\d+) steps", caplog.text)[1])


def test_the_basis_outlives_changes_that_leave_it_optimal(caplog):
    solver = Solver(model := transport(), VERTEX)
    first = solver.solve()
    solver.add_rows(np.ones((1, 90)), row_upper=1e3)
    solver.add_columns([99], np.ones((22, 1)))
    assert steps_of(solver, caplog) == 0
    solver.remove_columns(np.flatnonzero(np.array(first.basis.columns) != "basic")[::2])
    assert steps_of(solver, caplog) == 0
    solver.remove_rows([21])
    solver.update(matrix=solver.model.matrix.toarray() * 2, row_lower=model.row_lower, row_upper=model.row_upper)
    assert steps_of(solver, caplog) == 0


def test_one_dual_step_passes_many_bounds(caplog):
    solver = Solver(LinearProgram.from_arrays(np.arange(1, 101), np.ones((1, 100)), row_lower=0.5, col_upper=1), VERTEX)
    solver.solve()
    solver.update(row_lower=90.5)
    assert steps_of(solver, caplog) == 1


def test_dear_primal_steps_give_way_to_the_interior_and_then_to_dual_ones(caplog):
    rng, width = np.random.default_rng(0), 3000
    knapsack = LinearProgram.from_arrays(rng.random(width), np.ones((1, width)), row_lower=width / 2, col_upper=1)
    solver = Solver(knapsack, VERTEX)
    solver.solve()
    solver.update(cost=rng.random(width))
    result = solver.solve()
    assert (result.attempts, faults(solver.model, result, 1e-8)) == (("pivots", "main"), [])
    solver.update(cost=rng.random(width))
    assert steps_of(solver, caplog) <= 2


def test_rows_that_hold_within_the_tolerance_are_not_infeasible():
    solver = Solver(LinearProgram.from_arrays([1, 2], np.ones((2, 2)), row_lower=1, row_upper=1), VERTEX)
    solver.solve()
    for miss, status in ((1e-8, "optimal"), (1e-6, "infeasible")):
        solver.update(row_lower=[1, 1 + miss], row_upper=[1, 1 + miss])
        result = solver.solve()
        assert (result.status, faults(solver.model, result, 1e-8)) == (status, [])


def test_a_first_solve_without_a_basis_is_followed_by_pivots_too():
    solver = Solver(replace(model := transport(), col_upper=0.01), VERTEX)
    assert solver.solve().status == "infeasible"
    solver.update(col_lower=1)
    assert solver.solve().certificate.crossed_bounds
    solver.update(col_lower=0, col_upper=np.inf)
    result = solver.solve()
    assert (result.attempts, result.objective) == (("pivots",), pytest.approx(solve(model).objective))


def test_ranges_and_irreducible_conflicts_come_from_the_pivots():
    solver = Solver(model := transport(), Settings(ranging=True, irreducible=True))
    solver.solve()
    solver.update(cost=model.cost[::-1])
    fresh = solve(solver.model, Settings(ranging=True)).ranging
    np.testing.assert_allclose(solver.solve().ranging.cost, fresh.cost)
    solver.update(col_upper=0.01)
    assert np.count_nonzero(solver.solve().certificate.rows) == 1


@pytest.mark.parametrize("polls", [0, 1])
def test_a_stopped_solve_leaves_the_solver_usable(polls):
    rng = np.random.default_rng(0)
    model = LinearProgram.from_arrays(rng.normal(size=200), rng.normal(size=(100, 200)), row_upper=1, col_upper=9)
    solver, answers = Solver(model, VERTEX), iter([False] * polls)
    solver.solve()
    solver.update(cost=-model.cost)
    assert solver.solve(stop=lambda: next(answers, True)).status == "interrupted"
    assert solver.solve().objective == pytest.approx(solve(solver.model).objective)


def test_memory_does_not_grow():
    solver, rng = Solver(model := transport(3, 4), VERTEX), np.random.default_rng(0)

    def held_after(rounds):
        for _ in range(rounds):
            solver.update(cost=rng.permutation(model.cost))
            solver.add_columns([9], np.ones((7, 1)))
            assert solver.solve().status == "optimal"
            solver.remove_columns([12])
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(3)
    tracemalloc.start()
    try:
        assert -held_after(20) + held_after(150) < 20_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_copy_of_a_solver_goes_on_from_its_basis(clone):
    solver = Solver(LinearProgram.from_arrays([3, 2], [[2, 1], [1, 3]], row_lower=[8, 9]), VERTEX)
    solver.solve()
    solver.update(cost=[1, 4])
    assert solver.solve().crossover_steps == 1
    other = clone(solver)
    assert (other.solve().crossover_steps, other.solve().attempts) == (0, ("pivots",))
    other.update(cost=[5, 2])
    assert other.solve().objective == pytest.approx(16)
    assert (solver.solve().objective, solver.solve().crossover_steps) == (pytest.approx(9), 0)

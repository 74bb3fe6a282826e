"""Drop any one member of an irreducible conflict, and the rest is feasible."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from solver import awkward
from solver.generated import infeasible_lp
from verdicts import disguises
from verdicts.exact import exact_answer

from fdipa_cli import LinearProgram, Settings, Status, read, solve
from fdipa_cli.verify import faults

INF, VERTEX = np.inf, Settings(vertex=True)


def exactly_feasible(model):
    return exact_answer(model)[0] != Status.INFEASIBLE


def feasible(model):
    lines, sides = model.matrix.toarray(), np.append(model.row_upper, -model.row_lower)
    bounds, finite = np.column_stack([model.col_lower, model.col_upper]), np.isfinite(sides)
    return linprog(model.cost, np.vstack([lines, -lines])[finite], sides[finite], bounds=bounds).status == 0


def keeping(model, rows, columns):
    """Only these rows, and the bounds of these columns."""
    return replace(
        model,
        cost=0 * model.cost,
        matrix=model.matrix.take_rows(np.flatnonzero(rows)),
        row_lower=model.row_lower[rows],
        row_upper=model.row_upper[rows],
        col_lower=np.where(columns, model.col_lower, -INF),
        col_upper=np.where(columns, model.col_upper, INF),
    )


def assert_irreducible(model, is_feasible):
    result = solve(model, VERTEX)
    assert (result.status, result.warnings, faults(model, result, 1e-8)) == (Status.INFEASIBLE, model.warnings, [])
    y, matrix = result.certificate.rows, model.matrix.toarray()
    rows, columns = y != 0, np.abs(y @ matrix) > 1e-12 * (np.abs(y) @ np.abs(matrix))
    assert not is_feasible(keeping(model, rows, columns))
    for i in np.flatnonzero(rows):
        assert is_feasible(keeping(model, rows & (np.arange(len(rows)) != i), np.ones_like(columns)))
    for j in np.flatnonzero(columns):
        assert is_feasible(keeping(model, rows, columns & (np.arange(len(columns)) != j)))


@pytest.mark.parametrize("disguise", [lambda model, rng: model, disguises.in_other_units, disguises.with_far_bounds])
def test_small_models_in_exact_arithmetic(disguise):
    tried = 0
    for seed in range(50):
        rng = np.random.default_rng(seed)
        model = disguise(disguises.small_lp(rng), rng)
        if not exactly_feasible(model):
            assert_irreducible(model, exactly_feasible)
            tried += 1
    assert tried >= 5


@pytest.mark.parametrize("seed", range(5))
def test_an_objective_held_beyond_its_optimum(seed):
    assert_irreducible(infeasible_lp(seed), feasible)


def test_far_bounds_do_not_hide_the_margin():
    cases = [awkward.network_with_far_bounds(np.random.default_rng(seed)) for seed in range(12)]
    results = [solve(model, VERTEX) for model, status, _ in cases if status == "infeasible"]
    assert {(result.status, result.warnings) for result in results} == {(Status.INFEASIBLE, ())}


def test_of_two_conflicts_one_is_named():
    model = LinearProgram.from_arrays([0, 0, 0, 0], [[1, 1, 0, 0], [0, 0, 1, 1]], row_lower=3, col_upper=1)
    assert solve(model, VERTEX).message in (
        "these cannot all hold: rows r0; bounds x0 <= 1, x1 <= 1",
        "these cannot all hold: rows r1; bounds x2 <= 1, x3 <= 1",
    )


def test_of_two_crossed_bounds_one_is_named():
    model = LinearProgram.from_arrays([0, 0], [[1, 1]], col_lower=2, col_upper=1)
    assert solve(model, VERTEX).certificate.crossed_bounds == ("x0",)


def test_an_interrupt_leaves_the_first_proof():
    model = infeasible_lp(0)
    first = solve(model)
    result = solve(model, VERTEX, callback=lambda step: step.number == first.iterations)
    assert result.warnings == ("an interrupt stopped the shrinking of the conflict, so it may not be irreducible",)
    assert np.array_equal(result.certificate.rows, first.certificate.rows)


@pytest.mark.parametrize("name", ["bgdbg1", "bgetam", "chemcom", "itest6", "mondou2", "klein1"])
def test_public_problems(data_dir, name):
    assert_irreducible(read(next(data_dir.glob(f"infeasible/{name}.mps*"))), feasible)

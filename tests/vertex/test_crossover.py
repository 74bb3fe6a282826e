"""A vertex is an optimum with a regular basis, whatever is degenerate about the model."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment
from solver import awkward
from solver.generated import grid_flow, infeasible_lp, planted_lp, unbounded_lp
from verdicts import disguises
from verdicts.exact import exact_answer

from fdipa_cli import LinearProgram, Settings, Status, read, solve
from fdipa_cli.lp.vertex import verdicts
from fdipa_cli.method.context import Context
from fdipa_cli.method.monitor import Monitor
from fdipa_cli.method.verdict import Solution, Verdict
from fdipa_cli.verify import faults
from fdipa_cli.verify.linear import LinearCheck

ROOT, INF = Path(__file__).parents[2], np.inf
VERTEX = Settings(vertex=True)


def assert_vertex(model, result):
    assert (result.status, result.vertex) == (Status.OPTIMAL, True)
    assert result.warnings == model.warnings
    assert faults(model, result, result.tolerance) == []
    states = np.array([*result.basis.rows, *result.basis.columns], str)
    values, multipliers = np.append(result.row_activity, result.x), np.append(result.duals, result.reduced_costs)
    lower, upper = np.append(model.row_lower, model.col_lower), np.append(model.row_upper, model.col_upper)
    places = np.select([states == "lower", states == "upper", states == "zero"], [lower, upper, 0], values)
    assert np.array_equal(values, places)
    assert ((lower <= values) & (values <= upper)).all()
    assert not multipliers[states == "basic"].any()
    signed = -multipliers if model.maximize else multipliers
    assert (signed[states == "lower"] >= 0).all()
    assert (signed[states == "upper"] <= 0).all()
    numbers = np.append(values, multipliers)
    assert not np.signbit(numbers[numbers == 0]).any()
    misses = np.abs(model.matrix.dot(result.x) - result.row_activity)
    assert (misses <= 1e-7 + 1e-12 * (abs(model.matrix.to_scipy()) @ np.abs(result.x))).all()


def from_point(model, x, duals, status=Status.OPTIMAL, settings=VERTEX, monitor=None):
    context = Context(settings, 1e-8, 1, monitor or Monitor(settings, None))
    with np.errstate(all="ignore"):
        verdict = verdicts.at_vertex(Verdict(status, solution=Solution(x=x, duals=duals)), LinearCheck(model), context)
    return verdict.result(model, context)


@pytest.mark.parametrize(
    "traits",
    [
        {},
        {"degenerate": 0.7},
        {"degenerate": 0.5, "free": 0.5},
        {"degenerate": 0.5, "dependent": 6, "free": 0.1},
        {"degenerate": 1.0, "boxed": 1.0},
        {"degenerate": 0.4, "spread": 3.0},
        {"degenerate": 0.3, "rows": 70, "columns": 90, "dense": 60},
    ],
    ids=str,
)
def test_planted_models(traits):
    for seed in range(12):
        model, optimum = planted_lp(seed, **{"rows": 20, "columns": 30} | traits)
        result = solve(model, Settings(vertex=True, presolve=bool(seed % 3)))
        assert_vertex(model, result)
        assert result.objective == pytest.approx(optimum, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_simplex_method_finishes_from_any_point(seed):
    model, optimum = planted_lp(seed, 60, 90, degenerate=0.5, free=0.1, dependent=seed % 3)
    rng = np.random.default_rng(seed)
    result = from_point(model, rng.normal(size=90), rng.normal(size=60))
    assert_vertex(model, result)
    assert result.objective == pytest.approx(optimum, rel=1e-9)


def assignment(costs):
    order = len(costs)
    matrix = sp.vstack([sp.kron(sp.eye(order), np.ones(order)), sp.kron(np.ones(order), sp.eye(order))])
    return LinearProgram.from_arrays(costs.ravel(), matrix, row_lower=1, row_upper=1)


@pytest.mark.parametrize("prices", [1, 2, 5])
def test_an_assignment_with_many_optima_is_whole(prices):
    costs = np.random.default_rng(0).integers(0, prices, (40, 40))
    model = assignment(costs)
    assert set(solve(model).x.round(6)) != {0, 1}
    for result in solve(model, VERTEX), from_point(model, np.zeros(1600), np.zeros(80)):
        assert_vertex(model, result)
        assert set(result.x) == {0, 1}
        assert result.objective == costs[linear_sum_assignment(costs)].sum()


def whole_flow(side):
    grid = grid_flow(side, 2)
    arcs = grid.shape[1]
    supply = grid.matrix.dot(np.random.default_rng(0).integers(0, 4, arcs).astype(float))
    return replace(grid, cost=np.ones(arcs), row_lower=supply, row_upper=supply, col_upper=np.full(arcs, 3.0))


def test_a_flow_with_many_optima_is_whole():
    model = whole_flow(30)
    inside, result = solve(model), solve(model, VERTEX)
    assert_vertex(model, result)
    assert np.abs(inside.x - inside.x.round()).max() > 0.1
    assert np.array_equal(result.x, result.x.round())
    assert result.objective == round(inside.objective)


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_awkward_models_get_a_vertex_or_a_warning(kind):
    """Where every vertex lies at a far bound, or the coefficients of a fit are huge, none has the digits to pass."""
    hopeless = awkward.idle_bounds, awkward.network_with_far_bounds, awkward.fit_by_year, awkward.fit_by_time_stamp
    missed = 0
    for seed in range(8):
        model, status, _ = kind(np.random.default_rng(seed))
        result = solve(model, VERTEX)
        assert (result.status, faults(model, result, 1e-8)) == (status, []), seed
        assert result.vertex == (status == "optimal" and not result.warnings)
        missed += len(result.warnings)
    assert missed <= (2 if kind in hopeless else 0)


@pytest.mark.parametrize("disguise", disguises.LINEAR)
def test_a_disguised_model_keeps_its_verdict_and_a_true_bound(disguise):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        model = disguise(disguises.small_lp(rng), rng)
        (status, optimum), result = exact_answer(model), solve(model, VERTEX)
        if result.status != Status.INACCURATE or disguise is not disguises.shifted:
            assert (result.status, result.vertex) == (status, status == Status.OPTIMAL), seed
            assert faults(model, result, 1e-8) == []
        if result.vertex and result.bound is not None:
            assert result.bound >= optimum if model.maximize else result.bound <= optimum


@pytest.mark.parametrize(
    ("model", "columns", "rows"),
    [
        (LinearProgram.from_arrays([1, -1], np.zeros((0, 2)), col_upper=2), ("lower", "upper"), ()),
        (LinearProgram.from_arrays([], np.zeros((2, 0)), row_upper=1), (), ("basic", "basic")),
        (LinearProgram.from_arrays([], np.zeros((0, 0))), (), ()),
        (LinearProgram.from_arrays([0], [[0]], col_lower=-INF, row_lower=0, row_upper=0), ("zero",), ("basic",)),
        (LinearProgram.from_arrays([0], [[1]], col_lower=-INF), ("zero",), ("basic",)),
        (LinearProgram.from_arrays([0], [[1]], col_lower=-INF, row_lower=-5), ("basic",), ("lower",)),
        (LinearProgram.from_arrays([1], [[1]], row_upper=4, maximize=True), ("basic",), ("upper",)),
    ],
)
def test_the_smallest_models(model, columns, rows):
    result = solve(model, Settings(ranging=True))
    assert_vertex(model, result)
    assert (result.basis.columns, result.basis.rows) == (columns, rows)


def test_a_chain_whose_obvious_basis_is_nearly_singular():
    """Each row doubles the last one's value, so a basis without the first column has an inverse of 2^200."""
    matrix = sp.diags([2.0, -1.0], [0, 1], (200, 201))
    for part in matrix, matrix.tocsc()[:, ::-1]:
        model = LinearProgram.from_arrays(np.zeros(201), part, row_lower=1, row_upper=1, col_upper=3)
        assert_vertex(model, from_point(model, np.ones(201), np.zeros(200)))


def test_a_row_and_not_a_column_misses_in_a_model_that_is_infeasible_by_a_hair():
    model = LinearProgram.from_arrays([1, 0], [[1, 1]], row_lower=1 - 3e-9, row_upper=1 - 3e-9, col_lower=[0, 1])
    result = from_point(model, np.array([1e-9, 1]), np.array([1.0]))
    assert_vertex(model, result)
    assert result.x.tolist() == [0, 1]


@pytest.mark.parametrize("settings", [{"tol": 1e-2}, {"tol": 1e-12}, {"method": "thesis", "floor": "gap"}], ids=str)
def test_other_settings_reach_the_same_vertex(settings):
    model = read(ROOT / "examples/bakery.mps")
    result = solve(model, Settings(vertex=True, **settings))
    assert_vertex(model, result)
    assert result.x.tolist() == solve(model, VERTEX).x.tolist()


def test_only_a_nearly_optimal_point_is_rescued():
    model, _ = planted_lp(1)
    near = solve(model, Settings(tol=1e-4))
    assert_vertex(model, from_point(model, near.x, near.duals, Status.INACCURATE))
    assert from_point(model, near.x + 5, near.duals, Status.INACCURATE).status == Status.INACCURATE


def test_other_endings_have_no_vertex():
    stopped = solve(planted_lp(0)[0], Settings(ranging=True, max_iter=1))
    assert stopped.status == Status.ITERATION_LIMIT
    for result in stopped, solve(unbounded_lp(0), VERTEX), solve(infeasible_lp(0), VERTEX):
        assert (result.vertex, result.basis, result.ranging, result.warnings) == (False, None, None, ())


def test_the_iteration_limit_does_not_stop_the_pivots():
    model, _ = planted_lp(0)
    assert_vertex(model, solve(model, Settings(vertex=True, max_iter=solve(model).iterations)))


def test_an_interrupt_leaves_the_checked_interior_solution():
    model, _ = planted_lp(0)
    inside = solve(model)
    result = solve(model, VERTEX, callback=lambda step: step.number == inside.iterations)
    assert (result.status, result.vertex, result.basis) == (Status.OPTIMAL, False, None)
    assert result.warnings == ("an interrupt stopped the crossover, so the solution is not a vertex",)
    assert np.array_equal(result.x, inside.x)


def test_a_lack_of_memory_leaves_the_checked_interior_solution(monkeypatch):
    def refuse(*_):
        raise MemoryError

    monkeypatch.setattr(verdicts, "Crossover", refuse)
    result = solve(planted_lp(0)[0], VERTEX)
    assert (result.status, result.vertex) == (Status.OPTIMAL, False)
    assert result.warnings == ("a lack of memory stopped the crossover, so the solution is not a vertex",)


class Ticking(Monitor):
    """Its clock gains a second whenever it is read."""

    ticks = 0

    def seconds(self):
        self.ticks += 1
        return self.ticks


def test_the_time_limit_is_heard_during_the_pivots_and_the_ranging():
    model = whole_flow(70)
    inside = solve(model)

    def run(limit, ranging):
        settings = Settings(vertex=True, ranging=ranging, time_limit=limit)
        return from_point(model, inside.x, inside.duals, settings=settings, monitor=Ticking(settings, None))

    needed = run(1e9, False).seconds["solve"]
    early, late = run(needed / 2, True), run(needed + 1, True)
    assert early.warnings == ("the time limit stopped the crossover, so the solution is not a vertex",)
    assert (early.status, early.vertex, early.x is inside.x) == (Status.OPTIMAL, False, True)
    assert late.warnings == ("the time limit stopped the ranging, so there are no ranges",)
    assert (late.status, late.vertex, late.ranging) == (Status.OPTIMAL, True, None)


def test_a_solve_that_is_given_up_in_the_crossover_still_has_its_optimum(monkeypatch):
    model, _ = planted_lp(0)
    inside, monitor, secured = solve(model), Monitor(VERTEX, None), []
    monkeypatch.setattr(monitor, "overdue", lambda: secured.append(monitor.secured))
    result = from_point(model, inside.x, inside.duals, monitor=monitor)
    assert (secured[0].status, secured[0].solution.x is inside.x) == (Status.OPTIMAL, True)
    assert secured[0].warnings == ("the solve was stopped during the crossover, so the solution is not a vertex",)
    assert (monitor.secured.solution.basis is result.basis, monitor.secured.warnings) == (True, ())


def test_modelled_problems():
    with (ROOT / "tests/modelled/expected.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["file"].endswith(".mps") and row["status"] == "optimal"]
    assert rows
    for row in rows:
        model = read(ROOT / "tests/modelled" / row["file"])
        assert_vertex(model, solve(model, VERTEX))


@pytest.mark.parametrize(
    "file",
    [f"netlib/{name}" for name in ("cycle", "degen3", "greenbea", "pilotnov", "pilot", "qap8", "scsd6")]
    + ["kennington/pds-02", "energy/ots-1803", "harder/metabolic-flux-range"],
)
def test_public_problems(data_dir, file):
    paths = list(data_dir.glob(f"{file}.mps*"))
    if not paths:
        pytest.skip(f"{file} has not been fetched")
    model = read(paths[0])
    assert_vertex(model, solve(model, VERTEX))


def test_the_reduced_costs_are_those_of_the_duals_as_they_are_reported():
    matrix, bounds = (
        [[-2, 6e32, -1], [-1, 3, 0], [-1, 0, 1]],
        {"col_lower": [-INF, -2, -INF], "col_upper": [INF, -2, INF]},
    )
    model = LinearProgram.from_arrays(
        [2, 0, 1], matrix, row_lower=[-INF, -6, 2], row_upper=[-5, -6, 2], **bounds, maximize=True
    )
    result = solve(model, Settings(vertex=True, presolve=False))
    assert result.vertex
    assert result.reduced_costs == pytest.approx([0, 9, 0])
    assert faults(model, result, result.tolerance) == []

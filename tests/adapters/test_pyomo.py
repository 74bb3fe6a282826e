import pickle

import pytest
from adapters.hosts import Problem, assert_agree, by_pyomo, planted, pyomo_model

pyo = pytest.importorskip("pyomo.environ")

from pyomo.contrib.solver.common import factory, util  # noqa: E402

DIET = Problem([3, 2], [[2, 1], [1, 3]], ">>", [8, 9])
CONFLICT = Problem([1, 1], [[1, 1], [1, 1]], "<>", [1, 2])


def solve(model, **choices):
    import fdipa_cli.adapters.pyomo  # noqa: F401

    return pyo.SolverFactory("fdipa").solve(model, **choices)


@pytest.mark.parametrize("maximize", [False, True])
def test_agrees_with_highs(maximize):
    pytest.importorskip("highspy")
    problem, _ = planted(5, maximize, rows=20, columns=30)
    assert_agree(by_pyomo(problem), by_pyomo(problem, solver="highs", threads=1))


@pytest.mark.parametrize(("sense", "value", "dual"), [(pyo.minimize, 1, 0.5), (pyo.maximize, 3, 0.5)])
def test_ranges_parameters_fixed_variables_and_blocks(sense, value, dual):
    model = pyo.ConcreteModel()
    model.x, model.unused, model.switch = pyo.Var(), pyo.Var(domain=pyo.Integers), pyo.Var(domain=pyo.Binary)
    model.switch.fix(1)
    model.factor = pyo.Param(initialize=2, mutable=True)
    model.part, model.off = pyo.Block(), pyo.Block()
    model.part.band = pyo.Constraint(expr=(3, model.factor * model.switch * model.x + 1, 7))
    model.off.never = pyo.Constraint(expr=model.x**2 <= -1)
    model.off.deactivate()
    model.goal, model.dual = pyo.Objective(expr=model.x, sense=sense), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(model)
    pyo.assert_optimal_termination(results)
    assert (model.x.value, model.dual[model.part.band]) == pytest.approx((value, dual))
    assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx((value, value))
    assert model.unused.value is None


def test_rounding_in_a_row_of_fixed_variables_is_no_conflict():
    model = pyomo_model(Problem([1, 1, 1], [[1, 1, 0]], "=", [0.3]))
    model.x[0].fix(0.1)
    model.x[1].fix(0.2)
    assert pyo.check_optimal_termination(solve(model))


def test_an_empty_model_and_one_without_objective():
    assert pyo.check_optimal_termination(solve(pyo.ConcreteModel()))
    model = pyomo_model(DIET)
    model.cost.deactivate()
    assert pyo.check_optimal_termination(solve(model))
    assert min(row.slack() for row in model.rows.values()) > -1e-7


def test_integers_are_refused_until_relaxed():
    model = pyomo_model(DIET)
    model.x[1].domain = pyo.NonNegativeIntegers
    with pytest.raises(util.IncompatibleModelError, match=r"x\[1\] is an integer variable"):
        solve(model)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    assert solve(model).fdipa.objective == pytest.approx(13)


@pytest.mark.parametrize(
    ("component", "cause"),
    [
        (lambda x: pyo.Constraint(expr=x[0] * x[1] <= 9), "extra is not linear"),
        (lambda x: pyo.SOSConstraint(var=x, sos=1), "extra is a SOSConstraint"),
        (lambda x: pyo.LogicalConstraint(expr=pyo.lnot(pyo.BooleanVar())), "extra is a LogicalConstraint"),
    ],
)
def test_what_is_not_linear_is_refused(component, cause):
    model = pyomo_model(DIET)
    model.extra = component(model.x)
    with pytest.raises(util.IncompatibleModelError, match=cause):
        solve(model)


def test_a_model_that_cannot_be_read_is_not_taken_for_an_empty_one():
    with pytest.raises(util.IncompatibleModelError, match="abstract"):
        solve(pyo.AbstractModel())
    with pytest.raises(util.IncompatibleModelError, match="kernel"):
        solve(pytest.importorskip("pyomo.kernel").block())


def test_a_solution_can_be_loaded_later():
    model = pyomo_model(DIET)
    results = solve(model, load_solutions=False)
    assert model.x[0].value is None
    model.solutions.load_from(results)
    assert (model.x[0].value, model.dual[model.rows[1]]) == pytest.approx((3, 1.4))


def test_results_can_be_printed_and_pickled():
    results = solve(pyomo_model(DIET))
    assert "Termination condition: optimal" in str(results)
    assert "Result(" not in str(results)
    assert pyo.check_optimal_termination(pickle.loads(pickle.dumps(results)))


def test_a_conflict_is_named():
    model = pyomo_model(CONFLICT)
    results = solve(model, symbolic_solver_labels=True)
    assert all(name in results.solver.termination_message for name in ("rows[1]", "rows[2]"))


def test_the_choices_of_one_solve_are_forgotten(tmp_path):
    model, solver = pyomo_model(planted(0)[0]), pyo.SolverFactory("fdipa", solver_io="python")
    solver.options["tol"] = 1e-6
    first = solver.solve(model, timelimit=0, options_string="scaling=none", logfile=tmp_path / "log", suffixes=["dual"])
    assert (first.fdipa.status, first.fdipa.tolerance, first.fdipa.scaling) == ("time_limit", 1e-6, "none")
    second = solver.solve(model).fdipa
    assert (second.status, second.tolerance, second.scaling) == ("optimal", 1e-6, "auto")
    assert "time_limit" in (tmp_path / "log").read_text()


def test_the_new_interface():
    model, conflict, solver = pyomo_model(DIET), pyomo_model(CONFLICT), factory.SolverFactory("fdipa")
    results = solver.solve(model, time_limit=60, solver_options={"tol": 1e-9})
    assert results.incumbent_objective == pytest.approx(13)
    assert results.solution_loader.get_duals([model.rows[2]]) == {model.rows[2]: pytest.approx(0.2)}
    with pytest.raises(util.NoOptimalSolutionError):
        solver.solve(conflict)
    with pytest.raises(util.NoFeasibleSolutionError):
        solver.solve(conflict, raise_exception_on_nonoptimal_result=False)


def test_a_variable_with_no_cost_and_no_row_gets_a_value():
    model = pyomo_model(Problem([0, 1], lower=2))
    solve(model)
    assert pyo.value(model.cost) == pytest.approx(2)

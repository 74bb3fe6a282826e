import numpy as np
import pytest
from adapters.hosts import assert_agree, by_linopy, planted

linopy = pytest.importorskip("linopy")

import xarray as xr  # noqa: E402

from fdipa_cli.adapters.linopy import solve  # noqa: E402


def by_highs(model, **options):
    pytest.importorskip("highspy")
    return model.solve("highs", io_api="direct", threads=1, **options)


@pytest.mark.parametrize("maximize", [False, True])
def test_agrees_with_highs(maximize):
    problem, _ = planted(5, maximize)
    assert_agree(by_linopy(problem), by_linopy(problem, solver=by_highs))


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.filterwarnings("ignore:Variable 'x' has absent slots")
def test_masks_removals_and_scaling_come_back_as_from_highs(frozen):
    def filled_by(solver):
        random, model = np.random.default_rng(0), linopy.Model()
        cost = xr.DataArray(random.uniform(1, 2, (3, 4)), coords={"plant": list("abc"), "hour": range(4)})
        model.add_variables(name="gone")
        x = model.add_variables(0 * cost, 2 * cost, name="x", mask=cost > 1.1, scaling=10)
        model.add_constraints(x <= 0, name="dropped")
        model.add_constraints(x.sum("plant") >= 3, name="demand", mask=cost.hour != 2, scaling=0.1, freeze=frozen)
        model.remove_constraints("dropped")
        model.remove_variables("gone")
        model.add_objective((cost * x).sum(), scaling=3)
        assert solver(model, log_to_console=False) == (model.status, model.termination_condition) == ("ok", "optimal")
        return model

    ours, theirs = filled_by(solve), filled_by(by_highs)
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    xr.testing.assert_allclose(ours.solution, theirs.solution, atol=1e-6)
    xr.testing.assert_allclose(ours.dual, theirs.dual, atol=1e-6)


def test_a_conflict_is_logged_and_leaves_no_old_solution(caplog, tmp_path):
    model = linopy.Model()
    x = model.add_variables(name="x")
    model.add_objective(1 * x)
    model.add_constraints(x >= 2, name="least")
    solve(model, log_to_console=False)
    model.add_constraints(x <= 1, name="most")
    assert solve(model, log_to_console=False, log_fn=tmp_path / "log") == ("warning", "infeasible")
    assert model.objective.value is None
    assert "solution" not in x.data
    assert all(f"{name}:" in caplog.text for name in ("least", "most"))
    assert "infeasible" in (tmp_path / "log").read_text()


def test_an_empty_model_and_one_without_objective():
    model = linopy.Model()
    assert solve(model) == ("ok", "optimal")
    x = model.add_variables(3, 3)
    model.add_constraints(x <= np.inf)
    assert solve(model) == ("ok", "optimal")
    assert x.solution == 3


@pytest.mark.parametrize("kind", ["integer", "binary"])
def test_integers_are_refused_until_relaxed(kind):
    model = linopy.Model()
    x, y = model.add_variables(name="x", **{kind: True}), model.add_variables(name="y", binary=True)
    model.add_constraints(2 * x <= 1)
    model.add_objective(x + y, sense="max")
    with pytest.raises(ValueError, match="x is an integer variable"):
        solve(model)
    model.variables.relax()
    solve(model)
    assert model.objective.value == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda model, x: model.add_objective((x * x).sum()), "a quadratic objective"),
        (lambda model, x: model.add_variables(1, 2, semi_continuous=True), "semi-continuous"),
        (lambda model, x: model.add_sos_constraints(x, 1, "j"), "SOS"),
    ],
)
def test_what_is_not_linear_is_refused(change, cause):
    model = linopy.Model()
    change(model, model.add_variables(xr.DataArray([0, 0], coords={"j": [0, 1]}), 1))
    with pytest.raises(ValueError, match=cause):
        solve(model)

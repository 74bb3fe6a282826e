from dataclasses import replace

import numpy as np
import pytest
from solver.generated import planted_lp, planted_sdp, slack_blocks, unit

from fdipa_cli import LinearProgram, SemidefiniteProgram, Settings, Status, solve
from fdipa_cli.result import Certificate
from fdipa_cli.verify import faults

METHODS = [Settings(), Settings(presolve=False), Settings(method="thesis", floor="gap", presolve=False)]
CONFLICT = LinearProgram.from_arrays(
    [1, 1, 1],
    [[1, 1, 0], [1, -1, 0], [0, 1, 1]],
    row_lower=[10, -np.inf, 1],
    row_upper=[np.inf, 0, np.inf],
    col_upper=[np.inf, 4, np.inf],
    row_names=["demand", "balance", "bystander"],
    col_names=["a", "b", "c"],
)
ENDLESS = LinearProgram.from_arrays([-1, -1, 1], [[1, -1, 0], [-1, 1, 1]], row_upper=[1, 1], col_names="abc")
PRODUCT = [-3 * unit(2, (0, 1)), unit(2, (0, 0)), unit(2, (1, 1))]


@pytest.mark.parametrize("settings", METHODS)
def test_a_conflict_names_its_rows_and_bounds(settings):
    result = solve(CONFLICT, settings)
    assert result.status == Status.INFEASIBLE
    assert result.certificate.rows == pytest.approx([1, -1, 0], abs=1e-6)
    assert all(word in result.message for word in ("demand", "balance", "b <= 4"))
    assert "bystander" not in result.message


@pytest.mark.parametrize("settings", METHODS)
def test_a_ray_names_its_columns_and_comes_with_a_feasible_point(settings):
    result = solve(ENDLESS, settings)
    assert result.status == Status.UNBOUNDED
    assert result.certificate.columns == pytest.approx([1, 1, 0], abs=1e-6)
    assert (ENDLESS.matrix.dot(result.x) <= 1 + 1e-8).all()
    assert "a (+1)" in result.message


@pytest.mark.parametrize("presolve", [True, False])
def test_cutting_off_the_optimum_is_infeasible(presolve):
    for seed in range(20):
        model, optimum = planted_lp(seed, free=0.2, spread=1)
        sense = -1 if model.maximize else 1
        cut = LinearProgram.from_arrays(
            model.cost,
            np.vstack([model.matrix.toarray(), sense * model.cost]),
            row_lower=np.append(model.row_lower, -np.inf),
            row_upper=np.append(model.row_upper, sense * (optimum - model.offset) - 1e-3),
            col_lower=model.col_lower,
            col_upper=model.col_upper,
        )
        result = solve(cut, Settings(presolve=presolve))
        assert result.status == Status.INFEASIBLE, seed
        assert faults(cut, result, 1e-8) == []


def test_crossed_bounds_are_their_own_certificate():
    model = replace(CONFLICT, col_lower=np.array([0, 5.0, 0]))
    result = solve(model)
    assert result.certificate.crossed_bounds == ("b",)
    assert faults(model, result, 1e-8) == []
    assert faults(CONFLICT, result, 1e-8) == ["the bounds of b do not cross"]


def test_a_large_right_side_is_no_certificate():
    model = LinearProgram.from_arrays([1], [[1]], row_lower=1e9)
    claim = replace(solve(model), status=Status.INFEASIBLE, certificate=Certificate(rows=np.ones(1)))
    assert "a bound that the model does not have" in faults(model, claim, 1e-8)[0]


@pytest.mark.parametrize("settings", METHODS)
def test_an_infeasible_sdp(settings):
    model = SemidefiniteProgram.from_arrays([2, 8], [PRODUCT, [[-5], [-1], [-1]]])
    result = solve(model, settings)
    assert result.status == Status.INFEASIBLE
    full = [np.diag(block) if block.ndim == 1 else block for block in result.certificate.Y]
    traces = [
        sum((block * y).sum() for block, y in zip(slack_blocks(model, row[1:], row[0]), full, strict=True))
        for row in np.eye(3)
    ]
    assert traces[0] > 0.1
    assert traces[1:] == pytest.approx([0, 0], abs=1e-7)
    assert min(np.linalg.eigvalsh(block)[0] for block in full) >= -1e-9


@pytest.mark.parametrize("settings", METHODS)
def test_an_unbounded_sdp(settings):
    model = SemidefiniteProgram.from_arrays([2, -8], [PRODUCT])
    result = solve(model, settings)
    assert result.status == Status.UNBOUNDED
    assert model.cost @ result.certificate.x < -1
    assert np.linalg.eigvalsh(slack_blocks(model, result.certificate.x, 0)[0])[0] >= -1e-8
    assert np.linalg.eigvalsh(slack_blocks(model, result.x)[0])[0] >= -1e-7


def test_a_ray_without_a_feasible_point_is_infeasible():
    assert (
        solve(SemidefiniteProgram.from_arrays([-1, 0], [[[0, 1, 1], [1, 0, 0], [0, 1, -1]]])).status
        == Status.INFEASIBLE
    )


@pytest.mark.parametrize("field", ["x", "duals", "objective", "row_activity", "reduced_costs"])
def test_a_tampered_lp_solution_fails(field):
    model, _ = planted_lp(0)
    result = solve(model)
    assert faults(model, replace(result, **{field: getattr(result, field) + 1e-4}), 1e-8)


def test_a_violation_cannot_hide_behind_huge_terms():
    model = LinearProgram.from_arrays([0, 0], [[1, -1]], row_lower=1)
    claim = replace(solve(model), x=np.array([1e15, 1e15]), row_activity=None)
    assert "primal residual" in faults(model, claim, 1e-8)[0]


def test_a_tampered_sdp_solution_fails():
    model, _ = planted_sdp(0)
    result = solve(model)
    skew = np.triu(np.ones((5, 5)), 1)
    assert faults(model, replace(result, x=result.x - 1e-4), 1e-7)
    assert faults(model, replace(result, Y=tuple(1.001 * block for block in result.Y)), 1e-7)
    assert faults(model, replace(result, Y=(result.Y[0] + skew - skew.T, *result.Y[1:])), 1e-7) == [
        "Y is not symmetric"
    ]

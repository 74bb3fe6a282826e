"""The two invariants of FDIPA, and the thesis's algorithms against their printed linear systems."""

from itertools import islice, pairwise

import numpy as np
import pytest
import scipy.linalg
from solver.generated import block_form, interior_lp, planted_sdp, slack_blocks, unit

from fdipa_cli import LinearProgram, SemidefiniteProgram, Settings, Status, backends, solve
from fdipa_cli.lp import runs as lp
from fdipa_cli.lp.problem import DualProblem
from fdipa_cli.lp.standard_form import Standardised
from fdipa_cli.method.loop import Rules, iterate
from fdipa_cli.sdp import runs as sdp
from fdipa_cli.sdp.problem import Semidefinite
from fdipa_cli.settings import Scaling

METHODS = {
    "centered": Settings(),
    "thesis": Settings(method="thesis"),
    "gap": Settings(method="thesis", floor="gap"),
    "affine": Settings(method="affine", floor="gap"),
}


def unscaled_rules(model, settings):
    def analyse(system):
        return backends.analyse(system, settings, 1)

    if model.kind == "lp":
        return lp.rules_for(DualProblem(Standardised(model, Scaling.NONE, normalise=False).model, analyse), settings)
    return sdp.rules_for(Semidefinite(block_form(model), analyse), settings, 1e-7)


def first_feasible(rules):
    start = rules.start()
    return (
        start if start.feasible else next(move.point for move in islice(rules.moves(start), 50) if move.point.feasible)
    )


def least_slack(model, variables):
    if model.kind == "sdp":
        return min(np.linalg.eigvalsh(block)[0] for block in slack_blocks(model, variables))
    y, w = np.split(variables, [model.shape[0]])
    slack = model.cost - model.matrix.toarray().T @ y
    slack[: len(w)] += w
    return min(slack.min(), w.min(initial=1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "make", [interior_lp, lambda seed: interior_lp(seed, boxed=4), lambda seed: planted_sdp(seed)[0]]
)
def test_every_iterate_is_strictly_feasible_and_descends(make, method, monkeypatch):
    searches, deflect = [], Rules.deflect
    monkeypatch.setattr(Rules, "deflect", lambda *arguments: searches.append(deflect(*arguments)) or searches[-1])
    for seed in range(6):
        model = make(seed)
        rules = unscaled_rules(model, METHODS[method])
        point, objective = first_feasible(rules), rules.problem.objective
        searches.clear()
        points = [point]
        for move in islice(iterate(rules, point), 40):
            points.append(move.point)
            if move.point.complementarity < 1e-6 or objective @ (points[-2].variables - move.point.variables) < 1e-8:
                break
        assert len(points) > 1
        # Without the deflection, iterates creep to within rounding of the boundary.
        rounding = 1e-13 if method == "affine" else 0
        assert all(least_slack(model, point.variables) > -rounding for point in points[:-1])
        assert all(objective @ later.variables < objective @ earlier.variables for earlier, later in pairwise(points))
        assert bool(searches) == (method != "affine")
        for search in searches:
            promised = rules.xi * (objective @ search.descent.variables)
            assert objective @ search.direction.variables <= promised * (1 - 1e-9) < 0


def printed_direction(jacobian, gradient, multiplier, phi):
    """d, d_α and the new multiplier from the two unreduced systems, by (3.24) and (3.25)."""
    size = len(gradient)
    alpha = np.linalg.solve(jacobian, np.concatenate([-gradient, 0 * multiplier]))
    beta = np.linalg.solve(jacobian, np.concatenate([0 * gradient, -multiplier]))[:size]
    rho = phi * alpha[:size] @ alpha[:size]
    if gradient @ beta > 0:
        rho = min(rho, (0.7 - 1) * (gradient @ alpha[:size]) / (gradient @ beta))
    return alpha[:size] + rho * beta, alpha[:size], alpha[size:]


@pytest.mark.parametrize(("method", "phi"), [("thesis", 1), ("affine", 0)])
@pytest.mark.parametrize("boxed", [0, 4])
def test_one_iteration_of_algorithm_3_1(boxed, method, phi):
    model = interior_lp(1, boxed=boxed)
    rules = unscaled_rules(model, Settings(method=method))
    point = next(iterate(rules, first_feasible(rules))).point
    rows, columns = model.shape
    # g(λ) = a'λ − c for λ = (y, w): first −w ≤ 0, then A'y − w − cost ≤ 0.
    a = np.block([[np.zeros((rows, boxed)), model.matrix.toarray()], [-np.eye(boxed), -np.eye(boxed, columns)]])
    b, x = np.append(-model.row_lower, model.col_upper[:boxed]), point.multiplier
    g = a.T @ point.variables - np.append(np.zeros(boxed), model.cost)
    jacobian = np.block([[np.zeros((len(b), len(b))), a], [x[:, None] * a.T, np.diag(g)]])
    d, d_alpha, x_alpha = printed_direction(jacobian, b, x, phi)
    longest = (-g / (a.T @ d))[a.T @ d > 0].min()
    step = min(max(0.9995 * longest, longest - np.linalg.norm(d)), 1)

    moved = next(iterate(rules, point)).point
    assert moved.variables == pytest.approx(point.variables + step * d, rel=1e-7)
    assert moved.multiplier == pytest.approx(np.clip(x_alpha, 1e-3 * d_alpha @ d_alpha, 1e15), rel=1e-6)


@pytest.mark.parametrize(("method", "phi"), [("thesis", 1), ("affine", 0)])
def test_one_iteration_of_the_sdp_algorithm(method, phi):
    model, _ = planted_sdp(2, sizes=(4,), variables=3)
    rules = unscaled_rules(model, Settings(method=method))
    point = next(iterate(rules, first_feasible(rules))).point
    x, multiplier, identity = point.variables, point.multiplier.reshape(4, 4), np.eye(4)
    constraint = -slack_blocks(model, x)[0]
    assert constraint @ multiplier == pytest.approx(multiplier @ constraint)
    gradient = np.array([-slack_blocks(model, row, 0)[0].ravel() for row in np.eye(3)])
    jacobian = np.block(
        [[np.zeros((3, 3)), gradient], [np.kron(identity, multiplier) @ gradient.T, np.kron(constraint, identity)]]
    )
    d = printed_direction(jacobian, model.cost, multiplier.ravel(), phi)[0]
    step = next(0.7**k for k in range(99) if scipy.linalg.eigvalsh(slack_blocks(model, x + 0.7**k * d)[0])[0] > 0)
    assert next(iterate(rules, point)).point.variables == pytest.approx(x + step * d, rel=1e-7)


@pytest.mark.parametrize("model", [interior_lp(0), interior_lp(1, boxed=4), interior_lp(2, boxed=9), planted_sdp(0)[0]])
def test_the_repaired_thesis_method_reaches_the_optimum(model):
    result = solve(model, Settings(method="thesis", floor="gap", presolve=False))
    assert result.status in (Status.OPTIMAL, Status.INACCURATE)
    assert result.strictly_feasible
    assert result.bound == pytest.approx(solve(model).objective, rel=1e-5)


def simplex_lp(seed):
    """The variables sum to 1, so a dual alone can raise every slack."""
    rng = np.random.default_rng(seed)
    matrix = np.vstack([np.ones(8), rng.normal(size=(2, 8))])
    return LinearProgram.from_arrays(rng.normal(size=8), matrix, row_lower=matrix.mean(1), row_upper=matrix.mean(1))


@pytest.mark.parametrize("method", ["thesis", "affine"])
@pytest.mark.parametrize("make", [simplex_lp, lambda seed: planted_sdp(seed, sizes=(3,), variables=2)[0]])
def test_phase_1_ends_when_z_repeats_other_variables(make, method):
    for seed in range(60):
        settings = Settings(method=method, scaling="none", presolve=False, max_iter=10)
        assert solve(make(seed), settings).phase1_iterations is not None, seed


@pytest.mark.parametrize("method", ["thesis", "affine"])
@pytest.mark.parametrize(
    "model",
    [
        LinearProgram.from_arrays([1, 2], [[1, 1], [1, -1]], row_lower=[1, -3], col_lower=[-np.inf, 0]),
        LinearProgram.from_arrays([1, -1, 2], [[1, -1, 1], [1, -1, -1]], row_lower=[1, -3]),
        SemidefiniteProgram.from_arrays(
            [1, 1], [[-unit(2, (0, 1)), unit(2, (0, 0)), unit(2, (1, 1))], [[1, -1], [1, -1], [0, 0]]]
        ),
    ],
    ids=["free variable", "split variable", "equality"],
)
def test_without_an_interior_the_thesis_points_to_the_default(model, method):
    result = solve(model, Settings(method=method, presolve=False))
    assert result.status == Status.NO_INTERIOR_POINT
    assert "centered" in result.message
    assert solve(model, Settings(presolve=False)).status == Status.OPTIMAL

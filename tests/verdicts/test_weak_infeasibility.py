"""With curved cones, `unbounded` needs a point that is feasible up to rounding, whether or not there is an interior."""

import numpy as np
import pytest
from numpy.random import default_rng
from verdicts import weak_cones
from verdicts.weak_cones import ASYMPTOTES, WITHOUT_INTERIOR, disguised

from fdipa_cli import ConeProgram, SemidefiniteProgram, Settings, Status, solve
from fdipa_cli.verify import faults
from fdipa_cli.verify.conic import ConeCheck


def plain(name):
    return disguised(None, (ASYMPTOTES | WITHOUT_INTERIOR)[name], 0)


@pytest.mark.parametrize("name", ASYMPTOTES)
def test_a_weakly_infeasible_model_is_not_unbounded(name):
    for seed in (0, 2, 3):
        result = solve(disguised(default_rng(seed), ASYMPTOTES[name], seed), Settings(presolve=seed < 3))
        assert result.status in (Status.INACCURATE, Status.ITERATION_LIMIT), seed


def test_the_message_says_what_is_known():
    assert solve(plain("exp(x) <= 0")).message.startswith("the model is infeasible or unbounded: there is an improving")


@pytest.mark.parametrize("name", WITHOUT_INTERIOR)
def test_a_feasible_model_needs_no_interior(name):
    for seed in range(4):
        model = disguised(default_rng(seed), WITHOUT_INTERIOR[name], seed)
        result = solve(model, Settings(presolve=seed < 3))
        assert result.status == Status.UNBOUNDED, seed
        assert faults(model, result, 1e-12) == [], seed


@pytest.mark.parametrize("family", [weak_cones.on_a_face, weak_cones.rounded_equalities])
def test_dense_faces_and_rounded_equalities_keep_their_verdict(family):
    for seed in range(6):
        result = solve(model := family(default_rng(seed)))
        assert result.status == Status.UNBOUNDED, seed
        assert faults(model, result, result.tolerance) == [], seed


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp(x) <= 0", [-40]),
        ("exp(x) <= 0", [-400]),
        ("exp(x) <= 0", [-4000]),
        ("exp(x) <= t <= 0", [-40, 1e-12]),
        ("exp(x) <= t - 1 = 0", [-40, 1 + 1e-15]),
        ("1 + exp(x) <= 1, and y", [-400, 1 - 6e-15, 0]),
        ("x^-99 <= t <= 0", [1e4, 0]),
        ("|(1, x)| <= t <= x", [1e9, 1e9 + 2e-7]),
        ("[0 1; 1 x], turned", [1e8]),
    ],
)
def test_a_point_far_along_an_asymptote_meets_the_tolerance_but_proves_nothing(name, x):
    check, x = ConeCheck(plain(name)), np.array(x, float)
    assert check.primal_residual(x) < 1e-7
    assert check.feasible_near(x) is None


def test_a_speck_of_rounding_fills_no_miss():
    """exp(x) ≤ w, with w = t − 1 and t = 1."""
    rows, cones = [[1, 0, 0], [0, 0, 0], [0, 1, 0], [0, -1, 1], [0, 0, 1]], [("exponential", 3), ("zero", 2)]
    model = ConeProgram.from_arrays([1, 0, 0], -np.array(rows), [0, 1, 0, -1, -1], cones)
    assert ConeCheck(model).feasible_near(np.array([-40, 1e-15, 1])) is None


def test_a_small_variable_with_a_negligible_coefficient_is_no_speck():
    """exp(x) ≤ w, with t + 1e-17·w = 1."""
    rows, cones = [[1, 0, 0], [0, 0, 0], [0, 1, 0], [0, 1e-17, 1]], [("exponential", 3), ("zero", 1)]
    model = ConeProgram.from_arrays([1, 0, 0], -np.array(rows), [0, 1, 0, -1], cones)
    assert ConeCheck(model).feasible_near(np.array([-40, 1e-7, 1])) == pytest.approx([-40, 1e-7, 1])


@pytest.mark.parametrize("room", [1e-12, 1e-6, 1.0])
def test_a_little_room_is_enough(room):
    """exp(x) ≤ t ≤ room, with bounds of every kind on further variables."""
    matrix, lower, upper = -np.eye(5)[[0, 2, 1]] * [[1], [0], [1]], [-np.inf, 0, 2, -3, 4], [-1, room, 2, 0, np.inf]
    model = ConeProgram.from_arrays(np.eye(5)[0], matrix, [0, 1, 0], [("exponential", 3)], None, lower, upper)
    result = solve(model)
    assert result.status == Status.UNBOUNDED
    assert np.exp(result.x[0]) <= result.x[1] * (1 + 1e-12)
    assert ((lower <= result.x) & (result.x <= upper)).all()


def sdp_on_a_face(rng, order, gap, with_equality):
    """[0 y−1; y−1 x] ⪰ 0, or without y if there is a gap, beside a definite matrix and in a random integer basis."""
    corner, arm, own = np.zeros((3, order, order))
    corner[1, 1] = arm[0, 1] = arm[1, 0] = 1
    own[2:, 2:] = np.eye(order - 2)
    basis = np.eye(order) + np.triu(rng.integers(-1, 2, (order, order)), 1)
    matrices = [basis.T @ matrix @ basis for matrix in (arm - own, corner, arm * (not gap), own)]
    equalities = ([[0, 0, 1]], [2]) if with_equality else None
    return SemidefiniteProgram.from_arrays([-1, 0, 0], [matrices], equalities=equalities)


@pytest.mark.parametrize("order", [2, 3, 6])
@pytest.mark.parametrize("with_equality", [False, True])
def test_an_sdp_without_interior_is_unbounded_only_if_it_is_feasible(order, with_equality):
    for seed in range(3):
        weak, feasible = (sdp_on_a_face(default_rng(seed), order, gap, with_equality) for gap in (True, False))
        assert solve(weak).status != Status.UNBOUNDED, seed
        result = solve(feasible)
        assert result.status == Status.UNBOUNDED, seed
        assert faults(feasible, result, result.tolerance) == [], seed


def test_a_weakly_infeasible_sdp_says_what_is_known():
    """Maximise x with [x+1 x; x x−1] ⪰ 0, whose determinant is −1."""
    result = solve(SemidefiniteProgram.from_arrays([-1], [[np.diag([-1, 1]), np.ones((2, 2))]]))
    assert (result.status, result.message[:37]) == (Status.INACCURATE, "the model is infeasible or unbounded:")

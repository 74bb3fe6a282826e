"""The judge of QPs and cone programs accepts what is right, from any solver, and refuses what is wrong in one place."""

from dataclasses import replace

import numpy as np
import pytest
from verdicts.planted_cones import (
    boundary_pair,
    clarabel_solution,
    random_cones,
    with_conflict,
    with_optimum,
    with_ray,
)

from fdipa_cli.model import ConeProgram, QuadraticProgram
from fdipa_cli.model.conic import ConeList
from fdipa_cli.verify.cones import CurvedCones
from fdipa_cli.verify.conic import ConeCheck
from fdipa_cli.verify.quadratic import QuadraticCheck

CURVED = [("second-order", 4), ("rotated", 4), ("semidefinite", 3), ("exponential", 3), ("power", 0.2)]
SEEDS = range(12)


def product(seed):
    rng = np.random.default_rng(seed)
    return rng, random_cones(rng, rng.integers(1, 7))


def residual(cone, slack):
    """That of a model whose x is the slack."""
    model = ConeProgram.from_arrays(np.zeros(len(slack)), -np.eye(len(slack)), 0.0, [cone])
    return ConeCheck(model).primal_residual(np.array(slack, float))


def cone_check(cost, rows, constants, cones, **more):
    """Of the model in which rows·x + constants lies in the cones."""
    return ConeCheck(ConeProgram.from_arrays(cost, -np.array(rows, float), constants, cones, **more))


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("cone", CURVED)
def test_a_miss_is_of_the_order_of_the_distance_and_its_move_ends_inside(cone, dual):
    rng, cones = np.random.default_rng(0), CurvedCones(ConeList.of([cone] * 200), dual)
    pairs = np.array([boundary_pair(rng, *cone) for _ in range(200)])
    point, normal = pairs[:, int(dual)], pairs[:, int(not dual)]
    distances, sizes = 10.0 ** rng.uniform(-12, 0, 200), np.ones(point.size)
    outside = point - distances[:, None] * normal / np.linalg.norm(normal, axis=1, keepdims=True)
    lacking = cones.shortfall(outside.ravel(), sizes)
    assert (distances / 3 < lacking.misses).all()
    assert (lacking.misses < 20 * distances).all()
    assert cones.shortfall(outside.ravel() + lacking.move, sizes).misses.max() < 1e-12


@pytest.mark.parametrize(
    ("cone", "slack", "least", "most"),
    [
        (("exponential", 3), [-1, 0, 0], 0, 0),
        (("exponential", 3), [0, 0, 0], 0, 0),
        (("exponential", 3), [-1, -1e-9, 1], 1e-9, 1e-8),
        (("exponential", 3), [1e-9, 0, 1], 1e-10, 1e-8),
        (("exponential", 3), [-1000, 1, -1e-9], 1e-9, 1e-8),
        (("exponential", 3), [1, 1e-300, 1e30], 0.1, 10),
        (("exponential", 3), [1, 0, 1], 0.1, 10),
        (("power", 0.01), [0, 1, 0.5], 0, 1e-20),
        (("power", 0.5), [-1e-9, 1, 1e-9], 1e-10, 1e-8),
        (("power", 0.5), [-1, -1, 0], 0.1, 10),
        (("rotated", 3), [1e12, -1e-3, 0], 1e-4, 1e-2),
        (("rotated", 3), [1e12, 0.5, 1.001e6], 1e-4, 1e-2),
        (("rotated", 2), [1, 0], 0, 0),
        (("second-order", 1), [-1], 0.1, 10),
        (("second-order", 3), [1e23, 1e23, 1e14], 500, 1e7),
        (("second-order", 3), [1e23, 1e22, 1e14], 0, 0),
        (("semidefinite", 2), [1e23, 1, -1e-3], 1e-4, np.inf),
        (("semidefinite", 2), [1e23, 1, 1e-3], 0, 0),
        (("semidefinite", 2), [np.nan, 0, 1], np.inf, np.inf),
    ],
)
def test_faces_and_huge_entries(cone, slack, least, most):
    found = residual(cone, slack)
    assert least <= found <= most or (least == np.inf and np.isnan(found))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_planted_optimum_passes_and_a_point_beside_it_does_not(seed):
    rng, cones = product(seed)
    model, x, z, value = with_optimum(rng, cones, maximize=seed % 2 == 1)
    check = ConeCheck(model)
    errors = check.errors(x, z)
    assert errors.worst < 1e-12
    assert [errors.objective, errors.dual_objective, check.bound(x, z)] == pytest.approx([value] * 3, abs=1e-9)
    assert np.abs(check.reduced_costs(x, z)[np.isinf(model.col_lower)]).max(initial=0) < 1e-12
    assert check.farkas_certificate(z) is None
    assert check.improving_ray(x) is None
    for size in 10.0 ** np.arange(-9, 0):
        near = [vector + size * rng.normal(size=len(vector)) for vector in (x, z)]
        errors, bound = check.errors(*near), check.bound(*near)
        assert abs(errors.objective - value) <= 10 * errors.worst * (1 + abs(value))
        assert bound is None or check.sense * (bound - value) <= 0


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("cone", CURVED)
def test_a_number_that_is_not_finite_fails_wherever_it_is(cone, bad):
    model, x, z, _ = with_optimum(np.random.default_rng(0), [("nonnegative", 2), cone])
    for place in range(len(x) + len(z)):
        numbers = np.append(x, z)
        numbers[place] = bad
        assert ConeCheck(model).errors(numbers[: len(x)], numbers[len(x) :]).worst == np.inf


@pytest.mark.parametrize("seed", SEEDS)
def test_clarabels_answers_pass(seed):
    pytest.importorskip("clarabel")
    rng, cones = product(seed)
    model = with_optimum(rng, cones, maximize=seed % 2 == 1)[0]
    assert ConeCheck(model).errors(*clarabel_solution(model)[1:]).worst < 1e-7
    model = with_conflict(rng, cones)[0]
    status, _, z = clarabel_solution(model)
    assert ConeCheck(model).farkas_certificate(z) is not None or status != "PrimalInfeasible"
    model = with_ray(rng, cones)[0]
    status, ray, _ = clarabel_solution(model)
    assert ConeCheck(model).improving_ray(ray) is not None or status != "DualInfeasible"


@pytest.mark.parametrize("inside", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_blurred_certificate_is_cleaned(seed, inside):
    rng, cones = product(seed)
    model, z = with_conflict(rng, cones, inside)
    check = ConeCheck(model)
    proof = check.farkas_certificate(z + 1e-9 * rng.normal(size=len(z)))
    assert np.abs(model.matrix.transposed_dot(proof)).max() < 1e-13
    assert model.rhs @ proof < 0
    assert check.farkas.fault(proof) is None
    assert check.farkas.fault(-proof)
    model, _, ray = with_ray(rng, cones, inside)
    check = ConeCheck(model)
    proof = check.improving_ray(ray + 1e-9 * rng.normal(size=len(ray)))
    assert np.abs(model.quadratic.dot(proof)).max() < 1e-13
    assert ConeCheck(replace(model, rhs=0.0)).primal_residual(proof) < 1e-12
    assert check.rays.fault(proof) is None
    assert check.rays.fault(-proof)


@pytest.mark.parametrize("cone", CURVED)
def test_duals_outside_their_cone_prove_nothing(cone):
    s, z = boundary_pair(np.random.default_rng(1), *cone)
    z = z - 1e-3 * s
    check = cone_check(z, np.eye(len(s)), 0.0, [cone])
    assert check.errors(0 * s, z).dual > 1e-5
    assert check.bound(0 * s, z) is None
    assert cone_check([0], np.zeros((len(s), 1)), s, [cone]).farkas_certificate(z) is None


def test_a_miss_that_buys_much_objective_shows_in_the_gap():
    """Maximise y with ‖(1, y)‖ ≤ 1, whose optimum is 0."""
    check = cone_check([1], [[0], [0], [1]], [1, 1, 0], [("second-order", 3)], maximize=True)
    errors = check.errors(np.array([1e-4]), np.array([np.hypot(1e4, 1), -1e4, -1]))
    assert max(errors.primal, errors.dual) < 1e-8
    assert errors.gap > 1e-6


@pytest.mark.parametrize("angle", [0, 0.7])
def test_a_parabola_has_no_ray(angle):
    """Maximise y − 1e-9·t with y² ≤ t. Along (1, 1e-8) the cone is left by mere rounding."""
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    rows = np.array([[1, 0], [1, 0], [0, 2]]) @ turn
    check = cone_check(np.array([1e-9, -1]) @ turn, rows, [1, -1, 0], [("second-order", 3)])
    assert check.improving_ray(turn.T @ [1, 1e-8]) is None


def test_a_far_feasible_set_has_no_conflict():
    """y² ≤ t with y ≥ 1e9, and exp(y) ≤ t with y ≥ 50."""
    rows, constants = [[1, 0], [1, 0], [0, 2], [0, 1]], [1, -1, 0, -1e9]
    check = cone_check([0, 0], rows, constants, [("second-order", 3), ("nonnegative", 1)])
    assert check.farkas_certificate(np.array([1, -1, -1e-8, 2e-8])) is None
    check = cone_check([0, 0], [[0, 1], [0, 0], [1, 0]], [0, 1, 0], [("exponential", 3)], col_lower=[-np.inf, 50])
    assert check.farkas_certificate(np.array([-1, 48, np.exp(-49)])) is None


def test_certificates_on_a_face_are_found_from_inside():
    check = cone_check([0, 0], [[1, 0], [0, 1], [1, 1]], [0, 0, 0], [("rotated", 3)], col_upper=[np.inf, -1])
    assert check.farkas_certificate(np.array([1e-8, 1, 1e-4])).tolist() == [0, 1, 0]
    check = cone_check([-1, 0], [[0, 0], [1, -3]], [1, 0], [("second-order", 2)])
    assert check.improving_ray(np.array([3, 1 + 1e-7])) == pytest.approx([1, 1 / 3])


@pytest.mark.parametrize("sense", [1, -1])
def test_a_qp_has_an_lps_signs(sense):
    """(x₀ − 2)² + (x₁ + 2)² with x₀ + x₁ ≤ 1 and x₁ ≥ 0."""
    model = QuadraticProgram.from_arrays(
        [-4 * sense, 4 * sense], [[1, 1]], 2 * sense * np.eye(2), row_upper=1, offset=8 * sense, maximize=sense < 0
    )
    check, x, y = QuadraticCheck(model), np.array([1.0, 0]), np.array([-2.0 * sense])
    assert (check.errors(x, y).worst, check.errors(x, y).objective) == (0, 5 * sense)
    assert check.reduced_costs(x, y).tolist() == [0, 6 * sense]
    assert check.bound(x, y) == pytest.approx(5 * sense)
    assert check.bound(x / 2, 2 * y) == pytest.approx(3.75 * sense)
    assert check.bound(x, y / 2) is None
    assert check.errors(x, -y).dual > 0.1
    assert check.errors(x / 2, 1.5 * y).gap > 0.1


def test_a_qps_ray_must_be_flat():
    def check(curvature):
        quadratic = [[1, -1], [-1, 1 + curvature]]
        return QuadraticCheck(QuadraticProgram.from_arrays([-1, 0], [[1, 1]], quadratic, row_lower=1))

    assert check(0).improving_ray(np.array([1, 1 + 1e-7])) == pytest.approx([1, 1])
    assert check(1e-10).improving_ray(np.ones(2)) is None
    assert check(0).errors(np.full(2, 1e20), np.zeros(1)).worst > 1e-3
    crossed = QuadraticCheck(replace(check(0).model, col_upper=0.25))
    assert crossed.farkas_certificate(np.array([3.0])).tolist() == [1]


def test_small_units_excuse_nothing():
    check = QuadraticCheck(QuadraticProgram.from_arrays([0], [[1]], [[1e-12]], row_lower=1, col_lower=-np.inf))
    assert check.errors(np.ones(1), np.array([1e-12])).worst < 1e-15
    assert check.errors(np.full(1, 2.0), np.zeros(1)).worst > 1e-3


def test_the_best_doubles_pass_where_large_terms_cancel():
    rng = np.random.default_rng(0)
    factor, x = rng.normal(size=(30, 10)), 1e4 * rng.normal(size=10)
    quadratic, target = factor.T @ factor, factor @ x
    model = QuadraticProgram.from_arrays(
        -factor.T @ target, np.zeros((0, 10)), quadratic, col_lower=-np.inf, offset=target @ target / 2
    )
    assert QuadraticCheck(model).errors(np.linalg.solve(quadratic, -model.cost), np.zeros(0)).worst < 1e-8


def test_a_bound_needs_no_linear_cost_to_speak_of():
    check = QuadraticCheck(QuadraticProgram.from_arrays([1e-20], [[1]], [[1]], row_lower=1, col_lower=-np.inf))
    assert check.bound(np.ones(1), np.ones(1)) == pytest.approx(0.5)


@pytest.mark.parametrize(("apart", "clear"), [(1e-10, False), (1e-5, True)])
def test_a_conflict_within_the_tolerance_is_told_apart(apart, clear):
    sides, x = [1, 1 + apart], np.ones(1)
    qp = QuadraticCheck(QuadraticProgram.from_arrays([0], [[1], [1]], [[1]], row_lower=sides, row_upper=sides))
    assert qp.beyond_tolerance(qp.farkas_certificate(np.array([-1.0, 1])), x, 1e-8) == clear
    cone = cone_check([0], [[-1], [0], [1]], [1, 1, -1 - apart], [("rotated", 2), ("nonnegative", 1)])
    assert cone.beyond_tolerance(cone.farkas_certificate(np.array([1.0, 0, 1])), x, 1e-7) == clear

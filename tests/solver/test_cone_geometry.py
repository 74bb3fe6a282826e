"""Each kind of cone keeps the identities that the method relies on, also close to its boundary."""

import numpy as np
import pytest

from fdipa_cli.cones.product import cones_of
from fdipa_cli.cones.semidefinite import Triangle
from fdipa_cli.model.conic import ConeList
from fdipa_cli.verify.cones import CurvedCones

LISTS = {
    "second-order": [("second-order", size) for size in (2, 3, 4, 5, 40)],
    "rotated": [("rotated", size) for size in (3, 4, 5, 40)],
    "semidefinite": [("semidefinite", order) for order in (2, 2, 5)],
    "exponential": [("exponential", 3)] * 6,
    "power": [("power", alpha) for alpha in (0.01, 0.3, 0.5, 0.9, 0.99)],
}
LISTS["product"] = [cone for cones in LISTS.values() for cone in cones]
each_list = pytest.mark.parametrize("listed", LISTS.values(), ids=LISTS)


def walked(listed, seed, share=0.9):
    """The cones, and an x and an s that lie this share of the way to their boundaries from the unit vector."""
    cones, rng = cones_of(ConeList.of(listed)), np.random.default_rng(seed)
    unit, ways = cones.unit(), rng.normal(size=(2, cones.size))
    centre = cones.at(unit, unit)
    return cones, *(unit + share * centre.longest(way, dual, 10) * way for dual, way in enumerate(ways))


@each_list
def test_the_unit_vector_is_central(listed):
    cones = cones_of(ConeList.of(listed))
    unit, zero = cones.unit(), np.zeros(cones.size)
    assert unit @ unit == pytest.approx(cones.degree)
    np.testing.assert_allclose(cones.at(unit, unit).corrector(zero, zero, 2.0, 1.0), 2 * unit, atol=1e-12)
    assert cones.at(-unit, unit) is None
    assert cones.at(unit, np.nan * unit) is None


@each_list
@pytest.mark.parametrize("share", [0.0, 0.5, 0.999])
def test_the_scaling_takes_s_to_x_and_its_terms_sum_to_it(listed, share):
    for seed in range(5):
        cones, x, s = walked(listed, seed, share)
        scaling, terms = cones.at(x, s), cones.terms()
        np.testing.assert_allclose(scaling.multiply(s), x, atol=1e-8)
        weights, effects = np.empty((2, terms.pattern.width))
        scaling.write_terms(terms.pattern.values, weights, effects)
        root = terms.pattern.toarray()
        square = np.array([scaling.multiply(unit) for unit in np.eye(cones.size)])
        np.testing.assert_allclose(root * weights @ root.T, square, atol=1e-10 * np.abs(square).max())
        assert np.flatnonzero(weights < 0).tolist() == terms.subtracted.tolist()
        assert np.linalg.eigvalsh(square)[0] > 0


@each_list
@pytest.mark.parametrize("dual", [False, True])
def test_the_longest_step_ends_on_the_boundary_that_the_judge_sees(listed, dual):
    judge = CurvedCones(ConeList.of(listed), dual=dual)
    for seed in range(10):
        cones, x, s = walked(listed, seed)
        way, start = np.random.default_rng(seed + 100).normal(size=cones.size), s if dual else x
        step = cones.at(x, s).longest(way, dual, 100)
        misses = [judge.shortfall(start + t * step * way, np.ones(cones.size)).misses.max() for t in (0.999, 1.003)]
        assert misses[0] <= 1e-14 < misses[1]


def test_a_huge_change_along_one_cone_does_not_lift_the_limit_of_another():
    cones = cones_of(ConeList.of([("second-order", 3)] * 2))
    centre = cones.at(cones.unit(), cones.unit())
    for angle in np.linspace(0, 1.5, 40):
        change = np.r_[-2, 0, 0, 1e20 * np.array([1, np.cos(angle), np.sin(angle)])]
        assert centre.longest(change, False, 2) <= 0.5


@each_list
def test_the_corrector_is_the_second_derivative_of_the_central_path(listed):
    """The central x for s + t·Δs is x + t·Δx + t²·(the second-order term of Δx = −H·Δs, turned round)."""
    cones, _, s = walked(listed, 0, 0.5)
    zero, way, t = np.zeros(cones.size), np.random.default_rng(1).normal(size=cones.size), 1e-4

    def central(slack):
        return cones.at(cones.unit(), slack).corrector(zero, zero, 1.0, 0.0)

    x, ahead, behind = central(s), central(s + t * way), central(s - t * way)
    scaling = cones.at(x, s)
    np.testing.assert_allclose(-scaling.multiply(way), (ahead - behind) / (2 * t), rtol=1e-4, atol=1e-5)
    curved = scaling.corrector(-scaling.multiply(way), way, 0.0, 1.0)
    np.testing.assert_allclose(curved, (ahead + behind - 2 * x) / (2 * t * t), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("kind", ["exponential", "power"])
def test_a_nonsymmetric_scaling_also_takes_the_shadows_to_each_other(kind):
    cones, s, shadow_s = (walked(LISTS[kind], 0)[0], *(walked(LISTS[kind], seed)[2] for seed in (1, 2)))
    zero = np.zeros(cones.size)
    shadow_x, x = (cones.at(cones.unit(), slack).corrector(zero, zero, 1.0, 0.0) for slack in (s, shadow_s))
    np.testing.assert_allclose(cones.at(x, s).multiply(shadow_s), shadow_x, atol=1e-8)


@each_list
def test_centring_leaves_a_central_point_alone_and_raises_a_low_one(listed):
    cones = cones_of(ConeList.of(listed))
    unit, zero = cones.unit(), np.zeros(cones.size)
    scaling = cones.at(unit, unit)
    np.testing.assert_allclose(scaling.centring(zero, zero, 1, 1, 0.5, 2), 0, atol=1e-12)
    np.testing.assert_allclose(scaling.centring(-0.9 * unit, zero, 1, 1, 0.5, 2), 0.4 * unit, atol=1e-7)


def test_a_badly_conditioned_scaling_keeps_the_small_eigenvalues():
    """H·s = x holds in x's null space too, where x is 1e-10 of its size."""
    triangle, cones = Triangle(10), cones_of(ConeList.of([("semidefinite", 10)]))
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
    spectrum = np.repeat([1, 1e-10], 5)
    x, s = (triangle.vector(basis * values @ basis.T) for values in (spectrum, spectrum[::-1]))
    image = basis.T @ triangle.matrices(cones.at(x, s).multiply(s))[0] @ basis
    np.testing.assert_allclose(image[5:, 5:], 1e-10 * np.eye(5), atol=1e-13)

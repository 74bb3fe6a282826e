"""The compiled steps along an LP's direction, against plain NumPy."""

import math

import numpy as np
import pytest

from fdipa_cli.cones.position import Position

WEIGHTS = [1, 1.2, 1.5, 2, 0.75, 0.5, 0.25, 0]


def longest(point, change):
    return min([1.0, *(-point[change < 0] / change[change < 0])])


@pytest.mark.parametrize("most", [math.inf, 0.6, 0.0])
@pytest.mark.parametrize("degree", [0, 1, 31, 32, 200])
@pytest.mark.parametrize("seed", range(4))
def test_each_side_takes_the_weight_with_the_longest_step(seed, degree, most):
    rng, variables, size = np.random.default_rng(seed), 5, degree + 3
    slack, multiplier = rng.uniform(0.1, 3, (2, size))
    before, correction = rng.normal(size=(2, variables + 2 * size))
    correction -= rng.uniform(0, 1) * before
    direction, middle = before.copy(), variables + size

    weight, steps = Position(slack, multiplier, variables, degree).correct(direction, correction, most, (0, 0))

    assert weight <= most
    assert direction[:middle] == pytest.approx((before + weight * correction)[:middle])
    for point, start, step, cap in zip((slack, multiplier), (variables, middle), steps, (most, math.inf), strict=True):
        bounded = slice(start, start + degree)
        trials = [longest(point[:degree], (before + min(w, cap) * correction)[bounded]) for w in WEIGHTS]
        assert step == pytest.approx(max(trials))
        assert step == pytest.approx(longest(point[:degree], direction[bounded]))

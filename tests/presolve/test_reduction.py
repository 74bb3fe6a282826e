"""What callers may rely on."""

from dataclasses import replace

import numpy as np
import pytest
from presolve.planted import mixed_plan
from presolve.round_trip import check_round_trip

from fdipa_cli.lp.presolve import presolve
from fdipa_cli.model import LinearProgram

lp = LinearProgram.from_arrays
INF = np.inf
DENSE = [[1, 2, -3, 1], [2, -1, 1, 3], [3, 1, -2, 4]]  # The last row is the sum of the others.

CONFLICTS = {
    "crossed column bounds": lp([1], [[1]], col_lower=2, col_upper=1),
    "crossed row bounds": lp([1, 1], [[1, 1]], row_lower=2, row_upper=1),
    "empty row": lp([1], [[0]], row_lower=1),
    "empty column": lp([-1], [[0]]),
    "singleton row": lp([1], [[2]], row_upper=-1),
    "row out of reach": lp([1, 1], [[1, 1]], row_lower=3, col_upper=1),
    "parallel rows": lp([1, 2, 3], [[1, -1, 2], [-2, 2, -4]], row_lower=[1, -1], row_upper=[5, 9], col_upper=9),
    "parallel columns": lp([1, -2, 1], [[1, -1, 2], [3, -3, -1]], row_lower=0, row_upper=1),
    "dependent equalities": lp([1, 1, 1, 1], DENSE, row_lower=[1, 5, 6.001], row_upper=[1, 5, 6.001], col_upper=2),
}


@pytest.mark.parametrize("name", CONFLICTS)
def test_conflict(name):
    assert presolve(CONFLICTS[name]).conflict


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (3, 3)])
def test_model_without_entries_vanishes(shape):
    reduction = check_round_trip(lp(np.ones(shape[1]), np.zeros(shape), col_lower=2, offset=1))
    assert reduction.model.shape == (0, 0)
    assert reduction.model.offset == 1 + 2 * shape[1]


def test_maximum_becomes_a_minimum_and_duals_keep_their_meaning():
    reduction = presolve(lp([3], [[2]], row_upper=4, offset=1, maximize=True))
    assert (reduction.model.maximize, reduction.model.offset) == (False, -7)
    assert np.concatenate(reduction.postsolve(np.zeros(0), np.zeros(0))).tolist() == [2, 1.5]


def test_rounding_is_no_conflict():
    check_round_trip(lp([1, 1], [[1, 1]], row_upper=0.3, col_lower=[0.1, 0.2]))


def test_small_coefficients_do_not_make_a_row_forcing():
    reduction = presolve(lp([-1, -2], [[1e-12, 1e-12]], row_upper=1e-12))
    assert reduction.model.shape == (0, 0)
    assert reduction.model.offset == pytest.approx(-2)


def test_huge_bounds_do_not_hide_small_ones():
    model = lp([1, 0, 0], [[1, -1, -1]], row_lower=-0.5, row_upper=-0.5, col_upper=[1e17, 1, 1])
    check_round_trip(model, ["simplex"])


def test_nothing_given_is_changed_and_postsolve_repeats():
    rng = np.random.default_rng(0)
    for _ in range(50):
        model = mixed_plan(rng, 30).model()
        given = [model.cost, model.row_lower, model.row_upper, model.col_lower, model.col_upper, model.matrix.values]
        copies = [array.copy() for array in given]
        reduction = presolve(model)
        y, x = (rng.normal(size=size) for size in reduction.model.shape)
        copies += [x.copy(), y.copy()]
        first, second = reduction.postsolve(x, y), reduction.postsolve(x, y)
        assert all(map(np.array_equal, [*given, x, y, *first], [*copies, *second]))


def test_arrays_of_the_wrong_size_are_refused():
    with pytest.raises(ValueError, match="shape"):
        presolve(replace(lp([1, 1], [[1, 1]]), col_lower=np.zeros(1)))

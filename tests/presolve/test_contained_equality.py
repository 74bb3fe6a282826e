"""Rows that hold most of an equality get shorter, unless that would cost digits or gain little."""

import numpy as np
import pytest
from presolve.planted import Plan, entries
from presolve.round_trip import check_round_trip

from fdipa_cli.lp.presolve import presolve

HEIGHT, WIDTH, LENGTH = 5, 12, 6


def plant(seed, edit=lambda matrix: None, hosts=3, height=HEIGHT):
    """Row 0 is an equality, and the next rows hold multiples of it. No other rule finds anything."""
    rng = np.random.default_rng(seed)
    matrix = entries(rng, (height, WIDTH))
    matrix[0, LENGTH:] = 0
    matrix[1 : hosts + 1, :LENGTH] = np.outer(entries(rng, hosts), matrix[0, :LENGTH])
    edit(matrix)
    row_kinds = ["fixed", *rng.choice(["boxed", "fixed"], 1), *["boxed"] * (height - 2)]
    return Plan(rng, matrix, row_kinds, rng.choice(["lower", "upper"], WIDTH)).model()


def times(where, factor):
    return lambda matrix: np.multiply(matrix[where], factor, out=matrix[where])


def saved(model, reduction):
    return model.matrix.nonzeros - reduction.model.matrix.nonzeros


@pytest.mark.parametrize(
    ("edit", "each"),
    [(times(np.s_[0], 1), LENGTH), (times(np.s_[1:4, 0], 0), LENGTH - 2), (times(np.s_[1:4, 3], 2), LENGTH - 1)],
    ids=["all of it", "one entry missing", "one entry different"],
)
def test_round_trip(edit, each):
    models = [plant(seed, edit) for seed in range(30)]
    assert sum(saved(model, check_round_trip(model)) >= 3 * each for model in models) >= 25


def nearly_cancelling(matrix):
    matrix[1:4, 2] *= 1 + 1e-8


def huge_fill(matrix):
    matrix[1:4, 0] = 0
    matrix[0, 0] *= 1e5


@pytest.mark.parametrize("edit", [nearly_cancelling, huge_fill, times(np.s_[1:4, :2], 0)])
def test_rows_are_left_alone(edit):
    models = [plant(seed, edit) for seed in range(30)]
    assert sum(saved(model, presolve(model)) == 0 for model in models) >= 25


def test_a_small_gain_is_not_taken():
    model = plant(0, hosts=1, height=40)
    assert saved(model, presolve(model)) == 0

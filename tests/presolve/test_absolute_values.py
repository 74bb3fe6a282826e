"""Models with |f| ≤ t as two rows, whose free columns become slacks, keep their verdicts, starts and vertices."""

from collections import Counter

import numpy as np
import pytest

from fdipa_cli import LinearProgram, Settings, solve
from fdipa_cli.lp.presolve import presolve
from fdipa_cli.verify import faults


def fit(rng):
    """Some rows are ranges, and some are turned round. Ranges may leave no point, and costs on x no optimum."""
    width, count = rng.integers(1, 6), rng.integers(2, 9)
    data, sides = rng.normal(size=(count, width)) * (rng.random((count, width)) < 0.7), rng.normal(size=count)
    matrix = np.block([[data, np.diag(rng.choice([1, 2, 0.3], count))], [-data, np.eye(count)]])
    lower, signs = np.r_[sides, -sides], rng.choice([-1, 1], 2 * count)
    upper = np.where(rng.random(2 * count) < rng.choice([0, 0.4]), lower + rng.choice([0, 1, 3], 2 * count), np.inf)
    lower, upper = np.sort([signs * lower, signs * upper], axis=0)
    cost, sense = np.r_[rng.normal(size=width) * rng.choice([0, 0.3, 3]), np.ones(count)], rng.choice([-1, 1])
    return LinearProgram.from_arrays(
        sense * cost, signs[:, None] * matrix, row_lower=lower, row_upper=upper, col_lower=-np.inf, maximize=sense < 0
    )


def test_every_kind_of_answer_comes_back():
    statuses = Counter()
    for seed in range(80):
        model = fit(np.random.default_rng(seed))
        if "free columns as slacks" not in (reduction := presolve(model)).removed:
            continue
        expected, vertex = solve(model, Settings(presolve=False)), solve(model, Settings(ranging=True))
        statuses[expected.status] += 1
        for result in (solve(model), vertex):
            assert (result.status, result.objective) == (expected.status, pytest.approx(expected.objective, abs=1e-6))
            assert faults(model, result, result.tolerance) == [], seed
        if expected.status == "optimal":
            assert vertex.ranging is not None
            x, _ = reduction.solution(*reduction.forward(vertex.x, vertex.duals))
            assert model.cost @ x == pytest.approx(vertex.objective, abs=1e-6), seed
    assert set(statuses) == {"optimal", "infeasible", "unbounded"}

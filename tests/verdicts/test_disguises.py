"""However a model is written, a verdict is the true one and a bound never passes the optimum."""

import os
from fractions import Fraction

import numpy as np
import pytest
from verdicts import disguises
from verdicts.exact import exact_answer

from fdipa_cli import Settings, Status, solve
from fdipa_cli.verify import faults

ROUNDS = int(os.environ.get("FDIPA_PROPERTY_ROUNDS", 40))
VERDICTS = Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED


def assert_true(model, result, status, optimum, unit):
    """`unit` is the size of a typical term of the objective."""
    bounds = [bound for bound in (result.bound, *(step.bound for step in result.history)) if bound is not None]
    side = 1 if (model.kind == "lp") != model.maximize else -1
    if status == Status.OPTIMAL:
        assert all(side * (Fraction(bound) - Fraction(optimum)) <= 0 for bound in bounds)
    elif (status == Status.UNBOUNDED) == (model.kind == "lp"):
        assert not bounds
    if result.status in VERDICTS:
        assert result.status == status
        assert faults(model, result, result.tolerance) == []
    if result.status == Status.OPTIMAL:
        varying = min(abs(optimum), abs(optimum - Fraction(getattr(model, "offset", 0))))
        allowed = 20 * result.tolerance * (unit + varying) + np.spacing(abs(result.objective))
        assert abs(Fraction(result.objective) - Fraction(optimum)) <= allowed


def test_the_oracle_agrees_on_plain_models():
    seen = set()
    for seed in range(2 * ROUNDS):
        model = disguises.small_lp(np.random.default_rng(seed))
        result, (status, optimum) = solve(model), exact_answer(model)
        assert result.status == status, seed
        assert_true(model, result, status, optimum, 1)
        seen.add(status)
    assert seen == set(VERDICTS)


@pytest.mark.parametrize("disguise", disguises.LINEAR)
def test_a_disguised_lp(disguise):
    answered = 0
    for seed in range(ROUNDS):
        rng = np.random.default_rng(seed)
        model = disguise(disguises.small_lp(rng), rng)
        status, optimum = exact_answer(model)
        unit = 1
        if disguise is disguises.in_one_other_unit:
            sides = np.abs(np.append(model.col_lower, model.col_upper))
            unit = min(1, 10 * np.abs(model.cost).max() * (sides[sides < np.inf].max(initial=0) or 1) or 1)
        print("seed", seed)
        result = solve(model, Settings(presolve=bool(seed % 3)))
        assert_true(model, result, status, optimum, unit)
        answered += result.status == status
    assert answered >= (0.85 if disguise is disguises.shifted else 1) * ROUNDS


@pytest.mark.parametrize("disguise", disguises.SEMIDEFINITE)
def test_a_disguised_sdp(disguise):
    answered = 0
    for seed in range(ROUNDS):
        rng = np.random.default_rng(seed)
        cost, blocks, status, optimum = disguises.small_sdp(rng)
        model, factor, constant = disguise(cost, blocks, rng)
        print("seed", seed)
        result = solve(model)
        assert_true(model, result, status, factor * (optimum or 0) + constant, min(1, 10 * factor))
        answered += result.status == status
    assert answered >= 0.925 * ROUNDS

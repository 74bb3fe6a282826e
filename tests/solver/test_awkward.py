"""The kinds of LP that people write, each with a planted answer."""

import logging

import numpy as np
import pytest
from solver import awkward
from solver.generated import planted_lp

from fdipa_cli import Settings, Status, solve
from fdipa_cli.backends.extended import ExtendedCholesky
from fdipa_cli.backends.plan import make_plan
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify import faults

SEEDS = range(16)
#: A few of these fits have coefficients so large that no vector of doubles has a gap of 1e-8.
AT_THE_LIMIT = awkward.fit_by_year, awkward.fit_by_time_stamp


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("kind", awkward.KINDS)
def test_planted_answer(kind, presolve):
    unanswered = 0
    for seed in SEEDS:
        model, status, optimum = kind(np.random.default_rng(seed))
        result = solve(model, Settings(presolve=presolve))
        if result.status == Status.INACCURATE:
            unanswered += 1
        else:
            assert (result.status, faults(model, result, 1e-8)) == (status, []), seed
        if optimum is not None:
            assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6), seed
            assert result.bound is None or result.bound <= optimum + 1e-6 * (1 + abs(optimum)), seed
    assert unanswered <= (2 if kind in AT_THE_LIMIT else 0)


def test_nearly_parallel_columns_take_twice_the_precision_and_tidy_ones_do_not(caplog):
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        assert solve(planted_lp(0)[0]).status == Status.OPTIMAL
        assert "twice the precision" not in caplog.text
        assert solve(awkward.fit_by_time_stamp(np.random.default_rng(0))[0]).status == Status.OPTIMAL
        assert "twice the precision" in caplog.text


def test_the_extended_factor_solves_a_system_whose_condition_is_beyond_doubles():
    matrix = np.array([[1, 1, 0], [1, 1 + 2.0**-30, 0], [0, 1, 1]])
    system = NormalEquations(SparseMatrix.convert(matrix), np.ones(3), np.zeros(3))
    solver = ExtendedCholesky(system, make_plan(system))
    solver.factor()
    x = np.array([1.0, 2, 3])
    assert solver.solve(np.append(matrix @ x, np.zeros(3)), 0)[3:] == pytest.approx(x, rel=1e-10)

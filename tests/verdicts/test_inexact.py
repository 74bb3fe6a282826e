"""Rounded data, dust and compounding sizes get a verdict that is true and agrees with itself."""

import re

import numpy as np
import pytest
from verdicts import inexact
from verdicts.exact import exact_answer

from fdipa_cli import LinearProgram, Settings, Status, solve
from fdipa_cli.verify import faults
from fdipa_cli.verify.linear_certificates import FarkasCheck


def thirds(digits, total=1300, **rest):
    sides = np.array([total / 3, 2 * total / 3, 0]).round(digits)
    return inexact.equalities([3, 2], [[1, 0], [0, 1], [2, -1]], sides, row_names=["north", "south", "ratio"], **rest)


def solved(model, **settings):
    result = solve(model, Settings(**settings))
    assert faults(model, result, result.tolerance) == []
    return result


@pytest.mark.parametrize("presolve", [True, False])
def test_rows_that_disagree_within_the_tolerance_are_solved_with_a_warning(presolve):
    model = thirds(7)
    result = solved(model, presolve=presolve)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(9100 / 3, rel=1e-8)
    miss = np.abs(model.matrix.dot(result.x) - model.row_lower).max()
    assert miss <= 1e-6
    if presolve:
        [warning] = result.warnings
        assert "within the tolerance" in warning
        assert float(warning.split()[-1]) == pytest.approx(miss, rel=0.1)


def test_rows_that_disagree_by_more_are_infeasible_at_no_further_cost():
    result = solved(thirds(4))
    assert (result.status, result.warnings) == (Status.INFEASIBLE, ())
    assert all(step.stage != "elastic" for step in result.history)


def test_a_ray_beside_rows_that_nearly_hold_is_unbounded():
    base = thirds(7)
    model = inexact.equalities([3, 2, -1], np.column_stack([base.matrix.toarray(), np.zeros(3)]), base.row_lower)
    result = solved(model)
    assert result.status == Status.UNBOUNDED
    assert "within the tolerance" in result.warnings[0]


def test_redundant_rows_get_duals_by_which_their_misses_cancel():
    rounded, meant = inexact.rounded_transport(np.random.default_rng(1), 7)
    result = solved(rounded)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(solve(meant).objective, rel=1e-6)
    assert "only within the tolerance" in result.warnings[0]


@pytest.mark.parametrize(("kind", "seed", "digits"), [(inexact.rounded_transport, 13, 7), (inexact.blend, 7, 8)])
def test_a_miss_that_is_worth_more_than_the_tolerance_is_inaccurate_at_a_feasible_point(kind, seed, digits):
    model = kind(np.random.default_rng(seed), digits)[0]
    result = solve(model)
    assert (result.status, result.certificate) == (Status.INACCURATE, None)
    assert result.primal_residual <= result.tolerance
    activity = model.matrix.dot(result.x)
    miss = np.maximum(model.row_lower - activity, activity - model.row_upper).max()
    assert float(re.search(r"missed most, by (\S+),", result.message)[1]) == pytest.approx(miss, rel=0.1)


@pytest.mark.parametrize("kind", inexact.ROUNDED)
@pytest.mark.parametrize("digits", [9, 10, 11])
def test_redundant_equalities_that_were_rounded_have_an_optimum_that_agrees_with_its_bound(kind, digits):
    for seed in range(6):
        assert solved(kind(np.random.default_rng(seed), digits)[0]).status == Status.OPTIMAL


def test_a_vertex_reports_a_row_that_misses_where_it_is():
    model = inexact.fixed_fractions(np.random.default_rng(9), 8)[0]
    result = solved(model, vertex=True)
    assert result.vertex
    assert (result.row_activity != model.row_lower).any()


def test_an_optimum_beyond_a_proved_bound_says_so():
    results = [solved(inexact.blend(np.random.default_rng(seed), 10)[0]) for seed in range(10)]
    beyond = [result for result in results if any("exactly" in warning for warning in result.warnings)]
    assert beyond
    for result in beyond:
        assert float(result.warnings[-1].split()[-1]) > result.objective


@pytest.mark.parametrize("kind", inexact.DUSTY)
def test_dust_sets_no_unit(kind):
    for seed in range(12):
        result = solved(kind(np.random.default_rng(seed)))
        assert result.status == Status.OPTIMAL
        assert result.iterations <= 40


@pytest.mark.parametrize("seed", range(18))
def test_a_time_to_failure_is_right_or_inaccurate(seed):
    model, time = inexact.time_to_failure(np.random.default_rng(seed))
    result = solve(model)
    assert result.status in ((Status.OPTIMAL,) if time < 1e9 else (Status.OPTIMAL, Status.INACCURATE))
    if result.status == Status.OPTIMAL:
        assert result.objective == pytest.approx(time, rel=1e-6)
    if result.bound is not None:
        assert (result.bound / time - 1) * (-1 if model.maximize else 1) <= 1e-6


@pytest.mark.parametrize("size", [30, 300])
def test_dependent_columns_do_not_spoil_a_certificate_whose_weights_are_far_apart(size):
    """Each variable is split in two, and each stage doubles the last until there is too much."""
    growth = np.where(np.arange(size) < 29, 2.1, 1.0)
    stages = np.vstack([np.eye(size) - np.eye(size, k=-1) * growth, np.eye(size)[-1]])
    sides = np.append(np.eye(size)[0], 1)
    model = inexact.equalities(np.zeros(2 * size), np.hstack([stages, -stages]), sides)
    assert solved(model).status == Status.INFEASIBLE


@pytest.mark.parametrize("seed", range(8))
def test_a_conflict_lists_every_bound_that_it_needs(seed):
    rng = np.random.default_rng(seed)
    shares = (1e6 * rng.dirichlet(np.ones(3), 8).T).round()
    sides = np.append(shares.mean(axis=1) * 1000, 1000.01)
    model = inexact.equalities(np.ones(8), np.vstack([shares, np.ones(8)]), sides)
    result = solved(model, vertex=True)
    assert result.status == Status.INFEASIBLE
    bounded = FarkasCheck(model).column_weights(result.certificate.rows) != 0
    bounds = result.message.partition("; bounds ")[2]
    assert bounds.count(">=") + sum(map(int, re.findall(r"(\d+) more", bounds))) == bounded.sum() > 0
    rows = result.certificate.rows != 0
    listed = LinearProgram.from_arrays(
        np.zeros(8),
        model.matrix.toarray()[rows],
        row_lower=model.row_lower[rows],
        row_upper=model.row_upper[rows],
        col_lower=np.where(bounded, 0, -np.inf),
    )
    assert exact_answer(listed)[0] == Status.INFEASIBLE

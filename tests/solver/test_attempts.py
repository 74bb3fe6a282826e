"""Each attempt has models that fail without it, and a solve says which ran and what to try next."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from cli.command import BAKERY, MAXCUT, OVERBOOKED, invoke, records
from numpy.random import default_rng
from solver import awkward, modelled_sdps
from solver import edge_sdps as edge
from verdicts import inexact, varied_cones

from fdipa_cli import LinearProgram, Settings, Status, solve
from fdipa_cli.lp.problem import DualProblem
from fdipa_cli.method.attempts import ATTEMPTS
from fdipa_cli.verify import faults

#: A family of models by seed, and settings.
NEEDS = {
    "certificate": (lambda seed: varied_cones.mixed(default_rng(seed), "unbounded")[0], {}),
    "without_presolve": (lambda seed: inexact.fixed_fractions(default_rng(seed), 9)[0], {}),
    "simplex": (lambda seed: awkward.idle_bounds(default_rng(seed))[0], {"tol": 1e-14}),
    "within_tolerance": (lambda seed: inexact.option_prices(default_rng(seed), 9)[0], {}),
    "off_the_face": (lambda seed: edge.planted_zeros(seed)[0], {}),
    "in_own_form": (lambda seed: edge.singular_matrix_variable(seed)[0], {}),
}


def test_some_start_fails_without_the_cold_run(monkeypatch):
    for seed in range(80):
        start = solve(model := modelled_sdps.constrained_moments(seed)[0])
        model = replace(model, cost=model.cost * default_rng(seed).uniform(0.9, 1.1, len(model.cost)))
        result = solve(model, start=start)
        if "cold" in result.attempts and result.status == Status.OPTIMAL:
            assert result.x == pytest.approx(solve(model).x, abs=0)
            with monkeypatch.context() as patch:
                patch.setitem(ATTEMPTS, "cold", lambda *_: None)
                if solve(model, start=start).status != result.status:
                    return
    pytest.fail("no model needs cold")


@pytest.mark.parametrize("name", [name for name in ATTEMPTS if name not in ("main", "cold")])
def test_some_model_fails_without_it(name, monkeypatch):
    family, settings = NEEDS[name]
    for seed in range(80):
        result = solve(model := family(seed), Settings(**settings))
        if name in result.attempts and result.status != Status.INACCURATE:
            assert faults(model, result, result.tolerance) == []
            with monkeypatch.context() as patch:
                patch.setitem(ATTEMPTS, name, lambda *_: None)
                if solve(model, Settings(**settings)).status != result.status:
                    return
    pytest.fail(f"no model needs {name}")


def test_the_attempts_are_reported():
    assert [record["attempts"] for record in records(invoke(BAKERY, MAXCUT, OVERBOOKED, "--json").stdout)] == [
        ["main"],
        ["main"],
        ["main", "certificate"],
    ]
    (row,) = csv.DictReader(invoke(OVERBOOKED, "--csv").stdout.splitlines())
    assert row["attempts"] == "main; certificate"
    assert list(row).index("attempts") > list(row).index("vertex")


def test_a_limit_ends_the_list_wherever_it_comes():
    model = inexact.blend(default_rng(1), 9)[0]
    full = solve(model)
    assert len(full.attempts) > 2
    for limit in range(0, full.iterations, 4):
        result = solve(model, Settings(max_iter=limit))
        assert result.iterations <= limit
        assert result.status != Status.INACCURATE
        assert result.attempts == full.attempts[: max(len(result.attempts), 1)]
        if any(step.stage == "elastic" for step in result.history):
            assert result.attempts[-1] == "within_tolerance"
    assert solve(BAKERY, Settings(max_iter=1)).attempts == ("main",)


def test_an_overflow_in_a_later_attempt_leaves_the_best_point(monkeypatch):
    start, started = DualProblem.centred_start, []

    def only_once(problem):
        if started:
            raise FloatingPointError
        started.append(problem)
        return start(problem)

    monkeypatch.setattr(DualProblem, "centred_start", only_once)
    model, optimum = varied_cones.quadratic(default_rng(0), "optimal")
    result = solve(model, Settings(tol=1e-30))
    assert "without_presolve" in result.attempts
    assert (result.status, result.objective) == (Status.INACCURATE, pytest.approx(optimum))


@pytest.mark.parametrize("seed", range(3))
def test_the_tolerance_that_is_advised_is_met(seed):
    model = varied_cones.close_fit(default_rng(seed), -0.5)
    model = replace(model, cost=np.ones(6))
    result = solve(model, Settings(tol=1e-17))
    assert result.status == Status.INACCURATE
    advised = float(re.search(r"try --tol (\S+),", result.message)[1])
    assert advised < 1e-8
    assert solve(model, Settings(tol=advised)).status == Status.OPTIMAL


def test_advice_gives_the_range_of_the_coefficients():
    results = (solve(awkward.fit_by_year(default_rng(seed))[0], Settings(tol=1e-13)) for seed in range(20))
    assert any(re.search(r"coefficients range from \S+ to \de\+(09|10)", result.message) for result in results)


def test_advice_names_the_option_that_is_in_the_way():
    result = solve(LinearProgram.from_arrays([1, 2], [[1, 3]], row_lower=1), Settings(method="thesis", tol=1e-17))
    assert result.status == Status.INACCURATE
    assert "try the default method" in result.message

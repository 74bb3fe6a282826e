"""The KKT system solves Newton's equations in each of its forms, and each way of keeping digits is needed."""

import logging
import re
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

from fdipa_cli import ConeProgram, LinearProgram, Settings, backends, solve
from fdipa_cli.cones.product import cones_of
from fdipa_cli.kkt.form import StandardForm
from fdipa_cli.kkt.regularisation import Regularisation
from fdipa_cli.lp import centered
from fdipa_cli.lp.problem import DualProblem
from fdipa_cli.model.conic import ConeList
from fdipa_cli.sparse import SparseMatrix

CONES = {
    "none": [],
    "small": [("second-order", 3), ("semidefinite", 3), ("exponential", 3), ("power", 0.3)],
    "long second-order": [("second-order", 200)],
    "large semidefinite": [("second-order", 6), ("semidefinite", 9), ("semidefinite", 10)],
}


def random_form(listed, as_slacks, curved):
    """Twelve linear columns: boxed, signed and free. The cones are variables in eight rows, or slacks of their own."""
    rng, cones = np.random.default_rng(0), cones_of(ConeList.of(listed))
    size = cones.size if cones else 0
    conic = sp.vstack([sp.csr_array((8, size)), 2 * sp.eye(size)]) if as_slacks else rng.normal(size=(8, size))
    matrix = SparseMatrix.convert(sp.hstack([rng.normal(size=(conic.shape[0], 12)), sp.csr_array(conic)]))
    factor = rng.normal(size=(12, 3)) * (np.arange(12) % 2)[:, None]
    quadratic = SparseMatrix.convert(factor @ factor.T + np.diag(np.arange(12) % 3)) if curved else None
    data = rng.normal(size=matrix.height), rng.normal(size=matrix.width), np.zeros(9), np.full(4, 3.0)
    return StandardForm(matrix, *data, quadratic, cones)


@pytest.mark.parametrize("listed", CONES.values(), ids=CONES)
@pytest.mark.parametrize("as_slacks", [False, True])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("extended", [False, True])
def test_the_predictor_solves_newtons_equations(listed, as_slacks, curved, extended):
    form = random_form(listed, as_slacks, curved)

    def analyse(system):
        solver = backends.analyse(system, Settings(), 1)
        return solver.in_extended_precision(np.inf) if extended else solver

    problem = DualProblem(form, analyse)
    point = problem.centred_start()
    joined, error = problem._kkt.predictor(point, 1e-9, 1e-9, 1e-9)
    assert error <= 1
    step = problem._direction(joined)
    dx, dy, ds = step.multiplier[4:], step.variables[: problem.rows], step.slack[4:].copy()
    ds[:4] -= step.slack[:4]
    ds[:12] -= form.quadratic.dot(dx[:12]) if curved else 0
    close = partial(np.testing.assert_allclose, atol=1e-7)
    close(form.matrix.dot(dx), -point.residual[: problem.rows])
    missed = ds + form.matrix.transposed_dot(dy) + point.shift[4:]
    close(missed, 0)
    x, s = point.multiplier, point.slack
    close(step.slack[:13] / s[:13] + step.multiplier[:13] / x[:13], -1, atol=0.1)
    if listed:
        close(dx[12:] + point.scaling.multiply(step.slack[16:]), -x[16:])


def factor_entries(size, caplog):
    """Those of the nearest point, in the 2-norm, to a given one in a box."""
    matrix = sp.block_diag([[[-1.0]], -sp.eye(size)])
    rhs, bound = np.append(0, np.linspace(-2, 2, size)), np.append(np.inf, np.ones(size))
    model = ConeProgram.from_arrays(
        np.eye(1, size + 1)[0], matrix, rhs, [("second-order", size + 1)], None, -bound, bound
    )
    caplog.clear()
    with caplog.at_level(logging.INFO, "fdipa_cli"):
        result = solve(model)
    assert result.objective == pytest.approx(np.linalg.norm(np.maximum(np.abs(rhs) - 1, 0)))
    return int(re.search(r"(\d+) entries", caplog.text)[1])


def test_a_cone_takes_memory_in_step_with_its_size(caplog):
    assert factor_entries(10_000, caplog) < 11 * factor_entries(1_000, caplog)


def expansion(seed, buses=6, hours=48):
    """Wind and gas to build at each bus of a ring, whose flows are free but for Kirchhoff's law and the lines built."""
    rng, each, count = np.random.default_rng(seed), sp.eye(buses * hours), buses * hours
    built = sp.kron(np.ones((hours, 1)), sp.eye(buses))
    ring = sp.kron(sp.eye(hours), sp.eye(buses) - np.roll(np.eye(buses), 1, axis=0))
    cycle = sp.kron(sp.eye(hours), rng.uniform(1, 9, (1, buses)))
    matrix = sp.block_array(
        [
            [each, each, ring, None, None, None],
            [None, None, cycle, None, None, None],
            [each, None, None, -sp.diags(rng.random(count)) @ built, None, None],
            [None, each, None, None, -built, None],
            [None, None, each, None, None, -built],
            [None, None, -each, None, None, -built],
        ]
    )
    sides = np.concatenate([rng.uniform(200, 1500, count), np.zeros(hours + 4 * count)])
    costs = np.repeat([1, 1e4, 0, 1.2e5, 5e4, 1e4], [count] * 3 + [buses] * 3) * rng.uniform(1, 1.2, matrix.shape[1])
    free = np.arange(len(costs)) // count == 2
    row_lower = np.where(np.arange(len(sides)) < count + hours, sides, -np.inf)
    return LinearProgram.from_arrays(
        costs * ~free, matrix, row_lower=row_lower, row_upper=sides, col_lower=np.where(free, -np.inf, 0)
    )


def test_balancing_the_regularisation_keeps_free_columns_from_swamping_their_rows(monkeypatch):
    monkeypatch.setattr(backends.cholesky.SparseCholesky, "in_extended_precision", lambda *_: None)
    models = [expansion(seed) for seed in range(4)]
    balanced = [solve(model) for model in models]
    assert {result.status for result in balanced} == {"optimal"}
    monkeypatch.setattr(Regularisation, "balance", lambda *_: False)
    fixed = [solve(model) for model in models]
    assert sum(result.cg_iterations for result in balanced) < 0.8 * sum(result.cg_iterations for result in fixed)


@pytest.mark.parametrize(("constant", "off", "slower"), [("_RETREAT", 0, 2), ("_STEPS_JUDGED", 1000, 1.1)])
def test_mu_grows_towards_an_optimum_with_huge_multipliers(monkeypatch, constant, off, slower):
    """Convex fits to a wave in the 1-norm. Their multipliers are second sums of signs, so they grow as n²."""
    size, models = 300, []
    for rng in map(np.random.default_rng, range(4)):
        points, each = np.sort(rng.random(size)), sp.eye(size)
        slopes = (sp.diags_array(1 / np.diff(points)) @ (sp.eye(size - 1, size, 1) - sp.eye(size - 1, size))).tocsr()
        matrix = sp.block_array([[slopes[1:] - slopes[:-1], None], [each, each], [-each, each]])
        wave = np.sin(6 * points) + 0.1 * rng.normal(size=size)
        sides = np.concatenate([np.zeros(size - 2), wave, -wave])
        models.append(LinearProgram.from_arrays(np.repeat([0, 1], size), matrix, row_lower=sides, col_lower=-np.inf))
    results = [solve(model) for model in models]
    assert {result.status for result in results} == {"optimal"}
    monkeypatch.setattr(centered, constant, off)
    assert sum(solve(model).iterations for model in models) > slower * sum(result.iterations for result in results)

"""Folding finds the coarsest equitable partition, takes no other, and changes no answer."""

from dataclasses import replace

import numpy as np
import pytest
from presolve.symmetric import lifted
from scipy import sparse
from solver.generated import infeasible_lp, planted_lp, unbounded_lp

from fdipa_cli import LinearProgram, Settings, Status, read, solve
from fdipa_cli.lp import folding
from fdipa_cli.lp.folding import folded, sweeps
from fdipa_cli.report.description import describe
from fdipa_cli.verify import faults

lp = LinearProgram.from_arrays


def fold(model):
    """Without giving up."""
    most = sum(model.shape)
    return folded.fold(model, sweeps.colour(model, most), most)


def count_classes(model):
    """Colour refinement as it is defined."""

    def numbered(keys):
        numbers = {}
        return [numbers.setdefault(key, len(numbers)) for key in keys]

    def refined(own, lines, other):
        entries = (sorted((line[k], other[k]) for k in np.flatnonzero(line)) for line in lines)
        return numbered(zip(own, map(tuple, entries), strict=True))

    matrix, before = model.matrix.toarray(), None
    rows = numbered(zip(model.row_lower, model.row_upper, strict=True))
    columns = numbered(zip(model.cost, model.col_lower, model.col_upper, strict=True))
    while before != (rows, columns):
        before = rows, columns
        rows, columns = refined(rows, matrix, columns), refined(columns, matrix.T, rows)
    return len(set(rows)), len(set(columns))


def path(length, cost=1):
    """Only its ends tell its nodes apart, so refinement takes a round for each."""
    return lp(cost, sparse.eye(length - 1, length) + sparse.eye(length - 1, length, k=1), row_lower=1)


def test_classes_are_the_coarsest():
    rng = np.random.default_rng(0)
    for seed in range(150):
        height, width = rng.integers(1, 25, 2)
        matrix = rng.choice([1, 1, 1, -2], (height, width)) * (rng.random((height, width)) < 2 / max(height, width))
        model = lp(rng.random(width) < 0.1, matrix, row_lower=rng.random(height) < 0.1)
        model = lifted(model, seed, (1, 2, 4)) if seed % 2 else model
        assert fold(model).model.shape == count_classes(model), seed
        plain = replace(model, cost=0 * model.cost, row_lower=0 * model.row_lower)
        unswept = folded.fold(plain, np.zeros(sum(model.shape), np.uint64), sum(model.shape))
        assert unswept.model.shape == count_classes(plain), seed


def test_a_long_path_folds_in_the_middle():
    assert folding.before_presolve(path(200_000), Settings()) is None  # The middle row is alone: just over half.
    assert fold(path(200_001)).model.shape == (100_000, 100_001)


def test_a_path_with_unequal_ends_does_not_fold():
    assert folding.after_presolve(path(1000, cost=1 + (np.arange(1000) == 0)), Settings()) is None


@pytest.mark.parametrize("field", ["cost", "col_lower", "col_upper", "row_lower", "row_upper"])
def test_colliding_hashes_of_costs_and_bounds_are_caught(field):
    model = lp(1, np.ones((4, 4)), row_lower=1, row_upper=2, col_lower=-1, col_upper=3)
    colours, values = sweeps.colour(model, 8), getattr(model, field).copy()
    assert folded.fold(model, colours, 8).model.shape == (1, 1)
    values[2] = np.nextafter(values[2], 0)
    assert folded.fold(replace(model, **{field: values}), colours, 8) is None


@pytest.mark.parametrize("last", [[2, np.nextafter(1, 2)], [2, 0], [1, 2]])
def test_colliding_hashes_of_entries_are_caught(monkeypatch, last):
    monkeypatch.setattr(folded, "refine", lambda *_: np.array([0, 0, 2, 2], np.int32))
    colours = np.zeros(4, np.uint64)
    assert folded.fold(lp(1, [[1, 2], [2, 1]]), colours, 4).model.matrix.toarray().tolist() == [[3]]
    assert folded.fold(lp(1, [[1, 2], last]), colours, 4) is None


def test_zero_has_no_sign():
    assert fold(lp([0.0, -0.0], [[1, 1]], col_lower=[-0.0, 0.0])).model.shape == (1, 1)


@pytest.mark.parametrize(("rhs", "status"), [(0, Status.OPTIMAL), (1, Status.INFEASIBLE)])
def test_entries_that_cancel_leave_none(rhs, status):
    model = lp(1, [np.roll([0.1, 0.2, -0.3], k) for k in range(3)], row_lower=rhs, row_upper=rhs)
    assert fold(model).model.matrix.nonzeros == 0
    assert solve(model).status == status


@pytest.mark.parametrize("settings", [Settings(presolve=False), Settings(method="thesis")])
def test_it_can_be_off(settings):
    model = lifted(planted_lp(0)[0], 0)
    for stage in folding.before_presolve, folding.after_presolve:
        assert stage(model, Settings())
        assert stage(model, settings) is None


def test_the_sweeps_give_up_without_symmetry():
    model = planted_lp(0, 60, 100)[0]
    assert sweeps.colour(model, 144) is None


def test_optimum_and_bound_survive_in_no_more_iterations():
    iterations = np.zeros(2)
    for seed in range(10):
        base, optimum = planted_lp(seed, degenerate=0.2)
        model = lifted(base, seed, (1, 2, 3, 8, 40))
        result, plain = solve(model), solve(model, Settings(presolve=False))
        assert (result.status, faults(model, result, 1e-8)) == (Status.OPTIMAL, [])
        assert result.objective == pytest.approx(optimum, abs=1e-6)
        assert -1e-12 <= (result.bound - optimum) * (1 if model.maximize else -1) < 1e-5
        iterations += result.iterations, plain.iterations
    assert iterations[0] <= iterations[1]


@pytest.mark.parametrize(("make", "status"), [(infeasible_lp, Status.INFEASIBLE), (unbounded_lp, Status.UNBOUNDED)])
def test_certificates_hold_on_the_model_as_read(make, status):
    for seed in range(8):
        model = lifted(make(seed), seed)
        result = solve(model)
        assert (result.status, faults(model, result, 1e-8)) == (status, []), seed


def test_info_accounts_for_every_row_and_column():
    base = planted_lp(1)[0]
    facts = describe(lifted(base, 1))
    left, removed = facts["presolve"], facts["presolve"]["removed"]
    assert removed["folding"]["columns"] >= facts["n"] - base.shape[1]
    for size, lines in ("m", "rows"), ("n", "columns"):
        assert facts[size] - left[size] == sum(counts[lines] for counts in removed.values())


def test_qap15(data_dir):
    model = read(next((data_dir / "netlib").glob("qap15.*")))
    assert folding.before_presolve(model, Settings()).model.shape == (2121, 5970)

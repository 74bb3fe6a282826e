"""Structures that tempt a presolve into quadratic work or dense columns."""

import numpy as np
import pytest
from scipy import sparse

from fdipa_cli.lp.presolve import engine, presolve
from fdipa_cli.lp.presolve.reduction import load
from fdipa_cli.model import LinearProgram


def chain(n):
    return sparse.eye(n - 1, n) - sparse.eye(n - 1, n, k=1)


def ramp(n):
    return np.linspace(1, 2, n)


def build(blocks, row_lower, row_upper, cost=None, col_upper=5):
    matrix = sparse.block_array([[part if part is None else sparse.coo_array(part) for part in row] for row in blocks])
    cost = np.cos(np.arange(matrix.shape[1])) if cost is None else cost
    return LinearProgram.from_arrays(cost, matrix, row_lower=row_lower, row_upper=row_upper, col_upper=col_upper)


def chain_of_doubletons_under_a_long_row(n):
    return build([[chain(n)], [ramp(n)[None]]], 0, np.r_[np.zeros(n - 1), n])


def cascade_of_singletons_under_a_long_row(n):
    rhs = np.r_[np.zeros(n - 1), 1]
    return build([[sparse.eye(n) - sparse.eye(n, k=1)], [ramp(n)[None]]], np.r_[rhs, 0], np.r_[rhs, 2 * n])


def star_of_doubletons_under_a_long_row(n):
    return build([[-ramp(n)[:, None], sparse.eye(n)], [np.ones((1, 1)), ramp(n)[None]]], 0, np.r_[np.zeros(n), n])


def ever_tighter_singletons_on_a_long_column(n):
    return build([[np.ones((n, 1))]], -np.inf, ramp(n)[::-1])


def parallel_rows(n):
    return build([[np.outer(ramp(n), [1, 2, -3])]], -1, 1)


def parallel_columns(n):
    return build([[np.outer([1, 2, -3], ramp(n))]], -1, 1, col_upper=np.inf, cost=np.ones(n))


def slacks_in_a_long_row(n):
    return build([[ramp(2 * n)[None]]], n, n, cost=np.arange(2 * n) % 2)


def cycle_of_dependent_equalities(n):
    cycle = sparse.eye(n) - sparse.eye(n, k=1) - sparse.eye(n, k=1 - n)
    return build([[cycle, sparse.eye(n) - sparse.eye(n, k=2) - sparse.eye(n, k=2 - n)]], 0, 0)


def equalities_that_share_two_columns(n):
    shared = np.column_stack([np.ones(n), ramp(n)])
    return build([[shared, sparse.eye(n)]], 1, 1, cost=np.arange(n + 2) % 2)


STRUCTURES = [
    chain_of_doubletons_under_a_long_row,
    cascade_of_singletons_under_a_long_row,
    star_of_doubletons_under_a_long_row,
    ever_tighter_singletons_on_a_long_column,
    parallel_rows,
    parallel_columns,
    slacks_in_a_long_row,
    cycle_of_dependent_equalities,
    equalities_that_share_two_columns,
]


@pytest.mark.parametrize("structure", STRUCTURES, ids=lambda structure: structure.__name__)
def test_work_is_linear(structure):
    def work(n):
        problem = load(structure(n))
        assert engine.reduce(problem)
        assert not problem.conflict
        return problem.work + n

    assert work(20_000) < 15 * work(2_000)


def test_a_chain_of_doubletons_does_not_become_a_dense_column():
    n = 2_000
    eye = sparse.eye(n)
    rhs = np.r_[np.zeros(n - 1), np.ones(2 * n)]
    model = build([[chain(n), None, None], [eye, eye, -2 * eye], [eye, -3 * eye, eye]], rhs, rhs + (rhs > 0))
    reduced = presolve(model).model
    assert reduced.shape[0] < 2.2 * n
    assert reduced.matrix.counts().max() <= 40


def test_merging_two_long_columns_reads_each_a_few_times():
    """Doubletons that a model repeats for each of its cones or scenarios, under dense rows."""
    height, pairs = 20, 200
    dense = np.random.default_rng(0).uniform(1, 2, (height, 2 * pairs))
    links = sparse.hstack([sparse.eye(pairs), -sparse.eye(pairs)])
    model = build(
        [[dense], [links]], np.r_[np.ones(height), np.zeros(pairs)], np.r_[np.full(height, 2), np.zeros(pairs)]
    )
    problem = load(model)
    assert engine.reduce(problem)["doubleton equalities"] == (pairs, pairs)
    assert problem.work < 3 * model.matrix.nonzeros


def test_a_host_is_given_up_when_its_entries_do_not_cancel():
    """Dense equalities that all overlap use up the search, unless each is soon seen to be no multiple of another."""
    rng, height, width = np.random.default_rng(0), 60, 2_000
    matrix = rng.uniform(1, 2, (height, width))
    matrix[-10:, 10:] = matrix[2, 10:]
    sides = matrix @ np.ones(width)
    others = sparse.eye(400, width) + 2 * sparse.eye(400, width, k=1)
    model = build([[matrix], [others]], np.r_[sides, np.ones(400)], np.r_[sides, np.full(400, 4)])
    assert presolve(model).model.matrix.nonzeros < model.matrix.nonzeros - 9 * width

"""The units in which a QP is iterated on."""

import numpy as np
import scipy.sparse as sp

from fdipa_cli import QuadraticProgram, Settings, Status, solve
from fdipa_cli.conic import column_form, standard_form
from fdipa_cli.method.stage import Chain
from fdipa_cli.sparse import SparseMatrix


def differences(count, order):
    rows = sp.identity(count, format="csr")
    for _ in range(order):
        rows = rows[1:] - rows[:-1]
    return rows


def standardised(model):
    return Chain(model, [column_form.apply, standard_form.apply], Settings()).model


def fit(data, rows, **bounds):
    return QuadraticProgram.from_arrays(-data, rows, sp.identity(len(data)), col_lower=-np.inf, **bounds)


def test_a_fit_of_limited_curvature_takes_few_iterations():
    """It takes 19 if the slacks of its second differences start at the size of x."""
    result = solve(fit(np.sin(np.linspace(0, 6, 2000)), differences(2000, 2), row_lower=-5e-7, row_upper=5e-7))
    assert result.status == Status.OPTIMAL
    assert result.iterations <= 14


def test_only_chains_of_higher_differences_are_magnified():
    data, second = np.linspace(0, 1, 300), differences(300, 2)
    apart = second[::3]
    for rows, bounds in (
        (differences(300, 1), {"row_lower": 0}),
        (second, {"row_lower": 0, "row_upper": 0}),
        (abs(second), {"row_lower": 0}),
        (apart, {"row_lower": 0}),
    ):
        assert np.abs(standardised(fit(data, rows, **bounds)).matrix.values).max() <= 2


def test_without_a_right_side_the_bounds_that_costs_lead_to_set_the_size():
    model = QuadraticProgram.from_arrays(
        [-1, -1, 1], [[1, -1, 1]], np.diag([0, 0, 1]), row_lower=0, row_upper=0, col_upper=[1e6, 1e6, np.inf]
    )
    assert 0.5 <= standardised(model).upper.max() <= 2


def test_a_principal_submatrix():
    rng = np.random.default_rng(0)
    for order in range(12):
        dense = rng.normal(size=(order, order)) * (rng.random((order, order)) < 0.3)
        chosen = rng.permutation(order + 2)[: rng.integers(order + 3)].astype(np.int32)
        square, factors = SparseMatrix.convert(dense + dense.T), 2.0 ** rng.integers(-3, 3, len(chosen))
        expected = np.pad(dense + dense.T, (0, 2))[np.ix_(chosen, chosen)]
        assert (square._principal(chosen).toarray() == expected).all()
        scaled = square._principal(chosen, factors)
        assert (scaled.toarray() == expected * np.outer(factors, factors)).all()
        assert scaled._conformed() is scaled

"""`verify` refuses a basis that is not one, or that is not the solution's."""

from dataclasses import replace

import numpy as np
import pytest
from solver.generated import infeasible_lp, planted_sdp

from fdipa_cli import LinearProgram, Settings, solve
from fdipa_cli.verify import faults

#: Its optimum is (2, 0, 0, 0). The first two rows are the same but for a factor, and the last does not bind.
MODEL = LinearProgram.from_arrays(
    [1, 1, 3, 0],
    [[1, 1, 1, 0], [0.1, 0.1, 0.1, 0], [0, 1, 0, 0], [1, 0, 0, 0]],
    row_lower=[2, 0.2, -np.inf, -np.inf],
    row_upper=[np.inf, np.inf, 0, 9],
    col_lower=[0, 0, 0, -np.inf],
)


def with_basis(result, columns, rows):
    basis = solve(MODEL, Settings(vertex=True)).basis
    return replace(result, vertex=True, basis=replace(basis, columns=columns.split(), rows=rows.split()))


@pytest.mark.parametrize(
    ("columns", "rows", "fault"),
    [
        ("basic lower lower zero", "lower basic basic basic", None),
        ("basic basic lower zero", "lower basic upper basic", None),
        ("basic lower lower", "lower basic basic basic", "the basis does not have one state for each row and column"),
        ("basic low lower zero", "lower basic basic basic", "column x1 has none of the states"),
        ("basic upper lower zero", "lower basic basic basic", "column x1 is said to be at a bound that it does not"),
        ("basic zero lower zero", "lower basic basic basic", "column x1 has the state zero, but is not free"),
        ("lower basic lower zero", "lower basic basic basic", "column x0 is nonbasic, but not where its state says"),
        ("basic basic lower zero", "lower basic basic upper", "row r3 is nonbasic, but not where its state says"),
        ("basic lower basic zero", "lower basic upper basic", "column x2 is basic, but its multiplier is not 0"),
        ("basic lower lower zero", "basic lower basic basic", "row r0 is basic, but its multiplier is not 0"),
        ("basic basic lower zero", "lower basic basic basic", "the basis has 5 basic variables for 4 rows"),
        ("basic basic lower zero", "lower lower basic basic", "the basic columns are linearly dependent"),
        ("basic lower lower basic", "lower basic upper basic", "the basic columns are linearly dependent"),
    ],
)
def test_each_fault_is_named(columns, rows, fault):
    result = replace(solve(MODEL, Settings(vertex=True)), duals=np.array([1.0, 0, 0, 0]), reduced_costs=None)
    found = faults(MODEL, with_basis(result, columns, rows), 1e-8)
    assert [text[: len(fault or "")] for text in found] == ([fault] if fault else [])


def test_columns_that_are_dependent_but_for_rounding():
    matrix = np.array([[0.1, 0.7, 0.3], [0.3, 0.2, 0.9], [0, 0, 0]])
    matrix[2] = 0.3 * matrix[0] + 0.7 * matrix[1]
    model = LinearProgram.from_arrays([0, 0, 0], matrix, row_lower=0, row_upper=0)
    forged = with_basis(solve(model, Settings(vertex=True)), "basic basic basic", "lower lower lower")
    assert faults(model, forged, 1e-8) == ["the basic columns are linearly dependent"]


def test_a_vertex_needs_a_basis_and_a_basis_needs_a_solution_of_an_lp():
    assert faults(MODEL, replace(solve(MODEL), vertex=True), 1e-8) == [
        "the solution is said to be a vertex, but has no basis"
    ]
    for model in infeasible_lp(0), planted_sdp(0)[0]:
        assert faults(model, with_basis(solve(model), "", ""), 1e-7) == [
            "there is a basis, but no solution of an LP that it could belong to"
        ]

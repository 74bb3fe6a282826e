"""Each rule acts on the structure it is meant for, and its undo restores an optimal pair."""

import numpy as np
import pytest
from presolve.planted import KINDS, Plan, entries
from presolve.round_trip import check_round_trip

from fdipa_cli import LinearProgram

HEIGHT, WIDTH = 5, 8


def plant(rng, edit=None, rows=(), columns=()):
    """A dense LP that resists presolve, but for its first rows and columns, which get the given kinds."""
    matrix = entries(rng, (HEIGHT, WIDTH))
    if edit:
        edit(matrix)
    row_kinds = [*rows, *rng.choice(["fixed", "boxed"], HEIGHT - len(rows))]
    return Plan(rng, matrix, row_kinds, [*columns, *rng.choice(["lower", "upper"], WIDTH - len(columns))])


def clear(where):
    return lambda matrix: matrix[where].fill(0)


def any_of(rng, *kinds, count=1):
    return rng.choice(kinds or KINDS[:3], count)


def empty_row(rng):
    return plant(rng, clear(np.s_[0]), any_of(rng, *KINDS))


def empty_column(rng):
    return plant(rng, clear(np.s_[:, 0]), columns=any_of(rng, *KINDS[:4]))


def fixed_column(rng):
    return plant(rng, columns=["fixed"])


def singleton_row(rng):
    return plant(rng, clear(np.s_[0, 1:]), any_of(rng, *KINDS), any_of(rng, *KINDS[:4]))


def forcing_row(rng):
    sign = rng.choice([-1, 1])

    def edit(matrix):
        matrix[0] = sign * np.abs(matrix[0]) * [1, 1, -1, 0, 0, 0, 0, 0]

    plan = plant(rng, edit, ["fixed"], ["lower", "lower", "upper"])
    plan.col_lower[:2], plan.col_upper[2] = plan.x[:2], plan.x[2]
    return plan


def redundant_row(rng):
    plan = plant(rng, clear(np.s_[0, 3:]), ["free"], ["boxed"] * 3)
    plan.row_upper[0] = np.maximum(*(plan.matrix[0, :3] * [plan.col_lower[:3], plan.col_upper[:3]])).sum()
    return plan


def plan_with_implied_bound(rng, second_row):
    """Row 0 says x0 + x1 ≤ x0* + x1* with x1 ≥ x1*, so x0 ≤ x0*. Row 1 holds x0 and x2."""

    def edit(matrix):
        matrix[:2] = 0
        matrix[0, :2], matrix[1, [0, 2]] = rng.uniform(0.5, 2, (2, 2))

    plan = plant(rng, edit, ["upper", second_row], ["lower", "lower", "boxed"])
    plan.row_upper[0], plan.col_lower[1], plan.col_upper[2] = plan.matrix[0] @ plan.x, plan.x[1], plan.x[2]
    plan.col_lower[[0, 2]], plan.z[[0, 2]] = plan.x[[0, 2]] - 1, [0, -1]
    return plan


def row_redundant_by_implied_bounds(rng):
    plan = plan_with_implied_bound(rng, "upper")
    plan.row_upper[1], plan.y[1] = plan.matrix[1] @ plan.x + 0.1, 0
    return plan


def row_forcing_by_implied_bounds(rng):
    plan = plan_with_implied_bound(rng, "lower")
    plan.row_lower[1] = plan.matrix[1] @ plan.x
    return plan


def doubleton_equality(rng):
    plan = plant(rng, clear(np.s_[0, 2:]), ["fixed"], [*any_of(rng), "boxed"])
    plan.col_lower[1], plan.col_upper[1], plan.z[1] = plan.x[1] - 0.25, plan.x[1] + 0.25, 0
    plan.z[0] = 0
    plan.col_lower[0] -= 0.1
    return plan if rng.random() < 0.5 else shift_costs(rng, plan)


def shift_costs(rng, plan):
    """Move the optimum by changing the costs of the boxed columns, which cannot make the model unbounded."""
    boxed = np.isfinite(plan.col_upper - plan.col_lower)
    plan.z[boxed] += 5 * rng.normal(size=boxed.sum())
    return plan


def unlock_first_column(matrix):
    matrix[:2, 0], matrix[2:, 0] = np.abs(matrix[:2, 0]), 0


def dual_singleton(rng):
    plan = plant(rng, clear(np.s_[1:, 0]), ["lower"], ["boxed"])
    plan.z[0] = -np.sign(plan.matrix[0, 0]) * 10
    return plan


def unlocked_column(rng):
    plan = plant(rng, unlock_first_column, ["upper", "upper"], ["boxed"])
    plan.z[0] = 20
    return plan


def column_that_outruns_its_rows(rng):
    side = rng.choice(["lower", "upper"])
    plan = plant(rng, unlock_first_column, [side, side], any_of(rng, side, "free"))
    plan.y[:2] = plan.z[0] = 0
    return plan


def column_priced_out_by_singletons(rng):
    def edit(matrix):
        matrix[:, :3] = 0
        matrix[:2, :3] = [[1, 0, 1], [0, 1, 2]]

    plan = plant(rng, edit, ["fixed", "fixed"], ["lower"] * 3)
    plan.col_lower[:3], plan.z[:3] = plan.x[:3], [1, 0, rng.choice([1, 2])]
    return plan


def free_singleton(rng):
    plan = plant(rng, clear(np.s_[1:, 0]), any_of(rng, "fixed", "lower", "boxed"), ["free"])
    plan.row_lower[0], plan.y[0] = plan.matrix[0] @ plan.x, 1
    plan.row_upper[0] += plan.row_upper[0] < plan.row_lower[0]
    return plan


def implied_free_column(rng):
    def edit(matrix):
        matrix[0] = [1, -2, -1, 0, 0, 0, 0, 0]

    plan = plant(rng, edit, ["fixed"], ["lower", "boxed", "boxed"])
    plan.col_lower[0], plan.z[0] = plan.x[0] - 9, 0
    return plan


def free_column_between_inequalities(rng):
    """As t in t − f ≥ 0 and t + g ≥ 0, or with other sides."""

    def edit(matrix):
        matrix[:2, 0], matrix[2:, 0] = np.abs(matrix[:2, 0]), 0

    plan = plant(rng, edit, [rng.choice(["lower", "boxed"]), "lower"], ["free"])
    plan.row_lower[:2], plan.y[:2] = plan.matrix[:2] @ plan.x, [rng.integers(2), 1]
    plan.row_upper[0] += 1
    return plan


def slack_columns(rng):
    plan = plant(rng, clear(np.s_[1:, :2]), any_of(rng, "fixed", "boxed"), ["boxed", "fixed"])
    plan.col_upper[1] += 1
    plan.z[:2] = -plan.matrix[0, :2] * plan.y[0]
    return plan


def parallel_rows(rng):
    def edit(matrix):
        matrix[1:3] = entries(rng, (2, 1)) * matrix[0]

    return plant(rng, edit, any_of(rng, "fixed", "lower", "upper", "boxed", count=3))


def parallel_columns(rng):
    def edit(matrix):
        matrix[:, 1:3] = entries(rng, 2) * matrix[:, :1]

    plan = plant(rng, edit, columns=[*any_of(rng), "boxed", "boxed"])
    plan.z[1:3] = plan.z[0] * plan.matrix[0, 1:3] / plan.matrix[0, 0]
    return plan


def parallel_column_at_a_worse_price(rng):
    def edit(matrix):
        matrix[:, 1] = 1.5 * matrix[:, 0]

    plan = plant(rng, edit, columns=["lower", rng.choice(["lower", "boxed"])])
    plan.z[1] = 1.5 * plan.z[0] + 1
    return plan


def split_variable(rng):
    def edit(matrix):
        matrix[:, 1] = -matrix[:, 0]

    plan = plant(rng, edit, columns=["lower", "lower"])
    plan.z[:2] = 0
    return plan


def dependent_equality(rng):
    def edit(matrix):
        matrix[0] = entries(rng, 3) @ matrix[1:4]

    return plant(rng, edit, ["fixed"] * 4)


CASES = {
    empty_row: "empty rows",
    empty_column: "empty columns",
    fixed_column: "fixed columns",
    singleton_row: "singleton rows",
    forcing_row: "forcing rows",
    redundant_row: "redundant rows",
    row_redundant_by_implied_bounds: "redundant rows",
    row_forcing_by_implied_bounds: "fixed columns",
    doubleton_equality: "doubleton equalities",
    dual_singleton: "dual singleton inequalities",
    unlocked_column: "dominated columns",
    column_that_outruns_its_rows: "dominated columns",
    column_priced_out_by_singletons: "dominated columns",
    free_singleton: "implied-free column singletons",
    implied_free_column: "implied-free columns",
    free_column_between_inequalities: "free columns as slacks",
    slack_columns: "slack columns",
    parallel_rows: "parallel rows",
    parallel_columns: "parallel columns",
    parallel_column_at_a_worse_price: "parallel columns",
    split_variable: "split free variables",
    dependent_equality: "dependent equalities",
}


@pytest.mark.parametrize("build", CASES, ids=lambda build: build.__name__)
def test_round_trip(build):
    fired = [CASES[build] in check_round_trip(build(np.random.default_rng(seed)).model()).removed for seed in range(30)]
    # Now and then the random part of a model lets another rule get there first.
    assert sum(fired) >= 25


def test_each_absolute_value_keeps_one_row_and_a_start_is_carried_over():
    """The least sum of t, with |A·x − b| ≤ t."""
    rng = np.random.default_rng(0)
    matrix, data, each = rng.normal(size=(12, 3)), rng.normal(size=12), np.eye(12)
    rows, sides = np.block([[matrix, each], [-matrix, each]]), np.r_[data, -data]
    model = LinearProgram.from_arrays(np.r_[0, 0, 0, np.ones(12)], rows, row_lower=sides, col_lower=-np.inf)
    reduction = check_round_trip(model)
    assert reduction.model.shape == (12, 15)
    x, y = rng.normal(size=15), rng.normal(size=12)
    assert np.concatenate(reduction.forward(*reduction.solution(x, y))) == pytest.approx(np.append(x, y))

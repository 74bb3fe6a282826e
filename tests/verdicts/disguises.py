"""Changes to a model that should not change its answer. Each is exact in binary arithmetic."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from fdipa_cli import LinearProgram, SemidefiniteProgram


def small_lp(rng):
    """Small whole numbers around a point, which make each of the three verdicts common."""
    rows, columns = rng.integers(2, 7, 2)
    matrix = rng.integers(-4, 5, (rows, columns)) * (rng.random((rows, columns)) < 0.7)
    point = rng.integers(-3, 6, columns)

    def bounds(centre):
        lower, upper = (centre + sign * rng.integers(0, 4, len(centre)) for sign in (-1.0, 1.0))
        missing = rng.random((2, len(centre))) < [[0.3], [0.5]]
        return np.where(missing[0], -np.inf, lower), np.where(missing[1], np.inf, upper)

    activity = matrix @ point + rng.integers(-9, 10, rows) * (rng.random() < 0.5)
    return lp_of(rng.integers(-5, 6, columns), matrix, *bounds(activity), *bounds(point), maximize=rng.random() < 0.5)


def lp_of(cost, matrix, row_lower, row_upper, col_lower, col_upper, **rest):
    return LinearProgram.from_arrays(
        cost, matrix, row_lower=row_lower, row_upper=row_upper, col_lower=col_lower, col_upper=col_upper, **rest
    )


def power(rng, low, high, size=None):
    """Powers of two between two powers of ten."""
    return np.exp2(np.round(rng.uniform(low, high, size) * np.log2(10)))


def shifted(model, rng):
    shift = np.round(10 ** rng.uniform(6, 12)) * (rng.random(model.shape[1]) < 0.6)
    moved = model.matrix.dot(shift)
    return replace(
        model,
        row_lower=model.row_lower + moved,
        row_upper=model.row_upper + moved,
        col_lower=model.col_lower + shift,
        col_upper=model.col_upper + shift,
        offset=model.offset - (model.cost @ shift if rng.random() < 0.5 else 0),
    )


def in_other_units(model, rng):
    rows, columns = (power(rng, -6, 6, size) for size in model.shape)
    return replace(
        model,
        cost=model.cost * columns,
        matrix=model.matrix.scaled(rows, columns),
        row_lower=model.row_lower * rows,
        row_upper=model.row_upper * rows,
        col_lower=model.col_lower / columns,
        col_upper=model.col_upper / columns,
    )


def in_one_other_unit(model, rng):
    """Every row, every variable or the objective is tiny or huge."""
    rows, values, price = np.where(np.arange(3) == rng.integers(3), power(rng, -12, 10), 1.0)
    return replace(
        model,
        cost=model.cost * price,
        matrix=model.matrix.with_values(model.matrix.values * rows),
        row_lower=model.row_lower * rows * values,
        row_upper=model.row_upper * rows * values,
        col_lower=model.col_lower * values,
        col_upper=model.col_upper * values,
    )


def with_far_bounds(model, rng):
    """They are idle unless the model is unbounded."""
    far = np.round(10 ** rng.uniform(6, 16))
    return replace(model, col_lower=np.maximum(model.col_lower, -far), col_upper=np.minimum(model.col_upper, far))


def with_penalised_slacks(model, rng):
    """They are idle unless the model is infeasible."""
    rows = np.eye(model.shape[0])
    count, penalty = 2 * len(rows), np.round(10 ** rng.uniform(6, 13)) * (-1 if model.maximize else 1)
    return lp_of(
        np.append(model.cost, np.full(count, penalty)),
        np.hstack([model.matrix.toarray(), rows, -rows]),
        *(model.row_lower, model.row_upper),
        *(np.append(model.col_lower, np.zeros(count)), np.append(model.col_upper, np.full(count, np.inf))),
        maximize=model.maximize,
    )


def with_constant(model, rng):
    return replace(model, offset=np.round(10 ** rng.uniform(6, 12)))


def beside_huge_numbers(model, rng):
    huge = np.round(10 ** rng.uniform(6, 14))
    return lp_of(
        np.append(model.cost, [0, 0]),
        scipy.linalg.block_diag(model.matrix.toarray(), [[1, 2], [3, -1]]),
        *(np.append(model.row_lower, [huge, -np.inf]), np.append(model.row_upper, [np.inf, huge])),
        *(np.append(model.col_lower, [0, 0]), np.append(model.col_upper, [2 * huge, 2 * huge])),
        maximize=model.maximize,
    )


LINEAR = (
    shifted,
    in_other_units,
    in_one_other_unit,
    with_far_bounds,
    with_penalised_slacks,
    with_constant,
    beside_huge_numbers,
)


def small_sdp(rng):
    """The cost and blocks of an SDP in whole numbers, with its status and its optimum."""
    order, size, kind = rng.integers(2, 5), rng.integers(2, 5), rng.integers(3)
    matrices = np.triu(rng.integers(-3, 4, (size, order, order)))
    matrices = (matrices + matrices.transpose(0, 2, 1)).astype(float)
    matrices[0] = np.eye(order)
    # Complementary: Y = u·u', and the slack is the projection that annuls u, times u'u.
    u, x = rng.choice([-2.0, -1, 1, 2], order), rng.integers(-3, 4, size)
    cost, slack = matrices @ u @ u, u @ u * np.eye(order) - np.outer(u, u)
    blocks = [[np.tensordot(x, matrices, 1) - slack, *matrices]]
    if kind == 0:
        return cost, blocks, "optimal", cost @ x
    if kind == 1:
        return cost, [*blocks, [np.array([1.0 - cost @ x]), *-cost[:, None]]], "infeasible", None
    return -cost, blocks, "unbounded", None


def sdp_shifted(cost, blocks, rng):
    """Each returns a model, and the factor and the constant that lead to its optimum."""
    shift = np.round(10 ** rng.uniform(3, 9)) * (rng.random(len(cost)) < 0.6)
    moved = [[block[0] + np.tensordot(shift, block[1:], 1), *block[1:]] for block in blocks]
    return SemidefiniteProgram.from_arrays(cost, moved), 1, cost @ shift


def sdp_in_other_units(cost, blocks, rng):
    units, price, scaled = np.append(1, power(rng, -6, 6, len(cost))), power(rng, -9, 6), []
    for block in blocks:
        lines = power(rng, -4, 4, len(block[0]))
        factors = lines**2 if block[0].ndim == 1 else np.outer(lines, lines)
        scaled.append([unit * factors * matrix for unit, matrix in zip(units, block, strict=True)])
    return SemidefiniteProgram.from_arrays(price * cost * units[1:], scaled), price, 0


def sdp_with_idle_bound(cost, blocks, rng):
    """The first matrix is I, so its variable needs no lower bound."""
    bound = [np.array([-np.round(10 ** rng.uniform(6, 12))]), *np.eye(len(cost))[0][:, None]]
    return SemidefiniteProgram.from_arrays(cost, [*blocks, bound]), 1, 0


def sdp_beside_huge_numbers(cost, blocks, rng):
    huge, nothing = np.round(10 ** rng.uniform(6, 12)), [np.zeros((2, 2))] * len(cost)
    other = [-huge * np.array([[2.0, 1], [1, 2]]), *nothing, np.diag([1.0, -1])]
    return SemidefiniteProgram.from_arrays([*cost, 0], [*([*b, 0 * b[0]] for b in blocks), other]), 1, 0


SEMIDEFINITE = (sdp_shifted, sdp_in_other_units, sdp_with_idle_bound, sdp_beside_huge_numbers)

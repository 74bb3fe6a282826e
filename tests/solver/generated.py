"""LPs and SDPs whose optimum is known by construction."""

import numpy as np
import scipy.sparse as sp

from fdipa_cli import LinearProgram, SemidefiniteProgram, Settings
from fdipa_cli.cover import Cover
from fdipa_cli.sdp.presolve.decomposition import onto


def planted_lp(seed, rows=12, columns=20, *, degenerate=0.0, dependent=0, spread=0.0, free=0.0, boxed=0.3, dense=0):
    """A model and its optimal value. A primal-dual pair is drawn first, and the data is made to fit it."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < min(0.4, 5 / rows))
    matrix[:, :dense] = rng.normal(size=(rows, dense))
    if dependent:
        matrix[-dependent:] = rng.integers(-2, 3, (dependent, rows - dependent)) @ matrix[:-dependent]
    x = rng.normal(size=columns)
    col_lower, col_upper, reduced_costs = _bounds_around(rng, x, degenerate, boxed, free, fixed=0.05)
    row_lower, row_upper, duals = _bounds_around(
        rng, matrix @ x, degenerate, boxed, 0.05, fixed=1 if dependent else 0.4
    )
    cost = matrix.T @ duals + reduced_costs
    left, right = 10 ** rng.uniform(-spread, spread, rows), 10 ** rng.uniform(-spread, spread, columns)
    sense = rng.choice([-1, 1])
    model = LinearProgram.from_arrays(
        sense * cost * right,
        left[:, None] * matrix * right,
        row_lower=left * row_lower,
        row_upper=left * row_upper,
        col_lower=col_lower / right,
        col_upper=col_upper / right,
        offset=2.5,
        maximize=bool(sense < 0),
    )
    return model, sense * (cost @ x) + 2.5


def _bounds_around(rng, point, degenerate, boxed, free, fixed):
    """Bounds that the point respects, and multipliers that are nonzero only on those that it touches."""
    size = len(point)
    side = rng.choice([-1, 1], size)
    active = rng.random(size) < 0.5
    near = np.where(active, 0, rng.uniform(0.5, 2, size))
    far = np.where(rng.random(size) < boxed, rng.uniform(0.5, 2, size), np.inf)
    multipliers = side * rng.uniform(0.5, 2, size) * (active & (rng.random(size) >= degenerate))
    is_fixed, is_free = rng.random(size) < fixed, rng.random(size) < free
    near[is_fixed] = far[is_fixed] = 0
    near[is_free] = far[is_free] = np.inf
    multipliers[is_free] = 0
    return point - np.where(side > 0, near, far), point + np.where(side > 0, far, near), multipliers


def interior_lp(seed, rows=4, columns=9, boxed=0):
    """An LP in standard form that is strictly feasible on both sides."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rows, columns))
    rhs = matrix @ rng.uniform(0.5, 1.5, columns)
    cost = matrix.T @ rng.normal(size=rows) + rng.uniform(0.5, 1.5, columns)
    upper = np.where(np.arange(columns) < boxed, 2.0, np.inf)
    return LinearProgram.from_arrays(cost, matrix, row_lower=rhs, row_upper=rhs, col_upper=upper)


def grid_flow(side, dimensions=3, seed=0):
    """Least-cost flow with capacities on a grid, with arcs both ways between neighbours."""
    rng = np.random.default_rng(seed)
    nodes = np.arange(side**dimensions).reshape([side] * dimensions)
    ends = [[np.delete(nodes, end, axis).ravel() for axis in range(dimensions)] for end in (0, -1)]
    tails, heads = np.concatenate(ends[0] + ends[1]), np.concatenate(ends[1] + ends[0])
    arcs = np.arange(len(tails))
    matrix = sp.coo_array((np.repeat([1.0, -1.0], len(arcs)), (np.append(tails, heads), np.tile(arcs, 2))))
    capacity = rng.uniform(1, 3, len(arcs))
    supply = matrix @ (capacity * rng.random(len(arcs)))
    cost = rng.uniform(1, 10, len(arcs))
    return LinearProgram.from_arrays(cost, matrix, row_lower=supply, row_upper=supply, col_upper=capacity)


def planted_sdp(seed, sizes=(5, 3, -4), variables=6, density=0.6, spread=0.0):
    """A model that is strictly feasible on both sides, and its optimal value."""
    rng = np.random.default_rng(seed)
    x, cost, blocks = rng.normal(size=variables), np.zeros(variables), []
    for size in sizes:
        order = abs(size)
        mask = np.eye(order) if size < 0 else rng.random((variables, order, order)) < density
        matrices = rng.normal(size=(variables, order, order)) * mask
        matrices += matrices.transpose(0, 2, 1)
        matrices[0] = np.eye(order)
        basis = np.eye(order) if size < 0 else np.linalg.qr(rng.normal(size=(order, order)))[0]
        weights, in_slack = rng.uniform(0.5, 2, order), np.arange(order) % 2 == 1
        slack, multiplier = (basis * (weights * part) @ basis.T for part in (in_slack, ~in_slack))
        cost += np.einsum("kij,ij->k", matrices, multiplier)
        block = np.array([np.einsum("k,kij->ij", x, matrices) - slack, *matrices]) * 10 ** rng.uniform(-spread, spread)
        blocks.append([np.diag(matrix) if size < 0 else (matrix + matrix.T) / 2 for matrix in block])
    units = 10 ** rng.uniform(-spread, spread, variables)
    blocks = [[block[0], *(unit * matrix for unit, matrix in zip(units, block[1:], strict=True))] for block in blocks]
    return SemidefiniteProgram.from_arrays(cost * units, blocks), cost @ x


def unit(order, *positions):
    """The symmetric matrix with ones at these positions."""
    matrix = np.zeros((order, order))
    for i, j in positions:
        matrix[i, j] = matrix[j, i] = 1
    return matrix


def slack_blocks(model, x, constant=-1.0):
    """The blocks of Σ xᵢFᵢ + constant·F₀ as full matrices, computed without the package's help."""
    blocks = [np.zeros((abs(size), abs(size))) for size in model.block_sizes]
    weights = np.append(constant, x)
    for k, b, i, j, value in zip(model.matrices, model.blocks, model.rows, model.columns, model.values, strict=True):
        blocks[b][i, j] += weights[k] * value
        blocks[b][j, i] = blocks[b][i, j]
    return blocks


def infeasible_lp(seed):
    """A planted model with one more row, which asks for more than the optimum."""
    model, optimum = planted_lp(seed, free=0.2, spread=1)
    sense = -1 if model.maximize else 1
    return LinearProgram.from_arrays(
        model.cost,
        np.vstack([model.matrix.toarray(), sense * model.cost]),
        row_lower=np.append(model.row_lower, -np.inf),
        row_upper=np.append(model.row_upper, sense * (optimum - model.offset) - 1e-3),
        col_lower=model.col_lower,
        col_upper=model.col_upper,
    )


def unbounded_lp(seed):
    """A planted model with three more columns, which together move no row and gain 1 a unit."""
    model, _ = planted_lp(seed, free=0.2)
    pair = np.random.default_rng(seed).integers(-3, 4, (model.shape[0], 2))
    return LinearProgram.from_arrays(
        np.append(model.cost, np.array([2, 1, -4]) * (-1 if model.maximize else 1)),
        np.column_stack([model.matrix.toarray(), pair, -pair.sum(axis=1)]),
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        col_lower=np.append(model.col_lower, np.zeros(3)),
        col_upper=np.append(model.col_upper, np.full(3, np.inf)),
        maximize=model.maximize,
    )


def block_form(model):
    """The model's own blocks, unscaled."""
    return onto(Cover.of_blocks(model.block_sizes), model, Settings()).model

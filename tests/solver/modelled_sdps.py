"""SDPs as modelling tools write them, one awkward feature each. A generator returns a model and its optimum."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import linprog
from solver.generated import planted_sdp, unit

from fdipa_cli import SemidefiniteProgram


def with_lines(model, rows, sides):
    """The model with one more diagonal block, for rows·x ≥ sides."""
    table = sp.coo_array(sp.hstack([sp.coo_array(np.array(sides, float)[:, None]), sp.coo_array(rows)]))
    added = table.col, np.full(table.nnz, len(model.block_sizes)), table.row, table.row
    names = "matrices", "blocks", "rows", "columns"
    return replace(
        model,
        block_sizes=(*model.block_sizes, -len(sides)),
        values=np.append(model.values, table.data),
        equalities=0,
        **{name: np.append(getattr(model, name), new).astype(np.int32) for name, new in zip(names, added, strict=True)},
    )


def with_pairs(model, matrix, sides, rng):
    """Equalities as opposite inequalities, each scaled, in two blocks and in two orders."""
    matrix, sides = sp.csr_array(matrix), np.array(sides, float)
    for sign in (1, -1):
        order, scales = rng.permutation(len(sides)), sign * rng.choice([1, 3, 0.1], len(sides))
        model = with_lines(model, sp.diags_array(scales) @ matrix[order], scales * sides[order])
    return model


def dependent_equalities(seed):
    """They hold at the optimum, and the costs are given a part that is constant along them."""
    rng, (model, optimum) = np.random.default_rng(seed), planted_sdp(seed, variables=9)
    x, matrix = np.random.default_rng(seed).normal(size=9), rng.normal(size=(3, 9))
    matrix, prices = np.vstack([matrix, matrix[0] - 2 * matrix[2]]), rng.normal(size=4)
    model = replace(model, cost=model.cost + prices @ matrix)
    return with_pairs(model, matrix, matrix @ x, rng), optimum + prices @ matrix @ x


def in_other_units(seed):
    rng, (model, optimum) = np.random.default_rng(seed), planted_sdp(seed)
    lines, units = 10 ** rng.uniform(-3, 3, model.shape[1]), np.append(1, 10 ** rng.uniform(-3, 3, model.shape[0]))
    rows, columns = model.lines()
    values = model.values * lines[rows] * lines[columns] * units[model.matrices]
    return replace(model, cost=model.cost * units[1:], values=values), optimum


def far_moments(seed):
    """The moment relaxation of a quartic with a shallow well near 0 and its deepest far away."""
    far = np.random.default_rng(seed).integers(50, 900) * (-1) ** seed
    polynomial = np.polymul(np.poly([far, far]), [1, 2, 2])[::-1]
    hankel = [1.0 * (np.add.outer(range(3), range(3)) == k) for k in range(5)]
    return SemidefiniteProgram.from_arrays(polynomial[1:], [[-hankel[0], *hankel[1:]]]), -polynomial[0]


def constrained_moments(seed):
    """The moment relaxation of a quartic on quadrics. Each is in the slack's null space, so there is no interior."""
    rng, count = np.random.default_rng(seed), 3 + seed % 3
    low, every = (list(combinations_with_replacement(range(count + 1), degree)) for degree in (2, 4))
    moments = np.array([[[tuple(sorted(a + b)) == term for a in low] for b in low] for term in every], float)
    point = np.append(1, rng.normal(size=count))
    least = np.prod(point[low], axis=1)
    quadrics = np.array([[1.0 * (i == j) for i, j in low], *rng.normal(size=(seed % 2, len(low)))])
    quadrics[:, 0] -= quadrics @ least
    roots = rng.normal(size=(len(low), len(low)))
    roots[:, 0] -= roots @ least
    rows = (moments @ quadrics.T).reshape(len(every), -1).T
    polynomial = np.tensordot(moments, roots.T @ roots) + rng.normal(size=len(rows)) @ rows
    model = SemidefiniteProgram.from_arrays(polynomial[1:], [[-moments[0], *moments[1:]]])
    return with_pairs(model, rows[:, 1:], -rows[:, 0], rng), -polynomial[0]


def zero_diagonal(seed):
    """A new variable would gain much, but lies beside a zero on the diagonal."""
    model, optimum = planted_sdp(seed, sizes=(5,))
    return replace(
        model,
        cost=np.append(model.cost, 3.0),
        block_sizes=(6,),
        matrices=np.append(model.matrices, np.int32(7)),
        **{
            name: np.append(getattr(model, name), np.int32(at))
            for name, at in (("blocks", 0), ("rows", 2), ("columns", 5))
        },
        values=np.append(model.values, 1.0),
    ), optimum


def idle_diagonal(seed):
    """A variable without cost fills a diagonal entry, so that Y is 0 on that line."""
    model, optimum = zero_diagonal(seed)
    return replace(
        model,
        cost=np.append(model.cost[:-1], 0.0),
        rows=np.append(model.rows[:-1], np.int32(5)),
    ), optimum


def matrix_variable(seed, order=24):
    """The least eigenvalue of a matrix, as the least ⟨C, X⟩ with X ⪰ 0 of trace 1, entry by entry."""
    rng, (rows, columns) = np.random.default_rng(seed), np.triu_indices(order)
    weights = rng.normal(size=(order, order))
    weights += weights.T
    if seed % 2:
        weights = np.triu(np.tril(weights, 1), -1)
    entries = [sp.coo_array(unit(order, position)) for position in zip(rows, columns, strict=True)]
    cost = np.where(rows == columns, 1, 2) * weights[rows, columns]
    model = SemidefiniteProgram.from_arrays(cost, [[0 * entries[0], *entries]])
    return with_pairs(model, 1.0 * (rows == columns)[None], [1], rng), np.linalg.eigvalsh(weights)[0]


def banded(seed, order=150):
    """The greatest eigenvalue of a band matrix."""
    rng = np.random.default_rng(seed)
    band = sp.diags_array([rng.normal(size=order - k) for k in range(2 + seed % 3)], offsets=range(2 + seed % 3))
    band = sp.csr_array(band + band.T)
    upper = [np.append(np.zeros(k), band.diagonal(k)) for k in range(3, -1, -1)]
    optimum = scipy.linalg.eigvals_banded(upper, select="i", select_range=(order - 1, order - 1))[0]
    return SemidefiniteProgram.from_arrays([1], [[band, sp.eye_array(order)]]), optimum


def arrow(seed, order=150):
    """The norm of a least-squares residual."""
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(4, order))
    sides = [sp.coo_array((line, (np.zeros(order, int), np.arange(order) + 1)), (order + 1,) * 2) for line in table]
    model = SemidefiniteProgram.from_arrays(
        [0, 0, 0, 1], [[*(side + side.T for side in sides), sp.eye_array(order + 1)]]
    )
    return model, np.linalg.lstsq(table[1:].T, table[0])[1][0] ** 0.5


def squares(count):
    """The least Σ tᵢ with tᵢ ≥ uᵢ². The variables are u, then t."""
    every = np.arange(count, dtype=np.int32)
    return SemidefiniteProgram(
        cost=np.repeat([0.0, 1.0], count),
        block_sizes=(2,) * count,
        matrices=np.concatenate([0 * every, every + 1, every + count + 1]),
        blocks=np.tile(every, 3),
        rows=np.repeat(np.int32([0, 0, 1]), count),
        columns=np.repeat(np.int32([0, 1, 1]), count),
        values=np.repeat([-1.0, 1.0, 1.0], count),
    )


def long_inequality(seed, count=200):
    row = np.random.default_rng(seed).normal(size=count)
    boxed = with_lines(squares(count), np.kron([[1, 0], [-1, 0]], np.eye(count)), np.full(2 * count, -9))
    return with_lines(boxed, np.append(row, 0 * row)[None], [30]), 900 / (row @ row)


def sparse_equalities(seed, count=300):
    """Many short ones, and one long one."""
    rng = np.random.default_rng(seed)
    short = sp.diags_array(
        rng.normal(size=(7, count // 2)), offsets=[0, 1, 2, 5, 9, 40, count // 2], shape=(count // 2, count)
    )
    matrix = sp.vstack([short, np.ones((1, count))])
    sides = matrix @ rng.normal(size=count)
    least = np.linalg.lstsq(matrix.toarray(), sides)[0]
    return with_pairs(squares(count), sp.hstack([matrix, 0 * matrix]), sides, rng), least @ least


def bisection(seed):
    """That of a cycle, where Y·1 = 0."""
    order = 8 + 2 * seed
    laplacian = 2 * np.eye(order) - unit(order, *((i, (i + 1) % order) for i in range(order)))
    matrices = [-laplacian / 4, np.ones((order, order)), *(unit(order, (i, i)) for i in range(order))]
    return SemidefiniteProgram.from_arrays([0] + [1] * order, [matrices]), -order / 2 * (1 - np.cos(2 * np.pi / order))


def gain_of_a_system(seed, states=10):
    """The bounded-real lemma. With a symmetric A and C = B', the greatest gain is that at frequency 0."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(states, states)), rng.normal(size=(states, 2))
    a, nothing = -a @ a.T - 0.01 * np.eye(states), np.zeros((2, 2))

    def lemma(p, c, gain):
        return -np.block(
            [[a @ p + p @ a, p @ b, c], [b.T @ p, -gain * np.eye(2), nothing], [c.T, nothing, -gain * np.eye(2)]]
        )

    entries, zero = [unit(states, position) for position in zip(*np.triu_indices(states), strict=True)], 0 * a
    blocks = [
        [-lemma(zero, b, 0), lemma(zero, 0 * b, 1), *(lemma(p, 0 * b, 0) for p in entries)],
        [zero, zero, *entries],
    ]
    model = SemidefiniteProgram.from_arrays(np.eye(len(entries) + 1)[0], blocks)
    return model, np.linalg.norm(b.T @ np.linalg.solve(a, b), 2)


KINDS = (
    dependent_equalities,
    in_other_units,
    far_moments,
    constrained_moments,
    zero_diagonal,
    idle_diagonal,
    matrix_variable,
    banded,
    arrow,
    sparse_equalities,
    long_inequality,
    bisection,
    gain_of_a_system,
)


def infeasible(model, optimum):
    """The cost is held below the optimum."""
    return with_lines(model, -model.cost[None], [1 + 0.1 * abs(optimum) - optimum])


def unbounded(model):
    """A new variable, which gains, loosens every line that has a diagonal in a block that is not diagonal."""
    own = (model.rows == model.columns) & (np.array(model.block_sizes)[model.blocks] > 0)
    blocks, lines = np.unique([model.blocks[own], model.rows[own]], axis=1)
    return replace(
        model,
        cost=np.append(model.cost, -1.0),
        matrices=np.append(model.matrices, np.full(len(lines), len(model.cost) + 1, np.int32)),
        blocks=np.append(model.blocks, blocks),
        rows=np.append(model.rows, lines),
        columns=np.append(model.columns, lines),
        values=np.append(model.values, np.ones(len(lines))),
    )


def cantilever(length, height=2):
    """The least volume of a truss with a bound on its compliance, which is the square of an LP's optimum."""
    nodes = np.indices((length + 1, height + 1)).reshape(2, -1).T
    pairs = np.argwhere(np.triu(np.abs(nodes[:, None] - nodes).max(axis=2) == 1) & (nodes[:, 0] > 0))
    along, count = nodes[pairs[:, 1]] - nodes[pairs[:, 0]], len(pairs)
    strains = np.zeros((count, len(nodes), 2))
    for end, sign in enumerate((-1, 1)):
        strains[np.arange(count), pairs[:, end]] = sign * along / (along**2).sum(axis=1, keepdims=True)
    strains = strains[:, height + 1 :].reshape(count, -1)
    load, compliance = -np.eye(strains.shape[1])[-1], float(length**4)
    forces = linprog(np.ones(2 * count), A_eq=np.hstack([strains.T, -strains.T]), b_eq=load).fun
    border = sp.bmat([[[[-compliance]], load[None]], [load[:, None], None]])
    bars = [row.T @ row for row in map(sp.csr_matrix, np.pad(strains, ((0, 0), (1, 0))))]
    model = SemidefiniteProgram.from_arrays(np.ones(count), [[border, *bars], [np.zeros(count), *np.eye(count)]])
    return model, forces**2 / compliance

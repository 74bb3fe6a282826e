"""Write generated LPs and SDPs whose structure the public suites lack.

python benchmarks/families.py FOLDER
fdipa bench --suite FOLDER/lp --compare highs-ipx,highs-hipo
fdipa bench --suite FOLDER/sdp --compare csdp,sdpa
"""

import sys
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sp

from fdipa_cli import LinearProgram, SemidefiniteProgram


def network(rng, tails, heads):
    """Least-cost flow with capacities."""
    arcs = np.arange(len(tails))
    matrix = sp.coo_array((np.repeat([1.0, -1.0], len(arcs)), (np.append(tails, heads), np.tile(arcs, 2))))
    capacity = rng.uniform(1, 3, len(arcs))
    supply = matrix @ (capacity * rng.random(len(arcs)))
    return LinearProgram.from_arrays(
        rng.uniform(1, 10, len(arcs)), matrix, row_lower=supply, row_upper=supply, col_upper=capacity
    )


def grid_flow(rng, side, dimensions):
    nodes = np.arange(side**dimensions).reshape([side] * dimensions)
    later, earlier = ([np.delete(nodes, end, axis).ravel() for axis in range(dimensions)] for end in (0, -1))
    return network(rng, np.concatenate(later + earlier), np.concatenate(earlier + later))


def random_flow(rng, nodes, arcs):
    tails = rng.integers(nodes, size=arcs)
    return network(rng, tails, (tails + rng.integers(1, nodes, arcs)) % nodes)


def scattered(rng, rows, columns, per_column, values):
    size = columns * per_column
    return sp.coo_array(
        (values(size), (rng.integers(rows, size=size), np.repeat(np.arange(columns), per_column))), (rows, columns)
    ).tocsr()


def covering(rng, rows, columns, per_column):
    matrix = scattered(rng, rows, columns, per_column, np.ones).sign()
    matrix = matrix[matrix.sum(axis=1) > 0]
    return LinearProgram.from_arrays(rng.integers(1, 100, columns), matrix, row_lower=1, col_upper=1)


def packing(rng, rows, columns, per_column):
    matrix = scattered(rng, rows, columns, per_column, rng.random)
    return LinearProgram.from_arrays(-rng.random(columns), matrix, row_upper=1 + rng.random(rows), col_upper=10)


def vertex_cover(rng, nodes, edges):
    matrix = scattered(rng, nodes, edges, 2, np.ones).sign().T
    return LinearProgram.from_arrays(rng.uniform(1, 2, nodes), matrix, row_lower=1, col_upper=1)


def transport(rng, sources, sinks):
    matrix = sp.vstack([sp.kron(sp.eye(sources), np.ones((1, sinks))), sp.kron(np.ones((1, sources)), sp.eye(sinks))])
    amounts = matrix @ rng.random(sources * sinks)
    return LinearProgram.from_arrays(rng.uniform(1, 100, sources * sinks), matrix, row_lower=amounts, row_upper=amounts)


def tall(rng, rows, columns, per_row):
    """Free variables under many inequalities."""
    matrix = scattered(rng, columns, rows, per_row, rng.standard_normal).T
    return LinearProgram.from_arrays(
        -matrix.T @ rng.random(rows), matrix, row_upper=rng.uniform(1, 2, rows), col_lower=-np.inf
    )


def l1_fit(rng, samples, features):
    """Every feature is a dense, free column."""
    data = rng.normal(size=(samples, features))
    observed = data @ rng.normal(size=features) + rng.laplace(size=samples)
    matrix = sp.hstack([data, sp.eye(samples), -sp.eye(samples)])
    cost = np.append(np.zeros(features), np.ones(2 * samples))
    return LinearProgram.from_arrays(
        cost, matrix, row_lower=observed, row_upper=observed, col_lower=np.where(cost, 0, -np.inf)
    )


def two_stage(rng, scenarios, first, rows, columns):
    """The first-stage columns reach into every scenario."""
    linking = sp.vstack([scattered(rng, rows, first, 2, rng.random)] * scenarios)
    matrix = sp.hstack(
        [linking, sp.block_diag([scattered(rng, rows, columns, 3, rng.random) + sp.eye(rows, columns)] * scenarios)]
    )
    cost = np.append(rng.uniform(0.1, 0.5, first) * scenarios, rng.uniform(1, 2, scenarios * columns))
    return LinearProgram.from_arrays(cost, matrix, row_lower=rng.uniform(1, 5, scenarios * rows))


def dense(rng, rows, columns):
    matrix = rng.normal(size=(rows, columns))
    rhs, cost = matrix @ rng.random(columns), matrix.T @ rng.normal(size=rows) + rng.random(columns)
    return LinearProgram.from_arrays(cost, matrix, row_lower=rhs, row_upper=rhs)


def facility_location(rng, sites, clients):
    pairs = sites * clients
    serve = sp.hstack([sp.coo_array((clients, sites)), sp.kron(np.ones((1, sites)), sp.eye(clients))])
    link = sp.hstack([sp.kron(sp.eye(sites), np.ones((clients, 1))), -sp.eye(pairs)])
    distances = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((clients, 2)), axis=2)
    cost = np.append(rng.uniform(1, 3, sites), distances)
    return LinearProgram.from_arrays(
        cost, sp.vstack([serve, link]), row_lower=np.append(np.ones(clients), np.zeros(pairs)), col_upper=1
    )


def small_blocks(rng, count, order, variables, per_block, reach):
    """Each block holds a few variables from a window of `reach`. I is feasible on both sides."""
    i, j = np.triu_indices(order)
    chosen = (
        np.arange(count)[:, None] * variables // count + np.argsort(rng.random((count, reach)))[:, :per_block]
    ) % variables
    matrices = np.column_stack([np.zeros(count), chosen + 1])
    values = rng.normal(size=(count, per_block + 1, len(i)))
    values[:, 0] = -1.0 * (i == j)
    cost = np.bincount(chosen.ravel(), values[:, 1:, i == j].sum(axis=2).ravel(), variables)
    indices = np.broadcast_arrays(matrices[:, :, None], np.arange(count)[:, None, None], i, j)
    k, b, rows, columns = (index[values != 0].astype(np.int32) for index in indices)
    return SemidefiniteProgram(
        cost=cost,
        block_sizes=(order,) * count,
        matrices=k,
        blocks=b,
        rows=rows,
        columns=columns,
        values=values[values != 0],
    )


def lyapunov(rng, order, systems):
    """The least trace of P ⪰ I with A'P + PA ⪯ −I for several stable A."""
    basis = [sp.coo_array(([1.0], ([i], [j])), (order, order)) for i, j in zip(*np.triu_indices(order), strict=True)]
    basis = [(matrix + matrix.T).sign() for matrix in basis]
    common = rng.normal(size=(order, order)) / np.sqrt(order) - 1.5 * np.eye(order)
    plants = [common + 0.1 * rng.normal(size=(order, order)) / np.sqrt(order) for _ in range(systems)]
    blocks = [[np.eye(order), *(-(a.T @ p + p @ a) for p in basis)] for a in plants]
    return SemidefiniteProgram.from_arrays([p.trace() for p in basis], [[np.eye(order), *basis], *blocks])


def moments(rng, variables):
    """The second-order moment relaxation of a random quartic on the cube's vertices."""
    monomials = [0, *(1 << i | 1 << j for i in range(variables) for j in range(i + 1))]
    i, j = np.triu_indices(len(monomials))
    _, matrices = np.unique(np.array(monomials)[i] ^ np.array(monomials)[j], return_inverse=True)
    k, rows, columns = (index.astype(np.int32) for index in (matrices, i, j))
    return SemidefiniteProgram(
        cost=rng.normal(size=k.max()),
        block_sizes=(len(monomials),),
        matrices=k,
        blocks=0 * k,
        rows=rows,
        columns=columns,
        values=np.where(k, 1.0, -1.0),
    )


LINEAR = {
    "covering-wide": (covering, 500, 60_000, 8),
    "covering-square": (covering, 3000, 6000, 6),
    "covering-tall": (covering, 10_000, 500, 100),
    "covering-large": (covering, 6000, 20_000, 5),
    "packing": (packing, 3000, 5000, 5),
    "vertex-cover": (vertex_cover, 3000, 30_000),
    "transport": (transport, 300, 400),
    "tall": (tall, 30_000, 300, 6),
    "l1-fit": (l1_fit, 5000, 60),
    "two-stage": (two_stage, 400, 60, 30, 50),
    "dense": (dense, 400, 1200),
    "facility-location": (facility_location, 80, 400),
    "grid-2d": (grid_flow, 150, 2),
    "grid-3d": (grid_flow, 28, 3),
    "random-flow": (random_flow, 15_000, 100_000),
}
SEMIDEFINITE = {
    "blocks-chain": (small_blocks, 4000, 3, 4000, 4, 8),
    "blocks-shared": (small_blocks, 3000, 4, 60, 20, 60),
    "blocks-scattered": (small_blocks, 2000, 5, 1000, 6, 1000),
    "blocks-linear": (small_blocks, 8000, 1, 300, 30, 300),
    "dense-matrices": (small_blocks, 1, 70, 250, 250, 250),
    "lyapunov": (lyapunov, 35, 4),
    "moments": (moments, 14),
}


def write_mps(model, path):
    highs, matrix = highspy.Highs(), model.matrix
    highs.setOptionValue("output_flag", False)
    highs.addRows(matrix.height, model.row_lower, model.row_upper, 0, [], [], [])
    highs.addCols(
        matrix.width,
        model.cost,
        model.col_lower,
        model.col_upper,
        matrix.nonzeros,
        matrix.starts,
        matrix.rows,
        matrix.values,
    )
    highs.writeModel(str(path))


def write_sdpa(model, path):
    lines = ([len(model.cost)], [len(model.block_sizes)], model.block_sizes, model.cost)
    header = "\n".join(" ".join(map(str, line)) for line in lines)
    entries = np.column_stack([model.matrices, model.blocks + 1, model.rows + 1, model.columns + 1, model.values])
    np.savetxt(
        path, entries[np.argsort(model.matrices, kind="stable")], "%d %d %d %d %.17g", header=header, comments=""
    )


def main(folder):
    for kind, families, write, suffix in ("lp", LINEAR, write_mps, "mps"), ("sdp", SEMIDEFINITE, write_sdpa, "dat-s"):
        Path(folder, kind).mkdir(parents=True, exist_ok=True)
        for name, (make, *sizes) in families.items():
            write(make(np.random.default_rng(0), *sizes), Path(folder, kind, f"{name}.{suffix}"))


if __name__ == "__main__":
    main(sys.argv[1])

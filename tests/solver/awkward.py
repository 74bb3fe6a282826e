"""LPs of the kinds that people write and that cost a solver its digits. Each comes with its status and optimum."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from fdipa_cli import LinearProgram

INF = np.inf


def _planted(rng, matrix, x, col_lower, col_upper, equal=0.3):
    """Rows around A·x, and the cost that makes x optimal. Whole data stays whole."""
    rows, activity = len(matrix), matrix @ x
    side, tight, is_equal = rng.choice([-1, 1], rows), rng.random(rows) < 0.6, rng.random(rows) < equal
    bound = activity - side * rng.integers(1, 20, rows) * ~(tight | is_equal)
    duals = side * rng.integers(0, 5, rows) * (tight | is_equal)
    reduced = rng.integers(1, 6, len(x)) * ((x == col_lower) * 1.0 - (x == col_upper))
    cost = matrix.T @ duals + reduced
    model = LinearProgram.from_arrays(
        cost,
        matrix,
        row_lower=np.where((side > 0) | is_equal, bound, -INF),
        row_upper=np.where((side < 0) | is_equal, bound, INF),
        col_lower=col_lower,
        col_upper=col_upper,
    )
    return model, "optimal", cost @ x


def _whole(rng, free=0.0):
    rows, columns = rng.integers(4, 15), rng.integers(6, 25)
    matrix = rng.integers(-9, 10, (rows, columns)) * (rng.random((rows, columns)) < 0.4)
    x = rng.integers(1, 12, columns) * (rng.random(columns) < 0.6)
    return _planted(rng, matrix, x, np.where(rng.random(columns) < free, -INF, 0), INF)


def _least_absolute(rng, basis):
    """An L1 fit. Each point stands three times, once on the curve and once on either side, so the curve is best."""
    curve = np.repeat(basis, 3, axis=0)
    offsets = (rng.uniform(0.1, 2, (len(basis), 3)) * [-1, 0, 1]).ravel()
    orthonormal = np.linalg.qr(basis)[0]
    values = np.repeat(orthonormal @ rng.normal(size=basis.shape[1]) * 30, 3) + offsets
    count, width = curve.shape
    if rng.random() < 0.5:
        matrix, lower, upper = np.hstack([curve, np.eye(count), -np.eye(count)]), values, values
    else:
        matrix = np.block([[curve, np.eye(count)], [-curve, np.eye(count)]])
        lower, upper = np.append(values, -values), INF
    errors = np.arange(matrix.shape[1]) >= width
    model = LinearProgram.from_arrays(
        errors, matrix, row_lower=lower, row_upper=upper, col_lower=np.where(errors, 0, -INF)
    )
    return model, "optimal", np.abs(offsets).sum()


def fit_by_year(rng):
    years = rng.integers(1950, 2010) + np.arange(rng.integers(8, 30.0))
    return _least_absolute(rng, np.vander(years.astype(float), rng.integers(2, 5)))


def fit_by_time_stamp(rng):
    stamps = 1.7e9 + np.cumsum(rng.integers(1, 10, rng.integers(8, 30))) * rng.choice([1, 60, 3600, 86400])
    return _least_absolute(rng, np.vander(stamps * rng.choice([1, 1000]), 2))


def fit_of_gaussians(rng):
    points, centres = np.linspace(0, 10, 30)[:, None], np.linspace(0, 10, rng.integers(4, 12))
    return _least_absolute(rng, np.exp(-((points - centres) ** 2) / rng.uniform(0.3, 4)))


def polynomial_fit(rng):
    """Chebyshev's polynomial of one degree more is as far from every lower one as it is from 0."""
    degree, length = rng.integers(4, 13), rng.choice([1, 10, 100])
    angles = np.linspace(0, np.pi, 6 * (degree + 1) + 1)
    basis, ones = np.vander(length * (1 - np.cos(angles)) / 2, degree + 1), np.ones((len(angles), 1))
    values = 0.1 * np.cos((degree + 1) * angles) + basis @ (rng.normal(size=degree + 1) / basis.max(axis=0))
    matrix = np.block([[basis, ones], [-basis, ones]])
    cost = np.eye(degree + 2)[-1]
    return LinearProgram.from_arrays(cost, matrix, row_lower=np.append(values, -values), col_lower=-INF), "optimal", 0.1


def tiny_entries(rng):
    model, status, optimum = _whole(rng)
    matrix = model.matrix.toarray()
    specks = (matrix == 0) & (rng.random(matrix.shape) < rng.choice([0.03, 0.3, 1]))
    # With bounds on the columns and a little room in the rows, the specks cannot move the optimum.
    matrix += specks * rng.normal(size=matrix.shape) * 10 ** rng.uniform(-rng.choice([17, 40]), -14, matrix.shape)
    noisy = LinearProgram.from_arrays(
        model.cost, matrix, row_lower=model.row_lower - 1e-11, row_upper=model.row_upper + 1e-11, col_upper=100
    )
    return noisy, status, optimum


def thin_feasible_set(rng):
    """A first objective is held close to its optimum by a row that the second one presses on."""
    first, _, best = _whole(rng, free=0.1)
    margin = 10.0 ** -rng.integers(6, 9)
    second, _, optimum = _whole(rng)
    # The first objective is now maximised, and gains at most the margin.
    model = LinearProgram.from_arrays(
        np.append(-first.cost, second.cost),
        scipy.linalg.block_diag(np.vstack([first.matrix.toarray(), first.cost]), second.matrix.toarray()),
        row_lower=[*first.row_lower, -INF, *second.row_lower],
        row_upper=[*first.row_upper, best + margin, *second.row_upper],
        col_lower=np.append(first.col_lower, second.col_lower),
    )
    return model, "optimal", optimum - best - margin / 2


def idle_bounds(rng):
    model, status, optimum = _whole(rng, free=0.5)
    far = rng.choice([1e6, 1e7, 9e7, 1e8, 1e9, 1e12, 1e15, 1e19])
    bounded = replace(model, col_lower=np.maximum(model.col_lower, -far), col_upper=np.minimum(model.col_upper, far))
    if rng.random() < 0.5:
        bounded = replace(
            bounded, row_lower=np.maximum(model.row_lower, -far), row_upper=np.minimum(model.row_upper, far)
        )
    return bounded, status, optimum


def _with_penalties(rng, model, extra_cost=(), extra_columns=None):
    rows = np.eye(model.shape[0])
    added = np.hstack([rows, -rows] if extra_columns is None else [rows, -rows, extra_columns])
    return LinearProgram.from_arrays(
        [*model.cost, *np.full(2 * len(rows), 10.0 ** rng.integers(6, 13)), *extra_cost],
        np.hstack([model.matrix.toarray(), added]),
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        col_lower=np.append(model.col_lower, np.zeros(added.shape[1])),
    )


def idle_penalties(rng):
    model, status, optimum = _whole(rng, free=0.1)
    return _with_penalties(rng, model), status, optimum


def ray_beside_penalties(rng):
    model = _whole(rng)[0]
    loop = rng.integers(-9, 10, (model.shape[0], 2))
    return _with_penalties(rng, model, [3, 1, -4.5], np.column_stack([loop, -loop.sum(axis=1)])), "unbounded", None


def _links(rng, nodes):
    """The incidence matrix of a ring with chords."""
    tails = np.append(np.arange(nodes), rng.integers(0, nodes, nodes))
    heads = (tails + np.append(np.ones(nodes, int), rng.integers(1, nodes, nodes))) % nodes
    return np.eye(nodes)[:, heads] - np.eye(nodes)[:, tails]


def network_with_far_bounds(rng):
    """Links without loss or cost, and plants that meet the demand or are 1 short."""
    nodes, short = rng.integers(5, 20), rng.random() < 0.5
    demand, prices = rng.integers(5, 50, nodes), np.sort(rng.integers(1, 60, 3))
    share = demand.sum() // 3
    capacity = np.array([share, share, demand.sum() - 2 * share + (-1 if short else rng.integers(2))])
    far = np.full(2 * nodes, 10.0 ** rng.integers(7, 18))
    model = LinearProgram.from_arrays(
        np.append(0 * far, prices),
        np.hstack([_links(rng, nodes), np.eye(nodes)[:, rng.integers(0, nodes, 3)]]),
        row_lower=demand,
        row_upper=demand,
        col_lower=np.append(-far, np.zeros(3)),
        col_upper=np.append(far, capacity),
    )
    optimum = prices @ [share, share, demand.sum() - 2 * share]
    return (model, "infeasible", None) if short else (model, "optimal", optimum)


def supply_and_demand(rng):
    """A transport problem of huge amounts, in which supply just meets demand or is 1 short."""
    size, short, scale = rng.integers(2, 7), rng.random() < 0.5, 10 ** rng.integers(0, 9)
    amounts, prices = rng.integers(20, 100, size) * scale, rng.integers(1, 10, size)
    costs = prices + rng.integers(1, 20, (size, size)) * (1 - np.eye(size))
    model = LinearProgram.from_arrays(
        costs.ravel(),
        np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))]),
        row_lower=np.append(np.full(size, -INF), amounts),
        row_upper=np.append(amounts - short * np.eye(size)[0], np.full(size, INF)),
    )
    if short:
        return model, "infeasible", None
    return _with_penalties(rng, model) if rng.random() < 0.5 else model, "optimal", prices @ amounts


def schedule(rng):
    """Times since 1970, in seconds or milliseconds, tied by differences. A cycle of them may be 2 too long."""
    count, late, conflict = rng.integers(4, 12), rng.choice([1.7e9, 1.7e12]), rng.random() < 0.3
    matrix, times = _links(rng, count).T, np.cumsum(rng.integers(1, 200, count))
    gaps = matrix @ times - rng.integers(0, 40, 2 * count) * (np.arange(2 * count) >= count - 1)
    if conflict:
        gaps[count - 1] = matrix[count - 1] @ times + 2
    lower, span = np.eye(count)[0] * late, rng.random() < 0.5
    cost = np.eye(count)[-1] - np.eye(count)[0] if span else np.ones(count)
    model = LinearProgram.from_arrays(cost, matrix, row_lower=gaps, col_lower=lower)
    return (model, "infeasible", None) if conflict else (model, "optimal", cost @ (times - times[0] + late))


def reaction_network(rng):
    """Fluxes in balance within ±1000. One of them is pushed up while growth stays within 1e-6 of its best."""
    species, count = rng.integers(15, 50), rng.integers(60, 100)
    matrix = rng.choice([-2, -1, -1, 1, 1, 2], (species, count)) * (rng.random((species, count)) < 3 / species) * 1.0
    reversible = rng.random(count) < 0.4
    flux = rng.uniform(0, 10, count) * (rng.random(count) < 0.5)
    matrix[:, 0], flux[0] = 0, 1
    matrix[:, 0] = -matrix @ flux
    # Growth is flux 0. With prices on the species, it falls by `losses` for each unit of an idle flux.
    prices = rng.normal(size=species)
    losses = rng.uniform(0.01, 1, count) * ((flux == 0) & ~reversible)
    budget = matrix.T @ prices + losses + np.eye(count)[0]
    model = LinearProgram.from_arrays(
        -losses,
        np.vstack([matrix, budget]),
        row_lower=np.append(np.zeros(species), -INF),
        row_upper=np.append(np.zeros(species), 1),
        col_lower=np.where(np.arange(count) == 0, 1 - 1e-6, -1000.0 * reversible),
        col_upper=1000,
    )
    return model, "optimal", -0.5e-6


KINDS = (
    fit_by_year,
    fit_by_time_stamp,
    fit_of_gaussians,
    polynomial_fit,
    tiny_entries,
    thin_feasible_set,
    reaction_network,
    idle_bounds,
    idle_penalties,
    ray_beside_penalties,
    network_with_far_bounds,
    supply_and_demand,
    schedule,
)

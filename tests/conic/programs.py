"""Cone programs with a planted optimum, Clarabel as the solver of a column form, and the optimality conditions."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from fdipa_cli.model import ConeProgram, QuadraticProgram
from fdipa_cli.model.conic import ROTATED

HALF = 0.5**0.5
CONES = [
    ("zero", 2),
    ("nonnegative", 3),
    ("second-order", 1),
    ("second-order", 2),
    ("second-order", 4),
    ("rotated", 2),
    ("rotated", 4),
    ("semidefinite", 1),
    ("semidefinite", 3),
    ("exponential", 3),
    ("power", 0.3),
]


def triangle(order):
    columns, rows = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1, 2**0.5)


def complementary(kind, size, rng):
    """A point of the cone and one of its dual, whose product is 0."""
    if kind == "zero":
        return np.zeros(size), rng.normal(size=size)
    if kind == "nonnegative" or size == 1 or (kind, size) == ("rotated", 2):
        tight, values = rng.random(size) < 0.5, rng.uniform(0.5, 2, size)
        return values * ~tight, values * tight
    if kind == "semidefinite":
        basis, (rows, columns, weights) = np.linalg.qr(rng.normal(size=(size, size)))[0], triangle(size)
        return tuple((part @ part.T)[rows, columns] * weights for part in (basis[:, :1], basis[:, 1:]))
    if kind == "exponential":
        t = rng.uniform(-1, 1)
        return np.array([t, 1, np.exp(t)]), np.array([-1, t - 1, np.exp(-t)])
    if kind == "power":
        u, v = rng.uniform(0.5, 2, 2)
        w = u**size * v ** (1 - size)
        return np.array([u, v, w]), np.array([size * w / u, (1 - size) * w / v, -1])
    tail = rng.normal(size=size - 1)
    pair = np.r_[np.linalg.norm(tail), tail], np.r_[np.linalg.norm(tail), -tail]
    return tuple(map(turned, pair)) if kind == "rotated" else pair


def turned(s):
    return np.r_[HALF * (s[0] + s[1]), HALF * (s[0] - s[1]), s[2:]]


def outside(kind, size, s, dual=False):
    """Positive if s is not in the cone, or its dual."""
    if kind == "zero":
        return 0 if dual else np.abs(s).max(initial=0)
    if kind == "nonnegative":
        return -s.min(initial=0)
    if kind == "semidefinite":
        (rows, columns, weights), matrix = triangle(size), np.zeros((size, size))
        matrix[rows, columns] = s / weights
        return -np.linalg.eigvalsh(matrix, "U")[0]
    if kind == "exponential":
        u, v, w = (s[0] - s[1], -s[0], s[2]) if dual else s
        v, w = v + 1e-7, w + 1e-7
        return u - v * np.log(w / v) if min(v, w) > 0 else 1
    if kind == "power":
        u, v = (s[:2] / [size, 1 - size] if dual else s[:2]) + 1e-7
        return abs(s[2]) - u**size * v ** (1 - size) if min(u, v) > 0 else 1
    s = turned(s) if kind == "rotated" else s
    return np.linalg.norm(s[1:]) - s[0]


def worst_outside(cones, s, dual=False):
    parts = np.split(s, cones.starts[1:])
    return max((outside(*cone, part, dual) for cone, part in zip(cones, parts, strict=False)), default=0)


def planted(seed, cones=None, curved=0.3, bounded=0.4, width=24):
    """Short rows, so that presolve finds work. About half of the cones hold variables, as in primal standard form."""
    rng = np.random.default_rng(seed)
    if cones is None:
        cones = [CONES[k] for k in rng.permutation([0, 0, 1, 1, *rng.integers(len(CONES), size=4)])]
    pairs, blocks = [complementary(*cone, rng) for cone in cones], []
    for (kind, _), (s, _) in zip(cones, pairs, strict=True):
        block = np.zeros((len(s), width))
        if kind not in ("zero", "nonnegative") and rng.random() < 0.5:
            block[np.arange(len(s)), rng.permutation(width)[: len(s)]] = -1
        else:
            for row in block:
                columns = rng.permutation(width)[: rng.integers(1, 5)]
                row[columns] = rng.choice([-2, -1, -0.5, 1, 1, 3], len(columns))
        blocks.append(block)
    matrix, (s, z) = np.vstack(blocks), map(np.concatenate, zip(*pairs, strict=True))
    x = rng.normal(size=width)
    below, above = (np.where(rng.random(width) < bounded, rng.integers(2, size=width), np.inf) for _ in range(2))
    reduced = rng.random(width) * (below == 0) - rng.random(width) * (above == 0)
    factor = rng.normal(size=(3, width)) * (rng.random(width) < curved)
    quadratic, sign = factor.T @ factor, rng.choice([-1, 1])
    cost = np.round(reduced - quadratic @ x - matrix.T @ z, 14)
    model = ConeProgram.from_arrays(
        sign * cost, matrix, matrix @ x + s, cones, sign * quadratic, x - below, x + above, offset=3, maximize=sign < 0
    )
    return model, objective(model, x)


def planted_qp(seed):
    model, optimum = planted(seed, [("zero", 7), ("nonnegative", 12)])
    names = ("col_lower", "col_upper", "offset", "maximize")
    return QuadraticProgram.from_arrays(
        model.cost,
        model.matrix,
        model.quadratic,
        row_lower=np.where(np.arange(19) < 7, model.rhs, model.rhs - 3),
        row_upper=model.rhs,
        **{name: getattr(model, name) for name in names},
    ), optimum


def objective(model, x):
    return 0.5 * x @ model.quadratic.dot(x) + model.cost @ x + model.offset


def support(multipliers, lower, upper):
    """The least of multipliers'v over the finite bounds, and the largest multiplier that has no bound."""
    bounds = np.where(multipliers > 0, lower, upper)
    finite = np.isfinite(bounds)
    return multipliers[finite] @ bounds[finite], np.abs(multipliers[~finite]).max(initial=0)


def dual_side(model, gradient, dual):
    """The linear part of the minimisation's dual objective, and the dual error. A QP's `dual` is the minimisation's."""
    if model.kind == "cone":
        rows, missed, y = -model.rhs @ dual, worst_outside(model.cones, dual, True), -dual
    else:
        (rows, missed), y = support(dual, model.row_lower, model.row_upper), dual
    columns, unbounded = support(gradient - model.matrix.transposed_dot(y), model.col_lower, model.col_upper)
    return rows + columns, max(missed, unbounded)


def primal_error(model, x, constant=1.0):
    def beyond(values, lower, upper):
        lower, upper = (np.where(np.isfinite(b), np.nan_to_num(b) * constant, b) for b in (lower, upper))
        return np.maximum(lower - values, values - upper).max(initial=0)

    activity = model.matrix.dot(x)
    if model.kind == "cone":
        rows = worst_outside(model.cones, constant * model.rhs - activity)
    else:
        rows = beyond(activity, model.row_lower, model.row_upper)
    return max(rows, beyond(x, model.col_lower, model.col_upper))


def kkt_errors(model, x, dual):
    """The primal error, the dual error and the gap."""
    sign = -1 if model.maximize else 1
    gradient = sign * (model.quadratic.dot(x) + model.cost)
    bound, missed = dual_side(model, gradient, dual if model.kind == "cone" else sign * dual)
    return primal_error(model, x), missed, abs(gradient @ x - bound) / (1 + abs(objective(model, x)))


def clarabel_on(form, tol=1e-10):
    """Clarabel's status, x and y for a column form."""
    clarabel = pytest.importorskip("clarabel")
    linear, (height, width) = form.linear, form.linear.shape
    turned = sp.identity(width, format="lil")
    for head in form.first_conic + form.cones.starts[:-1][form.cones.kinds == ROTATED]:
        turned[head : head + 2, head : head + 2] = [[HALF, HALF], [HALF, -HALF]]
    lines = sp.vstack([linear.matrix.to_scipy(), turned], "csr")
    lower, upper = np.r_[linear.row_lower, linear.col_lower], np.r_[linear.row_upper, linear.col_upper]
    equal = lower == upper
    groups = [np.flatnonzero(flags) for flags in (equal, ~equal & (upper < np.inf), ~equal & (lower > -np.inf))]
    groups.append(height + np.arange(form.first_conic, width))
    chosen, signs = np.concatenate(groups), np.repeat([1.0, 1.0, -1.0, -1.0], list(map(len, groups)))
    rhs = np.r_[upper[groups[0]], upper[groups[1]], -lower[groups[2]], np.zeros(len(groups[3]))]
    makers = {
        "second-order": clarabel.SecondOrderConeT,
        "rotated": clarabel.SecondOrderConeT,
        "semidefinite": clarabel.PSDTriangleConeT,
        "exponential": lambda _: clarabel.ExponentialConeT(),
        "power": clarabel.PowerConeT,
    }
    cones = [clarabel.ZeroConeT(len(groups[0])), clarabel.NonnegativeConeT(len(groups[1]) + len(groups[2]))]
    cones += [makers[kind](size) for kind, size in form.cones]
    if not width:
        return "Solved", np.zeros(0), np.zeros(height)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.chordal_decomposition_enable = False, False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    data = sp.triu(form.quadratic.to_scipy(), format="csc"), linear.cost, (sp.diags(signs) @ lines[chosen]).tocsc()
    found = clarabel.DefaultSolver(*data, rhs, cones, settings).solve()
    y = np.bincount(chosen, -signs * np.array(found.z), height + width)[:height].astype(float)
    return str(found.status).removeprefix("Almost"), np.array(found.x), y


def assert_round_trip(model, change, optimum=None, tol=1e-5):
    form = change.model
    status, inner, y = clarabel_on(form)
    assert status == "Solved"
    x, dual = change.solution(inner, y)
    assert max(kkt_errors(model, x, dual)) < tol
    value = 0.5 * inner @ form.quadratic.dot(inner) + form.linear.cost @ inner + form.linear.offset
    assert change.units.offset + change.units.factor * value == pytest.approx(objective(model, x), tol, tol)
    assert optimum is None or objective(model, x) == pytest.approx(optimum, tol, tol)
    return x, dual


def beyond_optimum(model, optimum):
    """A model without P, and with one more row that asks for more than its optimum."""
    sign = -1 if model.maximize else 1
    return replace(
        model,
        matrix=np.vstack([model.matrix.toarray(), sign * model.cost]),
        rhs=np.r_[model.rhs, sign * (optimum - model.offset) - 1],
        cones=[*model.cones, ("nonnegative", 1)],
    )


def with_ray(model, seed):
    """One more column, which makes a model unbounded together with some of the others."""
    rng, sign = np.random.default_rng(seed), -1 if model.maximize else 1
    ray = rng.normal(size=model.shape[1]) * (model.quadratic.counts() == 0)
    ray *= np.isinf(np.where(ray > 0, model.col_upper, model.col_lower))
    inward = np.concatenate([complementary(*cone, rng)[0] for cone in model.cones])
    return replace(
        model,
        cost=np.r_[model.cost, -model.cost @ ray - sign],
        matrix=np.c_[model.matrix.toarray(), -model.matrix.dot(ray) - inward],
        quadratic=np.pad(model.quadratic.toarray(), (0, 1)),
        col_lower=np.r_[model.col_lower, 0],
        col_upper=np.r_[model.col_upper, np.inf],
    )


def assert_proof_returns(model, change, expected):
    status, x, y = clarabel_on(change.model)
    assert status == expected
    if status == "PrimalInfeasible":
        bound, missed = dual_side(model, np.zeros(model.shape[1]), change.directions(0 * x, y)[1])
        assert missed < 1e-5 * bound
    else:
        ray = change.directions(x, 0 * y)[0]
        gain = model.cost @ ray * (1 if model.maximize else -1)
        assert max(primal_error(model, ray, 0.0), np.abs(model.quadratic.dot(ray)).max()) < 1e-4 * gain

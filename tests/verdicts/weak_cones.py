"""Cone programs with an improving ray and no interior, of which some are feasible and some only nearly so."""

import numpy as np
import scipy.linalg
from verdicts import planted_cones as planted

from fdipa_cli import ConeProgram

EXPONENTIAL, ROTATED, NORM, MATRIX = ("exponential", 3), ("rotated", 3), ("second-order", 3), ("semidefinite", 2)
SIGN, ZERO = ("nonnegative", 1), ("zero", 1)

#: Each has the cost, and rows and constants with rows·x + constants in the cones. These are weakly infeasible.
ASYMPTOTES = {
    "exp(x) <= 0": ([1], [[1], [0], [0]], [0, 1, 0], [EXPONENTIAL]),
    "exp(x) <= t <= 0": ([1, 0], [[1, 0], [0, 0], [0, 1], [0, -1]], [0, 1, 0, 0], [EXPONENTIAL, SIGN]),
    "exp(x) <= t - 1 = 0": ([1, 0], [[1, 0], [0, 0], [0, 1], [0, 1]], [0, 1, -1, -1], [EXPONENTIAL, ZERO]),
    "1 + exp(x) <= 1, and y": (
        [0, 0, 1],
        [[1, 0, 0], [0, 0, 0], [0, 1, 0], [0, -1, 0]],
        [0, 1, -1, 1],
        [EXPONENTIAL, SIGN],
    ),
    "1/x <= t <= 0": ([-1, 0], [[1, 0], [0, 1], [0, 0], [0, -1]], [0, 0, 1, 0], [ROTATED, SIGN]),
    "x^-9 <= 0": ([-1], [[0], [1], [0]], [0, 0, 1], [("power", 0.1)]),
    "x^-99 <= t <= 0": ([-1, 0], [[0, 1], [1, 0], [0, 0], [0, -1]], [0, 0, 1, 0], [("power", 0.01), SIGN]),
    "|(1, x)| <= x": ([-1], [[1], [0], [1]], [0, 1, 0], [NORM]),
    "|(1, x)| <= t <= x": ([-1, 0], [[0, 1], [0, 0], [1, 0], [1, -1]], [0, 1, 0, 0], [NORM, SIGN]),
    "[0 1; 1 x]": ([-1], [[0], [0], [1]], [0, 1, 0], [MATRIX]),
    "[0 1; 1 x], turned": ([-1], [[1], [2**0.5], [1]], [1, 0, -1], [MATRIX]),
}
#: These are feasible, and so unbounded.
WITHOUT_INTERIOR = {
    "y exp(x/y) <= 0": ([1, 0], [[1, 0], [0, 1], [0, 0]], [0, 0, 0], [EXPONENTIAL]),
    "exp(y) <= 1 + y": ([1, 0], [[0, 1], [0, 0], [0, 1]], [0, 1, 1], [EXPONENTIAL]),
    "exp(y) <= 1 <= 1 + y": ([1, 0], [[0, 1], [0, 0], [0, 0], [0, 1]], [0, 1, 1, 0], [EXPONENTIAL, SIGN]),
    "(y-1)^2/x <= t <= 0": ([-1, 0, 0], [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, -1, 0]], [0, 0, -1, 0], [ROTATED, SIGN]),
    "|y - 2| <= 0^a x^b": ([-1, 0], [[0, 0], [1, 0], [0, 1]], [0, -1, -2], [("power", 0.3)]),
    "|(y - 3, x)| <= x": ([-1, 0], [[1, 0], [0, 1], [1, 0]], [0, -3, 0], [NORM]),
    "|(y - 1, z - 2)| <= 0": ([1, 0, 0], [[0, 0, 0], [0, 1, 0], [0, 0, 1]], [0, -1, -2], [NORM]),
    "discs that touch": ([1, 0, 0], np.tile(np.diag([0, 1, 1]), (2, 1)), [2, 0, 0, 3, -3, -4], [NORM, NORM]),
    "[0 y-1; y-1 x]": ([-1, 0], [[0, 0], [0, 1], [1, 0]], [0, -1, 0], [MATRIX]),
}  # fmt: skip


def disguised(rng, parts, way):
    """As it is; in other units; beside an ordinary model; or with the slacks as variables. All of them are exact."""
    cost, rows, constants, cones = (
        np.array(parts[0], float),
        np.array(parts[1], float),
        np.array(parts[2], float),
        parts[3],
    )
    if way:
        sizes = [3 if kind in ("power", "semidefinite") else size for kind, size in cones]
        of_rows, of_columns = (
            np.repeat(2.0 ** rng.integers(-5, 6, len(cones)), sizes),
            2.0 ** rng.integers(-5, 6, len(cost)),
        )
        cost, rows, constants = cost * of_columns, rows * np.outer(of_rows, of_columns), constants * of_rows
    if way == 2:
        other = planted.with_ray(rng, planted.random_cones(rng, 2))[0]
        cost, rows = np.pad(cost, (0, other.shape[1])), scipy.linalg.block_diag(rows, -other.matrix.toarray())
        constants, cones = np.append(constants, other.rhs), [*cones, *other.cones]
    if way == 3:
        each = np.eye(len(rows))
        cost, rows = np.pad(cost, (0, len(rows))), np.block([[rows, -each], [0 * rows, each]])
        constants, cones = np.pad(constants, (0, len(each))), [("zero", len(each)), *cones]
    return ConeProgram.from_arrays(cost, -rows, constants, cones)


def on_a_face(rng):
    """Dense rows keep every slack on a face of the cones, and a further column is free to improve the objective."""
    cones = planted.random_cones(rng, rng.integers(1, 4), planted.KINDS[2:])
    s, z = planted.pair(rng, cones)
    matrix = rng.normal(size=(len(s), len(s) // 2 + 2))
    matrix -= np.outer(z, z @ matrix) / (z @ z or 1)
    rhs = s + matrix @ rng.normal(size=matrix.shape[1])
    return ConeProgram.from_arrays(np.eye(matrix.shape[1] + 1)[0], np.pad(matrix, ((0, 0), (1, 0))), rhs, cones)


def rounded_equalities(rng):
    """Redundant equalities contradict each other in their last digits."""
    model, x, _ = planted.with_ray(rng, planted.random_cones(rng, 2, planted.KINDS[2:]))
    ties = np.pad(np.array([[1.0, 0], [0, 1], [1, 1]]), ((0, 0), (len(x), 0)))
    sides = (ties[:, -2:] @ rng.uniform(1, 2, 2)) + [0, 0, 10.0 ** rng.uniform(-13, -9)]
    matrix = np.vstack([np.c_[model.matrix.toarray(), 1e-3 * rng.normal(size=(model.shape[0], 2))], ties])
    return ConeProgram.from_arrays(
        np.pad(model.cost, (0, 2)), matrix, np.r_[model.rhs, sides], [*model.cones, ("zero", 3)]
    )

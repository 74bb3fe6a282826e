"""Random LPs built around a known optimum, so that any structure can be planted in their matrices."""

import numpy as np

from fdipa_cli.model import LinearProgram

KINDS = ("lower", "upper", "boxed", "free", "fixed")


def entries(rng, shape, whole=False):
    sizes = rng.integers(1, 4, shape) if whole else rng.uniform(0.5, 2, shape)
    return sizes * rng.choice([-1.0, 1.0], shape)


def bounds_around(rng, values, kinds):
    """Bounds of the given kinds that `values` meet, and multipliers that are complementary to them."""
    kinds, size = np.array(kinds, str), len(values)
    below, above = rng.choice([0.0, 0, 1, 3], (2, size))
    above[(kinds == "boxed") & (below == 0) & (above == 0)] = 2
    below[kinds == "fixed"] = above[kinds == "fixed"] = 0
    below[np.isin(kinds, ["upper", "free"])] = above[np.isin(kinds, ["lower", "free"])] = np.inf
    pull, push = rng.choice([0.0, 1, 2], (2, size))
    return values - below, values + above, pull * (below == 0) - push * (above == 0)


class Plan:
    """The arrays of an LP with optimum (x, y), to be edited before `model` derives the costs."""

    def __init__(self, rng, matrix, row_kinds, col_kinds):
        self.matrix = matrix
        self.x = rng.integers(-3, 4, matrix.shape[1]).astype(float)
        self.col_lower, self.col_upper, self.z = bounds_around(rng, self.x, col_kinds)
        self.row_lower, self.row_upper, self.y = bounds_around(rng, matrix @ self.x, row_kinds)

    def model(self):
        return LinearProgram.from_arrays(
            self.matrix.T @ self.y + self.z,
            self.matrix,
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            col_lower=self.col_lower,
            col_upper=self.col_upper,
            offset=1.5,
        )


def mixed_plan(rng, largest=14):
    """A sparse, degenerate LP with every kind of bound, and with parallel and dependent lines."""
    height, width = rng.integers(1, largest, 2)
    whole = rng.random() < 0.6
    matrix = entries(rng, (height, width), whole) * (
        rng.random((height, width)) < rng.uniform(1.5, 4) / max(height, width)
    )
    for lines in (matrix, matrix.T):
        for _ in range(rng.integers(3)):
            target, first, second = rng.integers(len(lines), size=3)
            lines[target] = entries(rng, (), whole) * lines[first] + rng.choice([0, 0, 1]) * lines[second]
    row_kinds = rng.choice(KINDS, height, p=rng.dirichlet([2, 2, 1, 0.2, 3]))
    return Plan(rng, matrix, row_kinds, rng.choice(KINDS, width, p=rng.dirichlet([4, 1, 2, 0.7, 0.2])))

"""CVXPY's compiled problem as one of fdipa's models, row for row and column for column."""

from contextlib import suppress
from typing import Any

import cvxpy.settings as keys
import numpy as np
from scipy import sparse

from fdipa_cli import ConeProgram, InputError, LinearProgram, QuadraticProgram, Result
from fdipa_cli.adapters.common import Floats, limits
from fdipa_cli.adapters.cvxpy.rotated import Rotation

Model = LinearProgram | QuadraticProgram | ConeProgram

#: An upper limit of this size is none, as in an LP.
_INFINITY = 1e20
#: CVXPY accepts eigenvalues down to −1e-10, and P is twice the matrix, times the form's weight. These cover up to 100.
_RAISES = (2e-10, 2e-9, 2e-8)


def model_of(data: dict[str, Any], rotation: Rotation | None = None, **fields: Any) -> Model:
    """The simplest kind that holds the problem, with any further `fields`.

    `from_arrays` would make the slower checks, such as that of convexity, which `solve` and `write` make anyway.
    """
    cost, dims, quadratic = data[keys.C], data["dims"], _quadratic(data)
    matrix, sides = _finite_rows(data[keys.A], data[keys.B], dims)
    if rotation:
        matrix, sides = rotation.mix @ matrix, rotation.mix @ sides
    bounds = (
        np.full(len(cost), absent) if data[key] is None else data[key]
        for key, absent in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
    )
    lower, upper = limits(*bounds)
    fields |= {"name": "model", "cost": cost, "matrix": matrix, "col_lower": lower, "col_upper": upper}
    if len(sides) > dims.zero + dims.nonneg:
        return ConeProgram(rhs=sides, cones=_cones(dims, rotation), quadratic=quadratic, **fields)
    fields |= {"row_lower": np.where(np.arange(len(sides)) < dims.zero, sides, -np.inf), "row_upper": sides}
    return LinearProgram(**fields) if quadratic is None else QuadraticProgram(quadratic=quadratic, **fields)


def multipliers_of(result: Result, rotation: Rotation | None) -> Floats | None:
    """The duals, or the proof that the problem is infeasible, with CVXPY's signs: they lie in the dual cones."""
    weights = result.certificate.rows if result.certificate else result.duals
    if rotation and weights is not None:
        weights = rotation.mix.T @ weights
    return weights if weights is None or result.kind == "cone" else 0.0 - weights


def convex_neighbour(data: dict[str, Any]) -> tuple[dict[str, Any], float] | None:
    """The problem with P's diagonal raised, and by how much, if P is convex only by CVXPY's test."""
    if (quadratic := _quadratic(data)) is None:
        return None
    width = quadratic.shape[0]
    used = sparse.diags_array(1.0 * (abs(quadratic) @ np.ones(width) > 0))
    for amount in (0.0, *_RAISES):
        with suppress(InputError):
            raised = quadratic + amount * used
            QuadraticProgram.from_arrays(np.zeros(width), sparse.csc_array((0, width)), raised)
            return (data | {keys.P: raised}, amount) if amount else None
    return None


def _quadratic(data: dict[str, Any]) -> Any:
    """`quad_form` takes a matrix that is only roughly symmetric. Its symmetric part gives the same form."""
    given = data.get(keys.P)
    if given is None or not given.data.any():
        return None
    own, mirror = given.tocsc(), given.tocsr()
    symmetric = all(np.array_equal(getattr(own, part), getattr(mirror, part)) for part in ("indptr", "indices", "data"))
    return given if symmetric else (given + given.T) / 2


def _finite_rows(matrix: Any, sides: Floats, dims: Any) -> tuple[Any, Floats]:
    """A row with an infinite side holds for every x or for none, and so does the constant slack ±1."""
    infinite, inequalities = np.isinf(sides), slice(dims.zero, dims.zero + dims.nonneg)
    infinite[inequalities] |= sides[inequalities] >= _INFINITY
    if not infinite.any():
        return matrix, sides
    if infinite[inequalities.stop :].any():
        raise InputError("a constraint that is not linear holds an infinite constant")
    return sparse.diags_array(1.0 - infinite) @ matrix, np.where(infinite, np.sign(sides), sides)


def _cones(dims: Any, rotation: Rotation | None) -> Any:
    rotated = rotation.chosen if rotation else [False] * len(dims.soc)
    norms = {size: (("second-order", size), ("rotated", size)) for size in set(dims.soc)}
    return [
        *((kind, size) for kind, size in (("zero", dims.zero), ("nonnegative", dims.nonneg)) if size),
        *[norms[size][turned] for turned, size in zip(rotated, dims.soc, strict=True)],
        *(("semidefinite", order) for order in dims.psd),
        *[("exponential", 3)] * dims.exp,
        *(("power", alpha) for alpha in dims.p3d),
    ]

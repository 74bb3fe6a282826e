"""A point that is feasible up to rounding, which `unbounded` demands where there are curved cones.

A point within the tolerance is not enough there. A model may be *weakly infeasible*: no point meets it, but some come
arbitrarily near, as with exp(x) ≤ 0. A point x is feasible if (x, 1) is a ray of the *homogeneous* model, in which
every constant is multiplied by one more variable, τ. So it is cleaned and judged as a ray that raises τ. Each row is
then held to the rounding of its own terms, and a slack of 0 cannot move.
"""

import sys

import numpy as np

from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.model import ConeProgram, LinearProgram, SemidefiniteProgram
from fdipa_cli.model.conic import NONNEGATIVE, SEMIDEFINITE, ConeList
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.cone_passes import as_rows
from fdipa_cli.verify.cones import CurvedCones, Shortfall
from fdipa_cli.verify.conic_certificates import CLEARLY, CONE_ROUNDING, ConicRayCheck
from fdipa_cli.verify.measures import SUBSTITUTIONS


def feasible_near(model: ConeProgram, x: Floats) -> Floats | None:
    """A point near x that is feasible up to rounding, or None if cleaning finds none."""
    if (ray := _Homogeneous(model).near(np.append(x, 1.0))) is None:
        return None
    point: Floats = np.clip(ray[:-1] / ray[-1], model.col_lower, model.col_upper)
    return point


def as_cone_program(model: SemidefiniteProgram) -> ConeProgram:
    """The same constraints on the same variables."""
    sizes = np.array(model.block_sizes)
    cones = ConeList.from_codes(np.where(sizes > 1, SEMIDEFINITE, NONNEGATIVE), np.abs(sizes))
    starts = np.append(0, np.where(sizes > 1, sizes * (sizes + 1) // 2, np.abs(sizes)).cumsum())
    columns = model.columns.astype(np.int64)
    rows = starts[model.blocks] + model.rows + (sizes[model.blocks] > 1) * (columns * (columns + 1) // 2)
    values, varying = np.where(model.rows == columns, -1, -np.sqrt(2)) * model.values, model.matrices > 0
    shape, entries = (starts[-1], len(model.cost)), (rows[varying], model.matrices[varying] - 1, values[varying])
    rhs = np.bincount(rows[~varying], values[~varying], starts[-1])
    return ConeProgram.from_arrays(model.cost, SparseMatrix.from_entries(shape, *entries), rhs, cones)


def _connected_constants(model: ConeProgram) -> Floats:
    """For each row, the largest right-hand side or forced value that entries and curved cones connect to it."""
    matrix, cones, height = model.matrix, CurvedCones(model.cones), model.shape[0]
    nodes = np.where(cones.rows, model.cones.starts[cones.owners], np.arange(height)).astype(np.int32)
    parts = csc.components(nodes[matrix.rows], matrix.columns() + np.int32(height), sum(model.shape))
    parts[:height] = parts[nodes]
    constants = np.append(model.rhs, np.clip(0, model.col_lower, model.col_upper))
    return largest_by(parts, constants, len(parts))[parts[:height]]


class _Homogeneous(ConicRayCheck):
    """A bound other than 0 becomes a row."""

    def __init__(self, model: ConeProgram) -> None:
        width, lower, upper = model.shape[1], model.col_lower, model.col_upper
        below, above = (np.flatnonzero(np.isfinite(side) & (side != 0)) for side in (lower, upper))
        bounds = SparseMatrix.unit_columns(width, below, -1.0).beside(SparseMatrix.unit_columns(width, above, 1.0))
        rhs = np.concatenate([model.rhs, -lower[below], upper[above]])
        constants = SparseMatrix.convert(-rhs[:, None])
        kinds, parameters = np.append(model.cones.kinds, NONNEGATIVE), np.append(model.cones.parameters, bounds.width)
        cones, zeros = ConeList.from_codes(kinds, parameters), np.zeros(len(rhs))
        rows = LinearProgram(
            cost=np.append(np.zeros(width), -1.0),
            matrix=model.matrix.above(bounds.transposed()).beside(constants),
            row_lower=as_rows(cones, zeros)[0],
            row_upper=zeros,
            col_lower=np.append(np.where(lower == 0, 0.0, -np.inf), 0.0),
            col_upper=np.append(np.where(upper == 0, 0.0, np.inf), np.inf),
        )
        self._curved = CurvedCones(cones)
        self._constants = np.append(_connected_constants(model), np.zeros(bounds.width))
        super().__init__(rows, SparseMatrix.unit_columns(width + 1, [], 1.0), self._curved)

    def _shortfall(self, cones: CurvedCones, vector: Floats) -> tuple[Floats, Shortfall]:
        """A slack whose terms cancel is 0. It gets the least size that a move can have, so it cannot move."""
        inner, terms = self._in_cones(vector)
        cancelled = np.abs(inner) <= SUBSTITUTIONS * terms
        inner = np.where(cancelled, 0.0, inner)
        return inner, cones.shortfall(inner, np.where(cancelled, sys.float_info.min, terms))

    def _vanishing(self, vector: Floats, cutoff: float, move: Floats) -> Flags:
        """Also those that the move to a face takes to 0, however large: the points near an asymptote are no use."""
        emptied: Flags = (move != 0) & (self._in_cones(vector)[0] + move == 0)
        return self._small(vector, cutoff) | emptied

    def _exact_fault(self, vector: Floats) -> str | None:
        """Far along an asymptote, the miss hides in the rounding of huge terms, or a speck of rounding fills it."""
        inner, curved = self._in_cones(vector)[0], self._curved.rows
        linear = self._linear(inner == 0, self._no_normals)
        if fault := linear.plain_fault(vector) or self._cone_fault(vector, inner, linear):
            return fault
        matrix, terms = self._rows.matrix, linear.image(vector)[1]
        constants = vector[-1] * self._constants
        if (curved & (constants > 0) & (constants < CLEARLY * terms)).any():
            return "the point is so large that rounding could hide the constants"
        columns, tight = matrix.columns(), np.where(inner == 0, terms, 0.0)
        lost = np.abs(matrix.values * vector[columns]) < CONE_ROUNDING * tight[matrix.rows]
        specks = (vector != 0) & (np.abs(vector) < SUBSTITUTIONS * largest(vector))
        return "a variable may be mere rounding" if (lost & specks[columns]).any() else None

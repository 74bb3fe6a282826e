"""CVXPY's cone program as an LP or an SDP, and the way back to its multipliers."""

from dataclasses import dataclass
from typing import Any

import cvxpy.settings as keys
import numpy as np
from scipy import sparse

from fdipa_cli import InputError, LinearProgram, Result, SemidefiniteProgram
from fdipa_cli.adapters.common import Floats, limits
from fdipa_cli.adapters.cvxpy.layout import Layout


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise cost'x over lower ≤ x ≤ upper, with the slack sides − matrix·x in a product of cones.

    The slack's rows come in this order: zero, nonnegative, second-order cones, upper triangles of PSD matrices.
    """

    cost: Floats
    matrix: sparse.csr_array
    sides: Floats
    lower: Floats
    upper: Floats
    dims: Any

    @classmethod
    def of(cls, data: Any, dims: Any) -> "ConeProgram":
        cost, matrix, sides = data[keys.C], sparse.csr_array(data[keys.A]), data[keys.B]
        if (infinite := np.isinf(sides)).any():
            if infinite[dims.zero + dims.nonneg :].any():
                raise InputError("a second-order cone or semidefinite constraint holds an infinite constant")
            # Such a row holds for every x or for none, and so does the constant slack ±1.
            matrix, sides = matrix.multiply(~infinite[:, None]).tocsr(), np.where(infinite, np.sign(sides), sides)
        lower, upper = (
            np.full(len(cost), absent) if data[key] is None else data[key]
            for key, absent in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
        )
        return cls(cost, matrix, sides, *limits(lower, upper), dims)


class LinearForm:
    def __init__(self, program: ConeProgram) -> None:
        self.model = LinearProgram.from_arrays(
            program.cost,
            program.matrix,
            row_lower=np.where(np.arange(len(program.sides)) < program.dims.zero, program.sides, -np.inf),
            row_upper=program.sides,
            col_lower=program.lower,
            col_upper=program.upper,
        )

    def multipliers(self, result: Result) -> Floats | None:
        weights = result.certificate.rows if result.certificate else result.duals
        return None if weights is None else 0.0 - weights


class SemidefiniteForm:
    """Each entry of the blocks is a sum of terms: rows of the slack, distances to bounds, and added variables."""

    def __init__(self, program: ConeProgram) -> None:
        dims, self._count = program.dims, len(program.sides)
        # Column 0 of a table is the constant, and the others follow the variables.
        slack = sparse.hstack([sparse.csr_array(program.sides[:, None]), -program.matrix], "csr")
        distances = _distances(program.lower, program.upper)
        first_cone, known = dims.zero + dims.nonneg, self._count + distances.shape[0]
        layout = Layout(known)
        layout.add_diagonal(np.r_[dims.zero : first_cone, self._count : known])
        layout.add_second_order(first_cone, dims.soc, slack)
        first_triangle = first_cone + sum(dims.soc)
        layout.add_triangles(first_triangle, dims.psd)
        layout.add_equalities(dims.zero)
        self._lift, (blocks, rows, columns) = layout.lift(), layout.positions()
        added = layout.terms - known
        terms = sparse.block_diag([sparse.vstack([slack, distances]), sparse.eye_array(added)], "csr")
        entries = (self._lift @ terms).tocoo()
        entries.eliminate_zeros()
        self.model = SemidefiniteProgram(
            cost=np.append(program.cost, np.zeros(added)),
            block_sizes=tuple(layout.sizes),
            matrices=entries.col.astype(np.int32),
            blocks=blocks[entries.row],
            rows=rows[entries.row],
            columns=columns[entries.row],
            values=np.where(entries.col == 0, -entries.data, entries.data),
            name="model",
            equalities=dims.zero,
        )
        sizes = np.array(layout.sizes)
        lengths = np.where(sizes > 0, sizes**2, -sizes)
        #: Where each entry lies when all of Y's blocks are flattened and joined.
        self._places = (np.cumsum(lengths) - lengths)[blocks] + rows * np.maximum(sizes, 0)[blocks] + columns
        self._mirrored = np.where(rows == columns, 1.0, 2.0)
        self._triangles = slice(first_triangle, None)

    def multipliers(self, result: Result) -> Floats | None:
        """The adjoint of the lift. CVXPY takes a PSD constraint's multipliers as plain entries, not counted twice."""
        blocks = result.certificate.Y if result.certificate else result.Y
        if blocks is None:
            return None
        entries = np.concatenate([block.ravel() for block in blocks])[self._places]
        multipliers: Floats = (self._lift.T @ (self._mirrored * entries))[: self._count]
        multipliers[self._triangles] = (self._lift.T @ entries)[: self._count][self._triangles]
        return multipliers


def _distances(lower: Floats, upper: Floats) -> sparse.csr_array:
    """x − lower and upper − x, where those bounds exist."""
    bounds = np.append(lower, upper)
    present = np.flatnonzero(np.isfinite(bounds))
    signs, lines = np.where(present < len(lower), 1.0, -1.0), np.arange(len(present))
    places = np.tile(lines, 2), np.append(np.zeros_like(lines), 1 + present % len(lower))
    return sparse.csr_array((np.append(-signs * bounds[present], signs), places), shape=(len(lines), 1 + len(lower)))

"""The judge's own geometry of the curved cones: second-order, rotated, power, exponential and semidefinite.

A vector is judged by a move that brings it into its cone. Each row has a size, and the miss is the largest part of its
size by which a row moves. A few moves are tried, each in closed form, so a miss is never less than the distance and is
of its order. The vector's last digits are counted against it, so that a huge one cannot hide a miss in them.

Where the digits beyond a double's are known, a second-order cone is evaluated with them instead, and its move may be
smaller than a last digit. Only so can (1 + t, 1 − t, 2w) be judged for a large t.

The moves are found in cone_passes.pyx, but for those of semidefinite cones, which need LAPACK. The tangents, with which
certificates are cleaned, are all found here.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.layout import distinct, ranks_within
from fdipa_cli.kernels.vectors import largest_by
from fdipa_cli.model.conic import EXPONENTIAL, POWER, ROTATED, SECOND_ORDER, SEMIDEFINITE, ConeList
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify import cone_passes
from fdipa_cli.verify.measures import CONE_DOUBT

#: A matrix's line is scaled by no less than this part of its diagonal entry, or eigenvalues would drown in rounding.
_LEAST_LINE = 1e-6
#: An eigenvalue below this, in a matrix with a unit diagonal, is taken to be on its way to 0.
_SINGULAR = 1e-6
#: No more entries than this are built to describe a face of the semidefinite cone.
_MOST_ENTRIES = 1e7

#: Equations n'v = 0: for each entry of n its row, the number of its equation, and its value.
_Normals = Iterator[tuple[Longs, Longs | Ints, Floats]]


@dataclass(eq=False, slots=True)
class Shortfall:
    #: For each of the model's cones. It is 0 for one that is clearly inside, or is not curved.
    misses: Floats
    #: What must be added to the vector.
    move: Floats


class _Family(ABC):
    """Cones of one kind, which are treated all at once."""

    #: Their places in the model's list.
    numbers: Longs

    @abstractmethod
    def normals(self, vector: Floats, chosen: Flags) -> _Normals:
        """The equations of the chosen cones' tangents at a vector on their boundary."""


class _Norms(_Family):
    """A function of one or two leading rows, the heads, bounds the length of the others, the tail."""

    def __init__(self, cones: ConeList, numbers: Longs, heads: int) -> None:
        starts, counts = cones.starts[numbers], cones.sizes[numbers] - heads
        self.numbers, self._heads = numbers, starts + np.arange(heads)[:, None]
        self._owners = np.repeat(np.arange(len(numbers), dtype=np.int32), counts)
        self._tails = starts[self._owners] + heads + ranks_within(counts)

    def _slopes(self, heads: Floats) -> Floats:
        """The gradient of that function, which in a second-order cone is the head itself."""
        return np.ones_like(heads)

    def _lengths(self, tails: Floats) -> Floats:
        tops = largest_by(self._owners, tails, len(self.numbers))
        fractions = tails / np.where(tops > 0, tops, 1.0)[self._owners]
        return tops * np.sqrt(np.bincount(self._owners, fractions * fractions, len(tops)))

    def normals(self, vector: Floats, chosen: Flags) -> _Normals:
        tails, slopes = vector[self._tails], self._slopes(vector[self._heads])
        lengths = self._lengths(tails)
        curved = chosen & (lengths > 0) & np.isfinite(slopes).all(axis=0)
        own, equations = curved[self._owners], np.flatnonzero(curved)
        yield (
            np.append(self._heads[:, curved], self._tails[own]),
            np.concatenate([*[equations] * len(slopes), self._owners[own]]),
            np.append(slopes[:, curved], -tails[own] / lengths[self._owners[own]]),
        )


class _Means(_Norms):
    """The function is a multiple of a weighted geometric mean: power cones, their duals, and rotated cones."""

    def __init__(self, cones: ConeList, numbers: Longs, dual: bool) -> None:
        super().__init__(cones, numbers, 2)
        rotated = cones.kinds[numbers] == ROTATED
        alpha = np.where(rotated, 0.5, cones.parameters[numbers])
        self._powers = np.stack([alpha, 1 - alpha])
        self._factors = np.where(rotated, math.sqrt(2), (self._powers**-self._powers).prod(axis=0) if dual else 1.0)

    def _slopes(self, heads: Floats) -> Floats:
        slopes: Floats = self._powers * (self._factors * (heads**self._powers).prod(axis=0)) / heads
        return slopes


class _Exponential(_Family):
    """u ≤ v·log(w/v). The dual cone holds the (u, v, w) for which (u − v, −u, w) lies in this one."""

    def __init__(self, cones: ConeList, numbers: Longs, dual: bool) -> None:
        self.numbers, self._rows = numbers, cones.starts[numbers] + np.arange(3)[:, None]
        self._into = np.array([[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]]) if dual else np.eye(3)

    def normals(self, vector: Floats, chosen: Flags) -> _Normals:
        _, v, w = self._into @ vector[self._rows]
        slopes = self._into.T @ np.stack([-np.ones(len(v)), np.log(w / v) - 1, v / w])
        curved = chosen & (v > 0) & np.isfinite(slopes).all(axis=0)
        yield self._rows[:, curved].ravel(), np.tile(np.flatnonzero(curved), 3), slopes[:, curved].ravel()


class _Semidefinite(_Family):
    """Matrices of one order. Each line is divided by the root of its diagonal entry's size."""

    def __init__(self, cones: ConeList, numbers: Longs, order: int) -> None:
        self._columns, self._lines = np.tril_indices(order)
        self.numbers, self._rows = numbers, cones.starts[numbers, None] + np.arange(len(self._lines))
        self._weights = np.where(self._lines == self._columns, 1.0, math.sqrt(2))
        self._diagonal, self._each = self._rows[:, self._lines == self._columns], np.arange(order)

    def _scaled(self, vector: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The lower triangles, and what each row was divided by."""
        roots = np.sqrt(scales)
        divisors = self._weights * roots[:, self._lines] * roots[:, self._columns]
        matrices = np.zeros((*scales.shape, scales.shape[1]))
        matrices[:, self._columns, self._lines] = vector[self._rows] / divisors
        return matrices, divisors

    def shortfall(self, vector: Floats, sizes: Floats, out: Shortfall) -> None:
        """The negative part is taken away."""
        own = sizes[self._diagonal]
        matrices, divisors = self._scaled(vector, np.maximum(own, _LEAST_LINE * np.abs(vector[self._diagonal])))
        if not np.isfinite(matrices).all():
            out.misses[self.numbers] = np.inf
            return
        used = np.asarray(matrices.any(axis=1) | matrices.any(axis=2))
        trial = matrices.copy()
        trial[:, self._each, self._each] = np.where(used, trial[:, self._each, self._each] * (1 - CONE_DOUBT), 1.0)
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(trial)
            return
        values, vectors = np.linalg.eigh(matrices)
        lacking = np.maximum(CONE_DOUBT * values[:, -1:] - values, 0)
        vectors *= used[:, :, None]
        parts = (vectors * lacking[:, None, :]) @ vectors.transpose(0, 2, 1)
        out.move[self._rows] = parts[:, self._columns, self._lines] * divisors
        out.misses[self.numbers] = np.maximum(-values[:, 0], (out.move[self._diagonal] / own).max(axis=1))

    def normals(self, vector: Floats, chosen: Flags) -> _Normals:
        """u'·M·v = 0 for each pair of nearly null vectors."""
        diagonal = vector[self._diagonal]
        scales = np.where(diagonal > 0, diagonal, np.inf)
        matrices, divisors = self._scaled(vector, scales)
        matrices[:, self._each, self._each] = 1
        values, vectors = np.linalg.eigh(matrices)
        nullities = (values < _SINGULAR).sum(axis=1) * chosen
        for nullity in distinct(nullities[nullities > 0]).tolist():
            own, (left, right) = nullities == nullity, np.triu_indices(nullity)
            if len(left) * self._rows[own].size <= _MOST_ENTRIES:
                null = _mixed(vectors[own][:, :, :nullity])
                across, down = null[:, self._lines], null[:, self._columns]
                pairs = across[:, :, left] * down[:, :, right] + across[:, :, right] * down[:, :, left]
                slopes = pairs * (self._weights**2 / divisors[own])[:, :, None]
                equations = np.arange(own.sum() * len(left)).reshape(-1, 1, len(left))
                rows, equations = np.broadcast_arrays(self._rows[own][:, :, None], equations)
                yield rows.ravel(), equations.ravel(), slopes.ravel()


def _mixed(vectors: Floats) -> Floats:
    """Another orthonormal basis of the same columns, by a reflection.

    The real form of a Hermitian matrix has its eigenvectors in pairs, and the equation of a pair is all rounding.
    """
    axis = np.sqrt(np.arange(1.0, vectors.shape[2] + 1))
    reflected: Floats = vectors - (vectors @ axis)[:, :, None] * (2 / (axis @ axis) * axis)
    return reflected


class CurvedCones:
    """A model's cones other than the zero and nonnegative ones, or else their duals."""

    def __init__(self, cones: ConeList, dual: bool = False) -> None:
        self.cones, self._dual = cones, dual

    @cached_property
    def owners(self) -> Ints:
        """The cone of each row."""
        return np.repeat(np.arange(len(self.cones), dtype=np.int32), self.cones.sizes)

    @cached_property
    def rows(self) -> Flags:
        """Whether each row is in a curved cone."""
        return self.cones.row_kinds() >= SECOND_ORDER

    @cached_property
    def _semidefinite(self) -> list[_Semidefinite]:
        cones, chosen = self.cones, self.cones.kinds == SEMIDEFINITE
        return [
            _Semidefinite(cones, np.flatnonzero(chosen & (cones.parameters == order)), int(order))
            for order in distinct(cones.parameters[chosen]).tolist()
        ]

    @cached_property
    def _families(self) -> list[_Family]:
        cones, kinds = self.cones, self.cones.kinds
        families = (
            _Norms(cones, np.flatnonzero(kinds == SECOND_ORDER), 1),
            _Means(cones, np.flatnonzero((kinds == ROTATED) | (kinds == POWER)), self._dual),
            _Exponential(cones, np.flatnonzero(kinds == EXPONENTIAL), self._dual),
            *self._semidefinite,
        )
        return [family for family in families if len(family.numbers)]

    def shortfall(self, vector: Floats, sizes: Floats, rest: Floats | None = None) -> Shortfall:
        """`sizes` are positive. Every cone is missed by a vector that is not finite.

        If `rest` is given, the vector plus that is exact.
        """
        if (found := cone_passes.shortfall(self.cones, self._dual, vector, sizes, rest)) is None:
            return Shortfall(np.full(len(self.cones), np.inf), np.zeros(len(vector)))
        misses, move, has_semidefinite = found
        out = Shortfall(misses, move)
        if has_semidefinite:
            with np.errstate(all="ignore"):
                for family in self._semidefinite:
                    family.shortfall(vector, sizes, out)
        return out

    def normals(self, vector: Floats, chosen: Flags) -> SparseMatrix:
        """Columns n, with n'v = 0 for the v that stay on the chosen cones' boundaries, to first order at the vector."""
        normals = SparseMatrix.unit_columns(len(vector), [], 1.0)
        with np.errstate(all="ignore"):
            for family in self._families:
                for rows, equations, values in family.normals(vector, chosen[family.numbers]):
                    shape = len(vector), int(equations.max(initial=-1)) + 1
                    normals = normals.beside(SparseMatrix.from_entries(shape, rows, equations, values))
        return normals.take_columns(np.flatnonzero(normals.counts()))

    def largest(self, vector: Floats) -> Floats:
        """For each row, the largest size of an entry in its cone."""
        return largest_by(self.owners, vector, len(self.cones))[self.owners]

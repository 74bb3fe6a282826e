"""The judge's own geometry of the curved cones: second-order, rotated, power, exponential and semidefinite.

A vector is judged by a move that brings it into its cone. Each row has a size, and the miss is the largest part of its
size by which a row moves. A few moves are tried, each in closed form, so a miss is never less than the distance and is
of its order. The vector's last digits are counted against it, so that a huge one cannot hide a miss in them.

Where the digits beyond a double's are known, a second-order cone is evaluated with them instead, and its move may be
smaller than a last digit. Only so can (1 + t, 1 − t, 2w) be judged for a large t.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.layout import distinct, ranks_within
from fdipa_cli.kernels.vectors import largest_by
from fdipa_cli.model.conic import EXPONENTIAL, POWER, ROTATED, SECOND_ORDER, SEMIDEFINITE, ConeList
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.measures import EPSILON

#: The fraction of an entry that is in doubt once a cone's inequality has been evaluated.
_DOUBT = 4 * EPSILON
#: A unit step along the exponential cone's axis, (−1, 1, 1), makes up for any move of this length.
_INRADIUS = 0.25
#: A matrix's line is scaled by no less than this part of its diagonal entry, or eigenvalues would drown in rounding.
_LEAST_LINE = 1e-6
#: An eigenvalue below this, in a matrix with a unit diagonal, is taken to be on its way to 0.
_SINGULAR = 1e-6
#: No more entries than this are built to describe a face of the semidefinite cone.
_MOST_ENTRIES = 1e7

#: Equations n'v = 0: for each entry of n its row, the number of its equation, and its value.
_Normals = Iterator[tuple[Longs, Longs | Ints, Floats]]


@dataclass(frozen=True, eq=False)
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
    def shortfall(self, vector: Floats, sizes: Floats, out: Shortfall) -> None: ...

    def exact_shortfall(self, vector: Floats, rest: Floats, sizes: Floats, out: Shortfall) -> None:
        """That of vector + rest, where the rest is below the last digit."""
        self.shortfall(vector, sizes, out)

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

    @abstractmethod
    def _limit(self, heads: Floats) -> Floats: ...

    @abstractmethod
    def _needed(self, heads: Floats, lengths: Floats) -> Floats:
        """The value at which each head alone would allow these lengths."""

    @abstractmethod
    def _slopes(self, heads: Floats) -> Floats: ...

    def _lengths(self, tails: Floats) -> Floats:
        tops = largest_by(self._owners, tails, len(self.numbers))
        fractions = tails / np.where(tops > 0, tops, 1.0)[self._owners]
        return tops * np.sqrt(np.bincount(self._owners, fractions * fractions, len(tops)))

    def shortfall(self, vector: Floats, sizes: Floats, out: Shortfall) -> None:
        """Negative heads become 0. Then the tail shrinks, or one head grows."""
        given, tails = vector[self._heads], vector[self._tails]
        heads, lengths = np.maximum(given, 0), self._lengths(tails) * (1 + _DOUBT)
        limits = self._limit(heads)
        short = lengths > limits
        if not (short.any() or given.min() < 0):
            return
        shrinking = np.where(short, 1 - limits / lengths, 0.0)
        growth = np.where(short, np.maximum(self._needed(heads, lengths) - heads, _DOUBT * heads), 0.0)
        self._least_move(vector, shrinking, growth, sizes, out)

    def _least_move(self, vector: Floats, shrinking: Floats, growth: Floats, sizes: Floats, out: Shortfall) -> None:
        given, tails = vector[self._heads], vector[self._tails]
        heads, reach = np.maximum(given, 0), largest_by(self._owners, tails / sizes[self._tails], len(shrinking))
        options = np.vstack([shrinking * reach, growth / sizes[self._heads]])
        best = options.argmin(axis=0)
        out.move[self._tails] = -np.where(best == 0, shrinking, 0.0)[self._owners] * tails
        out.move[self._heads] = heads - given + np.where(best == 1 + np.arange(len(heads))[:, None], growth, 0.0)
        out.misses[self.numbers] = np.maximum(options.min(axis=0), (out.move / sizes)[self._heads].max(axis=0))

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


class _SecondOrder(_Norms):
    def exact_shortfall(self, vector: Floats, rest: Floats, sizes: Floats, out: Shortfall) -> None:
        """With the tail's largest entry a and the others w, its length is |a| + ‖w‖²/(length + |a|).

        The head minus |a| is then formed without rounding, and only the second term is in doubt.
        """
        heads, tails, count = self._heads[0], vector[self._tails], len(self.numbers)
        tops, places = largest_by(self._owners, tails, count), np.full(count, -1)
        candidates = np.flatnonzero(np.abs(tails) == tops[self._owners])
        places[self._owners[candidates]] = candidates
        filled, beyond = places >= 0, np.zeros(count)
        beyond[filled] = np.where(tails < 0, -rest[self._tails], rest[self._tails])[places[filled]]
        tails[places[filled]] = 0
        others = self._lengths(tails) * (1 + _DOUBT)
        lengths = np.hypot(tops, others)
        room = (np.maximum(vector[heads], 0) - tops) + (rest[heads] - beyond)
        excess = np.where(others > 0, others * (others / (lengths + tops)), 0.0) - room + _DOUBT * np.abs(room)
        excess = np.maximum(np.where(np.isfinite(lengths + tops), excess, np.inf), 0)
        if excess.any() or vector[heads].min() < 0:
            shrinking = np.where(excess > 0, np.minimum(excess / lengths, 1), 0.0)
            self._least_move(vector, shrinking, excess[None], sizes, out)

    def _limit(self, heads: Floats) -> Floats:
        return heads.ravel()

    def _needed(self, heads: Floats, lengths: Floats) -> Floats:
        return lengths

    def _slopes(self, heads: Floats) -> Floats:
        return np.ones_like(heads)


class _Means(_Norms):
    """The limit is a multiple of a weighted geometric mean: power cones, their duals, and rotated cones."""

    def __init__(self, cones: ConeList, numbers: Longs, dual: bool) -> None:
        super().__init__(cones, numbers, 2)
        rotated = cones.kinds[numbers] == ROTATED
        alpha = np.where(rotated, 0.5, cones.parameters[numbers])
        self._powers = np.stack([alpha, 1 - alpha])
        self._factors = np.where(rotated, math.sqrt(2), (self._powers**-self._powers).prod(axis=0) if dual else 1.0)

    def _limit(self, heads: Floats) -> Floats:
        limits: Floats = self._factors * (heads**self._powers).prod(axis=0)
        return limits

    def _needed(self, heads: Floats, lengths: Floats) -> Floats:
        needed: Floats = (lengths / self._factors / (heads**self._powers)[::-1]) ** (1 / self._powers)
        return np.maximum(needed, np.finfo(np.float64).tiny)

    def _slopes(self, heads: Floats) -> Floats:
        slopes: Floats = self._powers * self._limit(heads) / heads
        return slopes


class _Exponential(_Family):
    """u ≤ v·log(w/v). The dual cone holds the (u, v, w) for which (u − v, −u, w) lies in this one."""

    def __init__(self, cones: ConeList, numbers: Longs, dual: bool) -> None:
        self.numbers, self._rows = numbers, cones.starts[numbers] + np.arange(3)[:, None]
        self._into = np.array([[1.0, -1, 0], [-1, 0, 0], [0, 0, 1]]) if dual else np.eye(3)
        self._back = np.array([[0.0, -1, 0], [-1, -1, 0], [0, 0, 1]]) if dual else np.eye(3)

    def shortfall(self, vector: Floats, sizes: Floats, out: Shortfall) -> None:
        """u falls, or w rises, or the point goes to the face on which v is 0."""
        u, v, w = self._into @ vector[self._rows]
        u = u + _DOUBT * (np.abs(u) + np.abs(v))
        positive = (v > 0) & (w > 0)
        ratios = w / v
        logarithms = np.where((ratios > 0) & (ratios < np.inf), np.log(ratios), np.log(w) - np.log(v))
        excess = np.where(positive, u - v * logarithms, np.inf)
        if (outside := ~(excess <= 0)).any():
            moves = np.zeros((3, 3, len(u)))
            moves[0] = -np.maximum(u, 0), -v, np.maximum(-w, 0)
            moves[1, 0] = -excess
            moves[2, 2] = np.where(v > 0, np.maximum(v * np.exp(u / v) - w, _DOUBT * w), np.inf)
            moves = self._back @ moves
            options = (np.abs(moves) / sizes[self._rows]).max(axis=1)
            options[np.isnan(options)] = np.inf
            out.move[self._rows] = np.where(outside, moves[options.argmin(axis=0), :, np.arange(len(u))].T, 0.0)
            out.misses[self.numbers] = np.where(outside, options.min(axis=0) / _INRADIUS, 0.0)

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
        trial[:, self._each, self._each] = np.where(used, trial[:, self._each, self._each] * (1 - _DOUBT), 1.0)
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(trial)
            return
        values, vectors = np.linalg.eigh(matrices)
        lacking = np.maximum(_DOUBT * values[:, -1:] - values, 0)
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
                across, down = vectors[own][:, self._lines], vectors[own][:, self._columns]
                pairs = across[:, :, left] * down[:, :, right] + across[:, :, right] * down[:, :, left]
                slopes = pairs * (self._weights**2 / divisors[own])[:, :, None]
                equations = np.arange(own.sum() * len(left)).reshape(-1, 1, len(left))
                rows, equations = np.broadcast_arrays(self._rows[own][:, :, None], equations)
                yield rows.ravel(), equations.ravel(), slopes.ravel()


class CurvedCones:
    """A model's cones other than the zero and nonnegative ones, or else their duals."""

    def __init__(self, cones: ConeList, dual: bool = False) -> None:
        self.cones, kinds = cones, cones.kinds
        #: The cone of each row, and whether that is curved.
        self.owners = np.repeat(np.arange(len(cones), dtype=np.int32), cones.sizes)
        self.rows: Flags = (kinds >= SECOND_ORDER)[self.owners]
        self._families: list[_Family] = []
        if len(numbers := np.flatnonzero(kinds == SECOND_ORDER)):
            self._families.append(_SecondOrder(cones, numbers, 1))
        if len(numbers := np.flatnonzero((kinds == ROTATED) | (kinds == POWER))):
            self._families.append(_Means(cones, numbers, dual))
        if len(numbers := np.flatnonzero(kinds == EXPONENTIAL)):
            self._families.append(_Exponential(cones, numbers, dual))
        for order in distinct(cones.parameters[kinds == SEMIDEFINITE]).tolist():
            numbers = np.flatnonzero((kinds == SEMIDEFINITE) & (cones.parameters == order))
            self._families.append(_Semidefinite(cones, numbers, int(order)))

    def shortfall(self, vector: Floats, sizes: Floats, rest: Floats | None = None) -> Shortfall:
        """`sizes` are positive. Every cone is missed by a vector that is not finite.

        If `rest` is given, the vector plus that is exact.
        """
        out = Shortfall(np.zeros(len(self.cones)), np.zeros(len(vector)))
        if not np.isfinite(vector).all():
            out.misses[:] = np.inf
            return out
        with np.errstate(all="ignore"):
            for family in self._families:
                if rest is None:
                    family.shortfall(vector, sizes, out)
                else:
                    family.exact_shortfall(vector, rest, sizes, out)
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

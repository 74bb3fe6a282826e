"""Whether a Farkas certificate proves a QP or a cone program infeasible, or an improving ray proves it unbounded.

Each is an LP's certificate, of which one vector must also lie in the curved cones up to rounding: the Farkas
certificate, or the change of the slack along the ray. Cleaning is the LP's too. A cone that the vector leaves is held
to its tangent there, which adds equations to the LP, and repeating that is Newton's method.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.model import LinearProgram
from fdipa_cli.model.conic import SECOND_ORDER
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.cones import CurvedCones, Shortfall
from fdipa_cli.verify.linear_certificates import STORED_LEAK, CertificateCheck, FarkasCheck, RayCheck
from fdipa_cli.verify.measures import ROUNDING

#: An interior point leaves small values where a certificate has zeros, and their roots beside them in a curved cone.
#: These fractions of the largest are cut off in turn.
_CUTOFFS = (1e-2, 1e-4, 1e-6, 1e-9, 1e-12, 0.0)
#: A candidate is worth cleaning if it leaks at most this fraction of what its largest entry could add to a sum.
_MAX_LEAK = 1e-3
#: The fraction of each row's terms by which rounding may put a vector outside its cone.
CONE_ROUNDING = 10 * ROUNDING
#: Leaving a curved boundary by ε can gain √ε. So on one, what is proved must exceed this fraction of its terms, and an
#: entry of a second-order cone, whose square is added to the others', must be 0 or exceed this fraction of the largest.
CLEARLY = 10 * math.sqrt(CONE_ROUNDING)
#: The size of a row without terms.
_NO_SIZE = 1e-150


class ConicCertificateCheck(ABC):
    """`rows` is the model as an LP, in which the rows of curved cones are equalities."""

    def __init__(self, rows: LinearProgram, cones: CurvedCones | None) -> None:
        self._rows, self._cones = rows, cones if cones and cones.rows.any() else None
        self._no_normals = SparseMatrix.unit_columns(rows.shape[0], [], 1.0)
        #: The certificate is the LP's times this.
        self._sign = 1.0

    @abstractmethod
    def _linear(self, zeros: Flags, normals: SparseMatrix) -> CertificateCheck:
        """The LP's check, with these rows of the vector in the cones held at 0, and that held to these tangents."""

    @abstractmethod
    def _in_cones(self, vector: Floats) -> tuple[Floats, Floats]:
        """What must lie in the cones, with 0 for what is rounding, and the size of each entry's terms."""

    @abstractmethod
    def _value(self, vector: Floats, leaks: Flags) -> tuple[float, float]:
        """What the vector proves if these entries of its image are 0, and the size of the terms of that."""

    def _shortfall(self, cones: CurvedCones, vector: Floats) -> tuple[Floats, Shortfall]:
        inner, terms = self._in_cones(vector)
        return inner, cones.shortfall(inner, np.maximum(terms, _NO_SIZE * (largest(vector) or 1)))

    def _exact_fault(self, vector: Floats) -> str | None:
        """The dearest test comes last."""
        inner = self._in_cones(vector)[0]
        linear = self._linear(inner == 0, self._no_normals)
        return linear.plain_fault(vector) or self._cone_fault(vector, inner, linear) or linear.exact_fault(vector)

    def _cone_fault(self, vector: Floats, inner: Floats, linear: CertificateCheck) -> str | None:
        if not (cones := self._cones):
            return None
        misses = self._shortfall(cones, vector)[1].misses
        if not largest(misses) <= CONE_ROUNDING:
            return f"the certificate misses cone {misses.argmax()} by {largest(misses):.1e}"
        if misses.any():
            image, terms = linear.image(vector)
            value, size = self._value(vector, np.abs(image) <= ROUNDING * terms)
            summed = ((misses > 0) & (cones.cones.kinds == SECOND_ORDER))[cones.owners]
            lost = summed & (inner != 0) & (np.abs(inner) < CLEARLY * cones.largest(inner))
            if lost.any() or not value > CLEARLY * size:
                return "the certificate proves no more than rounding on the boundary of a cone could give it"
        return None

    def fault(self, certificate: Floats) -> str | None:
        """Why a stored vector is no proof, even when cleaned; None if it is one."""
        with np.errstate(all="ignore"):
            fault = self._exact_fault(self._sign * certificate)
        return None if fault and self.near(certificate, STORED_LEAK) is not None else fault

    def near(self, candidate: Floats, most_leak: float = _MAX_LEAK) -> Floats | None:
        """The sparsest version of the candidate that is a certificate, scaled to a largest entry near 1."""
        if not 0 < (top := largest(candidate)) < math.inf:
            return None
        with np.errstate(all="ignore"):
            if self._promising(vector := self._sign * candidate / top, most_leak):
                supports = [pair for pair in self._supports(vector) if self._promising(pair[1], _MAX_LEAK)]
                for cutoff, kept in sorted(supports, key=lambda pair: self._torn(pair[1])):
                    if (proof := self._mended(kept, cutoff)) is not None:
                        return self._sign * proof + 0.0
        return None

    def _promising(self, vector: Floats, most_leak: float) -> bool:
        """A quick test that spares most candidates the factoring."""
        linear = self._linear(np.zeros(self._rows.shape[0], bool), self._no_normals)
        matrix, clipped = linear.matrix, np.clip(vector, linear.least, linear.greatest)
        (image, terms), reach = linear.image(clipped), largest_by(matrix.columns(), matrix.values, matrix.width)
        slight = np.abs(image) <= most_leak * np.maximum(reach, terms)
        leaks = linear.unwanted(clipped, image, np.zeros(len(image)))
        if largest(vector - clipped) > most_leak or (leaks & ~slight).any() or not self._value(clipped, leaks)[0] > 0:
            return False
        if not (cones := self._cones):
            return True
        inner, terms = self._in_cones(clipped)
        return largest(cones.shortfall(inner, cones.largest(np.maximum(terms, self._reach()))).misses) <= most_leak

    def _torn(self, vector: Floats) -> bool:
        """Whether a sum leaks much of its own terms, as when a cut-off has run through a certificate's small entries.

        Such a version takes many factorisations to mend, so it is tried last.
        """
        linear = self._linear(np.zeros(self._rows.shape[0], bool), self._no_normals)
        image, terms = linear.image(vector)
        return bool((linear.unbounded(image) & (np.abs(image) > _MAX_LEAK * terms)).any())

    @abstractmethod
    def _reach(self) -> Floats:
        """What an entry of size 1 could add to each row of the vector in the cones."""

    def _supports(self, vector: Floats) -> Iterator[tuple[float, Floats]]:
        """The vector with more and more of its small entries kept."""
        last = None
        for cutoff in _CUTOFFS:
            kept = np.where(np.abs(vector) > cutoff, vector, 0.0)
            counts = np.count_nonzero(kept), np.count_nonzero(self._small(kept, cutoff))
            if counts != last:
                last = counts
                yield cutoff, kept

    def _small(self, vector: Floats, cutoff: float) -> Flags:
        small: Flags = np.abs(self._in_cones(vector)[0]) <= cutoff * self._reach()
        return small

    def _mended(self, vector: Floats, cutoff: float) -> Floats | None:
        """Newton's steps go on while they halve the miss or meet a new cone. A small row of such a cone becomes 0.

        The first step on a new tangent may raise the miss. Where every certificate lies on one face, the equations have
        a double root: that step is then as long as the root of the miss, and each later one leaves a quarter.
        """
        zeros, normals, cones = np.zeros(self._rows.shape[0], bool), self._no_normals, self._cones
        held, error = np.zeros(len(cones.cones) if cones else 0, bool), math.inf
        while (cleaned := self._linear(zeros, normals).cleaned(vector, 1.0, plain=True)) is not None:
            if self._exact_fault(vector := cleaned) is None:
                return vector
            if not cones:
                break
            inner, lacking = self._shortfall(cones, vector)
            outside, previous, error = lacking.misses > CONE_ROUNDING, error, largest(lacking.misses)
            if not (outside.any() and (error < previous / 2 or (outside & ~held).any())):
                break
            if (outside & ~held).any():
                held, error = held | outside, math.inf
            zeros = zeros | (held[cones.owners] & self._vanishing(vector, cutoff, lacking.move))
            normals = cones.normals(np.where(zeros, 0.0, inner + lacking.move), held)
            vector = self._moved(vector, np.where(outside[cones.owners], lacking.move, 0.0))
        return None

    def _vanishing(self, vector: Floats, cutoff: float, move: Floats) -> Flags:
        """The rows that become 0 if their cone is left."""
        return self._small(vector, cutoff)

    def _moved(self, vector: Floats, move: Floats) -> Floats:
        """The vector after this move of what must lie in the cones, if it can be made directly."""
        return vector


class ConicFarkasCheck(ConicCertificateCheck):
    """With `dual_cones` the certificate is a cone program's z. Without, it has the signs of an LP's."""

    def __init__(self, rows: LinearProgram, dual_cones: CurvedCones | None = None) -> None:
        super().__init__(rows, dual_cones)
        self._plain, self._sign = FarkasCheck(rows), -1.0 if dual_cones else 1.0

    def outweighs(self, certificate: Floats, misses: Floats) -> bool:
        """Whether it holds even if the rows may miss by these amounts."""
        return bool(self._plain.margin(self._sign * certificate) > np.abs(certificate) @ misses)

    def _linear(self, zeros: Flags, normals: SparseMatrix) -> CertificateCheck:
        """Cleaning keeps a weight of 0 as it is, and a free column's weights cancel."""
        if not normals.width:
            return self._plain
        rows, free = self._rows, np.full(normals.width, np.inf)
        lower, upper = np.append(rows.col_lower, -free), np.append(rows.col_upper, free)
        matrix = rows.matrix.beside(normals)
        return FarkasCheck(replace(rows, cost=np.zeros(matrix.width), matrix=matrix, col_lower=lower, col_upper=upper))

    def _in_cones(self, vector: Floats) -> tuple[Floats, Floats]:
        return -vector, np.abs(vector)

    def _moved(self, vector: Floats, move: Floats) -> Floats:
        return vector - move

    def _reach(self) -> Floats:
        return np.ones(self._rows.shape[0])

    def _value(self, vector: Floats, leaks: Flags) -> tuple[float, float]:
        return self._plain._margin(vector, self._plain.image(vector)[0], leaks)


class ConicRayCheck(ConicCertificateCheck):
    def __init__(self, rows: LinearProgram, quadratic: SparseMatrix, cones: CurvedCones | None = None) -> None:
        super().__init__(rows, cones)
        self._by_rows, self._flat = rows.matrix.transposed(), quadratic.take_columns(np.flatnonzero(quadratic.counts()))
        self._row_sizes = largest_by(rows.matrix.rows, rows.matrix.values, rows.shape[0])
        self._gains = rows.cost if rows.maximize else -rows.cost

    def _linear(self, zeros: Flags, normals: SparseMatrix) -> CertificateCheck:
        rows = self._rows
        free = self._cones.rows & ~zeros if self._cones else np.zeros(len(zeros), bool)
        added = self._flat.beside(self._by_rows.times(normals, ROUNDING)) if normals.width else self._flat
        lower = np.append(np.where(free, -np.inf, rows.row_lower), np.zeros(added.width))
        upper = np.append(np.where(free, np.inf, rows.row_upper), np.zeros(added.width))
        return RayCheck(
            replace(rows, matrix=self._by_rows.beside(added).transposed(), row_lower=lower, row_upper=upper)
        )

    def _in_cones(self, vector: Floats) -> tuple[Floats, Floats]:
        matrix = self._by_rows
        base = np.zeros(matrix.width)
        change, terms = accurate.subtract_transposed(base, matrix.starts, matrix.rows, matrix.values, vector)
        rounding = np.abs(change) <= ROUNDING * terms
        return np.where(rounding, 0.0, change), np.where(rounding, 0.0, terms)

    def _reach(self) -> Floats:
        return np.maximum(self._row_sizes, _NO_SIZE)

    def _value(self, vector: Floats, leaks: Flags) -> tuple[float, float]:
        return accurate.dot(self._gains, vector), float(np.abs(self._gains) @ np.abs(vector))

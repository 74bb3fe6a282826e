"""Whether a Farkas certificate proves an LP infeasible, or an improving ray proves it unbounded, on the model as read.

Both are a vector v of given signs whose image M'·v must have given signs too. What the image has of a wrong sign is the
certificate's residual, and each such entry a *leak*. A certificate holds only if its residual is rounding, so one that
is nearly right is cleaned first.

Rounding leaves room for solutions some 1e15 times larger than the data. Where columns simply depend on each other,
those would be an accident. Where sizes compound from stage to stage, as with rare failures, they are meant, and the
certificate is no proof.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.model import LinearProgram
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.least_change import LeastChange, least_change
from fdipa_cli.verify.linear import connected_parts
from fdipa_cli.verify.measures import ROUNDING

#: A stored certificate is cleaned if it leaks at most this part of each sum's terms; beyond that it is simply wrong.
STORED_LEAK = 1e-7
#: Its entries below this fraction of the largest may be what rounding has left of zeros.
_SPECK = 1e-12
#: What a certificate proves must exceed this fraction of its terms, or rounding in the data could be the cause.
_DATA_ROUNDING = 2e-15
#: What it proves must also exceed this many times what its leaks could hide.
_SAFETY = 10
#: A solution may be this many times larger than anything that the model's own bounds or costs force.
_BEYOND_FORCED = 100
#: Cleaning factors this many matrices at most, and solves this often with each.
_ROUNDS, _REFINEMENTS = 8, 3
#: An entry that cleaning shrinks to this fraction is on its way to 0.
_VANISHING = 1e-3
#: Where two or more stages compound a weight down to rounding, the last of them has at most this part of the first's.
_COMPOUNDED = ROUNDING**0.5


class CertificateCheck(ABC):
    #: M, and the bounds on v, each 0 or infinite.
    matrix: SparseMatrix
    least: Floats
    greatest: Floats

    #: The fault of a vector that `leaves_far_solutions`.
    _FAR: str

    @abstractmethod
    def plain_fault(self, vector: Floats) -> str | None:
        """The part of `exact_fault` that needs no factorisation."""

    def exact_fault(self, vector: Floats) -> str | None:
        """Why the vector is no proof as it stands, or None if it is one."""
        if fault := self.plain_fault(vector):
            return fault
        return self._FAR if self.leaves_far_solutions(vector, *self.image(vector)) else None

    @abstractmethod
    def unwanted(self, vector: Floats, image: Floats, reach: Floats) -> Flags:
        """The entries of the image that would do harm, if each were off by its `reach`."""

    @abstractmethod
    def unbounded(self, image: Floats) -> Flags:
        """The entries of the image whose sign is wrong, so that a large enough solution undoes the proof."""

    @abstractmethod
    def promising(self, vector: Floats, image: Floats, leaks: Flags) -> bool:
        """Whether the vector would be a proof but for these leaks."""

    @abstractmethod
    def forced(self) -> tuple[Floats, Floats]:
        """The least size that the model allows M·u and u, for the solutions u that the proof rules out."""

    def image(self, vector: Floats) -> tuple[Floats, Floats]:
        """−M'·v, and the size of each entry's terms."""
        matrix = self.matrix
        return accurate.subtract_transposed(np.zeros(matrix.width), matrix.starts, matrix.rows, matrix.values, vector)

    def hidden(self, image: Floats, terms: Floats, leaks: Flags, size: float) -> float:
        """What the leaks could be worth, if each meets a value that offsets all terms or is far beyond those forced."""
        if not leaks.any():
            return 0.0
        leaked = np.abs(image[leaks])
        return float(leaked @ np.maximum(_SAFETY * size / terms[leaks], _BEYOND_FORCED * self._forced_sizes[leaks]))

    @cached_property
    def _forced_sizes(self) -> Floats:
        """For each entry of the image, the largest value that the model forces on any that it is connected to."""
        matrix, (on_rows, on_columns) = self.matrix, self.forced()
        entries = largest_by(matrix.rows, matrix.values, matrix.height)
        parts = connected_parts(matrix)
        sizes = np.append(on_rows / np.where(entries > 0, entries, 1), on_columns)
        return largest_by(parts, sizes, len(parts))[parts[matrix.height :]]

    def leaves_far_solutions(self, vector: Floats, image: Floats, terms: Floats) -> bool:
        """Whether u can grow unseen by the proof, in a direction that only lines of negligible weight would stop."""
        if (direction := self._unseen_direction(vector, image, terms)) is None:
            return False
        matrix = self.matrix
        sums, _, sizes = accurate.multiply(matrix.starts, matrix.rows, matrix.values, direction, matrix.height)
        return bool((np.abs(sums) > _VANISHING * sizes)[vector != 0].any())

    def _unseen_direction(self, vector: Floats, image: Floats, terms: Floats) -> Floats | None:
        """The main entries of a direction that no bound stops, along which the weighted lines cancel.

        It is the part of a leak that no change of the vector can take away, in units of each entry's terms.
        """
        rising, falling = (self.unbounded(np.full(len(image), sign)) for sign in (1.0, -1.0))
        held = (rising | falling) & (np.abs(image) < _VANISHING * terms)
        if not (held & rising & falling).any() and self._all_stopped(vector, np.where(rising, 1, -1) * held, terms):
            return None
        for _ in range(_ROUNDS):
            if not (np.abs(image) <= ROUNDING * terms)[held].any():
                break
            unmet, fractions = (
                self._equations(vector, np.flatnonzero(held), terms).unmet,
                np.where(rising, 1.0, -1.0) * held,
            )
            for _ in range(_REFINEMENTS):
                fractions[held] = unmet(fractions[held])
            if largest(fractions) < _VANISHING:
                break
            main = np.abs(fractions) > _COMPOUNDED * largest(fractions)
            stopped = main & ~self.unbounded(fractions)
            if not stopped.any():
                return np.where(main, fractions, 0.0) / np.where(main, terms, 1.0)
            held &= ~stopped
        return None

    def _all_stopped(self, vector: Floats, signs: Floats, terms: Floats) -> bool:
        """Whether each entry that can move only with its sign counts in a weighted line where none can offset it."""
        moving = np.flatnonzero(signs)
        fractions = self.matrix.take_columns(moving).scaled(vector, signs[moving] / terms[moving])
        up, down = (
            largest_by(fractions.rows, np.maximum(sign * fractions.values, 0), fractions.height) for sign in (1, -1)
        )
        one_way = (up == 0) | (down == 0)
        return bool(
            (
                largest_by(fractions.columns(), fractions.values * one_way[fractions.rows], len(moving)) > _VANISHING
            ).all()
        )

    def fault(self, vector: Floats) -> str | None:
        """Why a stored vector is no proof, even when cleaned; None if it is one."""
        fault = self.exact_fault(vector)
        if fault and ((self.least <= vector) & (vector <= self.greatest)).all():
            for candidate in (vector, np.where(np.abs(vector) > _SPECK * largest(vector), vector, 0.0)):
                if self.cleaned(candidate, STORED_LEAK) is not None:
                    return None
        return fault

    def cleaned(self, vector: Floats, most_leak: float, plain: bool = False) -> Floats | None:
        """A proof near the vector and on its support, if the vector leaks at most this fraction of each sum's terms.

        With `plain` it is only known to have no `plain_fault`.
        """
        vector, held = np.clip(vector, self.least, self.greatest), np.zeros(self.matrix.width, bool)
        for _ in range(_ROUNDS):
            if (self.plain_fault if plain else self.exact_fault)(vector) is None:
                return vector
            image, terms = self.image(vector)
            leaks = self.unwanted(vector, image, np.zeros(len(image))) & (terms > 0)
            fraction = largest(image[leaks] / terms[leaks])
            if not (0 < fraction <= most_leak and self.promising(vector, image, leaks)):
                return None
            held |= leaks | self.unwanted(vector, image, min(fraction, STORED_LEAK) * terms)
            vector, most_leak = self._projected(vector, np.flatnonzero(held & (terms > 0)), terms), 1.0
        return None

    def _projected(self, vector: Floats, held: np.ndarray, terms: Floats) -> Floats:
        """The least relative change of the vector that makes these entries of its image 0."""
        support = np.flatnonzero(vector)
        solve, moved = self._equations(vector, held, terms), vector.copy()
        for _ in range(_REFINEMENTS):
            moved[support] += vector[support] * solve(self.image(moved)[0][held] / terms[held])
        return np.where(moved * vector > _VANISHING * vector**2, moved, 0.0)

    def _equations(self, vector: Floats, held: np.ndarray, terms: Floats) -> LeastChange:
        """From relative changes of the vector's nonzeros to changes of the held entries, as parts of their terms."""
        support = np.flatnonzero(vector)
        return least_change(self.matrix.take_columns(held).take_rows(support).scaled(vector[support], 1 / terms[held]))


class FarkasCheck(CertificateCheck):
    """A Farkas certificate y: the least y'r over the rows' bounds exceeds the greatest y'Ax over the columns'."""

    _FAR = "the weighted rows cancel only up to rounding, in a model whose solutions may be that large"

    def __init__(self, model: LinearProgram) -> None:
        self._model, self.matrix = model, model.matrix
        self.least = np.where(np.isfinite(model.row_upper), -np.inf, 0.0)
        self.greatest = np.where(np.isfinite(model.row_lower), np.inf, 0.0)
        #: The value nearest 0 that each column's bounds allow.
        self._nearest = np.clip(0, model.col_lower, model.col_upper)

    def forced(self) -> tuple[Floats, Floats]:
        return np.clip(0, self._model.row_lower, self._model.row_upper), self._nearest

    def _sides(self, image: Floats) -> Floats:
        return np.where(image > 0, self._model.col_lower, self._model.col_upper)

    def _margin(self, y: Floats, image: Floats, leaks: Flags) -> tuple[float, float]:
        """By how much the two sides miss each other if the leaking columns are nearest 0, and the size of the terms."""
        value, size = accurate.least_over_box(y, self._model.row_lower, self._model.row_upper)
        sides = np.where(leaks | (image == 0), self._nearest, self._sides(image))
        return accurate.dot(image, sides, value), size + float(np.abs(image) @ np.abs(sides))

    def unwanted(self, vector: Floats, image: Floats, reach: Floats) -> Flags:
        """A bound that is so far that a weight on it undoes the proof counts as missing."""
        with np.errstate(invalid="ignore"):
            moved = np.stack([image - reach, image + reach])
            losses = np.where(moved == 0, 0.0, moved * (self._nearest - self._sides(moved))).max(axis=0)
        slight = np.abs(image) <= STORED_LEAK * self.image(vector)[1]
        harmful: Flags = np.isinf(losses) | (slight & (losses > 0))
        return harmful

    def unbounded(self, image: Floats) -> Flags:
        wrong: Flags = (image != 0) & np.isinf(self._sides(image))
        return wrong

    def promising(self, vector: Floats, image: Floats, leaks: Flags) -> bool:
        return self._margin(vector, image, leaks)[0] > 0

    def _leaks(self, image: Floats, rounding: Flags) -> Flags:
        leaks: Flags = self.unbounded(image) | ((image != 0) & rounding & (self._sides(image) != self._nearest))
        return leaks

    def margin(self, y: Floats) -> float:
        """The least that the rows' misses can sum to, with the sizes of y as their weights."""
        image, terms = self.image(y)
        return self._margin(y, image, self._leaks(image, np.abs(image) <= ROUNDING * terms))[0]

    def column_weights(self, y: Floats) -> Floats:
        """The proof's weight on each column's lower bound if positive, or on its upper; 0 where the rows cancel."""
        image, terms = self.image(y)
        return np.where(np.abs(image) > ROUNDING * terms, image, 0.0)

    def plain_fault(self, vector: Floats) -> str | None:
        image, terms = self.image(vector)
        rounding = np.abs(image) <= ROUNDING * terms
        leaks = self._leaks(image, rounding)
        margin, size = self._margin(vector, image, leaks)
        hidden = self.hidden(image, terms, leaks, size + float(terms @ np.abs(self._nearest)))
        wrong = largest(np.append(image[leaks & ~rounding], vector - np.clip(vector, self.least, self.greatest)))
        if margin > 0 and wrong != 0:
            return f"the certificate puts weight {wrong:.1e} on a bound that the model does not have"
        if not margin > _DATA_ROUNDING * size + hidden:
            return f"the weighted rows and bounds do not clearly contradict each other (margin {margin:.1e})"
        return None


class RayCheck(CertificateCheck):
    """An improving ray: a direction that improves the objective and that no bound stops."""

    _FAR = "the ray keeps to the rows only up to rounding, in a model whose optimum may be that large"

    def __init__(self, model: LinearProgram) -> None:
        self._model, self.matrix = model, model.matrix.transposed()
        self._gains = model.cost if model.maximize else -model.cost
        self.least = np.where(np.isfinite(model.col_lower), 0.0, -np.inf)
        self.greatest = np.where(np.isfinite(model.col_upper), 0.0, np.inf)

    def forced(self) -> tuple[Floats, Floats]:
        return np.clip(self._gains, self.least, self.greatest), np.zeros(self.matrix.width)

    def unwanted(self, vector: Floats, image: Floats, reach: Floats) -> Flags:
        return self.unbounded(image + reach) | self.unbounded(image - reach)

    def unbounded(self, image: Floats) -> Flags:
        return ((image > 0) & np.isfinite(self._model.row_lower)) | ((image < 0) & np.isfinite(self._model.row_upper))

    def promising(self, vector: Floats, image: Floats, leaks: Flags) -> bool:
        return accurate.dot(self._gains, vector) > 0

    def plain_fault(self, vector: Floats) -> str | None:
        image, terms = self.image(vector)
        leaks = self.unbounded(image)
        fractions = np.abs(image[leaks] / terms[leaks])
        gain, size = accurate.dot(self._gains, vector), float(np.abs(self._gains) @ np.abs(vector))
        wrong = largest(
            np.append(image[leaks][fractions > ROUNDING], vector - np.clip(vector, self.least, self.greatest))
        )
        if gain > 0 and wrong != 0:
            return f"the ray runs into a bound, at the rate {wrong:.1e}"
        if not gain > _DATA_ROUNDING * size + self.hidden(image, terms, leaks, size):
            return "the ray does not improve the objective"
        return None

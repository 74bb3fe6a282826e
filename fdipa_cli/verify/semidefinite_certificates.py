"""Whether a matrix Y proves an SDP infeasible, or a ray proves it unbounded, on the model as read.

A certificate holds only if what it leaks is rounding, each line and each trace by its own numbers. One that is nearly
right is cleaned first. On overlapping cliques only a certificate that is inside the cone on the lines that it uses can
be cleaned or checked; one on the boundary needs whole blocks.
"""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.layout import ranks_within, starts_of
from fdipa_cli.kernels.vectors import largest, largest_by
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.verify.least_change import least_change
from fdipa_cli.verify.semidefinite import SemidefiniteCheck

#: A stored certificate is cleaned if it leaks at most this part of its largest terms; beyond that it is simply wrong.
STORED_LEAK = 1e-6
#: The fraction of a trace's terms, and of a matrix with a unit diagonal, that is put down to rounding.
_ROUNDING = 2e-14
#: Traces this near 0, for the diagonal beside their entries, are mended entry by entry.
_NEARLY_ROUNDING = 1e-13
#: What a certificate proves must exceed this part of its terms, which leaves room for a large x or Y times the leak.
_CLEARLY = 1e-10
#: A ray that leaves the cone by ε can gain √ε. One on a curved boundary must gain this part of what is in its reach.
_CLEARLY_ON_BOUNDARY = 1e-5
#: A solution may be this many times larger than the largest entry of F₀, or the largest cost, calls for.
_BEYOND_FORCED = 100
#: An interior point leaves small values where a certificate has zeros. These parts of the largest are cut off in turn.
_CUTOFFS = (1e-4, 1e-6, 1e-9, 1e-12, 0.0)
_ROUNDS = 8
#: An eigenvalue below this, in a matrix with a unit diagonal, is taken to be on its way to 0.
_SINGULAR = 1e-6
#: Cleaning gives up rather than build equations with more entries.
_MOST_ENTRIES = 3e7

T = TypeVar("T", bound=np.generic)


class SemidefiniteFarkasCheck:
    """Y ⪰ 0 with tr(Fᵢ·Y) = 0 and tr(F₀·Y) > 0."""

    def __init__(self, check: SemidefiniteCheck) -> None:
        self._check = check

    def fault(self, dense: Floats) -> str | None:
        """Why a stored Y is no proof, even when cleaned; None if it is one."""
        fault = self.exact_fault(dense)
        return None if fault and self.cleaned(dense, STORED_LEAK) is not None else fault

    def exact_fault(self, dense: Floats) -> str | None:
        traces, terms = self._check.traces(dense := self._check.cover.consistent(dense))
        if not traces[0] > _CLEARLY * terms[0]:
            return f"tr(F0·Y) is {traces[0]:.1e}, not clearly positive"
        if (leak := largest(traces[1:] / np.where(terms[1:], terms[1:], 1))) > _ROUNDING:
            return f"Y is not orthogonal to every Fi (error {leak:.1e})"
        if not (leak := _leak(self._check, dense, np.abs(dense))) <= _ROUNDING:
            return f"Y is not positive semidefinite (error {leak:.1e})"
        entries = self._check.largest_entries
        forced = entries[0] / np.where(entries[1:], entries[1:], 1)
        if not traces[0] > _BEYOND_FORCED * float(np.abs(traces[1:]) @ forced):
            return f"tr(F0·Y) is {traces[0]:.1e}, no more than rounding in the other traces could give it"
        return None

    def cleaned(self, dense: Floats, most_leak: float) -> Floats | None:
        """A proof near Y, if its traces leak at most this fraction of what its largest entry could add to them."""
        check, model, dense = self._check, self._check.model, self._check.cover.consistent(dense)
        traces, top = check.traces(dense)[0], largest(dense)
        sizes = np.bincount(model.matrices, np.abs(model.values), len(traces))
        if not (traces[0] > 0 and (np.abs(traces[1:]) <= most_leak * top * sizes[1:]).all() and top < math.inf):
            return None
        if check.shortfall(dense, np.full(len(check.diagonal), top))[0] > most_leak:
            return None
        supports = list(_supports(dense[check.diagonal]))
        if check.cover.overlaps:
            proofs = (self._entry_by_entry(dense * self._on_lines(kept > 0)) for kept in reversed(supports))
            return next((proof for proof in proofs if self.exact_fault(proof) is None), None)
        # With every line in use there is no sparser proof to find, and one inside the cone needs no factors.
        if len(supports) == 1 and supports[0].all() and self.exact_fault(proof := self._entry_by_entry(dense)) is None:
            return proof
        for kept in supports:
            for least in (_SINGULAR, 0.0):
                if (mended := self._mended(self._factors(dense, kept, least))) is not None:
                    return mended
        return None

    def _on_lines(self, kept: Flags) -> Flags:
        """The places whose two lines are both kept."""
        places = np.zeros(self._check.size, bool)
        for own, lines in self._check.stacks:
            places[own] = kept[lines][:, :, None] & kept[lines][:, None, :]
        return places

    def _factors(self, dense: Floats, kept: Floats, least: float) -> Floats:
        """L with Y = L·L' on the kept lines, but for eigenvalues below `least` of Y with a unit diagonal."""
        check, factors = self._check, np.zeros(len(dense))
        for places, lines in check.stacks:
            roots = np.sqrt(kept[lines])[:, :, None]
            inverse = np.where(roots > 0, 1 / roots, 0.0)
            values, vectors = np.linalg.eigh(dense[places] * inverse * inverse.transpose(0, 2, 1))
            factors[places] = roots * vectors * np.sqrt(np.where(values > least, values, 0.0))[:, None, :]
        return factors

    def _mended(self, factors: Floats) -> Floats | None:
        """Gauss-Newton steps on the traces of L·L', each the least change of L's rows relative to their length."""
        check, model, error = self._check, self._check.model, math.inf
        orders, row_starts = _by_line(check, np.repeat(check.orders, check.orders)), _row_starts(check)
        place_lines = np.repeat(check.cover.members, orders[check.cover.members])
        matrices, own, other, values = _both_triangles(check)
        dense = np.zeros(len(factors))
        for _ in range(_ROUNDS):
            for places, _lines in check.stacks:
                dense[places] = factors[places] @ factors[places].transpose(0, 2, 1)
            if self.exact_fault(dense) is None:
                return dense
            lengths, traces = np.sqrt(dense[check.diagonal]), check.traces(dense)[0]
            live = np.flatnonzero(lengths[own] * lengths[other])
            reach = np.abs(values[live]) * lengths[own[live]] * lengths[other[live]]
            sizes = np.bincount(matrices[live], reach, len(model.cost)).astype(np.float64)
            sizes[sizes == 0] = 1
            error, previous = largest(traces[1:] / sizes), error
            if error <= _NEARLY_ROUNDING and self.exact_fault(proof := self._entry_by_entry(dense)) is None:
                return proof
            counts = orders[own[live]]
            if not (traces[0] > 0 and 0 < error < previous / 2 and counts.sum() <= _MOST_ENTRIES):
                return None
            entry, within = np.repeat(live, counts), ranks_within(counts)
            slopes = 2 * values[entry] * lengths[own[entry]] * factors[row_starts[other[entry]] + within]
            places = (row_starts[own[entry]] + within)[slopes != 0]
            moving = np.bincount(places) > 0
            unknowns, rows = np.flatnonzero(moving), (np.cumsum(moving) - 1)[places]
            columns, slopes = matrices[entry][slopes != 0], slopes[slopes != 0]
            equations = SparseMatrix.from_entries((len(unknowns), len(sizes)), rows, columns, slopes / sizes[columns])
            factors[unknowns] -= lengths[place_lines[unknowns]] * least_change(equations)(traces[1:] / sizes)
        return None

    def _entry_by_entry(self, dense: Floats) -> Floats:
        """The least relative change of Y's entries that makes its traces 0. A product L·L' leaves none exactly 0."""
        check, model, dense = self._check, self._check.model, dense.copy()
        own = model.matrices > 0
        places, firsts, unknowns = np.unique(check.places[own], return_index=True, return_inverse=True)
        mirrors, variables = check.mirrors[own][firsts], model.matrices[own] - 1
        weights = np.where(model.rows == model.columns, 1, 2)[own] * model.values[own]
        for _ in range(2):
            traces, terms = (part[1:] for part in check.traces(dense))
            terms[terms == 0] = 1
            fractions = weights * dense[places][unknowns] / terms[variables]
            equations = SparseMatrix.from_entries((len(places), len(terms)), unknowns, variables, fractions)
            kept = 1 - least_change(equations)(traces / terms)
            dense[places] = dense[mirrors] = np.where(np.abs(kept) > _SINGULAR, kept * dense[places], 0.0)
        return check.cover.consistent(dense)


class SemidefiniteRayCheck:
    """A direction d that improves the objective, with Σ dᵢFᵢ ⪰ 0."""

    def __init__(self, check: SemidefiniteCheck) -> None:
        self._check, self._gains = check, -check.sense * check.model.cost

    def fault(self, ray: Floats) -> str | None:
        """Why a stored ray is no proof, even when cleaned; None if it is one."""
        fault = self.exact_fault(ray)
        return None if fault and self.cleaned(ray, STORED_LEAK) is not None else fault

    def _terms(self, ray: Floats) -> Floats:
        model = self._check.model
        return self._check.assembled(np.abs(np.append(0, ray)[model.matrices] * model.values))

    def exact_fault(self, ray: Floats) -> str | None:
        check, gain = self._check, accurate.dot(self._gains, ray)
        if not gain > _CLEARLY * float(np.abs(self._gains) @ np.abs(ray)):
            return "the ray does not improve the objective"
        change, terms = check.combination(ray, 0), self._terms(ray)
        if check.cover.overlaps:
            return None if self._clearly_inside(change, terms) else "the ray is not clearly inside the cone"
        if not (leak := _leak(check, change, terms)) <= _ROUNDING:
            return f"the ray leaves the cone, at the rate {leak:.1e}"
        sizes, entries = terms[check.diagonal], check.largest_entries[1:]
        hidden = _BEYOND_FORCED * leak * largest(sizes) * largest(self._gains[entries > 0] / entries[entries > 0])
        if not gain > hidden + _CLEARLY_ON_BOUNDARY * self._within_reach(ray, change, sizes):
            return "the ray gains no more than rounding on the boundary of the cone could give it"
        return None

    def _clearly_inside(self, change: Floats, terms: Floats) -> bool:
        """Whether Σ dᵢFᵢ has a Cholesky factor with room to spare. A line with no terms off the diagonal may be 0."""
        check, diagonal = self._check, change[self._check.diagonal]
        alone, joining = np.ones(len(diagonal), bool), (terms[check.places] > 0) & (check.rows != check.columns)
        alone[check.rows[joining]] = alone[check.columns[joining]] = False
        change[check.diagonal] = np.where(alone & (diagonal >= 0), 1.0, diagonal - 2 * _CLEARLY * terms[check.diagonal])
        return not check.unfactored(change).any()

    def _within_reach(self, ray: Floats, change: Floats, sizes: Floats) -> float:
        """What the ray's variables would gain if each were as large as the blocks that are singular along it."""
        check, curved = self._check, np.zeros(len(sizes))
        for lines, _, values, _ in _spectra(check, change, sizes):
            if lines.shape[1] > 1:
                singular = (values <= _CLEARLY).sum(axis=1) > (sizes[lines] == 0).sum(axis=1)
                curved[lines[singular]] = sizes[lines[singular]]
        matrices, own, other, values = _both_triangles(check)
        roots = np.sqrt(curved[own] * curved[other])
        fractions = largest_by(matrices[roots > 0], values[roots > 0] / roots[roots > 0], len(ray))
        used = (fractions > 0) & (ray != 0)
        return float(np.abs(self._gains[used] / fractions[used]).sum())

    def cleaned(self, ray: Floats, most_leak: float) -> Floats | None:
        """A proof near the ray, if that leaves the cone by at most this fraction of its largest terms."""
        check, model = self._check, self._check.model
        reach = largest(ray) * largest(model.values[model.matrices > 0])
        if not (self._gains @ ray > 0 and reach < math.inf):
            return None
        if check.cover.overlaps:
            rays = (np.where(kept > 0, ray, 0.0) for kept in _supports(np.abs(ray)))
            return next((proof for proof in rays if self.exact_fault(proof) is None), None)
        if reach and check.shortfall(check.combination(ray, 0), np.full(len(check.diagonal), reach))[0] > most_leak:
            return None
        for kept in _supports(np.abs(ray)):
            if (proof := self._mended(np.where(kept > 0, ray, 0.0))) is not None:
                return proof
        return None

    def _mended(self, ray: Floats) -> Floats | None:
        """Newton steps that make Σ dᵢFᵢ vanish where it nearly does, each the least relative change of d."""
        error = math.inf
        for _ in range(_ROUNDS):
            if self.exact_fault(ray) is None:
                return ray
            if not self._gains @ ray > 0 or (equations := self._nearly_zero(ray)) is None:
                return None
            residual = equations.transposed_dot(np.ones(len(ray)))
            error, previous = largest(residual), error
            if not 0 < error < previous / 2:
                return None
            fractions = 1 - least_change(equations)(residual)
            ray = np.where(np.abs(fractions) > _SINGULAR, fractions * ray, 0.0)
        return None

    def _nearly_zero(self, ray: Floats) -> SparseMatrix | None:
        """A column for each pair u, v of a block's nearly null vectors, holding dᵢ·u'Fᵢv."""
        check = self._check
        terms = self._terms(ray)
        sizes = terms[check.diagonal]
        # A line without a diagonal is null as it stands. It is measured by its other terms.
        row_starts, members = _row_starts(check), check.cover.members
        sizes = np.where(sizes > 0, sizes, _ROUNDING * _by_line(check, np.add.reduceat(terms, row_starts[members])))
        nullities, basis = np.zeros(len(sizes), np.int64), np.zeros(len(terms))
        for lines, inverse, values, vectors in _spectra(check, check.combination(ray, 0), sizes):
            nullities[lines] = (values < _SINGULAR).sum(axis=1, keepdims=True)
            basis[row_starts[lines][:, :, None] + np.arange(lines.shape[1])] = inverse * vectors
        firsts = starts_of(nullities[members[starts_of(check.orders)[:-1]]] ** 2)[_by_line(check, check.cover.cliques)]
        matrices, own, other, values = _both_triangles(check)
        counts = nullities[own] ** 2 * (ray[matrices] != 0)
        if not 0 < counts.sum() <= _MOST_ENTRIES:
            return None
        entry, pair = np.repeat(np.arange(len(counts)), counts), ranks_within(counts)
        left, right = np.divmod(pair, nullities[own[entry]])
        products = basis[row_starts[own[entry]] + left] * basis[row_starts[other[entry]] + right]
        columns = firsts[own[entry]] + pair
        shape = len(ray), int(columns.max()) + 1
        return SparseMatrix.from_entries(shape, matrices[entry], columns, (ray[matrices] * values)[entry] * products)


def _by_line(check: SemidefiniteCheck, values: NDArray[T]) -> NDArray[T]:
    """Values that are listed clique by clique, in the order of the lines. The cliques must not overlap."""
    ordered = np.empty_like(values)
    ordered[check.cover.members] = values
    return ordered


def _row_starts(check: SemidefiniteCheck) -> Longs:
    return check.diagonal - _by_line(check, ranks_within(check.orders))


def _supports(sizes: Floats) -> Iterator[Floats]:
    """The sizes with more and more of the small ones kept, and the rest 0."""
    count = 0
    for cutoff in _CUTOFFS:
        kept = np.where(sizes > cutoff * sizes.max(), sizes, 0.0)
        if np.count_nonzero(kept) > count:
            count = int(np.count_nonzero(kept))
            yield kept


def _both_triangles(check: SemidefiniteCheck) -> tuple[Ints, Ints, Ints, Floats]:
    """The variable, the two lines and the value of every entry of F₁, F₂, …"""
    model = check.model
    upper = np.flatnonzero(model.matrices)
    lower = upper[model.rows[upper] != model.columns[upper]]
    rows, columns, entries = check.rows, check.columns, np.append(upper, lower)
    own, other = np.append(rows[upper], columns[lower]), np.append(columns[upper], rows[lower])
    return model.matrices[entries] - 1, own, other, model.values[entries]


def _spectra(check: SemidefiniteCheck, dense: Floats, sizes: Floats) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
    """For each stack of blocks: its lines, D, and the eigenpairs of D·dense·D, where D is 1/√size, or 0 for size 0."""
    for places, lines in check.stacks:
        inverse = np.where(sizes[lines] > 0, 1 / np.sqrt(sizes[lines]), 0.0)[:, :, None]
        yield lines, inverse, *np.linalg.eigh(dense[places] * inverse * inverse.transpose(0, 2, 1))


def _leak(check: SemidefiniteCheck, dense: Floats, terms: Floats) -> float:
    """How far a matrix is from the cone, given the size of each entry's terms. A line without a diagonal must be 0."""
    if not np.isfinite(terms).all():
        return math.inf
    sizes = terms[check.diagonal]
    empty = np.repeat(sizes[check.cover.members] == 0, np.repeat(check.orders, check.orders)) & (terms > 0)
    if not check.indefinite(dense).any():
        return 0.0
    spectra = _spectra(check, dense, sizes)
    deficits = (-values[:, 0] / np.maximum(values[:, -1], 1) for _, _, values, _ in spectra)
    return max(largest(dense[empty] / terms[empty]), *(float(deficit.max()) for deficit in deficits))

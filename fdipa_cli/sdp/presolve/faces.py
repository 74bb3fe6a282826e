"""The stages that drop lines on which the slack, or Y, must be 0 (Zhu, Pataki and Tran-Dinh 2019).

A positive semidefinite matrix with a zero on its diagonal is zero on that whole line, so it has no interior until the
line is gone. On the way back the other side gets a diagonal there that is large enough to keep it in the cone.
"""

from abc import abstractmethod

import numpy as np

from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.kernels.layout import stacks, starts_of
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.block_form import BlockForm, Entries, chosen, joined
from fdipa_cli.method.stage import AffineChange, Chain, Change
from fdipa_cli.sdp.presolve.passes import diagonal_signs
from fdipa_cli.settings import Settings

#: A restored diagonal is this many times the least that would do.
_AMPLE = 1.5
#: An eigenvalue below this, in a matrix with a unit diagonal, is rounding error.
_ROUNDING = 1e-15
#: A restored diagonal is huge if it is this many times all else in its matrix.
_HUGE = 1e4


def of_slack(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    """Lines without a diagonal entry."""
    dropped = form.line_blocks < form.cones
    dropped[form.lines[0][form.rows == form.columns]] = False
    return _SlackFace(form, dropped) if dropped.any() else None


def of_multiplier(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    """The lines of a variable without cost whose matrix is diagonal and of one sign, since tr(F·Y) = 0."""
    if form.cost.all():
        return None
    signs = diagonal_signs(form)
    idle = (form.cost == 0) & (signs != 0)
    return _MultiplierFace(form, idle, signs) if idle.any() else None


def growing_sides(chain: Chain[BlockForm], x: Floats, dual: Floats) -> tuple[bool, bool]:
    """Whether the way back from a point of the chain's last form needs a huge x, and whether a huge Y."""
    sides = [False, False]
    for change in reversed(chain.changes):
        if isinstance(change, Face):
            sides[isinstance(change, _SlackFace)] |= change.grows(x, dual)
        x, dual = change.solution(x, dual)
        sides = sides[::-1] if change.units.dualised else sides
    return sides[0], sides[1]


class Face(AffineChange[BlockForm]):
    def __init__(self, form: BlockForm, dropped: Flags) -> None:
        self._form, self._dropped = form, dropped
        rows, columns = form.place_lines()
        self._kept_places = ~(dropped[rows] | dropped[columns])
        orders = np.bincount(form.line_blocks, ~dropped, len(form.orders)).astype(np.int32)
        self._orders, self._outside = orders[orders > 0], dropped[form.lines[0]] | dropped[form.lines[1]]
        ranks = np.cumsum(~dropped) - 1 - starts_of(orders)[form.line_blocks]
        blocks = (np.cumsum(orders > 0) - 1)[form.blocks]
        entries = form.variables, blocks, ranks[form.lines[0]], ranks[form.lines[1]], form.values
        self._entries: Entries = chosen(entries, ~self._outside)

    def _embedded(self, dual: Floats) -> Floats:
        whole = np.zeros(len(self._kept_places))
        whole[self._kept_places] = dual[: np.count_nonzero(self._kept_places)]
        return whole

    @abstractmethod
    def _other_side(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        """The matrix that must be brought into the cone, and the diagonal of which a multiple may be added to it."""

    def grows(self, x: Floats, dual: Floats) -> bool:
        matrix, diagonal = self._other_side(x, dual, 1.0)
        return largest(self._multiples(matrix, diagonal)[self._form.line_blocks] * diagonal) > _HUGE * largest(matrix)

    def _multiples(self, matrix: Floats, diagonal: Floats) -> Floats:
        """For each block, a multiple of the diagonal that brings the matrix into the cone, if the kept lines are."""
        form, multiples = self._form, np.zeros(len(self._form.orders))
        if not np.isfinite(matrix).all():
            return multiples
        touched = np.bincount(form.line_blocks, self._dropped, len(multiples)) > 0
        for places in stacks(form.orders):
            blocks = np.flatnonzero(form.orders == places.shape[1])
            places, blocks = places[touched[blocks]], blocks[touched[blocks]]
            weights = diagonal[starts_of(form.orders)[blocks, None] + np.arange(places.shape[1])]
            multiples[blocks] = _least_multiples(matrix[places], weights)
        return _AMPLE * multiples


def _least_multiples(squares: Floats, weights: Floats) -> Floats:
    """The greatest eigenvalue of minus the Schur complement on the lines that have a weight, in units of those."""
    kept, sizes = weights == 0, np.abs(squares.diagonal(0, 1, 2))
    # Beside a kept line that is 0, rounding error must not call for a huge multiple.
    floor = _ROUNDING * (np.abs(squares).max(axis=(1, 2), initial=0)[:, None] + _ROUNDING**2)
    sizes = np.where(sizes > 0, sizes + _ROUNDING * floor, floor)
    roots = np.sqrt(np.where(kept, sizes, weights))
    scaled, rows, columns = squares / roots[:, :, None] / roots[:, None, :], kept[:, :, None], kept[:, None, :]
    values, vectors = np.linalg.eigh(np.where(rows & columns, scaled, np.eye(kept.shape[1])))
    values = values + _ROUNDING - 2 * np.minimum(values[:, :1], 0)
    reach = vectors.transpose(0, 2, 1) @ (scaled * (rows & ~columns)) / np.sqrt(values)[:, :, None]
    lacking = reach.transpose(0, 2, 1) @ reach - scaled * (~rows & ~columns)
    # Each face of a cascade can square the entries. Where they overflow no multiple will do, as the check then finds.
    lacking[~np.isfinite(lacking).all(axis=(1, 2))] = 0
    greatest: Floats = np.linalg.eigvalsh(lacking)[:, -1]
    return np.maximum(greatest, 0)


class _SlackFace(Face):
    """The other entries of those lines become equalities."""

    name = "slack face"

    def __init__(self, form: BlockForm, dropped: Flags) -> None:
        super().__init__(form, dropped)
        self._places, firsts, numbers = np.unique(form.places()[self._outside], return_index=True, return_inverse=True)
        self._mirrors, count = form.places(mirrored=True)[self._outside][firsts], len(firsts)
        added = form.variables[self._outside], len(self._orders) + numbers, 0 * numbers, 0 * numbers
        entries = joined(self._entries, (*added, form.values[self._outside]))
        self.model = form.with_entries(np.append(self._orders, np.ones(count)), entries, form.equalities + count)

    def _other_side(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        whole = self._embedded(dual)
        whole[self._places] = whole[self._mirrors] = dual[len(dual) - len(self._places) :] / 2
        return whole, self._dropped.astype(np.float64)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        whole, diagonal = self._other_side(x, dual, constant)
        whole[self._form.diagonal] += self._multiples(whole, diagonal)[self._form.line_blocks] * diagonal
        return x, whole

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x, np.append(dual[self._kept_places], 2 * dual[self._places])


class _MultiplierFace(Face):
    """The variables go with their lines."""

    name = "multiplier face"

    def __init__(self, form: BlockForm, idle: Flags, signs: Floats) -> None:
        self._idle, self._signs, self._own = idle, signs, np.append(idle, False)[form.variables]
        self._diagonal = np.zeros(len(form.line_blocks))
        np.add.at(self._diagonal, form.lines[0][self._own], np.abs(form.values[self._own]))
        super().__init__(form, self._diagonal > 0)
        self.model = form.with_entries(self._orders, self._entries, form.equalities).with_variables(~idle)

    def _other_side(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        values = np.zeros(len(self._idle))
        values[~self._idle] = x
        return self._form.slack(values, constant), self._diagonal

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        """One more than is needed keeps the slack strictly inside the cone."""
        form, values = self._form, np.zeros(len(self._idle))
        multiples = self._multiples(*self._other_side(x, dual, constant)) + (constant or largest(x))
        np.maximum.at(values, form.variables[self._own], multiples[form.blocks[self._own]])
        values *= self._signs
        values[~self._idle] = x
        return values, self._embedded(dual)

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return x[~self._idle], dual[self._kept_places]

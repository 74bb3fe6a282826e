"""The stage that writes an SDP on the cliques of a cover, each as a block of its own.

The slack is the sum of its cliques. For each entry that two of them share, a new variable moves weight from one to the
other, which also makes their multipliers agree there.
"""

from contextlib import suppress

import numpy as np

from fdipa_cli.cover import Cover
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.block_form import BlockForm, Entries, joined
from fdipa_cli.method.stage import AffineChange, Change, Units
from fdipa_cli.model import SemidefiniteProgram
from fdipa_cli.sdp.presolve.cliques import cheapest_cover, connected_parts
from fdipa_cli.settings import Settings

#: The fractions of its largest entry by which the slack of a start is raised in turn, until it is positive definite.
_SHIFTS = np.logspace(-7, 0, 8)


def cover_of(model: SemidefiniteProgram, settings: Settings, overlapping: bool = True) -> Cover:
    if not settings.presolve:
        return Cover.of_blocks(model.block_sizes)
    if overlapping and settings.centered:
        return cheapest_cover(model.matrices - 1, *model.lines(), model.shape[1])
    return connected_parts(*model.lines(), model.shape[1])


def onto(cover: Cover, model: SemidefiniteProgram, settings: Settings) -> Change[BlockForm]:
    """The first stage, from the model as read. On the way back Y stays on the cover."""
    return _OnCover(model, cover)


class _OnCover(AffineChange[BlockForm]):
    name = "decomposition"

    def __init__(self, model: SemidefiniteProgram, cover: Cover) -> None:
        self._variables, sense = len(model.cost), -1.0 if model.maximize else 1.0
        values = np.where(model.matrices, model.values, -model.values)
        self.model = _spread(sense * model.cost, (model.matrices - 1, *cover.locate(*model.lines()), values), cover, 0)
        self.units, self._cover = Units(0.0, sense), cover

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return x[: self._variables], dual

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return _with_ties(x, self.model, self._cover), dual


def apply(form: BlockForm, settings: Settings) -> Change[BlockForm] | None:
    """For blocks that an earlier stage has made sparse. On the way back Y is completed."""
    size = len(form.line_blocks)
    cover = cheapest_cover(form.variables, *form.lines, size)
    if len(cover.orders) == len(form.orders):
        return None
    # The equalities stay last.
    order = np.argsort(
        cover.lines(np.arange(len(cover.orders), dtype=np.int32), 0 * cover.orders) >= size - form.equalities,
        kind="stable",
    )
    members = cover.members[np.argsort(np.argsort(order)[cover.cliques], kind="stable")]
    return _Completed(form, Cover(cover.orders[order], cover.owned[order], members))


class _Completed(AffineChange[BlockForm]):
    name = _OnCover.name

    def __init__(self, form: BlockForm, cover: Cover) -> None:
        self._variables, self._orders, self._cover = len(form.cost), form.orders, cover
        entries = form.variables, *cover.locate(*form.lines), form.values
        self.model = _spread(form.cost, entries, cover, form.equalities)

    def back(self, x: Floats, dual: Floats, constant: float) -> tuple[Floats, Floats]:
        return x[: self._variables], self._cover.completed(dual, self._orders)

    def forward(self, x: Floats, dual: Floats) -> tuple[Floats, Floats]:
        return _with_ties(x, self.model, self._cover), self._cover.taken(dual, self._orders)


def _spread(cost: Floats, entries: Entries, cover: Cover, equalities: int) -> BlockForm:
    if not cover.overlaps:
        return BlockForm.of(cost, cover.orders, entries, equalities)
    cliques, rows, columns = _tied(cover)
    lines = cover.lines(cliques, rows), cover.lines(cliques, columns)
    partners = _partners(cover, cliques, *lines)
    ties, ones = len(cost) + np.arange(len(cliques)), np.ones(len(cliques))
    theirs = ties, partners, *(cover.ranks(partners, line) for line in lines), -ones
    entries = joined(entries, (ties, cliques, rows, columns, ones), theirs)
    return BlockForm.of(np.append(cost, 0 * ones), cover.orders, entries, equalities)


def _tied(cover: Cover) -> tuple[Ints, Ints, Ints]:
    """The clique, row and column of each tie."""
    cliques, rows, columns = cover.squares(cover.owned)
    upper = rows <= columns
    return cliques[upper], rows[upper], columns[upper]


def _with_ties(x: Floats, form: BlockForm, cover: Cover) -> Floats:
    """Ties that bring every clique of the slack into the cone, once its diagonal is raised as little as that needs.

    As in a Cholesky factorisation, each clique takes from the later ones what its own lines call for.
    """
    values = np.pad(x, (0, len(form.cost) - len(x)))
    if not cover.overlaps:
        return values
    cliques, rows, columns = _tied(cover)
    theirs, firsts = slice(-len(cliques), None), cliques.searchsorted(np.arange(len(cover.orders) + 1))
    places, mirrors, given = form.places()[theirs], form.places(mirrored=True)[theirs], form.slack(values)
    for shift in largest(given) * _SHIFTS:
        slack = given.copy()
        slack[cover.diagonal] += shift
        with suppress(np.linalg.LinAlgError):
            for k, (order, owned) in enumerate(zip(cover.orders[: form.cones], cover.owned, strict=False)):
                square, own = slack[form.offsets[k] : form.offsets[k + 1]].reshape(order, -1), slice(*firsts[k : k + 2])
                reach = np.linalg.solve(np.linalg.cholesky(square[:owned, :owned]), square[:owned])
                values[theirs][own] = ties = (reach.T @ reach - square)[rows[own], columns[own]]
                slack[places[own]] = slack[mirrors[own]] = slack[places[own]] - ties
            break
    return values


def _partners(cover: Cover, cliques: Ints, rows: Ints, columns: Ints) -> Ints:
    """The clique to tie each entry of a separator to: the next sibling that has the entry, or else the parent."""
    parents = np.full(len(cover.orders), len(cover.orders), np.int32)
    np.minimum.at(parents, cliques, cover.locate(rows, columns)[0])
    keys = np.stack([np.minimum(rows, columns), np.maximum(rows, columns), parents[cliques]])
    order = np.lexsort(keys)
    same = (keys[:, order[1:]] == keys[:, order[:-1]]).all(axis=0)
    partners: Ints = parents[cliques]
    partners[order[:-1][same]] = cliques[order[1:][same]]
    return partners

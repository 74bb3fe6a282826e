"""Cones of several kinds, one after another."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from fdipa_cli.cones.interface import Cones, Scaling, Terms
from fdipa_cli.cones.nonsymmetric import NonsymmetricCones
from fdipa_cli.cones.rotated import RotatedCones
from fdipa_cli.cones.second_order import SecondOrderCones
from fdipa_cli.cones.semidefinite import SemidefiniteCones
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.model.conic import EXPONENTIAL, POWER, ROTATED, SECOND_ORDER, SEMIDEFINITE, ConeList
from fdipa_cli.sparse import SparseMatrix


def cones_of(listed: ConeList) -> Cones | None:
    """The geometry of a list that is sorted by kind, and its semidefinite cones by order."""
    kinds, present, parts = listed.kinds, listed._present, list[Cones]()
    if SECOND_ORDER in present:
        parts.append(SecondOrderCones(listed.sizes[kinds == SECOND_ORDER]))
    if ROTATED in present:
        parts.append(RotatedCones(listed.sizes[kinds == ROTATED]))
    if SEMIDEFINITE in present:
        for order, run in groupby(listed.parameters[kinds == SEMIDEFINITE].tolist()):
            parts.append(SemidefiniteCones(int(order), len(list(run))))
    if EXPONENTIAL in present or POWER in present:
        parts.append(NonsymmetricCones((listed.parameters * (kinds == POWER))[kinds >= EXPONENTIAL]))
    return Product(parts) if len(parts) > 1 else parts[0] if parts else None


def _slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(starts_of(np.array(lengths, np.int64)).tolist())]


class Product:
    def __init__(self, parts: Sequence[Cones]) -> None:
        self.parts, self._terms = parts, [part.terms() for part in parts]
        self.size, self.degree = sum(part.size for part in parts), sum(part.degree for part in parts)
        #: Where each part lies in a vector, among R's values, and among its columns.
        self.entries = _slices([part.size for part in parts])
        self.values = _slices([terms.pattern.nonzeros for terms in self._terms])
        self.columns = _slices([terms.pattern.width for terms in self._terms])

    def unit(self) -> Floats:
        return np.concatenate([part.unit() for part in self.parts])

    def terms(self) -> Terms:
        patterns = [terms.pattern for terms in self._terms]
        starts = starts_of(np.concatenate([pattern.counts() for pattern in patterns])).astype(np.int32)
        rows = np.concatenate([own.rows + at.start for own, at in zip(patterns, self.entries, strict=True)])
        subtracted = [terms.subtracted + at.start for terms, at in zip(self._terms, self.columns, strict=True)]
        placed = zip(self._terms, self.entries, strict=True)
        blocks = tuple((at.start + first, order) for terms, at in placed for first, order in terms.blocks)
        return Terms(SparseMatrix(self.size, starts, rows, np.ones(len(rows))), np.concatenate(subtracted), blocks)

    def at(self, x: Floats, s: Floats) -> Scaling | None:
        scalings = []
        for part, at in zip(self.parts, self.entries, strict=True):
            if (scaling := part.at(x[at], s[at])) is None:
                return None
            scalings.append(scaling)
        return ProductScaling(self, scalings)


class ProductScaling:
    def __init__(self, product: Product, scalings: Sequence[Scaling]) -> None:
        self._product, self.parts = product, list(zip(scalings, product.entries, strict=True))

    def write_terms(self, values: Floats, weights: Floats, effects: Floats) -> None:
        for (part, _), own, columns in zip(self.parts, self._product.values, self._product.columns, strict=True):
            part.write_terms(values[own], weights[columns], effects[columns])

    def matrices(self) -> list[tuple[Floats, Floats]]:
        return [pair for part, _ in self.parts for pair in part.matrices()]

    def multiply(self, vector: Floats) -> Floats:
        return np.concatenate([part.multiply(vector[at]) for part, at in self.parts])

    def corrector(self, dx: Floats, ds: Floats, mu: float, weight: float) -> Floats:
        return np.concatenate([part.corrector(dx[at], ds[at], mu, weight) for part, at in self.parts])

    def centring(self, dx: Floats, ds: Floats, x_step: float, s_step: float, low: float, high: float) -> Floats:
        return np.concatenate([part.centring(dx[at], ds[at], x_step, s_step, low, high) for part, at in self.parts])

    def longest(self, change: Floats, dual: bool, limit: float) -> float:
        for part, at in self.parts:
            limit = part.longest(change[at], dual, limit)
        return limit

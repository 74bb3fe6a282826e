"""Writes any model in the Conic Benchmark Format. Its columns are the file's scalar variables, in their order."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.formats.affine import Affine
from fdipa_cli.formats.cone_rows import triangle_size, triangles
from fdipa_cli.formats.squares import RAISES, Squares
from fdipa_cli.formats.writers.spelling import number
from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.model import ConeProgram, Model, QuadraticProgram, SemidefiniteProgram
from fdipa_cli.model.conic import EXPONENTIAL, POWER, ROTATED, SEMIDEFINITE, ConeList
from fdipa_cli.model.convexity import rounding_allowance
from fdipa_cli.sparse import SparseMatrix

_CONES = {"zero": "L=", "nonnegative": "L+", "second-order": "Q", "rotated": "QR", "exponential": "EXP"}
#: By whether the lower bound is 0, plus twice whether the upper one is.
_DOMAINS = ("F", "L+", "L-", "L=")


def lines(model: Model, warnings: list[str]) -> Iterator[str]:
    if not len(cost := model.cost):
        raise InputError("a CBF file cannot hold a problem with no variables")
    affine, domains, offset = Affine.of(model), np.zeros(len(cost), np.int64), 0.0
    if not isinstance(model, SemidefiniteProgram):
        lower, upper, offset = model.col_lower, model.col_upper, model.offset
        domains = (lower == 0) + 2 * (upper == 0)
        affine = affine.then(Affine.of_bounds(np.where(lower, lower, -np.inf), np.where(upper, upper, np.inf)))
    if isinstance(model, QuadraticProgram | ConeProgram) and model.quadratic.nonzeros:
        sense = -1.0 if model.maximize else 1.0
        affine = affine.then(_epigraph(model.quadratic.with_values(sense * model.quadratic.values), warnings))
        cost, domains = np.append(cost, sense), np.append(domains, 0)
    cones = affine.cones
    exponents = list(dict.fromkeys(cones.parameters[cones.kinds == POWER].tolist()))
    yield from ("VER", "3" if exponents else "2" if (cones.kinds == EXPONENTIAL).any() else "1")
    if exponents:
        yield from ("", "POWCONES", f"{len(exponents)} {2 * len(exponents)}")
        yield from (line for alpha in exponents for line in ("2", number(alpha), number(1 - alpha)))
    yield from ("", "OBJSENSE", "MAX" if model.maximize else "MIN")
    runs = [f"{_DOMAINS[domain]} {len(list(run))}" for domain, run in groupby(domains.tolist())]
    yield from ("", "VAR", f"{len(cost)} {len(runs)}", *runs)
    yield from _cones(cones, {alpha: place for place, alpha in enumerate(exponents)})
    yield from _section("OBJACOORD", [np.flatnonzero(cost)], cost[cost != 0])
    if offset:
        yield from ("", "OBJBCOORD", number(offset))
    yield from _coefficients(affine)


def _epigraph(form: SparseMatrix, warnings: list[str]) -> Affine:
    """2·t·1 ≥ ‖L'x‖² for a new last column t, where L·L' is the form."""
    squares, (scales, allowance) = Squares(form), rounding_allowance(form)
    for fraction in (0, *RAISES):
        factor, failed = squares.factor(raised := fraction * allowance / scales**2 * (form.counts() > 0))
        if not failed.any():
            break
    else:
        raise InputError("the quadratic terms of the objective span too wide a range to be factored")
    warnings.append("CBF has no quadratic objective, so a last variable is added that bounds it by a rotated cone")
    if fraction:
        warnings.append(
            "the objective is convex only up to rounding, so the coefficients of its squares are changed by up to "
            f"{raised.max() / 2:.1e}"
        )
    factor, width = factor.take_columns(np.flatnonzero(factor.counts())), form.width
    heads = SparseMatrix.from_entries((width + 1, 2), [width], [0], [1.0])
    size = 2 + factor.width
    return Affine(heads.beside(factor), (np.arange(size) == 1) * 1.0, ConeList.from_codes([ROTATED], [size]))


def _cones(cones: ConeList, exponents: dict[float, int]) -> Iterator[str]:
    if orders := [str(order) for kind, order in cones if kind == "semidefinite"]:
        yield from ("", "PSDCON", str(len(orders)), *orders)
    scalar = [
        f"@{exponents[size]}:POW 3" if kind == "power" else f"{_CONES[kind]} {size}"
        for kind, size in cones
        if kind != "semidefinite" and size
    ]
    if scalar:
        yield from ("", "CON", f"{cones.sizes[cones.kinds != SEMIDEFINITE].sum()} {len(scalar)}", *scalar)


def _coefficients(affine: Affine) -> Iterator[str]:
    cones, terms, constants = affine.cones, affine.terms, affine.constants
    in_matrix = cones.row_kinds() == SEMIDEFINITE
    # Each expression's place among the scalar ones, or among the entries of the matrices.
    places = np.where(in_matrix, np.cumsum(in_matrix), np.cumsum(~in_matrix)) - 1
    exponential = cones.starts[:-1][cones.kinds == EXPONENTIAL]
    places[exponential] += 2
    places[exponential + 2] -= 2
    orders = cones.parameters[cones.kinds == SEMIDEFINITE].astype(np.int64)
    matrices, (columns, rows) = np.repeat(np.arange(len(orders)), triangle_size(orders)), triangles(orders)
    owners, given = terms.columns(), constants != 0
    scalar = ~in_matrix[owners]
    yield from _section("ACOORD", [places[owners[scalar]], terms.rows[scalar]], terms.values[scalar])
    yield from _section("BCOORD", [places[given & ~in_matrix]], constants[given & ~in_matrix])
    at = places[owners[~scalar]]
    yield from _section("HCOORD", [matrices[at], terms.rows[~scalar], rows[at], columns[at]], terms.values[~scalar])
    at = places[given & in_matrix]
    yield from _section("DCOORD", [matrices[at], rows[at], columns[at]], constants[given & in_matrix])


def _section(keyword: str, indices: Iterable[Ints | Longs], values: Floats) -> Iterator[str]:
    if len(values):
        yield from ("", keyword, str(len(values)))
        fields = *(map(str, index.tolist()) for index in indices), map(number, values.tolist())
        yield from map(" ".join, zip(*fields, strict=True))

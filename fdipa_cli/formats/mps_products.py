"""Gives the quadratic and conic sections of an MPS file their meaning."""

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.formats.builder import Builder
from fdipa_cli.formats.mps import ConeSection, MpsFile
from fdipa_cli.formats.mps_scanner import QCMATRIX, TRIANGLE
from fdipa_cli.formats.quadratic_rows import ListedCone
from fdipa_cli.formats.records import Table, repeats
from fdipa_cli.formats.scan import quoted
from fdipa_cli.model.conic import EXPONENTIAL, POWER, ROTATED, SECOND_ORDER

#: Each type of CSECTION: its cone, and the least and most members.
_CONES = {
    "QUAD": (SECOND_ORDER, 1, np.inf),
    "RQUAD": (ROTATED, 2, np.inf),
    "PEXP": (EXPONENTIAL, 3, 3),
    "PPOW": (POWER, 3, 3),
}
#: Mirror images may differ by this fraction of the form's largest entry, which is the rounding of twelve characters.
_ASYMMETRY = 1e-9


def products(file: MpsFile, builder: Builder, objective: int) -> Table:
    """The entries of the quadratic sections, as terms for `Forms.of`."""
    terms = file.scanner.products.take()
    terms["row"][terms["row"] == objective] = -1
    builder.warn(
        terms[repeats(terms, "row", "column", "block")[1]],
        "column",
        "has a quadratic entry that is repeated, or is in both triangles where one is due; the values are added",
    )
    _require_mirrored(terms[terms["kind"] != TRIANGLE], builder)
    for_both = (terms["kind"] == TRIANGLE) & (terms["column"] != terms["block"])
    with np.errstate(over="ignore"):
        terms["value"][for_both | ((terms["kind"] == QCMATRIX) & (terms["row"] >= 0))] *= 2
    return terms


def _require_mirrored(terms: Table, builder: Builder) -> None:
    """One triangle alone could mean either of two forms."""
    if not len(terms):
        return
    rows, one, other = terms["row"] + 1, terms["column"], terms["block"]
    keys = np.stack([rows, np.minimum(one, other), np.maximum(one, other)])
    order = np.lexsort(keys)
    pairs = np.empty(len(terms), np.intp)
    pairs[order] = np.append(0, np.cumsum(np.diff(keys[:, order]).any(axis=0)))
    largest = np.zeros(rows.max() + 1)
    np.maximum.at(largest, rows, np.abs(terms["value"]))
    skew = np.bincount(pairs, np.sign(other - one) * terms["value"])[pairs]
    for term in terms[np.abs(skew) > _ASYMMETRY * largest[rows]][:1]:
        names = (quoted(builder.names["column"][term[field]]) for field in ("column", "block"))
        cause = f"the entry of {' and '.join(names)} differs from its mirror image; this section holds both triangles"
        raise InputError(cause, line=int(term["line"]))


def cones(file: MpsFile) -> list[ListedCone]:
    members: list[int] = file.scanner.members.array()["column"].tolist()
    return [_cone(section, members[section.members]) for section in file.cones]


def _cone(section: ConeSection, columns: list[int]) -> ListedCone:
    words = section.argument.split()
    if len(words) < 2 or (type_name := words[-1].upper()) not in _CONES:
        cause = f"expected CSECTION, a name, a number and one of {', '.join(_CONES)}, found {quoted(section.argument)}"
        raise InputError(cause, line=section.line)
    kind, least, most = _CONES[type_name]
    if not least <= len(columns) <= most:
        wanted = f"{'' if least == most else 'at least '}{least}"
        raise InputError(f"a {type_name} cone needs {wanted} members, not {len(columns)}", line=section.line)
    if kind != POWER:
        return ListedCone(words[0], kind, len(columns), columns[::-1] if kind == EXPONENTIAL else columns)
    try:
        exponent = float(words[-2])
    except ValueError:
        exponent = np.nan
    if not 0 < exponent < 1:
        raise InputError(f"a PPOW cone needs an exponent between 0 and 1, not {quoted(words[-2])}", line=section.line)
    return ListedCone(words[0], kind, exponent, columns)

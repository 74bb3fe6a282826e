"""The quadratic program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fdipa_cli.model import checks
from fdipa_cli.model.convexity import require_convex
from fdipa_cli.model.linear import LinearProgram, Polyhedral
from fdipa_cli.settings import Kind
from fdipa_cli.sparse import SparseMatrix

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadraticProgram(Polyhedral):
    """A `LinearProgram` whose objective is ½·x'·quadratic·x + cost'x + offset.

    `quadratic` is symmetric, with both triangles. The objective must be convex, or concave if it is maximised.
    """

    kind: ClassVar[Kind] = "qp"

    quadratic: SparseMatrix

    @classmethod
    def from_arrays(
        cls,
        cost: ArrayLike,
        matrix: Any,
        quadratic: Any = None,
        *,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        col_lower: ArrayLike = 0.0,
        col_upper: ArrayLike = np.inf,
        offset: float = 0.0,
        maximize: bool = False,
        name: str = "model",
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
    ) -> QuadraticProgram:
        """As `LinearProgram.from_arrays`. `quadratic` may be dense or SciPy sparse too."""
        given: dict[str, Any] = {
            "cost": cost,
            "matrix": matrix,
            "quadratic": quadratic,
            "row_lower": row_lower,
            "row_upper": row_upper,
            "col_lower": col_lower,
            "col_upper": col_upper,
            "row_names": row_names,
            "col_names": col_names,
        }
        model = cls(**given, offset=offset, maximize=maximize, name=name)._checked()
        checks.distinct_names(model)
        return model

    @classmethod
    def _of(cls, linear: LinearProgram, quadratic: SparseMatrix) -> QuadraticProgram:
        return cls(**{field.name: getattr(linear, field.name) for field in fields(Polyhedral)}, quadratic=quadratic)

    def _linear(self) -> LinearProgram:
        """The model without its quadratic term."""
        given = vars(self).copy()
        del given["quadratic"]
        return LinearProgram._unchecked(**given)

    def _conformed(self) -> dict[str, Any]:
        conformed = super()._conformed()
        return conformed | {"quadratic": checks.symmetric("quadratic", self.quadratic, len(conformed["cost"]))}

    def _settled(self) -> dict[str, Any]:
        settled = super()._settled()
        return settled | {"quadratic": settled_quadratic(self.quadratic, settled["col_names"], self.maximize)}


def settled_quadratic(quadratic: SparseMatrix, names: Sequence[str], maximize: bool) -> SparseMatrix:
    """A symmetric copy. Raises InputError if it curves the wrong way."""
    if not quadratic.nonzeros:
        return quadratic.detached()
    symmetric = checks.symmetrised("quadratic", quadratic)
    require_convex("the objective", symmetric, names, -1.0 if maximize else 1.0)
    return symmetric

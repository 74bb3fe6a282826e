"""The linear program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.model import checks
from fdipa_cli.model.program import Program
from fdipa_cli.settings import Kind
from fdipa_cli.sparse import SparseMatrix

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, kw_only=True)
class Polyhedral(Program):
    """What LPs and QPs share: a linear cost, and rows and columns between bounds."""

    cost: Floats
    matrix: SparseMatrix
    row_lower: Floats
    row_upper: Floats
    col_lower: Floats
    col_upper: Floats
    offset: float = 0.0
    maximize: bool = False
    name: str = ""
    row_names: Sequence[str] = ()
    col_names: Sequence[str] = ()
    warnings: tuple[str, ...] = ()
    #: The names of the columns that were declared integer, and are solved as continuous.
    relaxed: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.matrix.shape

    def _conformed(self) -> dict[str, Any]:
        matrix = checks.matrix("matrix", self.matrix)
        height, width = matrix.shape
        return {
            "cost": checks.finite("cost", self.cost, width),
            "matrix": matrix,
            "row_lower": checks.bound("row_lower", self.row_lower, height, -np.inf),
            "row_upper": checks.bound("row_upper", self.row_upper, height, np.inf),
            "col_lower": checks.bound("col_lower", self.col_lower, width, -np.inf),
            "col_upper": checks.bound("col_upper", self.col_upper, width, np.inf),
            "offset": checks.scalar("offset", self.offset),
            "maximize": checks.switch("maximize", self.maximize),
        }

    def _settled(self) -> dict[str, Any]:
        height, width = self.shape
        return {
            "cost": self.cost.copy(),
            "matrix": self.matrix.detached(),
            "row_lower": checks.settled_bound("row_lower", self.row_lower, -np.inf),
            "row_upper": checks.settled_bound("row_upper", self.row_upper, np.inf),
            "col_lower": checks.settled_bound("col_lower", self.col_lower, -np.inf),
            "col_upper": checks.settled_bound("col_upper", self.col_upper, np.inf),
            "name": str(self.name),
            "row_names": checks.names("row_names", self.row_names, height, "r"),
            "col_names": checks.names("col_names", self.col_names, width, "x"),
            "warnings": checks.texts("warnings", self.warnings),
            "relaxed": checks.texts("relaxed", self.relaxed),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearProgram(Polyhedral):
    """Minimise or maximise cost'x + offset over row_lower ≤ matrix·x ≤ row_upper and col_lower ≤ x ≤ col_upper.

    Get one from `read` or `from_arrays`, and change it in place or with `dataclasses.replace`. A missing bound is ±inf.
    `matrix` has `to_scipy()` and `toarray()`, which return copies. A model that is not well formed raises InputError.
    """

    kind: ClassVar[Kind] = "lp"

    @classmethod
    def from_arrays(
        cls,
        cost: ArrayLike,
        matrix: Any,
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
    ) -> LinearProgram:
        """Build from a dense or SciPy sparse matrix. A scalar bound applies to every row or column.

        Rows are free and x ≥ 0 unless bounds are given. A bound of size 1e20 or more is infinite.
        """
        given: dict[str, Any] = {
            "cost": cost,
            "matrix": matrix,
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

"""The cone program."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.kernels.arrays import Flags, Floats, Ints, Longs
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.model import checks
from fdipa_cli.model.program import Program
from fdipa_cli.model.quadratic import settled_quadratic
from fdipa_cli.settings import Kind
from fdipa_cli.sparse import SparseMatrix

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: The kinds of cone, whose places here are their codes in `ConeList.kinds`.
KINDS = ("zero", "nonnegative", "second-order", "rotated", "semidefinite", "exponential", "power")
ZERO, NONNEGATIVE, SECOND_ORDER, ROTATED, SEMIDEFINITE, EXPONENTIAL, POWER = range(len(KINDS))
_CODES = {kind: code for code, kind in enumerate(KINDS)}
_LEAST_SIZES = np.array([0, 0, 1, 2, 1, 3, 0])

ConeSpec: TypeAlias = tuple[str, float]


class ConeList(Sequence[ConeSpec]):
    """A model's cones as (kind, size) pairs, which it holds as read-only arrays."""

    def __init__(self, kinds: Ints, parameters: Floats, sizes: Longs) -> None:
        #: Each cone's code, the second item of its pair, and its number of rows.
        self.kinds, self.parameters, self.sizes = kinds, parameters, sizes
        #: Each cone's first row, and then the number of rows.
        self.starts = starts_of(sizes)
        #: The codes that occur.
        self._present = frozenset(np.bincount(kinds).nonzero()[0].tolist())
        for array in (kinds, parameters, sizes, self.starts):
            array.setflags(write=False)

    @classmethod
    def of(cls, given: Any) -> ConeList:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Iterable):
            raise InputError(f"cones must be a sequence of (kind, size) pairs, not {type(given).__name__}")
        pairs = list(given)
        # Thousands of cones are mostly one object repeated, which is checked once.
        for pair in {id(pair): pair for pair in pairs}.values():
            if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], int | float | Real)):
                fault = f"is {pair!r}, not a pair such as ('second-order', 3)"
            elif not (isinstance(pair[0], str) and pair[0] in _CODES):
                fault = f"has the kind {pair[0]!r}; the kinds are {', '.join(KINDS)}"
            else:
                continue
            raise InputError(f"cones[{list(map(id, pairs)).index(id(pair))}] {fault}")
        return cls.from_codes([_CODES[kind] for kind, _ in pairs], checks.numbers("cones", [size for _, size in pairs]))

    @classmethod
    def from_codes(cls, kinds: ArrayLike, parameters: ArrayLike) -> ConeList:
        codes, values = np.array(kinds, np.int32), np.array(parameters, np.float64)
        whole = (values == values.round()) & (values >= _LEAST_SIZES[codes]) & (values < 2**31)
        valid = np.where(codes == POWER, (values > 0) & (values < 1), whole & ((codes != EXPONENTIAL) | (values == 3)))
        if not valid.all():
            code = codes[number := int(valid.argmin())]
            wanted = {POWER: "an exponent between 0 and 1", EXPONENTIAL: "the size 3"}.get(
                code, f"a whole number of at least {_LEAST_SIZES[code]}"
            )
            raise InputError(f"cones[{number}] is {KINDS[code]} and needs {wanted}, not {values[number]:g}")
        sizes = np.where(codes == SEMIDEFINITE, values * (values + 1) / 2, values)
        return cls(codes, values, np.where(codes == POWER, 3, np.minimum(sizes, 2**31)).astype(np.int64))

    def _take(self, chosen: Longs | Flags) -> ConeList:
        return ConeList(self.kinds[chosen], self.parameters[chosen], self.sizes[chosen])

    @cached_property
    def _pairs(self) -> tuple[ConeSpec, ...]:
        listed = zip(self.kinds.tolist(), self.parameters.tolist(), strict=True)
        return tuple((KINDS[code], value if code == POWER else int(value)) for code, value in listed)

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, index: Any) -> Any:
        return self._pairs[index]

    def __add__(self, more: Iterable[ConeSpec]) -> tuple[ConeSpec, ...]:
        return *self._pairs, *more

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._pairs == tuple(other)

    def __hash__(self) -> int:
        return hash(self._pairs)

    def __repr__(self) -> str:
        return repr(self._pairs)

    def __reduce__(self) -> tuple[Any, ...]:
        return ConeList.from_codes, (self.kinds, self.parameters)

    def row_kinds(self) -> Ints:
        return self.kinds.repeat(self.sizes)


@dataclass(frozen=True, eq=False)
class Statement:
    """How a file stated a model whose rows and columns are not its own constraints and variables one for one."""

    #: The file's scalar variables are this many of the first columns.
    variables: int
    #: Times the model's duals, this gives those of the file's scalar constraints, in the file's sign convention.
    duals: SparseMatrix
    #: The names of those constraints. None if the format has no names: solutions then hold lists.
    names: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ConeProgram(Program):
    """Minimise or maximise ½·x'·quadratic·x + cost'x + offset over x within bounds, with s = rhs − matrix·x in cones.

    Each cone takes the next rows of s:

    - ("zero", n): s = 0. ("nonnegative", n): s ≥ 0.
    - ("second-order", n): s₀ ≥ ‖(s₁, …)‖. ("rotated", n): 2·s₀·s₁ ≥ ‖(s₂, …)‖² with s₀, s₁ ≥ 0.
    - ("semidefinite", order): a matrix's upper triangle, column by column, with the entries off the diagonal times √2.
    - ("exponential", 3): s₁·exp(s₀/s₁) ≤ s₂ with s₁ > 0, or a limit of such points.
    - ("power", alpha): s₀^alpha·s₁^(1 − alpha) ≥ |s₂| with s₀, s₁ ≥ 0.

    A result's `duals` z lie in the dual cones. Its `reduced_costs` are quadratic·x + cost + matrix'·z, with −z in place
    of z when maximising.
    """

    kind: ClassVar[Kind] = "cone"

    cost: Floats
    matrix: SparseMatrix
    rhs: Floats
    cones: ConeList
    quadratic: SparseMatrix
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
    #: None for a model that was built from arrays.
    statement: Statement | None = None

    @classmethod
    def from_arrays(
        cls,
        cost: ArrayLike,
        matrix: Any,
        rhs: ArrayLike,
        cones: Iterable[ConeSpec],
        quadratic: Any = None,
        col_lower: ArrayLike = -np.inf,
        col_upper: ArrayLike = np.inf,
        *,
        offset: float = 0.0,
        maximize: bool = False,
        name: str = "model",
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
    ) -> ConeProgram:
        """Build from dense or SciPy sparse matrices. x is free unless bounds are given."""
        given: dict[str, Any] = {
            "cost": cost,
            "matrix": matrix,
            "rhs": rhs,
            "cones": cones,
            "quadratic": quadratic,
            "col_lower": col_lower,
            "col_upper": col_upper,
            "row_names": row_names,
            "col_names": col_names,
        }
        model = cls(**given, offset=offset, maximize=maximize, name=name)._checked()
        checks.distinct_names(model)
        return model

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.matrix.shape

    def _is_sdp(self) -> bool:
        """Whether the objective is linear, and there are curved cones, all of them semidefinite."""
        return not self.quadratic.nonzeros and self.cones._present - {ZERO, NONNEGATIVE} == {SEMIDEFINITE}

    def stated_duals(self, duals: Floats) -> Floats:
        """From a result's `duals`, those of the constraints as a file or `with_quadratic_rows` stated them."""
        return duals if self.statement is None else self.statement.duals.dot(duals) + 0.0

    def _conformed(self) -> dict[str, Any]:
        matrix, cones, statement = checks.matrix("matrix", self.matrix), ConeList.of(self.cones), self.statement
        height, width = matrix.shape
        if cones.starts[-1] != height:
            raise InputError(f"the cones take {cones.starts[-1]} rows, and the matrix has {height}")
        if statement and (statement.duals.width != height or statement.variables > width):
            raise InputError("the model no longer has the shape that its file stated; set statement=None")
        return {
            "cost": checks.finite("cost", self.cost, width),
            "matrix": matrix,
            "rhs": checks.finite("rhs", self.rhs, height),
            "cones": cones,
            "quadratic": checks.symmetric("quadratic", self.quadratic, width),
            "col_lower": checks.bound("col_lower", self.col_lower, width, -np.inf),
            "col_upper": checks.bound("col_upper", self.col_upper, width, np.inf),
            "offset": checks.scalar("offset", self.offset),
            "maximize": checks.switch("maximize", self.maximize),
        }

    def _settled(self) -> dict[str, Any]:
        height, width = self.shape
        col_names = checks.lazy_names("col_names", self.col_names, width, "x")
        return {
            "cost": self.cost.copy(),
            "matrix": self.matrix.detached(),
            "rhs": self.rhs.copy(),
            "quadratic": settled_quadratic(self.quadratic, col_names, self.maximize),
            "col_lower": checks.settled_bound("col_lower", self.col_lower, -np.inf),
            "col_upper": checks.settled_bound("col_upper", self.col_upper, np.inf),
            "name": str(self.name),
            "row_names": checks.lazy_names("row_names", self.row_names, height, "r"),
            "col_names": col_names,
            "warnings": checks.texts("warnings", self.warnings),
            "relaxed": checks.texts("relaxed", self.relaxed),
        }

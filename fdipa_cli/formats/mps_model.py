"""Gives the records of an MPS file their meaning, with a warning wherever readers disagree."""

from itertools import compress

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.formats.mps import MpsFile
from fdipa_cli.formats.mps_scanner import BOUND_TYPES, ROW_TYPES, Vector
from fdipa_cli.formats.records import Table, conflict, repeats
from fdipa_cli.formats.scan import quoted
from fdipa_cli.formats.text import counted
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.model import INFINITY, LinearProgram
from fdipa_cli.sparse import SparseMatrix

_N, _E, _L, _G = map(ROW_TYPES.index, "NELG")


def _bound_types(*names: str) -> Flags:
    """Indexed by a bound's kind: whether it is one of these."""
    return np.array([name in names for name in BOUND_TYPES])


def _implied(**values: float) -> Floats:
    """Indexed by a bound's kind: the value that the type itself stands for, or NaN."""
    return np.array([values.get(name, np.nan) for name in BOUND_TYPES])


#: For each side: the types that set it to their value, what the others set it to, and its value when there is no bound.
_LOWER = _bound_types("LO", "LI", "FX"), _implied(FR=-np.inf, MI=-np.inf, BV=0), -np.inf
_UPPER = _bound_types("UP", "UI", "FX"), _implied(FR=np.inf, PL=np.inf, BV=1), np.inf
_INTEGER = _bound_types("LI", "UI", "BV")


def build(file: MpsFile, maximize: bool | None) -> LinearProgram:
    """The model that the file states. `maximize` overrides its sense unless None."""
    return _Builder(file).model(maximize)


def _widened(values: Floats) -> Floats:
    return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)


class _Builder:
    """Rows are numbered as in ROWS, N rows included, until `model` drops those."""

    def __init__(self, file: MpsFile) -> None:
        self.file = file
        self.scanner = scanner = file.scanner
        self.names = {"row": scanner.row_names.texts(), "column": scanner.column_names.texts()}
        self.height, self.width = len(self.names["row"]), len(self.names["column"])
        self.types = scanner.rows.array()["kind"]
        self.entries = scanner.entries.array()
        self.warnings: list[str] = []

    def model(self, maximize: bool | None) -> LinearProgram:
        maximize = self._sense() if maximize is None else maximize
        objective = self._objective_row()
        kept = self.types != _N
        cost, matrix = self._coefficients(objective, kept)
        rhs = self._row_values(self.scanner.rhs, "RHS")
        row_lower, row_upper = self._row_bounds(rhs)
        col_lower, col_upper = self._column_bounds()
        if self.file.trailing_line:
            self.warnings.append(f"line {self.file.trailing_line}: the text after ENDATA is ignored")
        return LinearProgram(
            cost=cost,
            matrix=matrix,
            row_lower=row_lower[kept],
            row_upper=row_upper[kept],
            col_lower=col_lower,
            col_upper=col_upper,
            offset=self._offset(rhs[rhs["row"] == objective]),
            maximize=maximize,
            name=self.file.name,
            row_names=tuple(compress(self.names["row"], kept.tolist())),
            col_names=tuple(self.names["column"]),
            warnings=tuple(self.warnings),
        )

    def _name(self, record: np.void, field: str) -> str:
        return f"{field} {quoted(self.names[field][record[field]])}"

    def _warn(self, records: Table, field: str, text: str) -> None:
        """One warning for all the records: it names the row or column of the first, and counts the others."""
        if len(records):
            others = len(np.unique(records[field])) - 1
            more = f" (likewise {counted(others, f'other {field}')})" if others else ""
            self.warnings.append(f"line {records[0]['line']}: {self._name(records[0], field)} {text}{more}")

    def _refuse(self, records: Table, field: str, text: str) -> None:
        if len(records):
            raise InputError(f"{self._name(records[0], field)} {text}", line=int(records[0]["line"]))

    def _sense(self) -> bool:
        if self.file.maximize is None and self.file.comment_says_maximize:
            self.warnings.append(
                "maximising because of the *SENSE:Maximize comment, which other solvers ignore; --min overrides it"
            )
            return True
        return bool(self.file.maximize)

    def _objective_row(self) -> int:
        """The N row that OBJNAME names, or else the first, or else -1."""
        free: list[int] = np.flatnonzero(self.types == _N).tolist()
        if (name := self.file.objective_name) is not None:
            free = [row for row in free if self.names["row"][row] == name]
            if not free:
                raise InputError(f"OBJNAME {quoted(name)} is not an N row", line=self.file.objective_name_line)
        if not free:
            self.warnings.append("there is no N row, so the objective is 0 and any feasible point is optimal")
        return free[0] if free else -1

    def _coefficients(self, objective: int, kept: Flags) -> tuple[Floats, SparseMatrix]:
        entries = self.entries
        rows, columns, values = (np.ascontiguousarray(entries[field]) for field in ("row", "column", "value"))
        resumed = np.flatnonzero(columns[1:] < columns[:-1]) + 1
        self._warn(entries[resumed], "column", "appears again after other columns; it stays one variable")
        repeated = entries[repeats(entries, "column", "row")[1]]
        self._warn(repeated, "column", "has a repeated (duplicate) coefficient in one row; the values are added")
        in_cost, inside = rows == objective, kept[rows]
        renumbered = np.cumsum(kept, dtype=np.int32) - 1
        shape = int(np.count_nonzero(kept)), self.width
        with np.errstate(over="ignore", invalid="ignore"):
            cost = np.bincount(columns[in_cost], values[in_cost], self.width).astype(np.float64)
            matrix = SparseMatrix.from_entries(shape, renumbered[rows[inside]], columns[inside], values[inside])
        if len(repeated):
            overflowed = ~np.isfinite(cost)
            overflowed[matrix.columns()[~np.isfinite(matrix.values)]] = True
            self._refuse(repeated[overflowed[repeated["column"]]], "column", "has coefficients whose sum overflows")
        return cost, matrix

    def _first_set(self, vector: Vector, section: str) -> Table:
        if len(sets := vector.sets.texts()) > 1:
            self.warnings.append(
                f"{section} has {len(sets)} sets: only the first, {quoted(sets[0])}, is used, "
                f"and {quoted(sets[1])} {'is' if len(sets) == 2 else 'and the others are'} skipped"
            )
        return vector.records.array()

    def _row_values(self, vector: Vector, section: str) -> Table:
        """The records of RHS or RANGES, which must not give one row two values."""
        records = self._first_set(vector, section)
        earlier, later = repeats(records, "row")
        for first, second in zip(records[earlier], records[later], strict=True):
            if first["value"] != second["value"]:
                raise conflict(f"the {section} value of {self._name(first, 'row')}", first, second)
        self._warn(records[later], "row", f"has the same {section} value twice; it counts once")
        return records

    def _offset(self, on_objective: Table) -> float:
        self._refuse(on_objective[np.isinf(on_objective["value"])], "row", "is the objective but has an infinite RHS")
        return 0.0 - float(on_objective["value"][0]) if len(on_objective) else 0.0

    def _row_bounds(self, rhs: Table) -> tuple[Floats, Floats]:
        types, sides = self.types, np.zeros(self.height)
        sides[rhs["row"]] = _widened(rhs["value"])
        lower, upper = np.where(types == _L, -np.inf, sides), np.where(types == _G, np.inf, sides)
        impossible = ((lower == np.inf) | (upper == -np.inf)) & (types != _N)
        self._refuse(rhs[impossible[rhs["row"]]], "row", "has an infinite RHS that no point can meet")
        ranges = self._row_values(self.scanner.ranges, "RANGES")
        if not len(ranges):
            return lower, upper
        free = types[ranges["row"]] == _N
        self._warn(ranges[free], "row", "is an N row, so its range is ignored")
        ranges = ranges[~free]
        rows, widths = ranges["row"], _widened(ranges["value"])
        self._refuse(ranges[np.isinf(sides[rows])], "row", "has a range around an infinite RHS")
        downward = (types[rows] == _L) | ((types[rows] == _E) & (widths < 0))
        lower[rows] = _widened(sides[rows] - np.where(downward, np.abs(widths), 0))
        upper[rows] = _widened(sides[rows] + np.where(downward, 0, np.abs(widths)))
        return lower, upper

    def _column_bounds(self) -> tuple[Floats, Floats]:
        bounds = self._first_set(self.scanner.bounds, "BOUNDS")
        unlisted = bounds["column"] > self.entries["column"].max(initial=-1)
        self._warn(bounds[unlisted], "column", "has a bound but is not in COLUMNS; check its spelling")
        lower, upper = self._side(bounds, "lower", *_LOWER), self._side(bounds, "upper", *_UPPER)
        self._relax_integers(bounds, lower, upper)
        negative = np.isnan(lower) & (upper < 0)
        self._warn(
            bounds[negative[bounds["column"]]],
            "column",
            "has a negative upper bound and no lower bound, so the lower bound is -inf rather than 0",
        )
        lower[negative] = -np.inf
        return np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)

    def _side(self, bounds: Table, label: str, takes_value: Flags, implied: Floats, absent: float) -> Floats:
        """Each column's last bound on one side, or NaN where the file gives none."""
        side = np.full(self.width, np.nan)
        if not len(bounds):
            return side
        explicit = takes_value[bounds["kind"]]
        values = np.where(explicit, _widened(bounds["value"]), implied[bounds["kind"]])
        self._refuse(bounds[values == -absent], "column", f"cannot have the {label} bound {-absent}")
        given = np.flatnonzero(~np.isnan(values))
        earlier, later = (given[pair] for pair in repeats(bounds[given], "column"))
        # Narrowing FR, MI or PL with a later line is common practice, not a conflict.
        replaced = (values[earlier] != values[later]) & (values[earlier] != absent)
        self._warn(bounds[later[replaced]], "column", f"has two different {label} bounds; the last one is used")
        side[bounds["column"][given]] = values[given]
        return side

    def _relax_integers(self, bounds: Table, lower: Floats, upper: Floats) -> None:
        """Warn of integer variables, and give the marked ones that have no bounds the upper bound 1."""
        integer = np.zeros(self.width, bool)
        integer[self.entries["column"][self.entries["kind"] != 0]] = True
        binary = integer & np.isnan(lower) & np.isnan(upper)
        upper[binary] = 1
        integer[bounds["column"][_INTEGER[bounds["kind"]]]] = True
        if integer.any():
            implied = f"; [0, 1] is assumed for the {binary.sum():,} with no bounds" if binary.any() else ""
            self.warnings.append(
                f"{counted(int(integer.sum()), 'integer variable')} relaxed: this is the LP relaxation{implied}"
            )

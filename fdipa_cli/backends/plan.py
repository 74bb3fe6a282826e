"""Chooses, from the structure alone, how a sparse system is factored.

Long columns are kept out of Q where counting the work shows a gain. Rows and kept-out columns then share one order:
AMD's, or METIS's where that repays its time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdipa_cli.backends import ordering, symbolic
from fdipa_cli.backends.assembly import explicit_entries
from fdipa_cli.backends.ordering import Elimination, Graph
from fdipa_cli.backends.systems import NormalEquations, SparseSystem
from fdipa_cli.kernels.arrays import Flags, Ints
from fdipa_cli.sparse import SparseMatrix

#: BLAS flops that take as long as one product in assembling Q, and as one entry of the factor in five solves.
_FLOPS_PER_PRODUCT = 50
_FLOPS_PER_ENTRY = 200
#: Keeping columns out of Q is less accurate, so it has to be this many times cheaper, and Q has to cost this much.
_REQUIRED_GAIN, _NEGLIGIBLE_COST = 2.0, 1e7
#: A row with every column kept out has only its regularisation for a pivot. A plan of such rows takes this many times
#: the solves; each few of them add a step to every refinement.
_BARE_ROW_SOLVES, _FEW_ROWS = 2.0, 100
#: A plan that costs this many times the best shows that keeping still fewer columns out will not help.
_HOPELESS = 2.0
#: A column can be called dense from this length, if it is also this many times the mean.
_DENSE_LENGTH, _DENSE_RATIO = 30, 5
#: Dense columns are worth keeping out only if they take this fraction of the products that assembling Q takes.
_WORTH_TRYING = 0.1
#: With this many rows for each column, eliminating the rows first leaves the smaller A'·D·A.
_TALL = 1.5
#: A run of columns counts as one supernode if at most this fraction of its entries are zeros.
_ZERO_FRACTION = 0.05
#: The graph is indexed by 32-bit integers.
_MOST_EDGES = 500_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """The elimination order of Q, or of the quasi-definite [Q₁ A₂; A₂' −D₂⁻¹] when the columns A₂ are kept out."""

    elimination: Elimination
    kept_out: Flags
    #: The products that assembling Q takes.
    products: float
    #: The entries of the matrix that each solve passes over, besides the factor's.
    entries: int
    #: As in `SparseSystem`.
    border: int = 0
    #: If any column is kept out: the rows that have no others, and so no pivot until one of their columns has gone.
    bare: Flags | None = None

    @property
    def factor_cost(self) -> float:
        return self.elimination.flops + _FLOPS_PER_PRODUCT * self.products

    @property
    def solves_per_factor(self) -> float:
        return (1 + self.factor_cost) / (1 + _FLOPS_PER_ENTRY / 5 * (self.elimination.nonzeros + self.entries))

    @property
    def cost(self) -> float:
        """One iteration's linear algebra, in BLAS flops."""
        return self.factor_cost + _FLOPS_PER_ENTRY * self.elimination.nonzeros


def make_plan(system: NormalEquations | SparseSystem) -> Plan:
    """The cheapest plan under minimum-degree ordering, of rows and kept-out columns together.

    The likeliest is ordered first. No graph is built that is much larger than the best factor so far, so planning
    takes little more memory than that.
    """
    if isinstance(system, SparseSystem):
        graph = Graph.from_edges(system.size, system.lower.rows, system.lower.columns())
        return Plan(ordering.minimum_degree(graph), np.zeros(0, bool), 0, 0, system.border)
    best: Plan | None = None
    best_cost, best_columns, fewest, most_edges = math.inf, 0, 0, float(_MOST_EDGES)
    for candidate in sorted(_candidates(system), key=_Candidate.promise):
        # Of two plans that cost next to nothing, the one that keeps fewer columns out is the more accurate.
        to_beat = max(best_cost, _NEGLIGIBLE_COST) if candidate.columns < best_columns else best_cost
        if candidate.columns < fewest or (candidate.columns > best_columns and best_cost < _NEGLIGIBLE_COST):
            continue
        plan = _plan_for(system, candidate, to_beat / candidate.handicap, most_edges)
        if plan and plan.cost * candidate.handicap < to_beat:
            best, best_cost, best_columns = plan, plan.cost * candidate.handicap, candidate.columns
            most_edges = max(_REQUIRED_GAIN * plan.elimination.nonzeros, _NEGLIGIBLE_COST / _FLOPS_PER_ENTRY)
        elif plan and plan.cost > _HOPELESS * to_beat and candidate.columns < best_columns:
            fewest = candidate.columns
    if best is None:
        raise MemoryError("the normal equations have too many entries to factor")
    return best


def improve(plan: Plan) -> Plan:
    """The plan for a complete factor: under nested dissection where that is cheaper, and with wide supernodes."""
    elimination = ordering.improved(plan.elimination)
    if plan.bare is not None:
        elimination = _by_sign(elimination, plan.bare)
    if plan.border:
        rows = len(elimination.order) - plan.border
        elimination = _by_sign(_border_last(elimination, rows), np.zeros(rows, bool))
    return plan if elimination is plan.elimination else replace(plan, elimination=elimination)


def _border_last(elimination: Elimination, rows: int) -> Elimination:
    """An equality has no pivot of its own, so it waits for all of its variables."""
    graph, turns = elimination.graph, 2 * symbolic.inverse(elimination.order)
    first = graph.starts[rows]
    np.maximum.at(turns, graph.nodes()[first:], turns[graph.neighbours[first:]] + 1)
    return Elimination.of(graph, np.argsort(turns, kind="stable").astype(np.int32), elimination.ordering)


def _by_sign(elimination: Elimination, bare: Flags) -> Elimination:
    """A supernode has pivots of one sign. So each run that would be one but for that is sorted, its bare rows last."""
    order = elimination.order
    firsts, _ = symbolic.supernodes(elimination.parent, elimination.counts, None, len(order), 0, _ZERO_FRACTION)
    by_sign = symbolic.sorted_by_sign(order, firsts, bare)
    return elimination if by_sign is None else Elimination.of(elimination.graph, by_sign, elimination.ordering)


def crowded_columns(system: NormalEquations, plan: Plan) -> Flags | None:
    """The long columns, if summing them into a dense Q by BLAS is cheaper than the plan."""
    if system.column_block or plan.cost <= _NEGLIGIBLE_COST / 10:
        return None
    height, counts = system.size, system.matrix.counts().astype(np.float64)
    products = _FLOPS_PER_PRODUCT * counts**2 / 2
    cost = height**3 / 3 + np.minimum(products, height**2).sum() + _FLOPS_PER_ENTRY * height**2 / 2
    return long_columns(system) if cost * _REQUIRED_GAIN < plan.cost else None


def long_columns(system: NormalEquations) -> Flags:
    """Those that BLAS sums into a dense Q faster than their products are assembled."""
    crowded = _FLOPS_PER_PRODUCT * system.matrix.counts().astype(np.float64) ** 2 / 2 > system.size**2
    crowded[system.subtracted] = False
    return crowded


def is_full(system: NormalEquations) -> bool:
    """Whether the row block alone makes any factor cost about what a dense one does, so that no plan is needed."""
    if system.column_block or not system.row_block:
        return False
    return _REQUIRED_GAIN * (2 * system.row_block.nonzeros) ** 1.5 > system.size**3 > 3 * _NEGLIGIBLE_COST


def dense_solves_per_factor(size: int) -> float:
    return size / 3 / (_FLOPS_PER_ENTRY / 10)


class _Candidate(NamedTuple):
    """Columns to keep out of Q, and the factor by which their plan must be cheaper."""

    kept_out: Flags
    columns: int
    handicap: float
    #: Their entries; and of the other columns, the longest and the products that assembling Q takes.
    entries: int
    longest: int
    products: float

    @classmethod
    def of(cls, matrix: SparseMatrix, kept_out: Flags, handicap: float = 1.0) -> "_Candidate":
        longest, _, inside, squares = symbolic.census(matrix.starts, kept_out)
        return cls(kept_out, int(np.count_nonzero(kept_out)), handicap, matrix.nonzeros - inside, longest, squares / 2)

    def promise(self) -> tuple[float, int]:
        """The less the better: its cost if each product made an entry of the factor, and there were no fill."""
        cost = _FLOPS_PER_PRODUCT * self.products + _FLOPS_PER_ENTRY * (self.products + self.entries)
        return max(self.handicap * cost, _NEGLIGIBLE_COST), self.columns


def _candidates(system: NormalEquations) -> list[_Candidate]:
    """The coupled columns alone, and with each set of others that is worth keeping out of Q."""
    matrix, forced = system.matrix, system.coupled()
    plain, fixed = _Candidate.of(matrix, forced), matrix.width - system.varying
    dense_from = max(_DENSE_LENGTH, _DENSE_RATIO * (matrix.nonzeros - plain.entries) / max(matrix.width, 1))
    joining = symbolic.census(matrix.starts, forced[:fixed])[1]
    if plain.longest <= dense_from and not matrix.height > _TALL * (joining + plain.columns) > _TALL * plain.columns:
        return [plain]
    counts = np.where(forced, 0, matrix.counts())
    sets, coupling = list(_dense_sets(counts, matrix.height, dense_from)), counts > 1
    coupling[fixed:] = sets[0][fixed:] if sets else False
    if joining and matrix.height > _TALL * (np.count_nonzero(coupling) + plain.columns):
        sets = [coupling, *(dense for dense in sets if not np.array_equal(dense, coupling))]
    least = _handicap(matrix, forced) if sets else 1.0
    return [plain, *(_Candidate.of(matrix, more | forced, _handicap(matrix, more | forced) / least) for more in sets)]


def _dense_sets(counts: Ints, height: int, threshold: float) -> Iterator[Flags]:
    longest, tried, products = counts.max(initial=0), height, np.square(counts, dtype=np.float64)
    while threshold < longest:
        dense = counts > threshold
        if np.count_nonzero(dense) < tried / 2 and products[dense].sum() > _WORTH_TRYING * products.sum():
            tried = int(np.count_nonzero(dense))
            yield dense
        threshold *= 4


def _handicap(matrix: SparseMatrix, kept_out: Flags) -> float:
    if not kept_out.any():
        return 1.0
    bare = int(np.count_nonzero(symbolic.bare_rows(matrix, kept_out)))
    return _REQUIRED_GAIN * min(1 + bare / _FEW_ROWS, _BARE_ROW_SOLVES)


def _plan_for(system: NormalEquations, candidate: _Candidate, budget: float, most_edges: float) -> Plan | None:
    """None if the plan is sure to cost more than the budget, or if Q₁ has more edges than the most."""
    matrix, kept_out, size = system.matrix, candidate.kept_out, system.size + candidate.columns
    left = budget - _FLOPS_PER_PRODUCT * candidate.products - candidate.longest**3 / 3
    most_edges = min(left / _FLOPS_PER_ENTRY - size - candidate.entries, most_edges, _MOST_EDGES)
    if most_edges < candidate.longest * (candidate.longest - 1) / 2:
        return None
    edges = explicit_entries(system, kept_out) if candidate.columns or system.row_block else None
    if not (arrays := symbolic.graph(size, edges, (matrix.starts, matrix.rows), kept_out, 2 * int(most_edges))):
        return None
    bare = symbolic.bare_rows(matrix, kept_out) if candidate.columns else None
    return Plan(ordering.quick_minimum_degree(Graph(*arrays)), kept_out, candidate.products, matrix.nonzeros, 0, bare)

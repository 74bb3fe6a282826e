"""Chooses, from the structure alone, how a sparse system is factored.

Long columns are kept out of Q where counting the work shows a gain. Rows and kept-out columns then share one order:
AMD's, or METIS's where that repays its time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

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
#: A plan that costs this many times the best ends the search, as keeping still fewer columns out will not help.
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
_MOST_EDGES = 1_000_000_000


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

    No graph is built that has more entries than the best factor so far, so planning takes no more memory than that.
    """
    if isinstance(system, SparseSystem):
        graph = Graph.from_edges(system.size, system.lower.rows, system.lower.columns())
        return Plan(ordering.minimum_degree(graph), np.zeros(0, bool), 0, 0, system.border)
    best, best_cost, most_edges = None, math.inf, _MOST_EDGES
    for kept_out, handicap in _candidates(system):
        plan = _plan_for(system, kept_out, best_cost / handicap, most_edges)
        if plan and plan.cost * handicap < best_cost:
            best, best_cost = plan, max(plan.cost * handicap, _NEGLIGIBLE_COST)
            entries = max(_REQUIRED_GAIN * plan.elimination.nonzeros, _NEGLIGIBLE_COST / _FLOPS_PER_ENTRY)
            most_edges = int(min(2 * entries, _MOST_EDGES))
        elif plan and plan.cost > _HOPELESS * best_cost:
            break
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


def _candidates(system: NormalEquations) -> Iterator[tuple[Flags, float]]:
    """The sets of columns worth keeping out of Q, each with the factor by which its plan must be cheaper.

    The largest come first, since each plan caps the work spent on the next.
    """
    matrix, forced = system.matrix, system.coupled()
    longest, _, entries, _ = symbolic.census(matrix.starts, forced)
    fixed = matrix.width - system.varying
    joining = symbolic.census(matrix.starts, forced[:fixed])[1]
    if longest <= _dense_from(entries, matrix.width) and not matrix.height > _TALL * joining > 0:
        yield forced, 1.0
        return
    counts = np.where(forced, 0, matrix.counts())
    dense, coupling = list(_dense_sets(counts, matrix.height)), counts > 1
    coupling[fixed:] = dense[0][fixed:] if dense else False
    tall = matrix.height > _TALL * np.count_nonzero(coupling | forced) and coupling[:fixed].any()
    for kept_out in [coupling] * bool(tall) + dense:
        yield kept_out | forced, _handicap(matrix, kept_out | forced) / _handicap(matrix, forced)
    yield forced, 1.0


def _dense_from(entries: int, columns: int) -> float:
    return max(_DENSE_LENGTH, _DENSE_RATIO * entries / max(columns, 1))


def _dense_sets(counts: Ints, height: int) -> Iterator[Flags]:
    longest, threshold = counts.max(initial=0), _dense_from(int(counts.sum()), len(counts))
    tried, products = height, np.square(counts, dtype=np.float64)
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


def _plan_for(system: NormalEquations, kept_out: Flags, budget: float, most_edges: int) -> Plan | None:
    """None if the plan is sure to cost more than the budget."""
    matrix = system.matrix
    longest, _, _, squares = symbolic.census(matrix.starts, kept_out)
    if _FLOPS_PER_PRODUCT * squares / 2 + longest**3 / 3 > budget:
        return None
    outside = int(np.count_nonzero(kept_out))
    edges = explicit_entries(system, kept_out) if outside or system.row_block else None
    arrays = symbolic.graph(matrix.height + outside, edges, (matrix.starts, matrix.rows), kept_out, most_edges)
    if arrays is None:
        return None
    bare = symbolic.bare_rows(matrix, kept_out) if outside else None
    return Plan(ordering.minimum_degree(Graph(*arrays)), kept_out, squares / 2, matrix.nonzeros, 0, bare)

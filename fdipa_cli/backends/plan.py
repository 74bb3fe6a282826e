"""Chooses, from the structure alone, how a sparse system is factored.

Long columns are kept out of Q where counting the work shows a gain. Rows and kept-out columns then share one order:
AMD's, or METIS's where that repays its time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdipa_cli.backends import ordering, symbolic
from fdipa_cli.backends.ordering import Elimination, Graph
from fdipa_cli.backends.systems import NormalEquations, SparseSystem
from fdipa_cli.kernels import csc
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
        rows, columns = system.lower.rows, system.lower.columns()
        graph = Graph.from_edges(system.size, rows[rows != columns], columns[rows != columns])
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
        turns = np.append(2 * plan.bare, np.ones(np.count_nonzero(plan.kept_out), int))
        elimination = _by_sign(elimination, turns)
    if plan.border:
        rows = len(elimination.order) - plan.border
        elimination = _by_sign(_border_last(elimination, rows), np.arange(len(elimination.order)) >= rows)
    return replace(plan, elimination=elimination)


def _border_last(elimination: Elimination, rows: int) -> Elimination:
    """An equality has no pivot of its own, so it waits for all of its variables."""
    graph, turns = elimination.graph, 2 * symbolic.inverse(elimination.order)
    first = graph.starts[rows]
    np.maximum.at(turns, graph.nodes()[first:], turns[graph.neighbours[first:]] + 1)
    return Elimination.of(graph, np.argsort(turns, kind="stable").astype(np.int32), elimination.ordering)


def _by_sign(elimination: Elimination, turns: Any) -> Elimination:
    """A supernode has pivots of one sign. So each run that would be one but for that is sorted by turns from 0 to 2."""
    order = elimination.order
    firsts, _ = symbolic.supernodes(
        elimination.parent, elimination.counts, np.ones(len(order)), len(order), 0, _ZERO_FRACTION
    )
    keys = 3 * np.repeat(np.arange(len(firsts) - 1, dtype=np.int32), np.diff(firsts)) + turns[order].astype(np.int32)
    return Elimination.of(elimination.graph, order[csc.bucket(keys, 3 * len(firsts))[1]], elimination.ordering)


def crowded_columns(system: NormalEquations, plan: Plan) -> Flags | None:
    """The long columns, if summing them into a dense Q by BLAS is cheaper than the plan."""
    if system.column_block:
        return None
    height, counts = system.size, system.matrix.counts().astype(np.float64)
    products = _FLOPS_PER_PRODUCT * counts**2 / 2
    cost = height**3 / 3 + np.minimum(products, height**2).sum() + _FLOPS_PER_ENTRY * height**2 / 2
    return long_columns(system) if cost * _REQUIRED_GAIN < plan.cost > _NEGLIGIBLE_COST / 10 else None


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
    matrix, forced, fixed = system.matrix, system.coupled(), system.matrix.width - system.varying
    counts = np.where(forced, 0, matrix.counts())
    dense, coupling = list(_dense_sets(counts, matrix.height)), counts > 1
    coupling[fixed:] = dense[0][fixed:] if dense else False
    # With far more rows than columns, eliminating the rows first leaves the small A'·D·A.
    tall = matrix.height > 1.5 * np.count_nonzero(coupling | forced) and coupling[:fixed].any()
    for kept_out in [coupling] * bool(tall) + dense:
        yield kept_out | forced, _handicap(matrix, kept_out | forced) / _handicap(matrix, forced)
    yield forced, 1.0


def _dense_sets(counts: Ints, height: int) -> Iterator[Flags]:
    longest, threshold = counts.max(initial=0), max(_DENSE_LENGTH, _DENSE_RATIO * counts.sum() / max(len(counts), 1))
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
    covered = np.bincount(matrix.rows[np.repeat(~kept_out, matrix.counts())], minlength=matrix.height)
    bare = matrix.height - int(np.count_nonzero(covered))
    return _REQUIRED_GAIN * min(1 + bare / _FEW_ROWS, _BARE_ROW_SOLVES)


def _plan_for(system: NormalEquations, kept_out: Flags, budget: float, most_edges: int) -> Plan | None:
    """None if the plan is sure to cost more than the budget."""
    matrix = system.matrix
    inside = matrix.take_columns(np.flatnonzero(~kept_out)) if kept_out.any() else matrix
    counts = inside.counts().astype(np.float64)
    products = float(counts @ counts) / 2
    if _FLOPS_PER_PRODUCT * products + counts.max(initial=0) ** 3 / 3 > budget:
        return None
    if (graph := _gram_graph(inside, most_edges)) is None:
        return None
    if inside is not matrix or system.row_block:
        nodes, size = graph.nodes(), matrix.height + matrix.width - inside.width
        once = nodes > graph.neighbours
        rows, columns = explicit_entries(system, kept_out)
        below = rows > columns
        rows, columns = np.append(nodes[once], rows[below]), np.append(graph.neighbours[once], columns[below])
        if system.row_block:
            merged = SparseMatrix.from_entries((size, size), rows, columns, np.ones(len(rows)))
            rows, columns = merged.rows, merged.columns()
        graph = Graph.from_edges(size, columns, rows)
    bare = None if inside is matrix else np.bincount(inside.rows, minlength=matrix.height) == 0
    return Plan(ordering.minimum_degree(graph), kept_out, products, matrix.nonzeros, 0, bare)


def explicit_entries(system: NormalEquations, kept_out: Flags) -> tuple[Ints, Ints]:
    """The places in the lower triangle of the kept-out columns' entries, the column block's, and the row block's."""
    nodes = np.cumsum(kept_out, dtype=np.int32) + np.int32(system.size - 1)
    border = system.matrix.take_columns(np.flatnonzero(kept_out))
    rows, columns = [border.columns() + np.int32(system.size)], [border.rows]
    if block := system.column_block:
        rows.append(nodes[block.rows])
        columns.append(nodes[block.columns()])
    if block := system.row_block:
        rows.append(block.rows)
        columns.append(block.columns())
    return np.concatenate(rows), np.concatenate(columns)


def _gram_graph(matrix: SparseMatrix, most_edges: int) -> Graph | None:
    by_rows = matrix.transposed()
    arrays = symbolic.gram_graph(matrix.starts, matrix.rows, by_rows.starts, by_rows.rows, most_edges)
    return None if arrays is None else Graph(*arrays)

"""Chooses, from the structure alone, how a sparse system is factored."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdipa_cli.backends import ordering, symbolic
from fdipa_cli.backends.ordering import Elimination, Graph
from fdipa_cli.backends.systems import NormalEquations, SparseSystem
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Flags
from fdipa_cli.sparse import SparseMatrix

#: BLAS flops that take as long as one product in assembling Q, and as one entry of the factor in five solves.
_FLOPS_PER_PRODUCT = 50
_FLOPS_PER_ENTRY = 200
#: Keeping columns out of Q is less accurate, so it has to be this many times cheaper, and Q has to cost this much.
_REQUIRED_GAIN = 2.0
_NEGLIGIBLE_COST = 1e7
#: A column can be called dense from this length, if it is also this many times the mean.
_DENSE_LENGTH, _DENSE_RATIO = 30, 5
#: The graph is indexed by 32-bit integers.
_MOST_EDGES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """The elimination order of Q, or of the quasi-definite [Q₁ A₂; A₂' −D₂⁻¹] when the columns A₂ are kept out."""

    elimination: Elimination
    #: The eliminations of the rows, and of the kept-out columns if there are any, that it is made of.
    parts: tuple[Elimination, ...]
    kept_out: Flags
    #: The products that assembling Q takes.
    products: float
    #: The entries of the matrix that each solve passes over, besides the factor's.
    entries: int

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
    """The cheapest plan under minimum-degree ordering."""
    if isinstance(system, SparseSystem):
        rows, columns = system.lower.rows, system.lower.columns()
        graph = Graph.from_edges(system.size, rows[rows != columns], columns[rows != columns])
        elimination = ordering.minimum_degree(graph)
        return Plan(elimination, (elimination,), np.zeros(0, bool), 0, 0)
    matrix = system.matrix
    best, best_cost = None, math.inf
    for kept_out in _candidates(matrix):
        handicap = _REQUIRED_GAIN if kept_out.any() else 1
        plan = _plan_for(matrix, kept_out, best_cost / handicap)
        if plan and plan.cost * handicap < best_cost:
            best, best_cost = plan, max(plan.cost * handicap, _NEGLIGIBLE_COST)
    if best is None:
        raise MemoryError("the normal equations have too many entries to factor")
    return best


def improve(plan: Plan) -> Plan:
    """The plan under nested dissection, where that is worth trying and cheaper."""
    parts = tuple(map(ordering.improved, plan.parts))
    if all(new is old for new, old in zip(parts, plan.parts, strict=True)):
        return plan
    return replace(plan, elimination=_joined(plan.elimination.graph, parts), parts=parts)


def crowded_columns(matrix: SparseMatrix, plan: Plan) -> Flags | None:
    """The long columns, if summing them into a dense Q by BLAS is cheaper than the plan."""
    height, counts = matrix.height, matrix.counts().astype(np.float64)
    products = _FLOPS_PER_PRODUCT * counts**2 / 2
    cost = height**3 / 3 + np.minimum(products, height**2).sum() + _FLOPS_PER_ENTRY * height**2 / 2
    return products > height**2 if cost * _REQUIRED_GAIN < plan.cost > _NEGLIGIBLE_COST / 10 else None


def _candidates(matrix: SparseMatrix) -> Iterator[Flags]:
    """The sets of columns worth keeping out of Q, largest first, since each plan caps the work spent on the next."""
    counts = matrix.counts()
    coupling = counts > 1
    if matrix.height > 1.5 * np.count_nonzero(coupling) > 0:
        # Far more rows than columns: eliminating the rows first leaves the small A'·D·A.
        yield coupling
    longest, threshold = counts.max(initial=0), max(_DENSE_LENGTH, _DENSE_RATIO * matrix.nonzeros / max(len(counts), 1))
    tried = matrix.height
    while threshold < longest:
        dense = counts > threshold
        if np.count_nonzero(dense) < tried / 2:
            tried = int(np.count_nonzero(dense))
            yield dense
        threshold *= 4
    yield np.zeros(len(counts), bool)


def _plan_for(matrix: SparseMatrix, kept_out: Flags, budget: float) -> Plan | None:
    """None if the plan is sure to cost more than the budget."""
    inside = matrix.take_columns(np.flatnonzero(~kept_out)) if kept_out.any() else matrix
    counts = inside.counts().astype(np.float64)
    products = float(counts @ counts) / 2
    if _FLOPS_PER_PRODUCT * products + counts.max(initial=0) ** 3 / 3 > budget:
        return None
    most = int(min(_MOST_EDGES, 2 * budget / _FLOPS_PER_ENTRY))
    if (graph := _gram_graph(inside, most)) is None:
        return None
    parts = [ordering.minimum_degree(graph)]
    if inside is not matrix:
        outside, nodes = matrix.take_columns(np.flatnonzero(kept_out)), graph.nodes()
        # Eliminating the rows joins every two kept-out columns that touch the same connected part of Q₁.
        touched = csc.components(nodes, graph.neighbours, graph.size)[outside.rows]
        touches = SparseMatrix.from_entries(outside.shape[::-1], outside.columns(), touched, np.ones(len(touched)))
        if (joined := _gram_graph(touches, most)) is None:
            return None
        parts.append(ordering.minimum_degree(joined))
        once = nodes < graph.neighbours
        graph = Graph.from_edges(
            matrix.height + outside.width,
            np.concatenate([nodes[once], outside.rows]),
            np.concatenate([graph.neighbours[once], outside.columns() + matrix.height]),
        )
    return Plan(_joined(graph, parts), tuple(parts), kept_out, products, matrix.nonzeros)


def _gram_graph(matrix: SparseMatrix, most_edges: int) -> Graph | None:
    by_rows = matrix.transposed()
    arrays = symbolic.gram_graph(matrix.starts, matrix.rows, by_rows.starts, by_rows.rows, most_edges)
    return None if arrays is None else Graph(*arrays)


def _joined(graph: Graph, parts: Sequence[Elimination]) -> Elimination:
    """The rows come first: a kept-out column taken before its rows would fill them in, as if it were in Q."""
    if len(parts) == 1:
        return parts[0]
    rows, columns = parts
    order = np.concatenate([rows.order, columns.order + len(rows.order)])
    return Elimination.of(graph, order, max(parts, key=lambda part: part.flops).ordering)

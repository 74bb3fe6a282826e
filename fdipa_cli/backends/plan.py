"""Chooses, from the structure alone, how a sparse system is factored."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fdipa_cli.backends import ordering
from fdipa_cli.backends.ordering import Elimination, Graph
from fdipa_cli.backends.systems import NormalEquations, SparseSystem
from fdipa_cli.kernels import symbolic
from fdipa_cli.kernels.arrays import Flags
from fdipa_cli.sparse import SparseMatrix

#: BLAS flops that take as long as one product in the scalar assembly of Q, and as one entry of the factor in five solves.
_FLOPS_PER_PRODUCT = 12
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
        return Plan(ordering.minimum_degree(graph, system.size), np.zeros(0, bool), 0, 0)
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


def improve(plan: Plan, size: int) -> Plan:
    """The plan under nested dissection, if that is worth trying and cheaper."""
    return replace(plan, elimination=ordering.improved(plan.elimination, size))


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
    by_rows = inside.transposed()
    most = int(min(_MOST_EDGES, 2 * budget / _FLOPS_PER_ENTRY))
    arrays = symbolic.gram_graph(inside.starts, inside.rows, by_rows.starts, by_rows.rows, most)
    if arrays is None:
        return None
    graph = Graph(*arrays)
    if inside is not matrix:
        outside = matrix.take_columns(np.flatnonzero(kept_out))
        nodes = graph.nodes()
        once = nodes < graph.neighbours
        graph = Graph.from_edges(
            matrix.height + outside.width,
            np.concatenate([nodes[once], outside.rows]),
            np.concatenate([graph.neighbours[once], outside.columns() + matrix.height]),
        )
    return Plan(ordering.minimum_degree(graph, matrix.height), kept_out, products, matrix.nonzeros)

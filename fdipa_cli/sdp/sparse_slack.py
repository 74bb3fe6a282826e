"""Chooses the blocks of a slack that are factored sparsely, and lays their factors out; see `sdp.sparse_factor`."""

import logging

import numpy as np

from fdipa_cli.backends import symbolic
from fdipa_cli.backends.ordering import Graph, minimum_degree
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Ints, Longs
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.sdp.sparse_factor import LEAST_ORDER, SparseFactor

log = logging.getLogger("fdipa_cli")

#: An entry of the head takes as long as this many of the tail: it is used twice, and outside gemm.
_HEAD_COST = 8
#: A division must take at most this fraction of the time of a product with S⁻¹, since S⁻¹ itself takes one more.
_WORTHWHILE = 0.6


def sparse_factors(orders: Ints, starts: Longs, rows: Ints, columns: Ints) -> dict[int, SparseFactor]:
    """By block, for a pattern as in `sdp.blocks`."""
    factors = {}
    for block in np.flatnonzero(orders >= LEAST_ORDER).tolist():
        own = slice(starts[block], starts[block + 1])
        if factor := _laid_out(int(orders[block]), rows[own], columns[own]):
            log.info("slack: a block of order %d has a sparse factor of %d entries", orders[block], factor.size)
            factors[block] = factor
    return factors


def _laid_out(order: int, rows: Ints, columns: Ints) -> SparseFactor | None:
    """None if a dense factor is as good."""
    if _HEAD_COST * len(rows) > _WORTHWHILE * order**2:
        return None
    graph = Graph.from_edges(order, rows[rows != columns], columns[rows != columns])
    elimination = minimum_degree(graph)
    lines, starts, every = elimination.order, starts_of(elimination.counts), np.arange(order + 1, dtype=np.int32)
    costs = (_HEAD_COST * starts + np.square(order - every, dtype=np.int64))[:-1]
    if costs[head := int(costs.argmin())] > _WORTHWHILE * order**2:
        return None
    filled = symbolic.supernode_rows(
        graph.starts, graph.neighbours, lines, elimination.parent, every, every[:-1], starts
    )
    starts, filled, place = starts[: head + 1], filled[: starts[head]].copy(), symbolic.inverse(lines)
    rows, columns = np.maximum(place[rows], place[columns]), np.minimum(place[rows], place[columns])
    keys = csc.owners(starts.astype(np.int32)).astype(np.int64) * order + filled
    in_head = keys.searchsorted(columns.astype(np.int64) * order + rows)
    in_tail = starts[head] + (columns.astype(np.int64) - head) * (order - head) + (rows - head)
    return SparseFactor(lines, starts, filled, (rows, columns, np.where(columns < head, in_head, in_tail)))

"""Fill-reducing orderings, from SuiteSparse's AMD and from METIS, and what each would cost."""

import ctypes
from dataclasses import dataclass
from importlib.machinery import PathFinder
from importlib.util import find_spec

import numpy as np

from fdipa_cli.backends import metis, symbolic
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Flags, Ints
from fdipa_cli.kernels.layout import starts_of

#: METIS takes about as long per edge and per node as this many flops of a whole run's factorisations.
_METIS_FLOPS_PER_EDGE = 1_500
_METIS_FLOPS_PER_NODE = 15_000
#: Below this, starting METIS costs more than it can save.
_METIS_LEAST_FLOPS = 3e8
_FULL_FRACTION = 0.9
#: A node is dense if its degree is this many times the root of the number of nodes.
_DENSE_DEGREE = 10
#: A leaf is a node whose neighbours, the hubs, have this many times its degree. Leaves are ordered apart if AMD would
#: read the graph this many times over for them, and if that multiplies the edges by at most this much.
_HUB_RATIO, _WORTH_PEELING, _MOST_GROWTH = 8, 10, 4
#: Hubs go last if AMD would read the graph this many times over for them. It orders them after all if the factor then
#: takes this many flops for each entry that it would read, since its time no longer counts.
_WORTH_POSTPONING, _FLOPS_PER_SCAN = 40, 50


@dataclass(frozen=True, eq=False)
class Graph:
    """The pattern of a symmetric matrix, without its diagonal."""

    starts: Ints
    neighbours: Ints

    @classmethod
    def from_edges(cls, size: int, one_end: Ints, other_end: Ints) -> "Graph":
        """Loops and repeated edges are dropped."""
        if (arrays := symbolic.graph(size, (one_end, other_end))) is None:
            raise MemoryError("the matrix has too many entries to order")
        return cls(*arrays)

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def nodes(self) -> Ints:
        """The node that each entry of `neighbours` belongs to."""
        return csc.owners(self.starts)


@dataclass(frozen=True, eq=False)
class Elimination:
    """An order of a graph's nodes, with the postordered tree and the column counts of the factor that it gives."""

    graph: Graph
    order: Ints
    parent: Ints
    counts: Ints
    nonzeros: int
    flops: float
    ordering: str

    @classmethod
    def of(cls, graph: Graph, order: Ints, ordering: str) -> "Elimination":
        return cls(graph, *symbolic.eliminate(graph.starts, graph.neighbours, order), ordering)


def minimum_degree(graph: Graph) -> Elimination:
    return Elimination.of(graph, *_order(graph))


def quick_minimum_degree(graph: Graph) -> Elimination:
    """With the hubs simply last, where ordering them would take longer than the little fill that it saves.

    A hub is here a node far above the mean degree. AMD reads its whole list again for each neighbour that goes.
    """
    size, entries = graph.size, len(graph.neighbours)
    hub_degree = _HUB_RATIO * entries / max(size, 1)
    scanned = symbolic.squared_degrees(graph.starts, hub_degree, _DENSE_DEGREE * size**0.5)
    if scanned <= _WORTH_POSTPONING * entries:
        return minimum_degree(graph)
    quick = Elimination.of(graph, *_order(graph, hub_degree))
    if quick.flops < _FLOPS_PER_SCAN * scanned:
        return quick
    return min(minimum_degree(graph), quick, key=lambda candidate: candidate.flops)


def _order(graph: Graph, dense_degree: float = 0.0) -> tuple[Ints, str]:
    """By AMD, unless the graph is empty or so full that no order can matter."""
    size, entries = graph.size, len(graph.neighbours)
    if not 0 < entries < _FULL_FRACTION * size * (size - 1):
        return np.arange(size, dtype=np.int32), "natural"
    leaves, scanned = symbolic.leaves(graph.starts, graph.neighbours, _HUB_RATIO)
    if scanned > _WORTH_PEELING * entries and (rest := _without(graph, leaves)):
        order, ordering = _order(rest)
        return np.append(np.flatnonzero(leaves), np.flatnonzero(~leaves)[order]).astype(np.int32), ordering
    if _amd is None:
        return _superlu_order(graph), "MMD"
    return symbolic.minimum_degree(
        graph.starts, graph.neighbours, _amd, dense_degree or _DENSE_DEGREE * size**0.5
    ), "AMD"


def _without(graph: Graph, leaves: Flags) -> Graph | None:
    """What eliminating these nodes leaves: the neighbours of each are joined. None if that has many more edges.

    AMD would take them first too, but it reads a hub's whole list again for each of its leaves.
    """
    nodes, places = graph.nodes(), np.cumsum(~leaves, dtype=np.int32) - 1
    of_leaves = leaves[nodes]
    edges = ~of_leaves & ~leaves[graph.neighbours] & (nodes < graph.neighbours)
    ends = places[nodes[edges]], places[graph.neighbours[edges]]
    cliques = starts_of(np.diff(graph.starts)[leaves]).astype(np.int32), places[graph.neighbours[of_leaves]]
    most = _MOST_GROWTH * len(graph.neighbours) - 2 * len(ends[0])
    arrays = symbolic.graph(int(places[-1]) + 1, ends, cliques, None, most)
    return arrays and Graph(*arrays)


def improved(elimination: Elimination) -> Elimination:
    """The cheaper of an elimination and METIS's, which is tried only where it can repay its time."""
    graph = elimination.graph
    effort = _METIS_FLOPS_PER_EDGE * len(graph.neighbours) + _METIS_FLOPS_PER_NODE * graph.size
    if elimination.ordering not in ("AMD", "MMD") or elimination.flops < max(effort, _METIS_LEAST_FLOPS):
        return elimination
    return min(elimination, dissection(graph) or elimination, key=lambda candidate: candidate.flops)


def dissection(graph: Graph) -> Elimination | None:
    """By METIS, if that is installed and works."""
    order = metis.nested_dissection(graph.starts, graph.neighbours)
    return None if order is None else Elimination.of(graph, order, "METIS")


def _superlu_order(graph: Graph) -> Ints:
    """SuperLU's multiple minimum degree, which SciPy gives only with a factorisation: here one that drops everything.

    It is slow on dense nodes, so they go last, as in AMD.
    """
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spilu

    dense = np.diff(graph.starts) > _DENSE_DEGREE * graph.size**0.5
    kept = np.flatnonzero(~dense)
    if len(kept):
        pattern = csc_array((np.ones(len(graph.neighbours)), graph.neighbours, graph.starts), (graph.size,) * 2)
        dominant = csc_array(pattern[kept][:, kept] + graph.size * eye_array(len(kept)))
        options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
        factor = spilu(dominant, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
        kept = kept[np.argsort(factor.perm_c)]
    return np.append(kept, np.flatnonzero(dense)).astype(np.int32)


def _load_amd() -> int | None:
    """The address of AMD's C routine, or None where the package is missing or its build hides it.

    The package's Python function takes only a dense matrix, and importing it imports PyTorch if that is installed.
    """
    package = find_spec("suitesparse_amd")
    extension = package and PathFinder.find_spec("_amd", package.submodule_search_locations)
    routine = getattr(ctypes.CDLL(extension.origin), "amd_2", None) if extension else None
    return ctypes.cast(routine, ctypes.c_void_p).value if routine else None


_amd = _load_amd()

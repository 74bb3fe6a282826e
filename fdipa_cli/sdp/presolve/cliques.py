"""Chooses the cliques into which an SDP's blocks are split (Fukuda, Kojima, Murota and Nakata 2001).

Lines that no entry connects always part. A connected block is decomposed along the Cholesky factor of its pattern,
where that is much cheaper. Each clique is merged with its parent if the two cost more apart.
"""

import numpy as np

from fdipa_cli.backends import symbolic
from fdipa_cli.backends.ordering import Elimination, Graph, dissection, minimum_degree
from fdipa_cli.cover import Cover
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Flags, Floats, Ints
from fdipa_cli.kernels.layout import ranks_within, starts_of
from fdipa_cli.sparse import SparseMatrix

#: A block of a smaller order, or with more than this fraction of its positions in use, is not worth analysing.
_LEAST_ORDER, _FULLEST = 128, 0.2
#: Cliques take more iterations and keep fewer digits, so they have to be this many times cheaper.
_REQUIRED_GAIN = 1.4
#: Nested dissection finds smaller separators in a mesh. It is tried if an iteration costs this much, and this per line.
_WORTH_DISSECTING, _DISSECTION_PER_LINE = 1.5e8, 1.5e4
#: An odd multiplier with well-mixed bits, for hashing sets of lines.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def connected_parts(rows: Ints, columns: Ints, size: int) -> Cover:
    heads = csc.components(rows, columns, size)
    parts = (np.cumsum(heads == np.arange(size)) - 1)[heads].astype(np.int32)
    starts, members = csc.bucket(parts, int(parts.max(initial=-1)) + 1)
    return Cover(np.diff(starts), np.diff(starts), members)


def cheapest_cover(variables: Ints, rows: Ints, columns: Ints, size: int) -> Cover:
    """For entries with these variables, of which a negative one is the constant, and these lines."""
    parts = connected_parts(rows, columns, size)
    part_of = np.empty(size, np.int32)
    part_of[parts.members] = parts.cliques
    # The entries of one matrix are in distinct positions, so the constant's alone can show that a part is full.
    room = _FULLEST * parts.orders.astype(np.float64) ** 2 / 2
    hopeful = (parts.orders >= _LEAST_ORDER) & (np.bincount(part_of[rows[variables < 0]], minlength=len(room)) < room)
    if not hopeful.any():
        return parts
    links = hopeful[part_of[rows]] & (rows != columns)
    pattern = SparseMatrix.from_entries((size, size), rows[links], columns[links], np.ones(np.count_nonzero(links)))
    hopeful &= np.bincount(part_of[pattern.rows], minlength=len(room)) < room
    if not hopeful.any():
        return parts
    links = hopeful[part_of[pattern.rows]]
    graph = Graph.from_edges(size, pattern.rows[links], pattern.columns()[links])
    own = (variables >= 0) & hopeful[part_of[rows]]
    in_parts = _distinct(part_of[rows[own]], variables[own], len(room))
    whole = _whole_cost(parts.orders.astype(np.float64), in_parts.astype(np.float64))
    # Variables that several parts share join their separators in Q's factor.
    shared = in_parts.sum() - np.count_nonzero(np.bincount(variables[own]))
    coupling = min(1 + float(shared / parts.orders[hopeful].sum()), int(hopeful.sum()))

    def merged(elimination: Elimination) -> tuple[_Tree, Ints, Floats]:
        """The tree, the part of each of its cliques, and what each part costs at best."""
        tree = _Tree(elimination)
        homes = tree.owner[np.minimum(tree.place[rows[own]], tree.place[columns[own]])]
        owners = part_of[tree.order[tree.firsts[:-1]]]
        costs = tree.merge(_distinct(homes, variables[own], len(owners)), in_parts[owners], hopeful[owners], coupling)
        return tree, owners, hopeful * np.minimum(_REQUIRED_GAIN * np.bincount(owners, costs, len(room)), whole)

    best = merged(minimum_degree(graph))
    if best[2].sum() > _WORTH_DISSECTING + _DISSECTION_PER_LINE * size and (dissected := dissection(graph)):
        best = min(best, merged(dissected), key=lambda candidate: candidate[2].sum())
    tree, tree_parts, costs = best
    split = hopeful & (costs < whole)
    if not split.any():
        return parts
    cliques, intact = tree.cover(split[tree_parts]), parts.orders[~split]
    members = np.append(parts.members[~split[parts.cliques]], cliques.members)
    return Cover(np.append(intact, cliques.orders), np.append(intact, cliques.owned), members)


def _distinct(groups: Ints, variables: Ints, count: int) -> Ints:
    """How many different variables each group has."""
    shape = int(variables.max(initial=0)) + 1, count
    return SparseMatrix.from_entries(shape, variables, groups, np.ones(len(groups))).counts()


def _whole_cost(orders: Floats, variables: Floats) -> Floats:
    """The time that a sparse block takes in one iteration, with its dense Q. The factors are fitted, in nanoseconds."""
    return orders * orders * (30 + 0.05 * orders) + variables * variables * (2 + variables / 200)


def _clique_cost(order: int, separator: int, variables: int, coupling: float) -> float:
    """The same for a clique, with its part of the sparse Q. The variables include those that tie it to its children."""
    upwards = separator * (separator + 1) // 2
    every = variables + upwards
    own = 400 + order * (90 * min(order, 40) + order * (30 + 0.1 * order))
    return own + every * (60 + 2 * every) + coupling**2 * (every**3 - upwards**3) / 120


class _Tree:
    """The supernodes of the factor of a graph. Each is a clique: its own lines, and the separator below them."""

    def __init__(self, elimination: Elimination) -> None:
        graph = elimination.graph
        self.order, self.place, size = elimination.order, symbolic.inverse(elimination.order), graph.size
        self.firsts, heights = symbolic.supernodes(elimination.parent, elimination.counts, np.ones(size), size, 0, 0)
        self._owned, self._starts = np.diff(self.firsts), starts_of(heights)
        self.owner = np.repeat(np.arange(len(heights), dtype=np.int32), self._owned)
        self._rows = symbolic.supernode_rows(
            graph.starts, graph.neighbours, self.order, elimination.parent, self.firsts, self.owner, self._starts
        )
        self._separators = heights - self._owned
        self._parents = np.append(self.owner, -1)[elimination.parent[self.firsts[1:] - 1]]
        #: The clique that each has been merged into, or itself.
        self._heads = np.arange(len(heights))
        self._chain_siblings()

    def _chain_siblings(self) -> None:
        """Cliques with one separator, as an arrow has, become each other's children, so that they can merge."""
        marks = (np.arange(len(self.order), dtype=np.uint64) + np.uint64(1)) * _MIXER
        marks = (marks ^ marks >> np.uint64(29)) * _MIXER
        marks ^= marks >> np.uint64(32)
        sums = np.append(np.uint64(0), np.cumsum(marks[self._rows], dtype=np.uint64))
        keys = sums[self._starts[1:]] - sums[self._starts[:-1] + self._owned]
        order = np.argsort(keys, kind="stable")
        same = (keys[order[1:]] == keys[order[:-1]]) & (self._separators[order[1:]] > 0)
        self._parents[order[:-1][same]] = order[1:][same]

    def merge(self, variables: Ints, most_variables: Ints, wanted: Flags, coupling: float) -> list[float]:
        """Merge the wanted cliques from the leaves up. Returns what each then costs."""
        own, most, separators = variables.tolist(), most_variables.tolist(), self._separators.tolist()
        orders, parents = (self._owned + self._separators).tolist(), self._parents.tolist()
        upwards = self._separators.astype(np.int64) * (self._separators + 1) // 2
        ties = np.bincount(self._parents + 1, upwards, len(own) + 1)[1:].astype(np.int64).tolist()
        costs = [0.0] * len(own)
        for k in np.flatnonzero(wanted).tolist():
            costs[k] = _clique_cost(orders[k], separators[k], own[k] + ties[k], coupling)
            if (p := parents[k]) < 0:
                continue
            order, both = orders[p] + orders[k] - separators[k], min(own[k] + own[p], most[k])
            tied = ties[p] + ties[k] - separators[k] * (separators[k] + 1) // 2
            apart = costs[k] + _clique_cost(orders[p], separators[p], own[p] + ties[p], coupling)
            if _clique_cost(order, separators[p], both + tied, coupling) < apart:
                orders[p], own[p], ties[p], costs[k], self._heads[k] = order, both, tied, 0.0, p
        return costs

    def cover(self, wanted: Flags) -> Cover:
        heads = self._heads
        while (heads[heads] != heads).any():
            heads = heads[heads]
        tops = np.flatnonzero(wanted & (heads == np.arange(len(heads))))
        numbers = np.cumsum(wanted & (heads == np.arange(len(heads)))) - 1
        own, separators = np.flatnonzero(wanted[self.owner]), self._separators[tops]
        below = self._rows[np.repeat(self._starts[tops] + self._owned[tops], separators) + ranks_within(separators)]
        cliques = np.append(numbers[heads[self.owner[own]]], np.repeat(np.arange(len(tops)), separators))
        starts, order = csc.bucket(cliques.astype(np.int32), len(tops))
        return Cover(np.diff(starts), np.diff(starts) - separators, self.order[np.append(own, below)[order]])

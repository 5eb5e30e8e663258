"""Sparse overlap as a linear program, with the clique inequalities of the Boolean quadric polytope.

Each overlapping couple has `y = 1 - x x'`. If m pairs of a clique are chosen, m (m - 1) / 2 of its couples are, and
that is at least `t m - t (t + 1) / 2` for any whole t.
"""

from itertools import chain, combinations, islice

import networkx as nx
import numpy as np
from scipy import sparse

from ...basics.arrays import Floats
from ...function.base import CompactModel

_MOST_DEGREE = 25  # on average; on denser overlap the kernel's relaxation does better
_MOST_COUPLES, _MOST_CLIQUES, _LARGEST_CLIQUE = 20_000, 3000, 15
_LARGEST_PART = 4


def _cliques(graph: nx.Graph) -> list[tuple[int, ...]]:
    """The couples, the maximal cliques, and as many of their small parts as there is room for."""
    maximal = [tuple(sorted(clique))[:_LARGEST_CLIQUE] for clique in islice(nx.find_cliques(graph), _MOST_CLIQUES)]
    parts = (
        part for clique in maximal if len(clique) <= 2 * _LARGEST_PART for part in combinations(clique, _LARGEST_PART)
    )
    larger = dict.fromkeys(clique for clique in chain(maximal, parts) if len(clique) > 2)
    return [*map(tuple, map(sorted, graph.edges)), *islice(larger, _MOST_CLIQUES)]


def build(worth: Floats, overlap: sparse.csr_array) -> CompactModel | None:
    couples = sparse.coo_array(sparse.triu(overlap, 1))
    couples.eliminate_zeros()
    if couples.nnz > min(_MOST_COUPLES, _MOST_DEGREE * len(worth) / 2):
        return None
    place = {couple: y for y, couple in enumerate(zip(couples.row.tolist(), couples.col.tolist(), strict=True))}
    rows = [(clique, t) for clique in _cliques(nx.Graph(list(place))) for t in range(1, max(len(clique) // 2 + 1, 2))]
    on_x, on_y = sparse.lil_array((len(rows), len(worth))), sparse.lil_array((len(rows), couples.nnz + 1))
    for row, (clique, t) in enumerate(rows):
        on_x.rows[row], on_x.data[row] = list(clique), [-float(t)] * len(clique)
        on_y.rows[row] = sorted(place[couple] for couple in combinations(clique, 2))
        on_y.data[row] = [1.0] * len(on_y.rows[row])
    limit = np.array([len(clique) * (len(clique) - 1) / 2 + t * (t + 1) / 2 for clique, t in rows])
    # A last y, which is held at 1, takes the sum of all overlap off again.
    on_y = sparse.vstack([on_y, -sparse.eye_array(1, couples.nnz + 1, k=couples.nnz)], "csr")
    on_x = sparse.vstack([on_x, sparse.csr_array((1, len(worth)))], "csr")
    return CompactModel(worth, np.append(couples.data, -couples.data.sum()), on_y, on_x, np.append(limit, -1.0))

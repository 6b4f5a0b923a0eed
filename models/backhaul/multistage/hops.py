"""Where to put fibre hubs, and which hops to consider."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from models.backhaul.radio import Flags, Floats, Ints

NEAREST_HUBS = 2
MAX_HUB_CANDIDATES = 2000


def choose_hubs(xy_km: Floats, weight: Floats, count: int) -> Ints:
    """Return up to `count` sites of positive weight with a small weighted squared distance to all the others."""
    sites = np.flatnonzero(weight > 0)
    candidates = np.sort(sites[np.argsort(-weight[sites], kind="stable")[:MAX_HUB_CANDIDATES]])
    if count >= len(candidates):
        return np.sort(sites[np.argsort(-weight[sites], kind="stable")[:count]])
    burden = cdist(xy_km[candidates], xy_km[sites], "sqeuclidean") * weight[sites]

    def best_beside(others: list[int]) -> int:
        total = np.minimum(burden, burden[others].min(axis=0, initial=np.inf)).sum(axis=1)
        total[others] = np.inf
        return int(total.argmin())

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best_beside(chosen))
    # Early picks were made for a network with fewer hubs.
    for _ in range(2 * count):
        chosen = [*chosen[1:], best_beside(chosen[1:])]
    return np.sort(candidates[chosen])


def candidate_hops(
    xy_km: Floats, hub: Flags, standing: Flags, parent: Ints, reach_km: float, relays: int
) -> tuple[Ints, Ints]:
    """Return the tails and heads of the candidate hops, sorted by head.

    In the node where a site can first be reached, it gains hops from its nearest hubs, and from the nearest `relays`
    standing sites whose own way to a hub is shorter. So every site that some chain of hops can reach stays reachable.
    """
    tree = KDTree(xy_km)
    pairs = tree.query_pairs(reach_km, output_type="ndarray")
    tail, head = np.concatenate([pairs, pairs[:, ::-1]]).T
    tail, head = tail[~hub[head]], head[~hub[head]]
    # The floor keeps sites at one position apart, as a sparse graph has no edges of length zero.
    length = np.maximum(np.linalg.norm(xy_km[tail] - xy_km[head], axis=1), 1e-3)
    order = np.lexsort((length, head))
    tail, head, length = tail[order], head[order], length[order]

    keep = np.zeros(len(tail), bool)
    reached = np.zeros(standing.shape, bool)
    for node, stands in enumerate(standing if hub.any() else ()):
        live = stands[head] & (stands | hub)[tail]
        graph = sp.csr_array((length[live], (tail[live], head[live])), shape=(len(hub), len(hub)))
        way = dijkstra(graph, indices=np.flatnonzero(hub), min_only=True)
        reached[node] = np.isfinite(way)
        new = reached[node] & ~reached[parent[node]] if parent[node] >= 0 else reached[node]
        inwards = live & new[head] & (way[tail] < way[head])
        for kind, count in ((hub[tail], NEAREST_HUBS), (~hub[tail], relays)):
            hops = np.flatnonzero(inwards & kind)
            rank = np.arange(len(hops)) - np.searchsorted(head[hops], head[hops])
            keep[hops[rank < count]] = True
        # The last hop of the shortest way, which the nearest relays may all miss.
        keep |= inwards & (way[tail] + length <= way[head])
    return tail[keep].astype(np.int64), head[keep].astype(np.int64)

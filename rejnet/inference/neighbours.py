"""Nearest neighbours in time that is about linear in the rows."""

import numpy as np

from rejnet.progress import progress

TREE_COLUMNS = 12  # beyond this a k-d tree visits most of its leaves
CELL_ROWS = 1000
PROBES = 12
BLOCK = 50_000


def nearest(known: np.ndarray, new: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The `count` rows of `known` closest to each row of `new`, [new, count].

    Exact, unless `known` is both wide and long.
    """
    if known.shape[1] <= TREE_COLUMNS:
        return _by_tree(known, new, count)
    if len(known) <= 2 * PROBES * max(CELL_ROWS, count):
        return _by_comparing_all(known, new, count)[1]
    return _by_cells(known, new, count, rng)


def _by_tree(known: np.ndarray, new: np.ndarray, count: int) -> np.ndarray:
    from scipy.spatial import KDTree

    # Close rows asked for in turn find the same leaves still in the cache.
    order = KDTree(new, leafsize=256, balanced_tree=False, compact_nodes=False).indices
    places = np.empty((len(new), count), int)
    places[order] = KDTree(known, balanced_tree=False).query(new[order], range(1, count + 1))[1]
    return places


def _by_comparing_all(
    known: np.ndarray, new: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.neighbors import NearestNeighbors

    return NearestNeighbors(n_neighbors=count, algorithm="brute").fit(known).kneighbors(new)


def _by_cells(
    known: np.ndarray, new: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Cluster `known`, and search only the clusters whose centres are closest."""
    from sklearn.cluster import MiniBatchKMeans

    cells = len(known) // max(CELL_ROWS, count)
    clusters = MiniBatchKMeans(cells, max_iter=3, random_state=int(rng.integers(2**31))).fit(known)
    # A centre with too few rows could not fill a list of neighbours.
    centres = clusters.cluster_centers_[np.bincount(clusters.labels_, minlength=cells) >= count]
    home = _by_comparing_all(centres, known, 1)[1][:, 0]
    probed = _by_comparing_all(centres, new, min(PROBES, len(centres)))[1]
    distance, places = np.full((len(new), count), np.inf), np.zeros((len(new), count), int)
    for cell in progress(np.unique(home), "Finding twins"):
        members, asking = np.flatnonzero(home == cell), np.flatnonzero((probed == cell).any(1))
        for start in range(0, len(asking), BLOCK):
            rows = asking[start : start + BLOCK]
            far, which = _by_comparing_all(known[members], new[rows], min(count, len(members)))
            far, which = np.c_[distance[rows], far], np.c_[places[rows], members[which]]
            best = far.argsort(1, kind="stable")[:, :count]
            distance[rows] = np.take_along_axis(far, best, 1)
            places[rows] = np.take_along_axis(which, best, 1)
    return places

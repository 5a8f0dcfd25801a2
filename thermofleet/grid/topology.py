"""Which points of a network are joined."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from thermofleet.arrays import Array


def components(count: int, pairs: Array) -> Array:
    """[point]: a number from 0, which is the same for points that a chain of `pairs` [pair, 2] joins."""
    graph = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(int)

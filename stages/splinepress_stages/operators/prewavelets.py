"""Piecewise linear prewavelets on triangulations: Lyche, Mørken and Quak, section 5.2.

They are Floater and Quak's: the prewavelet at the midpoint u of an edge [v, v*] is the sum of two
semi-wavelets, one in the cell of v and one in that of v*. Fine vertices are numbered as by
`Triangulation.refined`. Nothing here depends on where the vertices are.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import inlined, lean_kernel
from splinepress_stages.refine.triangulation import Triangulation

if TYPE_CHECKING:
    from scipy import sparse

_ROOT = math.sqrt(21)
# The powers of the ratio by which a semi-wavelet dies away around its ring, down to nothing.
_POWERS = np.append(np.cumprod([1.0] + [(_ROOT - 5) / 2] * 31), 0.0)

Entries = tuple[Integers, Integers, Floats]  # rows, columns and values; repeats add up


def hat_refinement(coarse: Triangulation) -> "sparse.csr_array":
    """Build P, (fine vertices, coarse vertices): coarse hat functions in terms of fine ones."""
    from scipy import sparse

    old, edges = np.arange(coarse.vertices), len(coarse.edges)
    rows = np.concatenate([old, np.repeat(coarse.vertices + np.arange(edges), 2)])
    values = np.where(rows < coarse.vertices, 1.0, 0.5)
    places = rows, np.concatenate([old, coarse.edges.ravel()])
    return sparse.csr_array((values, places), shape=(coarse.vertices + edges, coarse.vertices))


def hat_gram(mesh: Triangulation, level: int = 0) -> "sparse.csr_array":
    """Build the Gram matrix of the hat functions in the inner product (5.1).

    That gives each coarse triangle the weight one; `mesh` is `level` refinements finer.

    >>> (12 * hat_gram(Triangulation.of([[0, 1, 2]]))).toarray().tolist()
    [[2.0, 1.0, 1.0], [1.0, 2.0, 1.0], [1.0, 1.0, 2.0]]
    """
    from scipy import sparse

    rows, columns = np.repeat(mesh.triangles, 3, axis=1).ravel(), np.tile(mesh.triangles, 3).ravel()
    values = np.where(rows == columns, 2.0, 1.0) / (12 * 4**level)
    return sparse.csr_array((values, (rows, columns)), shape=(mesh.vertices,) * 2)


def prewavelet_matrix(coarse: Triangulation) -> "sparse.csr_array":
    """Build Q, (fine vertices, coarse edges): the prewavelets in terms of fine hat functions.

    >>> (12 * prewavelet_matrix(Triangulation.of([[0, 1, 2]]))).toarray()[:, 0].round(9).tolist()
    [-18.0, -18.0, 0.0, 14.0, -1.0, -1.0]
    """
    from scipy import sparse

    rows, columns, values = prewavelet_entries(coarse, manifold_fans(coarse))
    shape = coarse.vertices + len(coarse.edges), len(coarse.edges)
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def prewavelet_gram(coarse: Triangulation) -> "sparse.csr_array":
    """Build the Gram matrix of the prewavelets in the inner product (5.1)."""
    wavelets = prewavelet_matrix(coarse)
    return (wavelets.T @ hat_gram(coarse.refined(), 1) @ wavelets).tocsr()


def manifold_fans(mesh: Triangulation) -> Integers:
    """Return the number of triangles at each vertex, or refuse a mesh that is not a manifold."""
    if mesh.defects.any():
        raise ValueError(
            "prewavelets need a manifold triangulation, but the triangles at vertex "
            f"{mesh.defects.argmax()} do not form one fan"
        )
    return mesh.rings.triangles


def prewavelet_entries(
    coarse: Triangulation, fans: Integers, split: Flags | None = None
) -> Entries:
    """List Q's entries, in the rows and columns of the edges that are `split`.

    At a vertex whose entry in `fans` is 0, a quarter of the fine hat stands for the semi-wavelet.
    """
    split = np.ones(len(coarse.edges), bool) if split is None else split
    used = np.bincount(coarse.edges[split].ravel(), minlength=coarse.vertices)
    size = int(np.sum(used * np.where(fans > 0, used + 1, 1)))
    entries = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    numbers = np.where(split, np.cumsum(split) - 1, -1)
    _semi_wavelets(coarse.rings.starts, numbers[coarse.rings.edges], fans, *entries)
    return entries


@inlined
def _power(exponent: int) -> float:
    return float(_POWERS[min(exponent, _POWERS.size - 1)])


@inlined
def _on_ring(i: int, j: int, n: int, is_closed: bool) -> float:
    """Return the semi-wavelet for ring edge j at the midpoint of ring edge i, among n triangles."""
    apart = abs(i - j)
    if is_closed:
        theta = (_power(apart) + _power(n - apart)) / (1 - _power(n))
    else:
        direct = _power(apart) + _power(2 * n - apart)
        theta = (direct + (_power(i + j) + _power(2 * n - i - j))) / (1 - _power(2 * n))
    return 3 / (28 * n) + theta / _ROOT


@lean_kernel
def _semi_wavelets(
    starts: Integers,
    ring: Integers,
    fans: Integers,
    rows: Integers,
    columns: Integers,
    values: Floats,
) -> None:
    at, old = 0, len(fans)
    for vertex in range(old):
        start, n = starts[vertex], fans[vertex]
        valence = starts[vertex + 1] - start
        for j in range(valence):
            column = ring[start + j]
            if column < 0:
                continue
            rows[at], columns[at] = vertex if n else old + column, column
            values[at] = -1.5 / n if n else 0.25
            at += 1
            for i in range(valence if n else 0):
                if ring[start + i] >= 0:
                    rows[at], columns[at] = old + ring[start + i], column
                    values[at] = _on_ring(i, j, n, valence == n)
                    at += 1

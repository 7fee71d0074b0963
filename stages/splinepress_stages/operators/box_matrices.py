"""Sparse operators of box splines. Coefficients are numbered in reading order."""

from functools import cache

import numpy as np
from scipy import sparse

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.box_spline import POWERS, REACH, Shape, mask_terms, pieces


def _numbered(nodes: Shape) -> np.typing.NDArray[np.int64]:
    if len(nodes) != 2 or min(nodes) < 2:
        raise UsageError(f"nodes must be rows and columns, at least 2 of each, got {nodes}")
    return np.arange((nodes[0] + 2) * (nodes[1] + 2)).reshape(nodes[0] + 2, nodes[1] + 2)


def refinement_matrix(nodes: Shape) -> sparse.csr_array:
    """Build P, which takes a spline on m x n `nodes` to the same on (2m - 1) x (2n - 1).

    It is Rewrite (DeVore, Jawerth and Lucier, 4.3) as a matrix, and its rows add up to one.

    >>> P = refinement_matrix((2, 2))
    >>> P.shape, bool((P.sum(axis=1) == 1).all())
    ((25, 16), True)
    """
    coarse, fine = _numbered(nodes), _numbered((2 * nodes[0] - 1, 2 * nodes[1] - 1))
    terms = [
        (np.full(fine[rows].size, weight), fine[rows].ravel(), coarse[columns].ravel())
        for weight, rows, columns in mask_terms(fine.shape)
    ]
    weights, rows, columns = map(np.concatenate, zip(*terms, strict=True))
    return sparse.csr_array((weights, (rows, columns)), shape=(fine.size, coarse.size))


@cache
def cell_gram(across: int = 0, down: int = 0) -> Floats:
    """Integrate over a unit cell the products of a derivative of the 4 x 4 splines around it."""
    i, j = np.moveaxis(POWERS[:, None] + POWERS, -1, 0)
    out = np.zeros((16, 16))
    for side, inner in enumerate((j, i)):
        moments = 1 / ((inner + 1) * (i + j + 2))  # of s**i * t**j over the triangle
        at, table = REACH[side] @ (4, 1), pieces(across, down)[side]
        out[np.ix_(at, at)] += np.einsum("mk,mn,nl->kl", table, moments, table)
    return (out + out.T) / 2


def gram_matrix(nodes: Shape, spacing: float = 1.0) -> sparse.csr_array:
    """Build `G[i, j] = integral(M_i * M_j)` over the rectangle of m x n `nodes`.

    Two corner splines vanish on the rectangle, so their rows and columns are empty.

    >>> float(gram_matrix((3, 4), spacing=0.5).sum().round(9))  # the area
    1.5
    """
    numbers = _numbered(nodes)
    local, (height, width) = cell_gram() * spacing**2, (nodes[0] - 1, nodes[1] - 1)
    # Row by row, the entries at each of the 7 x 7 offsets.
    bands = np.zeros((*numbers.shape, 7, 7))
    for (r, c), products in zip(np.ndindex(4, 4), local.reshape(16, 4, 4), strict=True):
        bands[r : r + height, c : c + width, 3 - r : 7 - r, 3 - c : 7 - c] += products
    row, column, down, across = at = np.nonzero(bands)
    pairs = numbers[row, column], numbers[row + down - 3, column + across - 3]
    return sparse.csr_array((bands[at], pairs), shape=(numbers.size, numbers.size))

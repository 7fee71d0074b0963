"""Homogeneous B-splines of any degree, whose knots are plane vectors (Wallner, section 1)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats


def _det(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _polar_angles(vectors: Floats) -> Floats:
    return np.asarray(np.arctan2(vectors[:, 1], vectors[:, 0]))


def homogeneous_bsplines(
    knots: ArrayLike, degree: int, vectors: ArrayLike, windings: ArrayLike = 0
) -> sparse.csr_array:
    """Evaluate the B-splines N of (2) at `vectors`, (m, 2), giving (m, knots - degree - 1).

    The `knots`, (n, 2), turn counter-clockwise and may repeat. Where they go round more than once,
    `windings` says how many whole turns past the first knot each vector is. The second denominator
    of (2) is det(t[i+k+1], t[i+1]), not as printed.

    >>> homogeneous_bsplines([[1, 0], [1, 1], [0, 1]], 1, [[2, 1]]).toarray().tolist()
    [[1.0]]
    """
    knots, vectors = np.asarray(knots, np.float64), np.asarray(vectors, np.float64)
    for name, array in (("knots", knots), ("vectors", vectors)):
        if array.ndim != 2 or array.shape[1] != 2 or not np.isfinite(array).all():
            raise UsageError(f"{name} must be finite, of shape (n, 2), but have {array.shape}")
    count = len(knots) - degree - 1
    if degree < 0 or count < 1 or not knots.any(axis=1).all():
        raise UsageError(f"degree {degree} needs at least {degree + 2} knots, none of them zero")
    steps = np.arctan2(_det(knots[:-1], knots[1:]), (knots[:-1] * knots[1:]).sum(axis=1))
    angles = np.r_[0, np.cumsum(steps)]
    supports = angles[degree + 1 :] - angles[:count]
    if steps.min() < 0 or supports.min() <= 0 or supports.max() >= np.pi:
        raise UsageError(
            f"every {degree + 2} knots in a row must turn counter-clockwise, through more than "
            "nothing and less than half a turn (Wallner's condition (1))"
        )
    places = (_polar_angles(vectors) - _polar_angles(knots[:1]) + 1e-14) % (2 * np.pi)
    spans = np.searchsorted(angles, places + 2 * np.pi * np.asarray(windings), "right") - 1
    # Column j holds the B-spline that begins at knot `spans - order + j`.
    values = ((spans >= 0) & (spans < len(knots) - 1))[:, None].astype(np.float64)
    for order in range(1, degree + 1):
        firsts = spans[:, None] + np.arange(1 - order, 1)
        start, stop = (knots[np.clip(at, 0, len(knots) - 1)] for at in (firsts, firsts + order))
        width = _det(start, stop)
        shares = np.divide(values, width, out=np.zeros_like(values), where=width != 0)
        values = np.pad(shares * _det(vectors[:, None], stop), ((0, 0), (0, 1)))
        values[:, 1:] += shares * _det(start, vectors[:, None])
    columns = spans[:, None] + np.arange(-degree, 1)
    rows, at = np.nonzero((columns >= 0) & (columns < count) & (values != 0))
    return sparse.csr_array((values[rows, at], (rows, columns[rows, at])), (len(vectors), count))

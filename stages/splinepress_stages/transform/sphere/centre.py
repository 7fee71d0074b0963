"""Finding a point from which the whole of a closed surface can be seen."""

import math
from collections.abc import Iterator

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats

ELSEWHERE = "use the method prewavelet, which takes any mesh"
_MOST_HIDDEN = 1e-3  # of all directions; the measured distance judges folds smaller than this
_NONE = 1e-7
_MOST_PLANES = 20000


def centre_of(corners: Floats, given: tuple[float, float, float] | None) -> Floats:
    """Return the centre for triangles of shape (triangles, 3, 3), or say why there is none."""
    best, least = np.zeros(3), math.inf
    for centre in _candidates(corners) if given is None else [np.array(given)]:
        if (excess := _excess(corners - centre)) < least and excess >= -_MOST_HIDDEN:
            best, least = centre, excess
        if least < _NONE:
            break
    place = "refine.centre" if given else "the best centre found"
    if least == math.inf:
        raise InputError(f"it is not a closed surface around {place}; {ELSEWHERE}")
    if least > 2 * _MOST_HIDDEN:
        volumes = np.linalg.det(corners - best)
        facing = np.count_nonzero(volumes * np.sign(volumes.sum()) < 0)
        raise InputError(
            f"it is not star-shaped: from {place}, ({', '.join(f'{at:.6g}' for at in best)}), rays "
            f"meet it more than once, and {facing} of its {len(corners)} triangles face inwards; "
            + ELSEWHERE
        )
    return best


def _excess(corners: Floats) -> float:
    """Return how often a ray from the origin meets the triangles, on average, less one.

    The solid angles are by the formula of Van Oosterom and Strackee.
    """
    lengths = np.linalg.norm(corners, axis=2, keepdims=True)
    if not lengths.all():
        return math.inf
    units = corners / lengths
    cosines = np.einsum("tcx,tcx->t", units, units[:, [1, 2, 0]])
    return float(np.arctan2(np.abs(np.linalg.det(units)), 1 + cosines).sum() / math.tau - 1)


def _candidates(corners: Floats) -> Iterator[Floats]:
    """Yield the origin if it is near the middle, the middle, and the kernel's deepest point."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    middle = np.average(corners.mean(axis=1), axis=0, weights=areas + 1e-300)
    size = float(np.abs(corners - middle).max())
    if np.linalg.norm(middle) < size / 10:
        yield np.zeros(3)  # which keeps a body's own longitudes and latitudes
    yield middle
    from scipy.optimize import linprog

    solid = np.flatnonzero(areas > 1e-14 * size**2)[:: len(corners) // _MOST_PLANES + 1]
    if solid.size:
        normals = normals[solid] / areas[solid, None]
        offsets = np.einsum("tx,tx->t", normals, corners[solid, 0] - middle) / size
        outward = np.sign(offsets @ areas[solid])
        planes = np.c_[outward * normals, np.ones(solid.size)]
        deepest = linprog([0, 0, 0, -1], planes, outward * offsets, bounds=(-1, 1))
        if deepest.success:
            yield middle + size * deepest.x[:3]

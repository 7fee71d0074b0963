"""Cutting faces into triangles, whether they are convex or not."""

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import Cells

MOST_CONCAVE_CORNERS = 10_000
_LOOK_AHEAD = 1 << 14  # how many pairs of an ear and a corner are worth testing in one step


def triangulate(points: Floats, faces: Cells) -> Cells:
    """Cut each face of n corners into n - 2 triangles that turn the same way and keep its data."""
    count, corners = faces.points.shape
    if corners == 3:
        return Cells("triangle", faces.points, faces.data)
    flat = _flattened(points[faces.points])
    turns = _cross(flat - np.roll(flat, 1, axis=1), np.roll(flat, -1, axis=1) - flat)
    fan = np.array([(0, corner, corner + 1) for corner in range(1, corners - 1)])
    triangles = np.tile(fan, (count, 1, 1))
    if (concave := np.flatnonzero((turns <= 0).any(axis=1))).size:
        if corners > MOST_CONCAVE_CORNERS:
            raise InputError(
                f"it has a concave face of {corners:,} corners, and at most "
                f"{MOST_CONCAVE_CORNERS:,} can be triangulated; split the face"
            )
        triangles[concave] = _clip_ears(flat[concave])
    owners = np.repeat(np.arange(count), corners - 2)
    return faces.parts("triangle", owners, triangles.reshape(-1, 3))


def _cross(first: Array, second: Array) -> Array:
    product: Array = first.real * second.imag - first.imag * second.real
    return product


def _flattened(corners: Floats) -> Array:
    """Return each face as complex numbers, anticlockwise, seen along the axis that it faces."""
    corners = corners - corners[:, :1]
    normals = np.cross(corners[:, 1:-1], corners[:, 2:]).sum(axis=1)
    faces, axes = np.arange(len(corners)), np.abs(normals).argmax(axis=1)
    signs = np.where(normals[faces, axes] < 0, -1.0, 1.0)[:, None]
    flat: Array = corners[faces, :, (axes + 1) % 3] + 1j * signs * corners[faces, :, (axes + 2) % 3]
    return flat


def _clip_ears(flat: Array) -> Integers:
    """Clip one ear from every polygon at each step (Meisters 1975, the two ears theorem)."""
    count, corners = flat.shape
    faces = np.arange(count)[:, None]
    rings = np.tile(np.arange(corners), (count, 1))
    triangles = np.empty((count, corners - 2, 3), np.int64)
    for left in range(corners, 3, -1):
        ears = _find_ears(flat[faces, rings])[:, None]
        triangles[:, corners - left] = rings[faces, (ears + np.arange(-1, 2)) % left]
        # The next search starts just past this ear, so that it does not go over old ground.
        rings = rings[faces, (ears + 1 + np.arange(left - 1)) % left]
    triangles[:, -1] = rings
    return triangles


def _find_ears(rings: Array) -> Integers:
    """Return a convex corner of each ring whose triangle holds no other corner."""
    corners = rings.shape[1]
    before, after = np.roll(rings, 1, axis=1), np.roll(rings, -1, axis=1)
    turns = _cross(rings - before, after - rings)
    # Only a ring that crosses itself or has no area is without ears: its flattest corner goes.
    ears: Integers = np.abs(turns).argmin(axis=1)
    candidates = np.argsort(turns <= 0, axis=1, kind="stable")
    waiting, start = np.flatnonzero((turns > 0).any(axis=1)), 0
    while waiting.size and start < corners:
        width = max(1, min(start + 1, _LOOK_AHEAD // (waiting.size * corners)))
        at = waiting[:, None], candidates[waiting, start : start + width]
        a, b, c = before[at][..., None], rings[at][..., None], after[at][..., None]
        others = rings[waiting][:, None]
        blocks = (others != a) & (others != b) & (others != c)
        for tail, head in ((a, b), (b, c), (c, a)):
            blocks &= _cross(head - tail, others - tail) >= 0
        is_ear = (turns[at] > 0) & ~blocks.any(axis=2)
        found = is_ear.any(axis=1)
        ears[waiting[found]] = at[1][found, is_ear[found].argmax(axis=1)]
        waiting, start = waiting[~found], start + width
    return ears

"""Triangulations of the unit sphere whose triangles are all about the same: no poles, no seam."""

import math
from itertools import combinations, product

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers

MOST_FREQUENCY = 640
EDGE = math.degrees(math.atan(2))  # of the icosahedron
_GOLDEN = (1 + math.sqrt(5)) / 2


def geodesic_sphere(frequency: int) -> tuple[Floats, Integers]:
    """Cut an icosahedron's edges into so many parts; return unit vectors and outward triangles.

    >>> [len(part) for part in geodesic_sphere(3)]
    [92, 180]
    """
    corners, faces = _icosahedron()
    i, j = np.nonzero(np.add.outer(*[np.arange(frequency + 1)] * 2) <= frequency)
    number = np.full((frequency + 1, frequency + 1), -1)
    number[i, j] = np.arange(i.size)
    here, down, right, across = number[:-1, :-1], number[1:, :-1], number[:-1, 1:], number[1:, 1:]
    local = np.stack([[here, down, right], [down, across, right]]).transpose(0, 2, 3, 1)
    local = local[(local >= 0).all(axis=-1)]
    # A point is p + q times the golden ratio, with whole p and q, so shared edges match exactly.
    digits = (2 * frequency + 1,) * 6
    weights = np.stack([frequency - i - j, i, j], axis=1)
    keys = [np.ravel_multi_index((weights @ corners[face]).T + frequency, digits) for face in faces]
    distinct, merged = np.unique(np.concatenate(keys), return_inverse=True)
    x, y, z = _places(np.stack(np.unravel_index(distinct, digits), axis=1) - frequency).T
    directions = np.stack([x, y, z], axis=1) / np.sqrt(x * x + y * y + z * z)[:, None]
    return directions, merged.reshape(len(faces), -1)[:, local].reshape(-1, 3)


def directions_of(longitudes: Floats, latitudes: Floats) -> Floats:
    """Return the unit vectors of places in degrees: z is north, and x is at longitude 0."""
    east, north = np.radians(longitudes), np.radians(latitudes)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def places_of(vectors: Floats) -> tuple[Floats, Floats]:
    """Undo `directions_of`, for vectors of any length."""
    x, y, z = vectors.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _places(whole: Integers) -> Floats:
    return whole[:, :3] + _GOLDEN * whole[:, 3:]


def _icosahedron() -> tuple[Integers, Integers]:
    signs = product(range(3), (-1, 1), (-1, 1))
    corners = np.array([np.roll([[0, p, 0], [0, 0, q]], k, axis=1).ravel() for k, p, q in signs])
    places = _places(corners)
    faces = [
        (a, b, c) if np.linalg.det(places[[a, b, c]]) > 0 else (a, c, b)
        for a, b, c in combinations(range(12), 3)
        if min(places[a] @ places[b], places[b] @ places[c], places[a] @ places[c]) > 0
    ]
    return corners, np.array(faces)

"""Which triangle a ray from the centre meets, for the rays of a longitude and latitude grid."""

from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import lean_kernel
from splinepress_stages.refine.geodesic import places_of

_CRACK = 1e-5  # of a triangle: a ray this far outside still counts, if no other takes it
_SLACK = 1e-4  # in degrees, around a triangle's cap


class Hits(NamedTuple):
    """For each ray, by latitude and longitude."""

    triangles: Integers  # -1 where it meets none
    weights: Floats  # the ray is this mix of the unit vectors to the triangle's corners


def cast(corners: Floats, longitudes: Floats, latitudes: Floats) -> Hits:
    """Meet triangles, given as unit vectors of shape (triangles, 3, 3), with rays in degrees."""
    middles = corners.sum(axis=1)
    middles /= np.maximum(np.linalg.norm(middles, axis=1, keepdims=True), 1e-300)
    reach = np.arccos(np.einsum("tcx,tx->tc", corners, middles).min(axis=1).clip(-1, 1))
    reach = np.where(reach < np.pi / 2, np.degrees(reach) + _SLACK, 180)
    east, north = places_of(middles)
    spread = np.sin(np.radians(reach)) / np.cos(np.radians(north))
    spread = np.where(np.abs(north) + reach < 90, np.degrees(np.arcsin(spread.clip(0, 1))), 180)
    rows, columns = np.argsort(latitudes), np.argsort(longitudes % 360)
    twice, west = np.add.outer([0, 360], longitudes[columns] % 360).ravel(), (east - spread) % 360
    spans = np.stack(
        [
            *np.searchsorted(latitudes[rows], [north - reach, north + reach]),
            np.searchsorted(twice, west),
            np.searchsorted(twice, west + 2 * spread, "right"),
        ],
        axis=1,
    )
    near = np.flatnonzero((spans[:, 0] < spans[:, 1]) & (spans[:, 2] < spans[:, 3]))
    duals = np.cross(corners[near][:, [1, 2, 0]], corners[near][:, [2, 0, 1]])
    volumes = np.einsum("tx,tx->t", duals[:, 0], corners[near, 0])
    solid = np.abs(volumes) > 1e-15
    near, duals = near[solid], duals[solid] / volumes[solid, None, None]
    shape = (latitudes.size, longitudes.size)
    hits = Hits(np.full(shape, -1), np.zeros((*shape, 3)))
    duals, columns = np.ascontiguousarray(duals), np.tile(columns, 2)
    _meet(near, duals, spans[near], rows, columns, _waves(latitudes), _waves(longitudes), *hits)
    return hits


def _waves(degrees: Floats) -> Floats:
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=1)


@lean_kernel
def _meet(
    numbers: Integers,
    duals: Floats,
    spans: Integers,
    rows: Integers,
    columns: Integers,
    north: Floats,
    east: Floats,
    met: Integers,
    weights: Floats,
) -> None:
    for k in range(numbers.size):
        for i in range(spans[k, 0], spans[k, 1]):
            for j in range(spans[k, 2], spans[k, 3]):
                row, column = rows[i], columns[j]
                x, y = north[row, 0] * east[column, 0], north[row, 0] * east[column, 1]
                z = north[row, 1]
                a = duals[k, 0, 0] * x + duals[k, 0, 1] * y + duals[k, 0, 2] * z
                b = duals[k, 1, 0] * x + duals[k, 1, 1] * y + duals[k, 1, 2] * z
                c = duals[k, 2, 0] * x + duals[k, 2, 1] * y + duals[k, 2, 2] * z
                if min(a, b, c) >= (-_CRACK if met[row, column] < 0 else 0.0):
                    met[row, column] = numbers[k]
                    weights[row, column, 0], weights[row, column, 1] = a, b
                    weights[row, column, 2] = c

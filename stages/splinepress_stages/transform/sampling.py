"""Samples of a large geometry, and the tolerances that are worth trying on one."""

import math
from typing import Any

import numpy as np

from splinepress_stages.geometry import Geometry
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.points import Points
from splinepress_stages.geometry.windows import Window

_MOST_SAMPLES, _SIDE = 1 << 21, 512
_MOST_POINTS = 1 << 20
_GOLDEN = 0.6180339887


def samples_of(geometry: Geometry) -> list[Geometry]:
    """Return pieces from all over a large raster or cloud; anything else whole."""
    if isinstance(geometry, Grid) and math.prod(geometry.info.shape) > _MOST_SAMPLES:
        return list(_tiles(geometry))
    if isinstance(geometry, Points) and geometry.info.count > _MOST_POINTS:
        return list(_patches(geometry)) or [geometry]
    return [geometry]


def _spread(count: int) -> Floats:
    """Return (count, 2) places in the unit square, evenly in both directions."""
    steps = np.arange(count) + 0.5
    return np.stack([steps * _GOLDEN % 1, steps / count], axis=1)


def _tiles(grid: Grid) -> list[Grid]:
    width, height = min(_SIDE, grid.info.width), min(_SIDE, grid.info.height)
    room = grid.info.width - width, grid.info.height - height
    corners = (_spread(_MOST_SAMPLES // _SIDE**2) * room).astype(int).tolist()
    tiles = [grid.cropped(Window(column, row, width, height)) for column, row in corners]
    # The one with the most relief comes first, since tolerances are chosen by it.
    return sorted(tiles, key=lambda tile: -_roughness(tile))


def _patches(points: Points) -> list[Points]:
    west, south, east, north = points.info.bounds
    extent = np.array([east - west, north - south])
    size = extent * math.sqrt(_MOST_POINTS / 8 / points.info.count)
    corners = (west, south) + _spread(4) * (extent - size)
    found: list[list[Floats]] = [[] for _ in corners]
    for chunk in points.chunks():
        for corner, pieces in zip(corners, found, strict=True):
            pieces.append(chunk[(np.abs(chunk[:, :2] - corner - size / 2) <= size / 2).all(axis=1)])
    clouds = (np.concatenate(pieces) for pieces in found)
    return [Points.of(cloud, crs=points.info.crs) for cloud in clouds if len(cloud) >= 1000]


def likely_bounds(geometry: Any) -> list[float]:
    """Return five round tolerances, from one that keeps fine detail to one that keeps little."""
    if geometry.kind in ("grid", "series"):
        middle = _roughness(geometry) / 3
    elif geometry.kind == "points":
        middle = 3 * _scatter(geometry.array())
    elif geometry.kind == "curve":
        low, high = geometry.bounds
        middle = 3e-4 * abs(high - low)
    else:
        middle = 1e-3 * float(np.linalg.norm(np.ptp(geometry.points, axis=0)))
    # 1, 2, 5, 10, ... by thirds of a decade.
    centre = round(3 * math.log10(middle or 1))
    ranks = (divmod(centre + step, 3) for step in (-3, -1, 0, 1, 3))
    return [float(f"{(1, 2, 5)[digit]}e{decade}") for decade, digit in ranks]


def _roughness(geometry: Any) -> float:
    """Return the typical step between neighbours, of the column that moves most."""
    if geometry.kind == "series":
        values = geometry.values[:, [not column.is_exact for column in geometry.columns]]
        return max((_typical(np.diff(column)) for column in values.T), default=0.0)
    heights = geometry.heights(geometry.info.whole)
    with np.errstate(over="ignore", invalid="ignore"):
        return _typical(np.diff(heights, axis=int(heights.shape[1] > 1)))


def _scatter(xyz: Floats) -> float:
    """Return the typical difference in height from the nearest other point."""
    from scipy.spatial import KDTree

    some = xyz[:: max(len(xyz) // 5000, 1)]
    return _typical(some[:, 2] - xyz[KDTree(xyz[:, :2]).query(some[:, :2], 2)[1][:, 1], 2])


def _typical(steps: Floats) -> float:
    moving = np.abs(steps[np.isfinite(steps) & (steps != 0)])
    return float(np.percentile(moving, 70)) if moving.size else 0.0

"""Finding equal rows, welding points, and dropping unused ones."""

from dataclasses import replace

import numpy as np

from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import Mesh

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_NOISE_BITS = 40  # differences this far below the size of a mesh are noise


def unique_rows(rows: Array) -> tuple[Integers, Integers]:
    """Return where each distinct row first stands, in order, and each row's place among those.

    >>> [part.tolist() for part in unique_rows(np.array([[5, 1], [2, 2], [5, 1]]))]
    [[0, 1], [0, 1, 0]]
    """
    if not len(rows):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    # Adding zero turns -0.0 into 0.0.
    bits = np.ascontiguousarray(rows + 0).view(f"u{rows.itemsize}")
    keys = np.zeros(len(rows), np.uint64)
    for column in bits.T:
        keys ^= column
        keys *= _MIXER
        keys ^= keys >> np.uint64(29)
    # Sorting one hash is several times faster than sorting rows, and is checked.
    order = np.argsort(keys)
    first, places = _number_runs(order, np.diff(keys[order]) != 0)
    if not np.array_equal(bits[first].take(places, axis=0), bits):
        order = np.lexsort(bits.T)
        first, places = _number_runs(order, np.diff(bits[order], axis=0).max(axis=1) != 0)
    return first, places


def _number_runs(order: Integers, changes: Array) -> tuple[Integers, Integers]:
    starts = np.r_[True, changes]
    earliest = np.minimum.reduceat(order, np.flatnonzero(starts))
    is_first = np.zeros(len(order), bool)
    is_first[earliest] = True
    places = np.empty_like(order)
    places[order] = (np.cumsum(is_first) - 1)[earliest][np.cumsum(starts) - 1]
    return np.flatnonzero(is_first), places


def weld(points: Array, tolerance: float = 0.0) -> tuple[Integers, Integers]:
    """Return the points to keep, in order, and each point's index among those.

    Each point joins a kept point within `tolerance`, so none moves further than that.
    """
    kept, places = unique_rows(points)
    if tolerance == 0:
        return kept, places
    from scipy.spatial import KDTree

    distinct = points[kept]
    leaders, waiting = np.arange(len(kept)), np.arange(len(kept))
    while waiting.size:
        # Points in one small cube are all close, and taking one for each bounds the pairs.
        with np.errstate(over="ignore"):
            cubes = np.floor(distinct[waiting] / (tolerance / 2))
        free = waiting[unique_rows(cubes)[0]] if np.abs(cubes).max() < 2.0**52 else waiting
        pairs = KDTree(distinct[free]).query_pairs(tolerance, output_type="ndarray")
        free = free[_spread_out(pairs, len(free))]
        distances, nearest = KDTree(distinct[free]).query(distinct[waiting])
        is_close = distances <= tolerance
        leaders[waiting[is_close]] = free[nearest[is_close]]
        waiting = waiting[~is_close]
    chosen, leaders = np.unique(leaders, return_inverse=True)
    return kept[chosen], leaders[places]


def weld_noise(points: Floats) -> tuple[Integers, Integers]:
    """Like `weld`, for points that differ only by the rounding errors of arithmetic, as 1e-17."""
    width = max(axis.max() / 2 - axis.min() / 2 for axis in points.T)
    with np.errstate(over="ignore"):
        steps = np.rint(np.ldexp(points, _NOISE_BITS - np.frexp(width)[1]))
    return unique_rows(steps if np.isfinite(steps).all() else points)


def _spread_out(pairs: Integers, count: int) -> Integers:
    """Return as many points as can stay if no two may form a pair (Luby 1986)."""
    is_kept = np.ones(count, bool)
    # With scattered ranks a long chain is settled in a few rounds, and not link by link.
    pairs = np.take_along_axis(pairs, np.argsort(pairs.astype(np.uint64) * _MIXER, axis=1), axis=1)
    while len(pairs):
        is_waiting = np.zeros(count, bool)
        is_waiting[pairs[:, 1]] = True
        is_kept[pairs[~is_waiting[pairs[:, 0]], 1]] = False
        pairs = pairs[is_kept[pairs].all(axis=1)]
    return np.flatnonzero(is_kept)


def compact(points: Floats, triangles: Integers) -> tuple[Floats, Integers]:
    """Drop the points that no triangle uses, keeping the order of the others."""
    is_used = np.zeros(len(points), bool)
    is_used[triangles] = True
    return points[is_used], (np.cumsum(is_used) - 1)[triangles]


def used_points(mesh: Mesh) -> Array:
    """Flag the points that a cell uses."""
    is_used = np.zeros(len(mesh.points), bool)
    for cells in mesh.cells:
        is_used[cells.points] = True
    return is_used


def renumbered(mesh: Mesh, kept: Array, places: Integers) -> Mesh:
    """Return a mesh of the `kept` points, in which old point `i` is `places[i]`."""
    return replace(
        mesh,
        points=mesh.points[kept],
        cells=tuple(replace(cells, points=places[cells.points]) for cells in mesh.cells),
        data={name: values[kept] for name, values in mesh.data.items()},
    )

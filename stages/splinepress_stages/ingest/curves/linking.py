"""Joining paths that meet end to end, as the many small entities of an exported contour do."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from splinepress_stages.geometry.arrays import Integers
from splinepress_stages.geometry.curve import Path, box_of, hull_of, joined

_MEETING = 1e-11  # of the largest coordinate: ends this near are one point
# What six decimals leave between a line and an arc; in a small drawing, a share of its size.
_WIDEST_GAP, _WIDEST_SHARE = 3e-6, 1e-6


def linked(paths: Sequence[Path]) -> list[Path]:
    """Return chains of paths with one label. Each runs the way of the first of them in the file."""
    if not paths:
        return []
    points = np.concatenate([hull_of(path.shape) for path in paths])
    low, high = box_of(points)
    # Exact meetings come first, or a very short entity would look like a junction.
    for gap in (_MEETING * np.abs(points).max(), min(_WIDEST_GAP, _WIDEST_SHARE * abs(high - low))):
        paths = list(_chains(paths, _partners(paths, gap).tolist()))
    return list(paths)


def _partners(paths: Sequence[Path], gap: float) -> Integers:
    """Return, for each start (2k) and end (2k + 1), the only other that meets it, or -1."""
    from scipy.spatial import KDTree

    ends = np.concatenate([path.shape.points[[0, -1]] for path in paths])
    partners, reach = np.full(ends.size, -1), np.abs(ends).max()
    loose = np.flatnonzero(np.repeat(ends[::2] != ends[1::2], 2))
    if loose.size and 0 < reach < np.inf:
        groups = {label: k for k, label in enumerate({path.label: None for path in paths})}
        apart = np.repeat([groups[path.label] for path in paths], 2)
        places = np.column_stack([ends.real / reach, ends.imag / reach, apart])[loose]
        gaps, near = KDTree(places).query(places, 3, distance_upper_bound=min(gap / reach, 0.5))
        is_pair = np.isfinite(gaps).sum(axis=1) == 2
        others = near[is_pair, :2].sum(axis=1) - np.flatnonzero(is_pair)
        partners[loose[is_pair]] = loose[others]
    return partners


def _chains(paths: Sequence[Path], partners: list[int]) -> Iterator[Path]:
    is_taken = [False] * len(paths)
    for index, path in enumerate(paths):
        if is_taken[index]:
            continue
        is_taken[index], shapes = True, deque([path.shape])
        for side, add in ((1, shapes.append), (0, shapes.appendleft)):
            end = partners[2 * index + side]
            while end >= 0 and not is_taken[end // 2]:
                shape, is_taken[end // 2] = paths[end // 2].shape, True
                add(shape.reversed() if end % 2 == side else shape)
                end = partners[end ^ 1]
            if side:
                is_ring = end == 2 * index
        yield Path(joined(list(shapes), closed=is_ring), path.label)

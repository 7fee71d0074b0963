"""Joining paths that meet end to end, as the many small entities of an exported contour do."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from splinepress_stages.geometry.arrays import Integers
from splinepress_stages.geometry.curve import Path, joined

_MEETING = 1e-11  # of the largest coordinate: ends this near are one point


def _partners(paths: Sequence[Path]) -> Integers:
    """Return, for each start (2k) and end (2k + 1), the only other that meets it, or -1."""
    from scipy.spatial import KDTree

    ends = np.concatenate([path.shape.points[[0, -1]] for path in paths])
    partners, reach = np.full(ends.size, -1), np.abs(ends).max()
    loose = np.flatnonzero(np.repeat(ends[::2] != ends[1::2], 2))
    if loose.size and 0 < reach < np.inf:
        groups = {label: k for k, label in enumerate({path.label: None for path in paths})}
        apart = np.repeat([groups[path.label] for path in paths], 2)
        places = np.column_stack([ends.real / reach, ends.imag / reach, apart])[loose]
        gaps, near = KDTree(places).query(places, 3, distance_upper_bound=_MEETING)
        is_pair = np.isfinite(gaps).sum(axis=1) == 2
        others = near[is_pair, :2].sum(axis=1) - np.flatnonzero(is_pair)
        partners[loose[is_pair]] = loose[others]
    return partners


def linked(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield chains of paths with one label. Each runs the way of the first of them in the file."""
    partners, is_taken = _partners(paths).tolist() if paths else [], [False] * len(paths)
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
        yield Path(joined(list(shapes)), path.label)

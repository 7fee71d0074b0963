"""Finding the quad of a base that holds a place, and where in its unit square the place lies."""

import math

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import inlined, lean_kernel
from splinepress_stages.refine.quadrangulation import Quadrangulation, cross

_ROUNDING = 1e-7  # of a quad's size; a place on the domain's edge must count as inside
_MOST_BUCKETS_A_QUAD = 16


class Locator:
    """A grid of buckets, each listing the quads that may reach into it."""

    def __init__(self, base: Quadrangulation) -> None:
        corners, crossings = base.points[base.quads], base.crossings
        a, b, c, d = (corners[:, k] - crossings for k in range(4))
        # With s = 1 - u - v and t = u - v, corners 0 to 3 are at s = 1, t = 1, s = -1 and t = -1.
        # These are the crossing, then the gradients of s and t where positive, then where negative.
        normals = [(b, cross(a, b)), (a, cross(b, a)), (b, -cross(c, b)), (a, -cross(d, a))]
        gradients = [vector[:, ::-1] * [1, -1] / area[:, None] for vector, area in normals]
        self.frames: Floats = np.ascontiguousarray(np.column_stack([crossings, *gradients]))

        origin, span = base.points.min(axis=0), np.ptp(base.points, axis=0)
        side = 2 * math.isqrt(len(corners))
        while True:
            low, high = (
                np.clip(((ends - origin) / span + slack) * side, 0, side - 1).astype(np.int64)
                for ends, slack in ((corners.min(1), -_ROUNDING), (corners.max(1), _ROUNDING))
            )
            widths, heights = (high - low + 1).T
            counts = widths * heights
            if counts.sum() <= _MOST_BUCKETS_A_QUAD * len(corners):
                break
            side //= 2
        quads = np.repeat(np.arange(len(corners)), counts)
        within = np.arange(quads.size) - np.repeat(np.cumsum(counts) - counts, counts)
        rows, columns = np.divmod(within, widths[quads])
        buckets = (low[quads, 1] + rows) * side + low[quads, 0] + columns
        order = np.argsort(buckets, kind="stable")
        starts = np.searchsorted(buckets[order], np.arange(side * side + 1))
        self._buckets = np.concatenate([origin, side / span]), side, starts, quads[order]

    def locate(self, x: Floats, y: Floats) -> tuple[Integers, Floats]:
        """Return each place's quad, or -1, and its (u, v)."""
        quads, places = np.full(x.size, -1), np.zeros((x.size, 2))
        x, y = (np.require(axis, np.float64, ["C", "W"]) for axis in (x, y))
        _locate(self.frames, *self._buckets, x, y, quads, places)
        return quads, places


@inlined
def _bucket(place: float, side: int) -> int:
    return int(min(place, side - 1)) if place > 0 else 0


@lean_kernel
def _locate(
    frames: Floats,
    grid: Floats,
    side: int,
    starts: Integers,
    members: Integers,
    x: Floats,
    y: Floats,
    quads: Integers,
    places: Floats,
) -> None:
    for index in range(x.size):
        column = _bucket((x[index] - grid[0]) * grid[2], side)
        bucket = _bucket((y[index] - grid[1]) * grid[3], side) * side + column
        nearest = 1 + _ROUNDING
        for member in range(starts[bucket], starts[bucket + 1]):
            quad = members[member]
            east, north = x[index] - frames[quad, 0], y[index] - frames[quad, 1]
            s = frames[quad, 2] * east + frames[quad, 3] * north
            t = frames[quad, 4] * east + frames[quad, 5] * north
            s = s if s >= 0 else frames[quad, 6] * east + frames[quad, 7] * north
            t = t if t >= 0 else frames[quad, 8] * east + frames[quad, 9] * north
            if abs(s) + abs(t) < nearest:
                nearest, quads[index] = abs(s) + abs(t), quad
                places[index, 0], places[index, 1] = (1 - s + t) / 2, (1 - s - t) / 2
                if nearest <= 1:
                    break


@inlined
def child_at(u: float, v: float) -> tuple[int, float, float]:
    """Return the child of a quad that holds a place, and the place in the child's square."""
    right, upper = int(u >= 0.5), int(v >= 0.5)
    return 3 * upper ^ right, 2 * u - right, 2 * v - upper

"""The developable surface between two convex arc splines in parallel planes (Wallner, section 6).

Its rulings join points with parallel tangents. Between two knots of either contour both are
circles, and so the surface is a piece of a cone.
"""

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arcs import Arcs, Places, spread
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.curve import is_closed
from splinepress_stages.geometry.mesh import Mesh

_TURN = 1 << 32  # headings are whole numbers, so that they wrap around exactly
_SLIVER = 0.02  # of the tolerance


class _Contour:
    """A convex chain that turns left, and where on it each heading is."""

    def __init__(self, arcs: Arcs, tolerance: float, which: str) -> None:
        arcs = arcs.without(arcs.lengths == 0)
        if not len(arcs):
            raise InputError(f"the {which} contour is a single point")
        self.arcs = arcs.reversed() if np.sum(_turns(arcs)) < 0 else arcs
        self.closed, turns = is_closed(arcs), _turns(self.arcs)
        headings = self.arcs.headings[0][0] + np.r_[0, np.cumsum(turns)]
        rising = np.maximum.accumulate(headings)
        # A fit may turn back a little; that is a dent only if it shows at the tolerance.
        lags = (rising - headings)[: 2 * len(arcs)].reshape(-1, 2).mean(axis=1)
        is_wound = self.closed and abs(turns.sum() - 2 * np.pi) > 1
        if is_wound or (lags * self.arcs.lengths).max() > 8 * tolerance:
            raise InputError(
                f"the {which} contour is not convex, so a tangent does not name one point of it"
            )
        self.headings = np.rint(rising * (_TURN / (2 * np.pi))).astype(np.int64)
        if self.closed:
            self.headings[-1] = self.headings[0] + _TURN
            self.headings = np.minimum(self.headings, self.headings[-1])
        self.stations = (np.arange(self.headings.size) + 1) // 2

    def samples(self, tolerance: float) -> Integers:
        """Return headings between which each arc is within a tolerance of its chord."""
        owners, shares = spread(self.arcs.chords_within(tolerance))
        first, last = self.headings[2 * owners], self.headings[2 * owners + 1]
        return np.append(first + np.rint(shares * (last - first)).astype(np.int64), self.headings)

    def ends_of_rulings(self, headings: Integers, gap: float) -> tuple[Places, Integers]:
        """Return vertices, and for each heading the first and the last that have it."""
        known, found = self.headings, []
        for side in ("left", "right"):
            wanted, early = headings, int(side == "left")
            if self.closed:
                wanted = (headings - known[0] - early) % _TURN + known[0] + early
            after = np.searchsorted(known, wanted, "left" if early else "right").clip(
                1, known.size - 1
            )
            start, width = known[after - 1], known[after] - known[after - 1]
            share = np.where(
                width > 0, (wanted - start) / np.maximum(width, 1), wanted >= start + early
            )
            found.append(
                self.stations[after - 1] + share.clip(0, 1) * np.diff(self.stations)[after - 1]
            )
        stations = np.column_stack(found).ravel()
        stations, index = np.unique(
            stations % len(self.arcs) if self.closed else stations, return_inverse=True
        )
        pieces = np.minimum(stations.astype(np.int64), len(self.arcs) - 1)
        places = self.arcs.at(pieces, stations - pieces)
        # Tangents that are all but parallel must not leave slivers, which a format would collapse.
        is_new = np.r_[True, np.abs(np.diff(places)) > gap]
        count = max(is_new.sum() - (self.closed and abs(places[-1] - places[0]) <= gap), 1)
        return places[is_new][:count], (np.cumsum(is_new) - 1)[index] % count


def _turns(arcs: Arcs) -> Floats:
    """Return each piece's sweep and the kink after it, in turn."""
    leaving, arriving = arcs.headings
    kinks = np.angle(np.exp(1j * (np.roll(leaving, -1) - arriving)))
    return np.column_stack([arcs.sweeps, kinks]).ravel()[: 2 * len(arcs) - (not is_closed(arcs))]


def developable(
    first: Arcs, second: Arcs, heights: tuple[float, float], tolerance: float, caps: bool = False
) -> Mesh:
    """Mesh the cone pieces between two contours, within a tolerance, facing outward.

    Both must be convex, and both closed or both open. `caps` fills closed ones, making a solid.
    """
    if not 0 < tolerance < np.inf:
        raise UsageError(f"tolerance must be above zero, but is {tolerance}")
    contours = _Contour(first, tolerance, "first"), _Contour(second, tolerance, "second")
    closed = contours[0].closed
    if contours[1].closed != closed or (caps and not closed):
        raise InputError("the contours must be both closed, or both open and without caps")
    if heights[0] == heights[1]:
        raise InputError(f"both contours lie at z = {heights[0]:g}; give them two heights")
    middles = [contour.headings[[0, -1]].mean() for contour in contours]
    contours[1].headings += _TURN * round((middles[0] - middles[1]) / _TURN)
    headings = np.concatenate(
        [contour.samples((1 - 4 * _SLIVER) * tolerance) for contour in contours]
    )
    headings = np.unique(headings % _TURN if closed else headings)
    (below, low), (above, high) = (
        contour.ends_of_rulings(headings, _SLIVER * tolerance) for contour in contours
    )
    high = high + below.size
    faces = [np.column_stack([low, np.roll(low, -1), np.roll(high, -1)])]
    faces += [np.column_stack([low, np.roll(high, -1), high])]
    faces = [block if closed else block[:-1] for block in faces]
    for start, count, way in ((0, below.size, -1), (below.size, above.size, 1))[: 2 * caps]:
        ring = np.arange(1, count - 1)
        faces.append(start + np.column_stack([0 * ring, ring, ring + 1])[:, ::way])
    triangles = np.concatenate(faces)
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    places = np.r_[below, above]
    points = np.column_stack(
        [places.real, places.imag, np.repeat(heights, [below.size, above.size])]
    )
    return Mesh.of_triangles(points, triangles if heights[0] < heights[1] else triangles[:, ::-1])

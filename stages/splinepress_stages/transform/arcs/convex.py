"""Arc splines for a convex piece with both line elements pinned, through its support function."""

import math
from collections.abc import Iterator

import numpy as np

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.support import ArcSpline, ConvexCurve
from splinepress_stages.operators.support_wavelets import ArcWavelets
from splinepress_stages.operators.trigonometric import TrigSpace
from splinepress_stages.transform.arcs.chain import HEADING, LENGTH, STATION, X, Y

_WIDEST_INTERVAL = 1.4  # radians, on average; no coarse interval is more than twice that
_LEAST_TURN = 1e-3  # radians; a flatter piece's support function is lost in rounding


class ConvexPiece:
    """Line elements that turn one way, with the wavelet transform of their support function.

    `legs`, the number of lines that would follow the piece, decides how fine the finest space is.
    """

    def __init__(self, elements: Floats, legs: int) -> None:
        self._first, self._last = elements[0], elements[-1]
        turn = self._last[HEADING] - self._first[HEADING]
        # A piece that turns right is mirrored. Its first point is the origin.
        self._hand = math.copysign(1, turn)
        x, y = (elements[:, [X, Y]] - self._first[[X, Y]]).T
        normals = self._hand * elements[:, HEADING] - np.pi / 2
        normals = np.maximum.accumulate(np.minimum(normals, normals[-1]))
        self._curve = ConvexCurve(x + 1j * self._hand * y, normals)
        coarsest = max(4, math.ceil(abs(turn) / _WIDEST_INTERVAL))
        levels = max(1, math.ceil(math.log2(4 * math.sqrt(legs / coarsest))))
        # Elements crowd where the radius is large, and there an angle needs more knots.
        ranks = np.linspace(0, 1, normals.size) + (normals - normals[0]) / abs(turn)
        breaks = np.interp(np.linspace(0, 2, (coarsest << levels) + 1), ranks, normals)
        breaks = (
            normals[0] + 0.9 * (breaks - normals[0]) + np.linspace(0, 0.1 * abs(turn), breaks.size)
        )
        spaces = [TrigSpace.clamped(breaks[:: 1 << level]) for level in range(levels, -1, -1)]
        self._wavelets, self._finest = ArcWavelets(spaces, pinned=True), self._fit(spaces[-1])

    @staticmethod
    def suits(elements: Floats) -> bool:
        """Return whether line elements turn far enough to have a support function."""
        return bool(abs(elements[-1, HEADING] - elements[0, HEADING]) > _LEAST_TURN)

    def ranked(self, tolerance: float) -> Iterator[Floats]:
        """Yield chains without cusps, on more and more of the knots with the largest wavelets."""
        breaks, count = self._finest.space.breaks, 0
        ranks = np.full(breaks.size, np.inf)
        stride, finer = 1, np.zeros(breaks.size - 1)
        for details in reversed(self._wavelets.decompose(self._finest)[1]):
            # A knot ranks no lower than those that were put in on either side of it.
            finer = np.maximum(np.abs(details), finer.reshape(-1, 2).max(axis=1))
            ranks[stride :: 2 * stride], stride = finer, 2 * stride
        for least in (tolerance / 2, tolerance / 8, 0):
            if count < (count := int((ranks >= least).sum())):
                yield from self._chains(self._fit(TrigSpace.clamped(breaks[ranks >= least])))

    def thresholded(self, epsilon: float) -> Iterator[Floats]:
        """Yield the chain of Wallner's section 5.1; then, as it may have cusps, finer ones."""
        for share in (1, 1 / 4, 1 / 16, 0):
            yield from self._chains(self._wavelets.thresholded(self._finest, share * epsilon))

    def _fit(self, space: TrigSpace) -> ArcSpline:
        return ArcSpline.fit(space, self._curve.support, (0j, self._curve.points[-1]))

    def _chains(self, spline: ArcSpline) -> Iterator[Floats]:
        """Yield a spline as a chain, unless d + d'' changes sign."""
        radii, breaks = spline.radii, spline.space.breaks
        if radii.min() <= 0:
            return
        is_knot = np.r_[True, np.abs(np.diff(radii)) > 1e-7 * radii[1:], True]
        is_knot[1:] |= np.diff((breaks - breaks[0]) // np.pi) > 0
        breaks, radii = breaks[is_knot], radii[is_knot[:-1]]
        places, chain = spline.envelope(breaks), np.tile(self._first, (breaks.size, 1))
        chain[:, X] += places.real
        chain[:, Y] += self._hand * places.imag
        chain[:, HEADING] = self._hand * (breaks + np.pi / 2)
        chain[:-1, LENGTH] = radii * np.diff(breaks)
        chain[-1, [X, Y, STATION]] = self._last[[X, Y, STATION]]
        yield chain

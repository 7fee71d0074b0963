"""Support functions of convex curves, and the arc splines that are their envelopes.

The argument u is the angle of the outward normal n(u) of a curve that turns left. Its point is then
d n + d' n', and its radius of curvature d + d'' (Wallner, section 4, whose normal points inward).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arcs import Arcs, Places, as_places
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.trigonometric import Side, TrigSpace

_ROUNDING = 1e-9  # of the coefficients' size: a radius this far below zero is that of a corner


@dataclass(frozen=True, eq=False)
class ConvexCurve:
    """A locally convex curve, as points x + iy and the rising angles of the normals there."""

    points: Places
    normals: Floats

    @classmethod
    def of_polyline(cls, points: ArrayLike) -> Self:
        """Take (n, 2) vertices that only turn left. If the ends coincide, it is closed."""
        places = as_places(points)
        places = places[np.r_[True, np.diff(places) != 0]]
        edges = np.diff(places)
        if edges.size > 1 and places[0] == places[-1]:
            places, edges = np.append(places, places[1]), np.append(edges, edges[0])
        normals = np.unwrap(np.angle(edges)) - np.pi / 2
        if edges.size < 2 or np.diff(normals).min() < -_ROUNDING or normals[-1] <= normals[0]:
            raise UsageError("the points must turn left throughout; reverse a clockwise curve")
        return cls(np.repeat(places, 2)[1:-1], np.repeat(np.maximum.accumulate(normals), 2))

    @property
    def domain(self) -> tuple[float, float]:
        """The first and last angle."""
        return float(self.normals[0]), float(self.normals[-1])

    def support(self, angles: Floats) -> Floats:
        """Return d(u), the distance of the tangent with normal n(u) from the origin; (7)."""
        return np.asarray(
            (np.interp(angles, self.normals, self.points) * np.exp(-1j * angles)).real
        )


@dataclass(frozen=True, eq=False)
class ArcSpline:
    """The curve whose support function is a trigonometric spline (section 4.2).

    Each knot interval is an arc. A double knot is a straight segment, and a corner is an arc of
    radius zero.

    >>> space = TrigSpace.uniform(4)
    >>> ArcSpline(space, space.harmonics() @ [2, 5, 0]).radii.round(9).tolist()
    [2.0, 2.0, 2.0, 2.0]
    """

    space: TrigSpace
    coefficients: Floats

    @classmethod
    def fit(
        cls,
        space: TrigSpace,
        support: Callable[[Floats], Floats],
        ends: tuple[complex, complex] | None = None,
    ) -> Self:
        """Return the closest in L2 to a support function (section 5.1).

        With `ends`, two points x + iy, it keeps the line elements there (section 5.3).
        """
        from scipy.sparse.linalg import spsolve

        coefficients, free = np.zeros(space.dimension), slice(None)
        if ends is not None:
            if space.period is not None or space.dimension < 4:
                raise UsageError("pinning both ends needs an open space of at least two intervals")
            free, angles = slice(2, -2), np.array(space.domain)
            for at, angle, end in zip((slice(2), slice(-2, None)), angles, ends, strict=True):
                element = np.vstack([space.local(angle, order)[1][0, at] for order in (0, 1)])
                turned = end * np.exp(-1j * angle)  # d + i d'
                coefficients[at] = np.linalg.solve(element, [turned.real, turned.imag])
        if coefficients[free].size:
            nodes, weights = space.quadrature()
            design = space.collocation(nodes)
            rest, design = support(nodes) - design @ coefficients, design[:, free]
            weighted = design.T * weights
            coefficients[free] = spsolve((weighted @ design).tocsc(), weighted @ rest)
        return cls(space, coefficients)

    def support(self, angles: ArrayLike, derivative: int = 0, side: Side = "right") -> Floats:
        """Return d, d' or d''. `side` picks the limit at a knot."""
        return self.space.evaluate(self.coefficients, angles, derivative, side)

    def envelope(self, angles: ArrayLike, side: Side = "right") -> Places:
        """Return the points x + iy where the normal has these angles."""
        turned = self.support(angles, 0, side) + 1j * self.support(angles, 1, side)
        return np.asarray(turned * np.exp(1j * np.asarray(angles)))

    @property
    def radii(self) -> Floats:
        """The radius, d + d'', on each interval between the space's `breaks`."""
        middles = self.space.breaks[:-1] + np.diff(self.space.breaks) / 2
        return self.support(middles) + self.support(middles, 2)

    @property
    def is_convex(self) -> bool:
        """Whether no arc or straight segment runs backwards, which would make a cusp."""
        breaks, least = self.space.breaks, -_ROUNDING * np.abs(self.coefficients).max()
        straights = self.support(breaks, 1) - self.support(breaks, 1, "left")
        return bool(min(self.radii.min(), straights.min()) >= least)

    def arcs(self) -> Arcs:
        """Return its pieces as points and bulges, without those of no length."""
        breaks = self.space.breaks
        ends = [self.envelope(breaks[:-1]), self.envelope(breaks[1:], "left")]
        points = np.column_stack(ends).ravel()
        bulges = np.column_stack([np.tan(np.diff(breaks) / 4), 0 * breaks[1:]]).ravel()
        points = np.append(points, points[-1 if self.space.period is None else 0])
        speck = _ROUNDING * np.abs(self.coefficients).max()
        return Arcs(points, bulges).without(np.abs(np.diff(points)) <= speck)

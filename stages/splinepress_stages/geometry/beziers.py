"""Chains of rational Bézier segments, which hold every curve of SVG and DXF exactly."""

import math
from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arcs import Arcs, Places, spread
from splinepress_stages.geometry.arrays import Flags, Floats, Integers

_FIRST_STEPS = 4.0
# A cubic strays from its chord at most this many times as far as it does at its thirds.
_BETWEEN_THIRDS = 1.35
_EXACT = 1e-10  # of a segment's size: nearer to a line or a circle than this, it is one


@dataclass(frozen=True, eq=False)
class Beziers:
    """Segments of one degree that each begin where the one before ends."""

    controls: Places  # (segments, degree + 1)
    weights: Floats  # the same shape; positive

    @classmethod
    def of(cls, shape: "Arcs | Beziers") -> "Beziers":
        """Return any shape in this form."""
        if isinstance(shape, Beziers):
            return shape
        owners, fractions = spread(np.abs(shape.sweeps) / (0.51 * np.pi))
        points = np.append(shape.at(owners, fractions), shape.points[-1])
        halves = (shape.sweeps / np.bincount(owners))[owners] / 2
        apexes = points[:-1] + np.diff(points) * (1 - 1j * np.tan(halves)) / 2
        ones = np.ones_like(halves)
        controls = np.column_stack([points[:-1], apexes, points[1:]])
        return cls(controls, np.column_stack([ones, np.cos(halves), ones]))

    @classmethod
    def elliptic(
        cls, centre: complex, first: complex, second: complex, start: float, sweep: float
    ) -> "Beziers":
        """Make the curve `centre + first cos(t) + second sin(t)`, from `t = start` on."""
        unit = cls.of(Arcs.around(0, np.exp(1j * start), sweep))
        return cls(centre + first * unit.controls.real + second * unit.controls.imag, unit.weights)

    @classmethod
    def through(cls, points: Places, steps: Floats, is_periodic: bool) -> "Beziers":
        """Make the cubic spline through points, whose parameter grows by `steps` between them."""
        from scipy.interpolate import CubicSpline

        steps = np.maximum(steps, 1e-9 * steps.sum())
        times, ends = np.r_[0, np.cumsum(steps)], "periodic" if is_periodic else "not-a-knot"
        slopes = CubicSpline(times, points, bc_type=ends)(times, 1)
        inner = points[:-1] + slopes[:-1] * steps / 3, points[1:] - slopes[1:] * steps / 3
        return cls(np.column_stack([points[:-1], *inner, points[1:]]), np.ones((steps.size, 4)))

    @classmethod
    def joined(cls, chains: "list[Beziers]") -> "Beziers":
        """Join chains that each begin where the one before ends, but for rounding."""
        degree = max(chain.degree for chain in chains)
        raised = [chain.raised(degree) for chain in chains]
        controls = np.concatenate([chain.controls for chain in raised])
        controls[:-1, -1] = controls[1:, 0]
        return cls(controls, np.concatenate([chain.weights for chain in raised]))

    def __len__(self) -> int:
        return len(self.controls)

    @property
    def degree(self) -> int:
        """The degree of every segment."""
        return int(self.controls.shape[1]) - 1

    @property
    def points(self) -> Places:
        """The ends of the segments."""
        return np.append(self.controls[:, 0], self.controls[-1, -1])

    @property
    def headings(self) -> tuple[Floats, Floats]:
        """The direction in which each segment begins, and that in which it ends."""
        return np.angle(_leaving(self.controls)), np.angle(-_leaving(self.controls[:, ::-1]))

    @property
    def bulges(self) -> Floats:
        """The bulge of each segment that is a line or a circular arc, and NaN for the others."""
        legs = self.controls - self.controls[:, :1]
        chords = np.where(legs[:, -1] == 0, 1, legs[:, -1])
        count, probes = len(self), np.linspace(0, 1, 2 * self.degree + 3)[1:-1]
        local = Beziers(legs / chords[:, None], self.weights)
        inner = local.at(np.repeat(np.arange(count), probes.size), np.tile(probes, count))
        inner = inner.reshape(count, -1)
        # From every point of an arc, its chord is seen under the same angle.
        halves = np.angle((1 - inner) * inner.conj())
        is_round = (np.ptp(halves, axis=1) < 100 * _EXACT) & (np.abs(halves[:, 0]) < 3)
        bulges = np.where(is_round & (legs[:, -1] != 0), np.tan(halves.mean(axis=1) / 2), np.nan)
        return np.where(self._straight(), 0.0, bulges)

    def _straight(self) -> Flags:
        legs = self.controls - self.controls[:, :1]
        seen, square = legs * legs[:, -1:].conj(), np.abs(legs[:, -1:]) ** 2
        off = np.abs(seen - np.clip(seen.real, 0, square))
        return np.asarray(((off <= _EXACT * square) & ((square > 0) | (legs == 0))).all(axis=1))

    def raised(self, degree: int) -> "Beziers":
        """Return the same curve in a higher degree."""
        controls, weights = self.controls, self.weights
        for order in range(self.degree + 1, degree + 1):
            shares = np.arange(1, order) / order
            before, after = shares * weights[:, :-1], (1 - shares) * weights[:, 1:]
            inner = controls[:, :-1] + np.diff(controls) * (after / (before + after))
            controls = np.hstack([controls[:, :1], inner, controls[:, -1:]])
            weights = np.hstack([weights[:, :1], before + after, weights[:, -1:]])
        return Beziers(controls, weights)

    def at(self, segments: Integers, fractions: Floats) -> Places:
        """Return the points of segments at parameters from 0 to 1."""
        starts, degree = self.controls[segments, 0], self.degree
        moments, total = np.zeros_like(starts), np.zeros(starts.shape)
        for k in range(degree + 1):
            bernstein = math.comb(degree, k) * fractions**k * (1 - fractions) ** (degree - k)
            weight = bernstein * self.weights[segments, k]
            moments += weight * (self.controls[segments, k] - starts)
            total += weight
        return np.asarray(starts + moments / total)

    def flattened(self, slack: float) -> tuple[Places, Integers]:
        """Return a polyline within `slack` of it, and the segment that each edge belongs to."""
        straight = self._straight()
        owners, starts = spread(np.where(straight, 1, _FIRST_STEPS * self.degree))
        while True:
            points = np.append(self.at(owners, starts), self.controls[-1, -1])
            stops = np.append(starts[1:], 0.0)
            widths = np.where(stops == 0, 1, stops) - starts
            gaps = [
                self.at(owners, starts + share * widths) - points[:-1] - share * np.diff(points)
                for share in (1 / 3, 2 / 3)
            ]
            excess = np.abs(gaps).max(axis=0) * ~straight[owners] * (_BETWEEN_THIRDS / slack)
            if excess.max() <= 1:
                return points, owners
            parents, shares = spread(np.where(excess > 1, 1.1 * np.sqrt(excess), 1))
            owners, starts = owners[parents], starts[parents] + shares * widths[parents]

    def reversed(self) -> "Beziers":
        """Return it run from its end to its start."""
        return Beziers(self.controls[::-1, ::-1].copy(), self.weights[::-1, ::-1].copy())


def _leaving(controls: Places) -> Places:
    """Return the leg to the first control point that is not the start."""
    legs = controls[:, 1:] - controls[:, :1]
    sizes = np.abs(legs)
    apart = sizes > 1e-9 * sizes.max(axis=1, keepdims=True)
    return np.asarray(legs[np.arange(len(legs)), apart.argmax(axis=1)])

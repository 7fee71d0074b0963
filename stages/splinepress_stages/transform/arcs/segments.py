"""A path as the fit sees it: a fine polyline, cut into lines, arcs and free-form segments."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splinepress_stages.geometry.arcs import Arcs, Places
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.geometry.curve import Shape, is_closed
from splinepress_stages.operators.polylines import simplified

_SAME = 1e-7  # radians, or a share of a curvature


def turn_between(before: Floats, after: Floats) -> Floats:
    """Return the angles from some headings to others, between -pi and pi."""
    return np.asarray((after - before + np.pi) % (2 * np.pi) - np.pi)


@dataclass(frozen=True, eq=False)
class Segments:
    """Segment k runs from point `joints[k]` to point `joints[k + 1]`."""

    points: Places
    joints: Integers
    sweeps: Floats  # 0 for a line, NaN for a free-form segment
    leaving: Floats  # the heading at each start
    arriving: Floats
    closed: bool

    @classmethod
    def of(cls, shape: Shape, slack: float) -> Self | None:
        """Flatten a shape, and merge what lies on one line or circle. A mere point gives None."""
        points, owners = shape.flattened(slack)
        sweeps, (leaving, arriving) = 4 * np.arctan(shape.bulges), shape.headings
        # Repeated points, and the specks that rounding leaves, have no heading to speak of.
        is_edge = np.abs(np.diff(points)) > 1e-6 * slack
        if not is_edge.any():
            return None
        points, owners = np.append(points[:-1][is_edge], points[-1]), owners[is_edge]
        points[0] = shape.points[0]
        is_straight = sweeps[owners] == 0
        fixed = np.r_[True, ~(is_straight[:-1] & is_straight[1:]), True]
        kept = simplified(points, slack / 4, fixed)
        points, owners = points[kept], owners[kept[:-1]]
        joints = np.flatnonzero(np.r_[True, np.diff(owners) != 0, True])
        firsts = owners[joints[:-1]]
        chords, sweeps = np.diff(points[joints]), sweeps[firsts]
        leaving, arriving = (
            np.where(sweeps == 0, np.angle(chords), headings[firsts])
            for headings in (leaving, arriving)
        )
        bends = 2 * np.sin(sweeps / 2) / np.maximum(np.abs(chords), 1e-300)
        goes_on = np.abs(np.diff(bends)) < _SAME * np.abs(bends[1:])
        goes_on &= np.abs(turn_between(arriving[:-1], leaving[1:])) < _SAME
        starts = np.flatnonzero(np.r_[True, ~goes_on])
        lasts = np.r_[starts[1:], sweeps.size] - 1
        sweeps, joints = np.add.reduceat(sweeps, starts), np.append(joints[starts], joints[-1])
        return cls(points, joints, sweeps, leaving[starts], arriving[lasts], is_closed(shape))

    @cached_property
    def along(self) -> Floats:
        """The length up to each point."""
        return np.asarray(np.r_[0, np.cumsum(np.abs(np.diff(self.points)))])

    @property
    def lengths(self) -> Floats:
        """The length of each segment."""
        return np.diff(self.along[self.joints])

    @property
    def kinks(self) -> Floats:
        """The angle at the start of each segment; for the first, that from the last."""
        return np.abs(turn_between(np.roll(self.arriving, 1), self.leaving))

    @property
    def is_line(self) -> Flags:
        """Which segments are straight."""
        return np.asarray(self.sweeps == 0)

    def place(self, along: Floats) -> Places:
        """Return the points at lengths from the start, which wrap around if it is closed."""
        along = along % self.along[-1] if self.closed else along
        return np.asarray(np.interp(along, self.along, self.points))

    def as_drawn(self, segment: int) -> Arcs:
        """Return a line or an arc as it is, in halves if it is most of a circle."""
        first, last = self.joints[segment : segment + 2]
        sweep, ends = self.sweeps[segment], self.points[[first, last]]
        if abs(sweep) <= 1.5 * np.pi + _SAME:
            return Arcs(ends, np.tan([sweep / 4]))
        # The centre is on the first normal, as far from the start as from any other point.
        offsets = (self.points[first : last + 1] - ends[0]) * np.exp(-1j * self.leaving[segment])
        far = offsets[np.abs(offsets.imag).argmax()]
        spoke = -0.5j * abs(far) ** 2 / far.imag * np.exp(1j * self.leaving[segment])
        count = int(np.ceil(abs(sweep) / (1.5 * np.pi)))
        points = ends[0] + spoke * np.expm1(1j * np.linspace(0, sweep, count + 1))
        points[-1] = ends[1]
        return Arcs(points, np.full(count, np.tan(sweep / count / 4)))

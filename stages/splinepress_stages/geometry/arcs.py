"""Chains of lines and circular arcs. Points of the plane are complex numbers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers

Places = NDArray[np.complex128]

MOST_SAMPLES = 20_000_000  # of one path, once it is flattened


def as_places(points: ArrayLike) -> Places:
    """Return a caller's (n, 2) points as complex numbers."""
    xy = np.asarray(points, np.float64)
    if xy.ndim != 2 or xy.shape[1] != 2 or not xy.size or not np.isfinite(xy).all():
        raise UsageError(f"points must be finite, of shape (n, 2), but have shape {xy.shape}")
    return np.asarray(xy[:, 0] + 1j * xy[:, 1])


def spread(counts: Floats) -> tuple[Integers, Floats]:
    """Cut each segment into its count of equal steps; return each step's segment and start."""
    if not counts.sum() <= MOST_SAMPLES:
        raise InputError(
            f"a path needs more than {MOST_SAMPLES} samples at this tolerance; raise max_error"
        )
    whole = np.maximum(np.ceil(counts), 1).astype(np.int64)
    owners = np.repeat(np.arange(whole.size), whole)
    return owners, (np.arange(owners.size) - (np.cumsum(whole) - whole)[owners]) / whole[owners]


@dataclass(frozen=True, eq=False)
class Arcs:
    """Pieces that each run from one point to the next."""

    points: Places  # (pieces + 1,)
    bulges: Floats  # tan(sweep / 4): 0 for a line, positive counter-clockwise

    @classmethod
    def lines(cls, points: Places) -> "Arcs":
        """Make a polyline. A single point is a line of no length."""
        points = np.asarray(points if len(points) > 1 else [*points] * 2, np.complex128)
        return cls(points, np.zeros(points.size - 1))

    @classmethod
    def around(cls, centre: complex, spoke: complex, sweep: float) -> "Arcs":
        """Make the arc that begins at `centre + spoke`, in halves if it is most of a circle."""
        count = 1 + (abs(sweep) > 1.5 * np.pi)
        points = centre + spoke * np.exp(1j * np.linspace(0, sweep, count + 1))
        if abs(abs(sweep) - 2 * np.pi) < 1e-12:
            points[1:] = centre - spoke, centre + spoke
        return cls(points, np.full(count, np.tan(sweep / count / 4)))

    @classmethod
    def joined(cls, chains: "list[Arcs]") -> "Arcs":
        """Join chains that each begin where the one before ends."""
        points = np.concatenate([*(chain.points[:-1] for chain in chains), chains[-1].points[-1:]])
        return cls(points, np.concatenate([chain.bulges for chain in chains]))

    def __len__(self) -> int:
        return self.bulges.size

    @property
    def sweeps(self) -> Floats:
        """The angle through which each piece turns."""
        return 4 * np.arctan(self.bulges)

    @property
    def lengths(self) -> Floats:
        """The length of each piece."""
        return np.asarray(np.abs(np.diff(self.points)) / np.sinc(self.sweeps / (2 * np.pi)))

    @property
    def sagittas(self) -> Floats:
        """How far each piece's middle lies to the right of its chord."""
        return np.asarray(np.abs(np.diff(self.points)) * self.bulges / 2)

    @property
    def centres(self) -> Places:
        """The centre of each arc; NaN for a line."""
        bulges = np.where(self.bulges == 0, np.nan, self.bulges)
        return self.points[:-1] + np.diff(self.points) * (0.5 + 0.25j * (1 / bulges - bulges))

    @property
    def headings(self) -> tuple[Floats, Floats]:
        """The direction in which each piece begins, and that in which it ends."""
        chords, halves = np.angle(np.diff(self.points)), self.sweeps / 2
        return chords - halves, chords + halves

    def at(self, pieces: Integers, fractions: Floats) -> Places:
        """Return the points at fractions of the lengths of pieces."""
        sweeps, starts = 4 * np.arctan(self.bulges[pieces]), self.points[pieces]
        turns = sweeps / (2 * np.pi)
        reach = fractions * np.sinc(turns * fractions) / np.sinc(turns)
        chords = self.points[pieces + 1] - starts
        return np.asarray(starts + chords * reach * np.exp(0.5j * sweeps * (fractions - 1)))

    def chords_within(self, slack: float) -> Floats:
        """Return how many equal chords, not rounded up, stay within `slack` of each piece."""
        return np.asarray(np.sqrt(np.abs(self.sweeps) * self.lengths / (8 * slack)))

    def flattened(self, slack: float) -> tuple[Places, Integers]:
        """Return a polyline within `slack` of it, and the piece that each edge belongs to."""
        owners, fractions = spread(self.chords_within(slack))
        return np.append(self.at(owners, fractions), self.points[-1]), owners

    def without(self, is_speck: Flags) -> "Arcs":
        """Return it without pieces of next to no length. Its ends stay where they are."""
        points = np.append(self.points[:-1][~is_speck], self.points[-1])
        points[0] = self.points[0]
        return Arcs(points, self.bulges[~is_speck])

    def reversed(self) -> "Arcs":
        """Return it run from its end to its start."""
        return Arcs(self.points[::-1].copy(), -self.bulges[::-1])

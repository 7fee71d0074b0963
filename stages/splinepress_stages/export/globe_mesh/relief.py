"""How well a triangulation of the sphere carries a relief, and adding points until it does."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.geometry.grid import GridInfo
from splinepress_stages.geometry.windows import Tiling, Window
from splinepress_stages.operators.globe_rays import cast
from splinepress_stages.refine.geodesic import directions_of, places_of
from splinepress_stages.runner import Runner
from splinepress_stages.transform.sphere.surface import GlobeSurface, axes_of

MOST_POINTS = 1 << 21
_MOST_ROUNDS = 100
_TILE = 1024


class Shell(NamedTuple):
    """A triangulation of the unit sphere, with a value at each vertex."""

    directions: Floats
    triangles: Integers
    values: Floats


class Misses(NamedTuple):
    """For each triangle of a shell."""

    errors: Floats  # the largest found in it
    places: Floats  # the longitude and latitude of that
    hollow: Flags  # whether it holds a missing sample


@dataclass(frozen=True)
class Relief:
    """A surface, and the samples at which a shell is held against it."""

    surface: GlobeSurface
    samples: GridInfo
    filled: bool

    def shell(self, directions: Floats, triangles: Integers) -> Shell:
        """Give a triangulation the surface's values."""
        return Shell(directions, triangles, self.surface.at(*places_of(directions), filled=True))

    def misses(self, shell: Shell, runner: Runner) -> Misses:
        """Compare the values, linear across each triangle, with the surface.

        That is done at every sample, and at the middle of every triangle and edge.
        """
        count, tiles = len(shell.triangles), Tiling(self.samples.shape, _TILE)
        total = self._misses_between(shell)
        task, memory = partial(self._misses_in, shell), 200 * tiles.largest + 400 * count
        for errors, places, hollow in runner.map(task, tiles, label="measure", memory=memory):
            worse = errors > total.errors
            total.errors[worse], total.places[worse] = errors[worse], places[worse]
            total.hollow[hollow] = True
        return total

    def refined(self, shell: Shell, bound: float, runner: Runner) -> tuple[Shell, Misses]:
        """Add the worst place of every triangle past a bound, until there is none."""
        for _ in range(_MOST_ROUNDS):
            misses = self.misses(shell, runner)
            added = directions_of(*misses.places[misses.errors > bound].T)
            if not len(added):
                return shell, misses
            if len(shell.directions) + len(added) > MOST_POINTS:
                break
            shell = self.shell(*_delaunay(np.concatenate([shell.directions, added])))
        raise UsageError(
            f"no mesh of up to {MOST_POINTS:,} points comes within {bound:.3g} of it; raise "
            "mesh_error, or take a coarser level"
        )

    def _misses_between(self, shell: Shell) -> Misses:
        count = len(shell.triangles)
        misses = Misses(np.zeros(count), np.zeros((count, 2)), np.zeros(count, bool))
        for corners in ([0, 1, 2], [0, 1], [1, 2], [2, 0]):
            ends = shell.triangles[:, corners]
            # Two triangles run along an edge in opposite directions; one of them is enough.
            own = np.flatnonzero((ends[:, 0] < ends[:, 1]) | (len(corners) == 3))
            places = places_of(shell.directions[ends[own]].sum(axis=1))
            meshed = shell.values[ends[own]].mean(axis=1)
            gaps = np.abs(meshed - self.surface.at(*places, filled=self.filled))
            worse = gaps > misses.errors[own]
            misses.errors[own[worse]] = gaps[worse]
            misses.places[own[worse]] = np.transpose(places)[worse]
        return misses

    def _misses_in(self, shell: Shell, window: Window) -> Misses:
        x, y = axes_of(self.samples, window)
        met, weights = cast(shell.directions[shell.triangles], x, y)
        meshed = np.einsum("ijc,ijc->ij", weights, shell.values[shell.triangles][met])
        gaps = np.abs(meshed / weights.sum(axis=2) - self.surface.on(x, y, filled=self.filled))
        count = len(shell.triangles)
        misses = Misses(np.zeros(count), np.zeros((count, 2)), np.zeros(count, bool))
        misses.hollow[met[np.isnan(gaps)]] = True
        np.maximum.at(misses.errors, met.ravel(), np.nan_to_num(gaps).ravel())
        rows, columns = np.nonzero(gaps == misses.errors[met])
        misses.places[met[rows, columns]] = np.stack([x[columns], y[rows]], axis=1)
        return misses


def _delaunay(directions: Floats) -> tuple[Floats, Integers]:
    """Triangulate unit vectors: their convex hull is their Delaunay triangulation on the sphere."""
    from scipy.spatial import ConvexHull

    used, triangles = np.unique(ConvexHull(directions).simplices, return_inverse=True)
    directions, triangles = directions[used], triangles.reshape(-1, 3)
    inward = np.linalg.det(directions[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return directions, triangles

"""The smooth surface of a file, in degrees, whose coefficients are fetched a block at a time."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.geometry.grid import GridInfo
from splinepress_stages.geometry.windows import Tiling, Window
from splinepress_stages.operators.sparse import Sparse
from splinepress_stages.operators.sphere import SphereSpace, at_places
from splinepress_stages.transform.patches import by_tile
from splinepress_stages.transform.protocol import Decoder
from splinepress_stages.transform.sphere.lattice import Frame
from splinepress_stages.transform.sphere.patch import Source, compacted
from splinepress_stages.transform.surface import check_query

_BLOCK = 1024
_ROUNDING = 1e-9  # in degrees: a latitude this far past a pole is on it


@dataclass(frozen=True)
class GlobeSurface:
    """A function of longitude and latitude. It goes on smoothly where the data had `gaps`."""

    space: SphereSpace
    coefficients: Source
    frame: Frame
    gaps: Callable[[Floats, Floats], Flags] | None = None  # takes the spline's own angles

    def at(self, x: Floats, y: Floats, dx: int = 0, dy: int = 0, *, filled: bool = False) -> Floats:
        """Return values or derivatives per degree; NaN past a pole, and in unfilled gaps."""
        out, inside = np.full(x.shape, np.nan), np.isfinite(x) & (np.abs(y) <= 90 + _ROUNDING)
        angles = self._angles(x[inside], y[inside])
        values = self._combined(*self.space.designs(*angles, dx, dy))
        if self.gaps and not filled:
            values[self.gaps(*angles)] = np.nan
        rates = (self.frame.east * math.pi / 180) ** dx * (self.frame.north * math.pi / 180) ** dy
        out[inside] = values * rates
        return out

    def on(self, x: Floats, y: Floats, *, filled: bool = False) -> Floats:
        """Return the values with a row for each latitude `y` and a column for each longitude."""
        longitudes, latitudes = self._angles(x, y)
        down, across = self.space.designs(longitudes, latitudes)
        rows, columns = np.indices((y.size, x.size)).reshape(2, -1)
        values = self._combined(down[rows], across[columns]).reshape(y.size, x.size)
        at_pole = np.abs(y) >= 90
        values[at_pole] = self.at(np.zeros(at_pole.sum()), y[at_pole], filled=True)[:, None]
        if self.gaps and not filled:
            values.reshape(-1)[self.gaps(longitudes[columns], latitudes[rows])] = np.nan
        return values

    def _angles(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        origin, east, north = self.frame
        return east * (x % 360 - origin) / 180 * math.pi, north * y.clip(-90, 90) / 180 * math.pi

    def _combined(self, down: Sparse, across: Sparse) -> Floats:
        out = np.empty(down.shape[0])
        firsts = (design.indices[design.indptr[:-1]] for design in (across, down))
        for _, members in by_tile(Tiling(self.space.shape, _BLOCK), *firsts):
            parts = (down, across) if members.size == out.size else (down[members], across[members])
            (rows, columns), designs = zip(*map(compacted, parts), strict=True)
            out[members] = at_places(designs, self.coefficients(rows, columns))
        return out


def axes_of(info: GridInfo, window: Window) -> tuple[Floats, Floats]:
    """Return the longitudes of a window's columns and the latitudes of its rows, in a footprint."""
    rows, columns = (np.arange(run.start, run.stop) for run in window.slices)
    return info.to_map(columns, 0 * columns)[0], info.to_map(0 * rows, rows)[1]


class GlobeDecoder(Decoder):
    """What every `sphere` file offers."""

    @abstractmethod
    def surface(self, level: int = 0, band: int = 0) -> GlobeSurface:
        """Return the surface at a level of detail."""

    @abstractmethod
    def footprint(self, level: int = 0) -> GridInfo:
        """Describe a global raster in degrees that resolves a level's finest detail."""

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Evaluate at longitudes `x` and latitudes `y`; derivatives are per degree."""
        return self.surface().at(x, check_query(y, dx, dy), dx, dy)

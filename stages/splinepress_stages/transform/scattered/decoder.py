"""Reading a file of scattered points, whichever method fitted its patches."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import LONGEST_SIDE, Band, Bounds, GridInfo
from splinepress_stages.geometry.points import LARGEST_COORDINATE, Points
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.threshold.rmse import pooled_rmse
from splinepress_stages.transform.protocol import Decoder, Measurement
from splinepress_stages.transform.scattered.coverage import Coverage
from splinepress_stages.transform.scattered.exceptions import measure_points, unpack_exceptions
from splinepress_stages.transform.scattered.plan import PointsHeader, Unpack, mean_spacing
from splinepress_stages.transform.scattered.tiling import (
    Patch,
    bin_points,
    binned_points,
    grow_tiles,
)
from splinepress_stages.transform.surface import check_query

_KEPT_PATCHES = 4  # as many as meet at a corner


class PointsDecoder(Decoder):
    """A smooth surface, where it has data, and the points that it misses."""

    def __init__(self, archive: Archive, unpack: Unpack) -> None:
        super().__init__(archive)
        self.header, self._unpack = archive.header(PointsHeader), unpack
        archive.expect(len(self.header.cuts) + 2)
        west, south, east, north = bounds = self.header.points.bounds
        is_box = min(east - west, north - south) > 1e-100 and self.header.points.count >= 3
        if not is_box or max(map(abs, bounds)) > LARGEST_COORDINATE:
            raise FormatError("its points span no area")
        self._root, self.leaves = grow_tiles(bounds, self.header.cuts)
        self.patch = lru_cache(_KEPT_PATCHES)(self._decode_patch)

    def __getstate__(self) -> tuple[Archive, Unpack]:
        return self.archive, self._unpack

    def __setstate__(self, state: tuple[Archive, Unpack]) -> None:
        PointsDecoder.__init__(self, *state)

    @property
    def spacing(self) -> float:
        """The mean distance between neighbouring points."""
        return mean_spacing(self.header.points.bounds, self.header.points.count)

    @property
    def cores(self) -> list[Bounds]:
        """The tiles without their overlaps."""
        return [leaf.core for leaf in self.leaves]

    @cached_property
    def coverage(self) -> Coverage:
        """Where the surface has a height."""
        return Coverage.unpack(self.archive.parts(0, 1)[0], self.header.points.bounds)

    def footprint(self) -> GridInfo:
        """Return a north-up raster within the points' bounds, with about a sample a point."""
        info = self.header.points
        return footprint_of(info.bounds, self.spacing, info.crs, info.unit)

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Return the surface, or a derivative of it; NaN far from the points."""
        y = check_query(y, dx, dy)
        covered, out = self.coverage.holds(x, y), np.full(x.shape, np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            out[covered] = self._root.evaluate(self.patch, x[covered], y[covered], dx, dy)
        return out

    def exceptions(self, tile: int) -> Floats:
        """Return the points of a tile that the surface misses."""
        return unpack_exceptions(self.archive.parts(tile + 1, 2)[1])

    def geometry(self, level: int, runner: Runner) -> Points:
        """Return the exceptions: the only points that the file holds."""
        self.error_at(level)
        xyz = np.concatenate([self.exceptions(leaf.number) for leaf in self.leaves])
        if np.abs(xyz).max(initial=0) > LARGEST_COORDINATE:
            raise FormatError("an exception lies past the limit of coordinates")
        return Points.of(xyz, crs=self.header.points.crs, unit=self.header.points.unit)

    def measure(self, original: Points, runner: Runner) -> Measurement:
        """Compare every point that is no exception with the surface, tile by tile."""
        folder, bounds = runner.scratch(), self._root.bounds
        bin_points(original, self._root, folder)
        error, problems, seen, sums = 0.0, list[str](), 0, []
        for leaf in self.leaves:
            if (folder / f"{leaf.number}.points").exists():
                xyz = binned_points(folder, leaf.number)
                own = Points.of(xyz[leaf.owns(xyz, bounds)])
                found = measure_points(own, self._heights, self.exceptions(leaf.number))
                error, seen = max(error, found.error), seen + own.info.count
                problems += found.problems
                sums.append((found.rmse**2 * own.info.count, own.info.count))
        if (count := original.info.count) != seen:
            problems.append(f"{count - seen} points of the original lie outside the file's bounds")
        if count != self.header.points.count:
            problems.append(
                f"the original has {count} points, but the file is of {self.header.points.count}"
            )
        return Measurement(error, problems, pooled_rmse(sums))

    def facts(self) -> dict[str, Any]:
        """Describe the cloud."""
        return {
            **self.header.points.facts(),
            "nodata_distance": self.header.nodata_distance,
            "tiles": len(self.leaves),
            "bits_per_point": 8 * self.archive.size / self.header.points.count,
        }

    def _heights(self, x: Floats, y: Floats) -> Floats:
        return self.evaluate(x, y, 0, 0)

    def _decode_patch(self, tile: int) -> Patch:
        return self._unpack(self.archive.parts(tile + 1, 1)[0], self.leaves[tile].bounds)


def footprint_of(bounds: Bounds, spacing: float, crs: str = "", unit: str = "") -> GridInfo:
    """Return a north-up raster with samples in a box, a round distance up to `spacing` apart."""
    west, south, east, north = bounds
    spacing = max(spacing, 4 * max(east - west, north - south) / LONGEST_SIDE)
    power = 10.0 ** math.floor(math.log10(spacing))
    cell = power * max(digit for digit in (0.5, 1, 2, 5) if power * digit <= spacing)
    across, down = min(cell, (east - west) / 2), min(cell, (north - south) / 2)
    return GridInfo(
        height=math.ceil((north - south) / down - 0.5),
        width=math.ceil((east - west) / across - 0.5),
        dtype="float64",
        bands=(Band(unit=unit),),
        crs=crs,
        transform=(across, 0, west, 0, -down, north),
    )

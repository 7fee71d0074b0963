"""Where a raster's samples lie in a mesh: in map coordinates, in local metres, or in another CRS.

Heights are lengths, so a mesh is never laid out in degrees.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.crs import ellipsoid_of, parse_crs, wkt_of
from splinepress_stages.geometry.grid import GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner

_METRES = ("", "m", "metre", "metres", "meter", "meters")
_NOTED_STRETCH = 0.02


@dataclass(frozen=True)
class Frame:
    """The x and y of a mesh: `(map coordinates - centre) * scale`, or those of a target CRS."""

    info: GridInfo
    name: str  # for the summary and the file's header
    centre: tuple[float, float] = (0.0, 0.0)
    scale: tuple[float, float] = (1.0, 1.0)
    target: str = ""  # WKT

    def place(self, columns: Array, rows: Array) -> tuple[Floats, Floats]:
        """Return the coordinates of samples, given their (fractional) indices."""
        x, y = self.info.to_map(columns, rows)
        if self.target:
            return _projected(self.info.crs, self.target, x, y)
        if self.scale == (1, 1):
            return x, y
        return (x - self.centre[0]) * self.scale[0], (y - self.centre[1]) * self.scale[1]

    def place_all(self, window: Window) -> tuple[Floats, Floats]:
        """Place a window's samples. Where the grid is upright, x is one row and y one column."""
        rows, columns = np.ogrid[window.slices]
        turn = self.info.transform
        if self.target or (turn and (turn[1] or turn[3])):
            return self.place(columns, rows)
        return self.place(columns, rows[:1])[0], self.place(columns[:, :1], rows)[1]

    def steps(self, columns: Array, rows: Array) -> Floats:
        """Return how far a step moves, as (..., x or y, along a row or down a column)."""
        left, right = _around(columns, self.info.width)
        top, bottom = _around(rows, self.info.height)
        across = np.subtract(self.place(right, rows), self.place(left, rows)) / (right - left)
        down = np.subtract(self.place(columns, bottom), self.place(columns, top)) / (bottom - top)
        return np.moveaxis(np.stack([across, down], axis=-1), 0, -2)


def _around(indices: Array, count: int) -> tuple[Array, Array]:
    return np.maximum(indices - 0.5, 0), np.minimum(indices + 0.5, count - 1)


def metres_per_unit(crs: str, y: Floats | float) -> tuple[Floats, Floats] | None:
    """Return the metres in one unit of longitude and of latitude, at latitudes `y`.

    Gives None unless the CRS is geographic. The radii of curvature are those of its own ellipsoid.
    """
    if (globe := _globe(crs)) is None:
        return None
    radius, flattening, radians = globe
    latitude = np.asarray(y, np.float64) * radians
    eccentricity_squared = flattening * (2 - flattening)
    squeeze = 1 - eccentricity_squared * np.sin(latitude) ** 2
    east = radius / np.sqrt(squeeze) * np.cos(latitude)
    north = radius * (1 - eccentricity_squared) / squeeze**1.5
    return east * radians, north * radians


@lru_cache(maxsize=16)
def _globe(crs: str) -> tuple[float, float, float] | None:
    """Return a geographic CRS's equatorial radius, flattening and radians in a unit."""
    if not crs:
        return None
    parsed = parse_crs(crs)
    return (*ellipsoid_of(crs), parsed.units_factor[1]) if parsed.is_geographic else None


def frame_of(info: GridInfo, crs: str | None, runner: Runner) -> Frame:
    """Choose a mesh's frame: `crs` if it is given, else the raster's own unless that is angular."""
    if crs is not None:
        if not info.crs:
            raise UsageError(f"it has no CRS of its own, so it cannot be projected to {crs}")
        if _globe(target := wkt_of(crs)):
            raise UsageError(
                f"crs {crs} is in longitude and latitude, which do not go with heights; name a "
                "projected CRS, or leave it out for a local frame in metres"
            )
        return Frame(info, _short_name(target), target=target)
    if _globe(info.crs):
        return _local_frame(info, runner)
    if info.crs:
        return Frame(info, _short_name(info.crs))
    return Frame(info, "map coordinates" if info.transform or info.axes else "columns and rows")


def _local_frame(info: GridInfo, runner: Runner) -> Frame:
    """Make the equirectangular frame that is true to scale at the raster's centre."""
    columns, rows = np.array([0.5, 0, 0, 1, 1]), np.array([0.5, 0, 1, 0, 1])
    x, y = info.to_map(columns * (info.width - 1), rows * (info.height - 1))
    metres = metres_per_unit(info.crs, y)
    assert metres is not None
    if not metres[0][0] > 0:
        raise InputError(f"its CRS is in longitude and latitude, but its centre is at y = {y[0]:g}")
    # The name gives these numbers in full, so that a reader can undo the frame exactly.
    east, north = (float(f"{along[0]:.6g}") for along in metres)
    decimals = 1 - math.floor(math.log10(max(np.ptp(x), np.ptp(y)) or 1))
    longitude, latitude = (round(float(along[0]), decimals) for along in (x, y))
    if (stretch := np.abs(metres[0] / east - 1).max()) > _NOTED_STRETCH:
        runner.note(
            f"east-west lengths in the mesh's local frame are off by up to {stretch:.0%} at its "
            "edge; set crs to use a map projection"
        )
    if (unit := info.bands[0].unit).lower() not in _METRES:
        runner.note(f"the mesh's x and y are metres, but its heights are in {unit}")
    formulas = (
        f"{scale:.15g}*({angle}{'-' if centre >= 0 else '+'}{math.fabs(centre):.15g})"
        for scale, angle, centre in ((east, "lon", longitude), (north, "lat", latitude))
    )
    name = "local metres x={} y={}".format(*formulas)
    return Frame(info, name, (longitude, latitude), (east, north))


def _short_name(wkt: str) -> str:
    crs = parse_crs(wkt)
    code = crs.to_authority(confidence_threshold=90)
    return ":".join(code) if code else crs.to_proj4().replace("=True", "") or wkt


def _projected(source: str, target: str, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    from rasterio import warp
    from rasterio._err import CPLE_BaseError

    from splinepress_stages import gdal

    places = np.stack([x, y]).reshape(2, -1)
    block = 1 << 16  # rasterio answers with lists
    try:
        with gdal.session():
            for start in range(0, x.size, block):
                part = places[:, start : start + block]
                part[:] = warp.transform(source, target, *part)
    except CPLE_BaseError:
        places[:] = np.nan
    if not np.isfinite(places).all():
        raise UsageError(f"part of it has no place in {_short_name(target)}; choose another crs")
    return places[0].reshape(x.shape), places[1].reshape(x.shape)

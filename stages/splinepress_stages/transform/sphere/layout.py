"""Where on the globe a raster's samples are, worked out from its georeferencing."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.crs import ellipsoid_of, parse_crs, wkt_of
from splinepress_stages.geometry.grid import LONGEST_SIDE, GridInfo, Record
from splinepress_stages.runner import Runner

MOST_REPEATS = 16  # columns past a whole turn
FEWEST_SAMPLES = 4  # each way
CLOSEST_ROWS = 1e-6  # in degrees
_DRIFT = 0.02  # in cells: what rounded coordinates may be off by
_ROUNDED_STEP = 1e-4  # relatively: a cell size printed with few digits
_ELSEWHERE = "use the method multilevel, which takes any raster"


class Layout(Record):
    """The longitudes and latitudes of a raster's samples, in degrees."""

    # In one turn. Any further columns repeat the first ones.
    columns: Annotated[int, Field(ge=FEWEST_SAMPLES, le=LONGEST_SIDE)]
    start: Annotated[float, Field(ge=-1e6, le=1e6)]  # the longitude of the first column
    eastward: bool = True
    # Of the first and last row if they are evenly spaced, or else of every row.
    latitudes: Annotated[tuple[Annotated[float, Field(ge=-90, le=90)], ...], Field(min_length=2)]

    def row_latitudes(self, height: int) -> Floats:
        """Return the latitude of every row."""
        if len(self.latitudes) > 2:
            return np.array(self.latitudes)
        first, last = self.latitudes
        return np.append(first + np.arange(height - 1) / (height - 1) * (last - first), last)

    def fits(self, info: GridInfo) -> bool:
        """Return whether it makes sense for a raster."""
        if info.height < FEWEST_SAMPLES or len(self.latitudes) not in (2, info.height):
            return False
        gaps = np.diff(self.row_latitudes(info.height))
        in_order = bool((gaps >= CLOSEST_ROWS).all() or (gaps <= -CLOSEST_ROWS).all())
        to_pole = 90 - np.abs(np.array(self.latitudes)[[0, -1]])
        clear = bool(((to_pole == 0) | (to_pole >= CLOSEST_ROWS)).all())
        return (
            in_order and clear and 0 <= info.width - self.columns <= min(MOST_REPEATS, self.columns)
        )


class Body(NamedTuple):
    """What a CRS says of the globe."""

    degrees: tuple[float, float]  # in a unit of x, and of y
    origin: tuple[float, float]  # the longitude and latitude at which x and y are zero
    crs: str  # the same body in longitude and latitude
    radius: float | None  # in metres, at the equator


def body_of(crs: str, elsewhere: str = _ELSEWHERE) -> Body:
    """Read a geographic or equirectangular CRS. None at all is taken to be in degrees."""
    if not crs:
        return Body((1.0, 1.0), (0.0, 0.0), "", None)
    parsed = parse_crs(crs)
    keys = parsed.to_dict()
    if not parsed.is_geographic and keys.get("proj") != "eqc":
        raise InputError(
            "it does not cover the globe in longitude and latitude: its CRS is a projection "
            f"({keys.get('proj', 'unknown')}); {elsewhere}"
        )
    radius, unit = ellipsoid_of(crs)[0], parsed.units_factor[1]
    if parsed.is_geographic and abs(math.degrees(unit) - 1) < 1e-9:
        return Body((1.0, 1.0), (0.0, 0.0), crs, radius)
    geographic = wkt_of(f"+proj=longlat +R={radius}")
    if parsed.is_geographic:
        return Body((math.degrees(unit),) * 2, (0.0, 0.0), geographic, radius)
    north = math.degrees(1 / radius)
    east = north / math.cos(math.radians(keys.get("lat_ts", 0)))
    origin = (
        keys.get("lon_0", 0) - east * keys.get("x_0", 0),
        keys.get("lat_0", 0) - north * keys.get("y_0", 0),
    )
    return Body((east * unit, north * unit), origin, geographic, radius)


def layout_of(info: GridInfo, runner: Runner) -> Layout:
    """Return the layout of a raster that covers the globe, or say why it does not."""
    if min(info.shape) < FEWEST_SAMPLES:
        raise InputError(f"a globe needs {FEWEST_SAMPLES} rows and columns; {_ELSEWHERE}")
    if info.transform is None and info.axes is None:
        return _guessed(info, runner)
    if info.transform and (info.transform[1] or info.transform[3]):
        raise InputError(f"its rows do not run along parallels, as a globe's do; {_ELSEWHERE}")
    body = body_of(info.crs)
    x = info.to_map(np.arange(info.width), np.zeros(info.width))[0]
    y = info.to_map(np.zeros(info.height), np.arange(info.height))[1]
    longitudes = x * body.degrees[0] + body.origin[0]
    latitudes = y * body.degrees[1] + body.origin[1]
    step = float(longitudes[-1] - longitudes[0]) / (info.width - 1)
    if not _is_even(longitudes):
        raise InputError(f"its longitudes are not evenly spaced; {_ELSEWHERE}")
    columns, rows = _columns_in_turn(step, info.width), _snapped_latitudes(latitudes)
    if columns and rows and abs(longitudes[0]) < 1e6:
        start = _snapped(float(longitudes[0]), 180 / columns, _DRIFT * abs(step))
        layout = Layout(columns=columns, start=start, eastward=step > 0, latitudes=rows)
        if layout.fits(info):
            return layout
    raise InputError(
        f"it does not cover the globe once: its samples run from longitude {longitudes[0]:.6g} "
        f"to {longitudes[-1]:.6g} and latitude {latitudes[0]:.6g} to {latitudes[-1]:.6g}; "
        + _ELSEWHERE
    )


def _guessed(info: GridInfo, runner: Runner) -> Layout:
    """Take a bare array for a globe if its shape is that of one with square cells."""
    height, width = info.shape
    if width == 2 * height:
        columns, inset, kind = width, 90 / height, "cell centres"
    elif width - 2 * (height - 1) in (0, 1):
        columns, inset, kind = 2 * (height - 1), 0.0, "nodes"
    else:
        raise InputError(
            f"it has no georeferencing, and {height} x {width} samples do not cover the globe in "
            f"square cells; {_ELSEWHERE}"
        )
    runner.note(f"it has no georeferencing: taken as a globe's {kind}, from 180 W and the north")
    return Layout(columns=columns, start=inset - 180, latitudes=(90 - inset, inset - 90))


def _columns_in_turn(step: float, width: int) -> int | None:
    if not abs(step) > 0:
        return None
    exact = 360 / abs(step)
    columns = int(min(max(np.rint(exact), width - MOST_REPEATS, FEWEST_SAMPLES), width))
    return columns if abs(columns - exact) <= max(_DRIFT, _ROUNDED_STEP * exact) else None


def _snapped_latitudes(latitudes: Floats) -> tuple[float, ...] | None:
    """Return `Layout.latitudes`, or None unless the rows come within one of both poles."""
    ends, steps = latitudes[[0, -1]], np.abs(latitudes[[0, -1]] - latitudes[[1, -2]])
    slack = np.minimum(np.maximum(_DRIFT * steps, 180 * _ROUNDED_STEP), steps / 5)
    gaps = 90 - np.abs(ends)
    if not (ends[0] * ends[1] < 0 and (gaps >= -slack).all() and (gaps <= steps + slack).all()):
        return None
    if not _is_even(latitudes):
        first, last = np.where(gaps <= slack, 90 * np.sign(ends), ends).tolist()
        return (first, *np.clip(latitudes[1:-1], -90, 90).tolist(), last)
    halves = np.rint(2 * gaps / steps)
    step = 180 / (latitudes.size - 1 + halves.sum() / 2)
    gaps = np.where(np.abs(gaps - halves * step / 2) <= slack, halves * step / 2, gaps)
    return tuple((np.sign(ends) * np.minimum(90 - gaps, 90)).tolist())


def _is_even(places: Floats) -> bool:
    even = np.linspace(places[0], places[-1], places.size)
    return bool(np.abs(places - even).max() <= _DRIFT / 10 * abs(even[1] - even[0]) + 2e-5)


def _snapped(value: float, unit: float, slack: float) -> float:
    nearest = round(value / unit) * unit
    return nearest if abs(nearest - value) <= slack else value

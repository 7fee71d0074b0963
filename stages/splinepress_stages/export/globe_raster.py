"""The surface of a `sphere` file as a global raster in degrees, at any resolution."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from splinepress_stages.errors import UsageError
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.export.raster import RasterOutput, write_raster
from splinepress_stages.export.sampling import MOST_SAMPLES, PATCH
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Band, Bounds, Grid, GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner
from splinepress_stages.transform.sphere.surface import GlobeDecoder, GlobeSurface, axes_of


class GlobeRasterOutput(RasterOutput):
    """The keys of a global raster."""

    resolution: Annotated[float, Field(ge=1e-4, le=90, strict=True)] | None = None
    """The side of a cell in degrees, rounded to divide 180; by default, the file's own."""


def _write(
    subject: Subject, path: Path, options: GlobeRasterOutput, runner: Runner
) -> dict[str, Any]:
    decoder: GlobeDecoder = subject.source
    decoder.error_at(subject.level)
    own = decoder.footprint(subject.level)
    info = (
        _resampled(decoder.footprint(), options.resolution, runner) if options.resolution else own
    )
    numbers = [index for index, band in enumerate(info.bands) if not band.is_exact]
    if not numbers:
        raise UsageError("it holds only labels, which cannot be resampled; leave out resolution")
    if any(band.is_exact and not band.hides for band in info.bands):
        runner.note(f"{path.name} leaves out the bands of labels, which cannot be resampled")
    bands = [info.bands[index] for index in numbers]
    # Scale and offset are applied, and an offset as large as a planet needs float64.
    is_single = np.can_cast(info.dtype, np.float32) and not any(band.offset for band in bands)
    plain = tuple(Band(nodata=math.nan, unit=b.unit, description=b.description) for b in bands)
    info = info.model_copy(update={"dtype": "float32" if is_single else "float64", "bands": plain})
    surfaces = [decoder.surface(subject.level, index) for index in numbers]
    if bounds := subject.bbox or (subject.window and _bounds(decoder.footprint(), subject.window)):
        info = info.part(_around(info, bounds))
    if math.prod(info.shape) > MOST_SAMPLES:
        raise UsageError(
            f"that would be over {MOST_SAMPLES} samples; raise resolution or give a bbox"
        )
    return write_raster(Grid(info, partial(_read, surfaces, info), PATCH), path, options, runner)


def _resampled(own: GridInfo, resolution: float, runner: Runner) -> GridInfo:
    """Cover the globe from the same meridian, north up, with rows on the poles if it had them."""
    rows = round(180 / resolution)
    side = 180 / rows
    if abs(side / resolution - 1) > 1e-4:
        runner.note(f"resolution {resolution:g} does not divide 180, so cells are {side:.6g} wide")
    x, y = axes_of(own, own.whole)
    has_poles = bool(np.abs(y[[0, -1]]).min() > 90 - 1e-9)
    west = float(x.min()) - (side if has_poles else abs(float(x[1] - x[0]))) / 2
    transform = (side, 0.0, west, 0.0, -side, 90 + has_poles * side / 2)
    shape = {"height": rows + has_poles, "width": 2 * rows}
    return own.model_copy(update={**shape, "transform": transform, "axes": None})


def _bounds(own: GridInfo, window: Window) -> Bounds:
    if 0 in window.shape or window.overlap(own.whole) != window:
        raise UsageError(
            f"window {list(window)} (column, row, width, height) must hold samples and lie inside "
            f"the globe's {own.width} columns and {own.height} rows"
        )
    edges = np.cumsum(np.reshape(window, (2, 2)), axis=0) - 0.5
    (west, east), (south, north) = np.sort(own.to_map(*edges.T)).tolist()
    return west, south, east, north


def _around(info: GridInfo, bounds: Bounds) -> Window:
    """Return the window of a box, which may lie across the seam or in another turn."""
    west, south, east, north = bounds
    east += 360 * (-360 < east - west < 0)
    if not (info.transform and 0 < east - west <= 360):
        return info.window_of(bounds)
    if not (south < north and south < 90 and north > -90):
        raise UsageError(f"bbox {list(bounds)} holds no latitudes between -90 and 90")
    rows = info.window_of((-1e6, south, 1e6, north))
    edges = np.round((np.array([west, east]) - info.transform[2]) / info.transform[0], 6)
    left = math.floor(edges.min())
    return Window(left, rows.row, max(math.ceil(edges.max()) - left, 1), rows.height)


def _read(surfaces: list[GlobeSurface], info: GridInfo, window: Window) -> Array:
    with np.errstate(over="ignore"):
        return np.array([surface.on(*axes_of(info, window)) for surface in surfaces], info.dtype)


WRITER = Writer(GlobeRasterOutput, _write)

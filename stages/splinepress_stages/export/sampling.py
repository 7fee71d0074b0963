"""The smooth surface of what is to be written, and lattices of places to sample it at."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.export.protocol import Subject
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.grid import IDENTITY, LONGEST_SIDE, Band, Grid, GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.transform.bicubic import evaluate_grid
from splinepress_stages.transform.surface import Surface
from splinepress_stages.transform.tiles import DEEPEST_LEVEL, TiledDecoder

PATCH = 512  # samples along the side of what a worker evaluates at once
MOST_SAMPLES = 1 << 36


@dataclass(frozen=True)
class RasterSurface:
    """The spline of a compressed raster, or the bicubic spline through a plain one."""

    source: TiledDecoder | Grid

    @property
    def is_parametric(self) -> bool:
        """Whether it gives places in space, and not heights."""
        return isinstance(self.source, TiledDecoder) and "parametric" in self.source.facts()

    def footprint(self) -> GridInfo:
        """Describe the raster."""
        return self.source.info if isinstance(self.source, Grid) else self.source.header.grid

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Return its height, or a derivative."""
        if isinstance(self.source, Grid):
            return evaluate_grid(self.source, x, y, dx, dy)
        return self.source.evaluate(x, y, dx, dy)


def surface_of(subject: Subject) -> Surface:
    """Return the smooth surface of a subject, or say how to get one."""
    source = subject.source
    if isinstance(source, Surface):
        return source
    if subject.decoder is None and source.kind == "points":
        raise UsageError("scattered points need a max_error, within which a surface is fitted")
    if not isinstance(source, TiledDecoder | Grid):
        source = subject.decoder and subject.decoder.geometry(0, subject.runner)
        if not isinstance(source, Grid):
            raise UsageError("it holds no height over a map, so these keys do not apply")
    surface = RasterSurface(source)
    info = surface.footprint()
    if len(info.bands) - sum(band.hides for band in info.bands) > 1 and not surface.is_parametric:
        subject.runner.note("the surface is that of its first band; the others are left out")
    return surface


def lattice_of(surface: Surface, subject: Subject, resolution: float | None) -> GridInfo:
    """Return the places to sample: the surface's own, in the subject's area, or others as asked."""
    whole, level = surface.footprint(), subject.level
    window = whole.window_of(subject.bbox) if subject.bbox else subject.window or whole.whole
    if 0 in window.shape or window.overlap(whole.whole) != window:
        raise UsageError(
            f"window {list(window)} (column, row, width, height) must hold samples and lie inside "
            f"the surface's {whole.width} columns and {whole.height} rows"
        )
    if level and (resolution or not 0 < level <= DEEPEST_LEVEL):
        raise UsageError(f"give a resolution, or a level of 0 to {DEEPEST_LEVEL}")
    if resolution:
        return _resampled(whole.part(window), resolution)
    if 0 in (coarse := window.at_level(level)).shape:
        raise UsageError(f"the window is too small to hold a sample of level {level}")
    if level and not whole.axes:  # a level's samples have places only under a transform
        whole = whole.model_copy(update={"transform": whole.transform or IDENTITY})
    elif window != whole.whole and not (whole.axes or whole.transform):
        whole = whole.model_copy(update={"transform": IDENTITY})
    return whole.part(coarse, 1 << level)


def _resampled(info: GridInfo, resolution: float) -> GridInfo:
    """Cover the same area from the same corner, in cells of another size."""
    if info.axes:
        (west, east), (south, north) = ((min(axis), max(axis)) for axis in info.axes)
        transform = (resolution, 0.0, west, 0.0, -resolution, north)
        lengths = north - south, east - west
    else:
        a, b, c, d, e, f = info.transform or IDENTITY
        across, down = math.hypot(a, d), math.hypot(b, e)
        if not across * down:
            raise UsageError("the raster's transform gives its cells no area")
        a, b, d, e = (resolution * part for part in (a / across, b / down, d / across, e / down))
        transform, lengths = (a, b, c, d, e, f), (info.height * down, info.width * across)
    rows, columns = (length / resolution for length in lengths)
    if max(rows, columns) > LONGEST_SIDE or rows * columns > MOST_SAMPLES:
        raise UsageError(
            f"resolution {resolution:g} would give {rows:.3g} x {columns:.3g} samples, past the "
            f"limits of {LONGEST_SIDE} a side and {MOST_SAMPLES} in all; raise it or give a bbox"
        )
    if min(rows, columns) <= 0.5:
        raise UsageError(
            f"resolution {resolution:g} leaves no sample in an area of {lengths[1]:g} by "
            f"{lengths[0]:g}; it is in map units, so in degrees for longitude and latitude"
        )
    shape = {"height": math.ceil(rows - 0.5), "width": math.ceil(columns - 0.5)}
    return info.model_copy(update={**shape, "transform": transform, "axes": None})


def places_of(info: GridInfo, window: Window) -> tuple[Floats, Floats]:
    """Return the map coordinates of a window's samples, in reading order."""
    rows, columns = np.ogrid[window.slices]
    x, y = info.to_map(columns, rows)
    return x.ravel(), y.ravel()


def slopes_of(surface: Surface, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the derivatives by x and by y."""
    return surface.evaluate(x, y, 1, 0), surface.evaluate(x, y, 0, 1)


def height_grid(
    surface: Surface, info: GridInfo, factor: float = 1.0, *, exact: bool = False
) -> Grid:
    """Return a surface's heights on a lattice, evaluated as they are read; NaN where it has none.

    They are float32 where the surface's own samples fit that type, unless they must be `exact`.
    """
    is_wide = exact or not info.bands[0].is_plain
    dtype = "float64" if is_wide else np.promote_types(info.dtype, np.float32).name
    band = Band(nodata=math.nan, unit=info.bands[0].unit, description=info.bands[0].description)
    info = info.model_copy(update={"dtype": dtype, "bands": (band,)})
    return Grid(info, partial(_read_heights, surface, info, factor), PATCH)


def _read_heights(surface: Surface, info: GridInfo, factor: float, window: Window) -> Array:
    out = np.empty((1, *window.shape), info.dtype)
    rows = max(PATCH * PATCH // max(window.width, 1), 1)
    for top in range(0, window.height, rows):
        strip = Window(window.column, window.row + top, window.width, rows).overlap(window)
        heights = surface.evaluate(*places_of(info, strip), 0, 0) * factor
        with np.errstate(over="ignore"):
            out[0, top : top + rows] = heights.reshape(strip.shape)
    return out

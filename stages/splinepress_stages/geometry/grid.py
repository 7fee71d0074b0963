"""A raster: what is known about it, and a way to read any window of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError, model_validator

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry import Kind
from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.windows import Tiling, Window

LONGEST_SIDE = 1 << 24
MOST_BANDS = 4096
MOST_SAMPLES = 1 << 42
TILE_SIZE = 1024

SampleType = Literal["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]
Transform = tuple[FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat]
Bounds = tuple[FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat]  # west, south, east, north
IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)


class Record(BaseModel):
    """Facts that are stored in a file as JSON, and checked when they are read back."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")


class Band(Record):
    """One layer of samples. Its heights are `samples * scale + offset`."""

    nodata: float | None = None
    scale: FiniteFloat = 1.0
    offset: FiniteFloat = 0.0
    unit: str = ""
    description: str = ""
    # GDAL's colour interpretation, or "mask" for a raster's own mask, which is its last band.
    role: str = "undefined"
    palette: dict[int, tuple[int, int, int, int]] = Field(default_factory=dict)
    tags: dict[str, str] = Field(default_factory=dict)

    @property
    def hides(self) -> bool:
        """Whether its zeros mark the samples of the other bands as missing."""
        return self.role in ("mask", "alpha")

    @property
    def is_exact(self) -> bool:
        """Whether its samples are labels, for which no error makes sense."""
        return self.hides or self.role == "palette"

    def voids(self, samples: Array) -> Flags:
        """Mark the samples that are nodata, NaN or infinite."""
        voids: Flags = ~np.isfinite(samples)
        if self.nodata is not None:
            with np.errstate(over="ignore"):
                voids |= samples == self.nodata
        return voids

    def heights(self, samples: Array) -> Floats:
        """Return float64 heights, NaN at voids."""
        with np.errstate(invalid="ignore", over="ignore"):
            heights = np.where(self.voids(samples), np.float64("nan"), samples)
            return heights if self.is_plain else heights * self.scale + self.offset

    @property
    def is_plain(self) -> bool:
        """Whether its samples are its heights."""
        return self.scale == 1 and self.offset == 0


class GridInfo(Record):
    """All of a raster but its samples."""

    height: Annotated[int, Field(ge=1, le=LONGEST_SIDE)]
    width: Annotated[int, Field(ge=1, le=LONGEST_SIDE)]
    dtype: SampleType
    bands: Annotated[tuple[Band, ...], Field(min_length=1, max_length=MOST_BANDS)] = Field(
        default_factory=lambda: (Band(),)
    )
    crs: str = ""  # WKT
    # x = a column + b row + c and y = d column + e row + f; samples are at half-integers.
    transform: Transform | None = None
    # The x of each column and y of each row, for a rectilinear grid that no transform describes.
    axes: tuple[tuple[FiniteFloat, ...], tuple[FiniteFloat, ...]] | None = None
    tags: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_fitting_axes(self) -> Self:
        if self.axes and tuple(map(len, self.axes)) != (self.width, self.height):
            raise ValueError("its axes do not fit the raster")
        return self

    @classmethod
    def checked(cls, shape: tuple[int, ...], dtype: object, **facts: object) -> Self:
        """Describe an input of shape (bands, rows, columns), or say why it cannot be taken."""
        name = str(dtype)
        if name not in get_args(SampleType):
            types = ", ".join(get_args(SampleType))
            raise InputError(f"samples of type {name} are not supported; use one of {types}")
        if min(shape) < 1 or max(shape[1:]) > LONGEST_SIDE or shape[0] > MOST_BANDS:
            raise InputError(
                f"a raster needs 1 to {MOST_BANDS} bands of 1 to {LONGEST_SIDE} rows and columns, "
                f"but this has {shape[0]} of {shape[1]} x {shape[2]}"
            )
        if math.prod(shape) > MOST_SAMPLES:
            raise InputError(f"it has {math.prod(shape)} samples, past the limit of {MOST_SAMPLES}")
        given = {"height": shape[1], "width": shape[2], "dtype": name}
        try:
            return cls.model_validate({**given, "bands": (Band(),) * shape[0], **facts})
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"its {fault['loc'][0]} is unusable: {fault['msg']}") from error

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.height, self.width

    @property
    def whole(self) -> Window:
        """The window of all samples."""
        return Window(0, 0, self.width, self.height)

    @property
    def has_mask(self) -> bool:
        """Whether the last band is the raster's own mask, and none of the user's bands."""
        return len(self.bands) > 1 and self.bands[-1].role == "mask"

    def facts(self) -> dict[str, Any]:
        """Describe it in plain JSON values."""
        first = self.bands[0]
        is_number = first.nodata is None or math.isfinite(first.nodata)
        return {
            "shape": list(self.shape),
            "bands": len(self.bands) - self.has_mask,
            "dtype": self.dtype,
            "nodata": first.nodata if is_number else str(first.nodata),
            "scale": first.scale,
            "offset": first.offset,
            "unit": first.unit,
            "crs": self.crs,
            "transform": self.transform and list(self.transform),
        }

    def hidden(self, samples: Array) -> Flags:
        """Mark the places that a mask or alpha band hides, given all bands' samples."""
        hiding = [index for index, band in enumerate(self.bands) if band.hides]
        return np.asarray((samples[hiding] == 0).any(axis=0))

    def to_map(self, columns: Array, rows: Array) -> tuple[Floats, Floats]:
        """Return the map coordinates of samples, given their (fractional) indices."""
        if self.axes:
            xs, ys = self.axes
            x, y = np.interp(columns, range(len(xs)), xs), np.interp(rows, range(len(ys)), ys)
            return x + np.zeros_like(y), y + np.zeros_like(x)
        a, b, c, d, e, f = self.transform or IDENTITY
        columns, rows = columns + np.float64(0.5), rows + np.float64(0.5)
        return a * columns + b * rows + c, d * columns + e * rows + f

    def from_map(self, x: Array, y: Array) -> tuple[Floats, Floats]:
        """Undo `to_map`. Places beyond uneven axes come out half a sample past their end."""
        if self.axes:
            return _index_along(self.axes[0], x), _index_along(self.axes[1], y)
        a, b, c, d, e, f = self.transform or IDENTITY
        if (area := a * e - b * d) == 0:
            raise InputError("the raster's transform gives its cells no area")
        x, y = x - np.float64(c), y - np.float64(f)
        return (e * x - b * y) / area - 0.5, (a * y - d * x) / area - 0.5

    def window_of(self, bounds: Bounds) -> Window:
        """Return the smallest window that covers a box in map coordinates, cut to the raster."""
        west, south, east, north = bounds
        if west >= east or south >= north:
            raise UsageError(f"bbox must be west, south, east, north, but is {list(bounds)}")
        corners = self.from_map(np.array([west, east] * 2), np.repeat([south, north], 2))
        # Rounding must not add a cell where the box runs along a cell's edge.
        edges = np.round(np.clip(corners, -2, LONGEST_SIDE) + 0.5, 6)
        (column, row), (right, bottom) = np.floor(edges.min(axis=1)), np.ceil(edges.max(axis=1))
        window = Window(int(column), int(row), int(right - column), int(bottom - row))
        if 0 in window.overlap(self.whole).shape:
            x, y = self.to_map(
                np.array([0, self.width - 1] * 2), np.repeat([0, self.height - 1], 2)
            )
            raise UsageError(
                f"bbox {list(bounds)} misses the raster, which lies in "
                f"[{x.min():.10g}, {y.min():.10g}, {x.max():.10g}, {y.max():.10g}]"
            )
        return window.overlap(self.whole)

    def part(self, window: Window, stride: int = 1) -> "GridInfo":
        """Describe a window of the raster that keeps every `stride`-th sample each way."""
        facts: dict[str, object] = {"height": window.height, "width": window.width}
        if self.transform:
            a, b, c, d, e, f = self.transform
            # A kept sample stays where it was, at the centre of its larger cell.
            column, row = (stride * at - (stride - 1) / 2 for at in window[:2])
            c, f = c + a * column + b * row, f + d * column + e * row
            facts["transform"] = (a * stride, b * stride, c, d * stride, e * stride, f)
        if self.axes:
            rows, columns = window.slices
            facts["axes"] = (self.axes[0][::stride][columns], self.axes[1][::stride][rows])
        return self.model_copy(update=facts)


def _index_along(axis: tuple[float, ...], places: Array) -> Floats:
    sign = 1 if axis[0] <= axis[-1] else -1
    count = len(axis)
    return np.asarray(
        np.interp(sign * places, sign * np.array(axis), range(count), -0.5, count - 0.5)
    )


@dataclass(frozen=True)
class Grid:
    """A raster that is read on demand. It can be sent to workers, which read their own windows."""

    kind: ClassVar[Kind] = "grid"

    info: GridInfo
    read: Callable[[Window], Array]  # gives (bands, rows, columns); not to be written to
    tile_size: int = TILE_SIZE  # windows of these tiles are the cheapest to read

    @classmethod
    def of(cls, samples: Array, **facts: object) -> "Grid":
        """Wrap an array of shape (rows, columns) or (bands, rows, columns)."""
        if samples.ndim not in (2, 3):
            raise InputError(f"a raster has 2 or 3 dimensions, but this has shape {samples.shape}")
        bands = samples[None] if samples.ndim == 2 else samples
        info = GridInfo.checked(bands.shape, bands.dtype.newbyteorder("="), **facts)
        return cls(info, partial(_cut, bands))

    @property
    def raw_bytes(self) -> int:
        """The size of its samples, uncompressed."""
        return math.prod(self.info.shape) * self.sample_bytes

    @property
    def sample_bytes(self) -> int:
        """The size of one sample of every band."""
        return len(self.info.bands) * np.dtype(self.info.dtype).itemsize

    @property
    def tiles(self) -> Tiling:
        """Windows that cover it and are cheap to read."""
        return Tiling(self.info.shape, self.tile_size)

    def heights(self, window: Window, band: int = 0) -> Floats:
        """Read one band as float64 heights, after scale and offset, with NaN at voids."""
        samples = self.read(window)
        heights = self.info.bands[band].heights(samples[band])
        heights[self.info.hidden(samples)] = np.nan
        return heights

    def cropped(self, window: Window) -> "Grid":
        """Return the raster of a window."""
        if 0 in window.shape or window.overlap(self.info.whole) != window:
            raise UsageError(
                f"window {list(window)} (column, row, width, height) must hold samples and lie "
                f"inside the raster of {self.info.width} columns and {self.info.height} rows"
            )
        return Grid(self.info.part(window), partial(_shifted, self.read, window), self.tile_size)

    def thinned(self, level: int) -> "Grid":
        """Return the raster of every 2**level-th sample each way."""
        if level == 0:
            return self
        info = self.info.part(self.info.whole.at_level(level), 1 << level)
        return Grid(info, partial(_thinned, self, level), max(self.tile_size >> level, 256))


def _cut(samples: Array, window: Window) -> Array:
    return samples[:, *window.slices].astype(samples.dtype.newbyteorder("="), copy=False)


def _shifted(read: Callable[[Window], Array], crop: Window, window: Window) -> Array:
    return read(window.moved(crop.column, crop.row))


def _thinned(grid: Grid, level: int, window: Window) -> Array:
    out = np.empty((len(grid.info.bands), *window.shape), grid.info.dtype)
    for index in grid.tiles.touching(spanned(window, level)):
        part = grid.tiles[index].at_level(level).overlap(window)
        if 0 not in part.shape:
            samples = grid.read(spanned(part, level))
            out[:, *part.inside(window).slices] = samples[:, :: 1 << level, :: 1 << level]
    return out


def spanned(window: Window, level: int) -> Window:
    """Return the smallest full-resolution window that holds a window of a level."""
    column, row, width, height = window
    return Window(
        column << level, row << level, (width - 1 << level) + 1, (height - 1 << level) + 1
    )

"""Rasters of a smooth surface's height, slope, aspect, curvature or shading, at any resolution."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from splinepress_stages.errors import UsageError
from splinepress_stages.export.frame import metres_per_unit
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.export.raster import RasterOutput, write_raster
from splinepress_stages.export.sampling import (
    PATCH,
    height_grid,
    lattice_of,
    places_of,
    surface_of,
)
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.grid import Band, Grid, GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Positive
from splinepress_stages.transform.surface import Surface

_FLAT = 1e-10  # a slope this small is rounding, and faces nowhere


class SurfaceRasterOutput(RasterOutput):
    """The keys of a raster of the smooth surface."""

    quantity: Literal["height", "slope", "aspect", "curvature", "hillshade"] = "height"
    """What to map. Slope and aspect are in degrees; curvature is positive on hilltops."""
    resolution: Positive | None = None
    """The side of a cell, in map units; by default a raster's own, or about the points' spacing."""
    exaggeration: Positive = 1.0
    """Multiplies heights; use it too where their unit is not the map's."""
    azimuth: FiniteFloat = 315.0
    """Where the light of a hillshade comes from, in degrees clockwise from north."""
    altitude: Annotated[float, Field(ge=0, le=90)] = 45.0
    """How high the light of a hillshade stands, in degrees."""

    @model_validator(mode="after")
    def _check_light(self) -> Self:
        if self.quantity != "hillshade" and self.model_fields_set & {"azimuth", "altitude"}:
            raise ValueError(f"azimuth and altitude are for a hillshade, not for {self.quantity}")
        return self


def _write(
    subject: Subject, path: Path, options: SurfaceRasterOutput, runner: Runner
) -> dict[str, Any]:
    surface = surface_of(subject)
    if getattr(surface, "is_parametric", False):
        raise UsageError("a parametric surface is no height over a map; write it as a mesh")
    info = lattice_of(surface, subject, options.resolution)
    if options.quantity == "height":
        grid = height_grid(surface, info, options.exaggeration)
    else:
        unit = "" if options.quantity in ("curvature", "hillshade") else "degree"
        nodata, dtype = (0, "uint8") if options.quantity == "hillshade" else (math.nan, "float32")
        band = Band(nodata=nodata, unit=unit, description=options.quantity)
        info = info.model_copy(update={"dtype": dtype, "bands": (band,), "tags": {}})
        # Without a place on the map, north is the top of the picture.
        north = 1 if (own := surface.footprint()).transform or own.axes else -1
        grid = Grid(info, partial(_read, surface, info, options, north), PATCH)
    return {**write_raster(grid, path, options, runner), "quantity": options.quantity}


def _read(
    surface: Surface, info: GridInfo, options: SurfaceRasterOutput, north: int, window: Window
) -> Array:
    x, y = places_of(info, window)
    east_unit, north_unit = metres_per_unit(info.crs, y) or (1.0, 1.0)

    def derivative(dx: int, dy: int) -> Floats:
        per_unit = surface.evaluate(x, y, dx, dy) * options.exaggeration
        return np.asarray(per_unit / (east_unit**dx * (north * north_unit) ** dy))

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if options.quantity == "curvature":
            values = -(derivative(2, 0) + derivative(0, 2))
        else:
            values = _of_gradient(derivative(1, 0), derivative(0, 1), options)
        return values.astype(info.dtype).reshape(1, *window.shape)


def _of_gradient(east: Floats, north: Floats, options: SurfaceRasterOutput) -> Array:
    steepness = np.hypot(east, north)
    if options.quantity == "slope":
        return np.asarray(np.degrees(np.arctan(steepness)))
    if options.quantity == "aspect":
        downhill = (np.degrees(np.arctan2(east, north)) + 180).astype(np.float32) % 360
        return np.where(steepness > _FLAT, downhill, np.nan)
    azimuth, altitude = math.radians(options.azimuth), math.radians(options.altitude)
    towards_light = east * math.sin(azimuth) + north * math.cos(azimuth)
    lit = (math.sin(altitude) - math.cos(altitude) * towards_light) / np.hypot(1, steepness)
    return np.asarray(np.nan_to_num(np.rint(1 + 254 * np.clip(lit, 0, 1))))


WRITER = Writer(SurfaceRasterOutput, _write)

"""A raster as a welded mesh that stays within a vertical error of every sample."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.export.frame import frame_of
from splinepress_stages.export.mesh import check_keys, lose, plan_rounding
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.export.terrain_mesh.budget import error_within
from splinepress_stages.export.terrain_mesh.files import write_tiles, write_whole
from splinepress_stages.export.terrain_mesh.layout import Layout, outline
from splinepress_stages.export.terrain_mesh.normals import Slopes, bicubic_slopes
from splinepress_stages.export.terrain_mesh.options import TerrainOutput
from splinepress_stages.export.terrain_mesh.piece import Piece
from splinepress_stages.export.terrain_mesh.tile import BYTES_PER_SAMPLE, Mesher
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.windows import Tiling, Window
from splinepress_stages.runner import Runner

__all__ = ["WRITER", "Piece", "Slopes", "TerrainOutput", "write_terrain"]

_BASE = 0.02  # of the shorter side
_STEEP = 5  # no terrain is this many times as high as it is wide
_NO_MESH = "no three neighbouring samples are valid, so there is no mesh"


def write_terrain(
    grid: Grid,
    path: Path,
    options: TerrainOutput,
    runner: Runner,
    *,
    slopes: Slopes | None = None,
    watch: Callable[[Piece], None] | None = None,
) -> dict[str, Any]:
    """Write a raster's mesh, and return its counts, its frame and its measured error.

    Normals come from `slopes` if it is given, else from the bicubic spline through the samples.
    `watch` is shown each piece that has triangles, on its way to the file.
    """
    mesher, relief = _prepare(_chosen_band(grid, options, runner), path, options, runner)
    cells = Tiling((grid.info.height - 1, grid.info.width - 1), options.tile_size)
    run = partial(runner.map, items=cells, memory=cells.largest * BYTES_PER_SAMPLE)

    def count(error: float | None) -> int:
        return sum(run(partial(_count, replace(mesher, error=error)), label="count triangles"))

    if options.max_triangles and options.mesh_error is None:
        mesher = replace(mesher, error=error_within(options.max_triangles, count, relief))
    if options.normals:
        mesher = replace(mesher, slopes=slopes or partial(bicubic_slopes, mesher.grid))
    tally = _Tally(options, watch)
    pieces = tally.passing(run(mesher, label="mesh"))
    layout, facts = mesher.layout, {}
    if options.tiles:
        facts["tiles"] = write_tiles(pieces, path, layout, options, runner, options.tile_size)
    else:
        write_whole(pieces, path, layout, options, runner)
    if layout.rounding.origin.any():
        facts["origin"] = layout.rounding.origin.tolist()
    if tally.stranded:
        lose(
            f"{tally.stranded:,} valid samples are not in the mesh: they lie alone or in single "
            "file among voids, where no triangle fits",
            options,
            runner,
        )
    return {"triangles": tally.triangles, **facts, "frame": layout.frame.name, "error": tally.error}


def _chosen_band(grid: Grid, options: TerrainOutput, runner: Runner) -> Grid:
    """Return a raster whose first band holds the heights."""
    info, band = grid.info, options.band - 1
    if band >= (count := len(info.bands) - info.has_mask):
        raise UsageError(f"band is {options.band}, but it has only {count}")
    layers = sum(not one.hides for one in info.bands)
    if layers > 1 and "band" not in options.model_fields_set:
        lose(f"the mesh shows only band 1 of {layers}; set band to choose", options, runner)
    if band == 0:
        return grid
    order = [band, *(index for index, one in enumerate(info.bands) if one.hides)]
    chosen = info.model_copy(update={"bands": tuple(info.bands[index] for index in order)})
    return Grid(chosen, partial(_bands, grid, order), grid.tile_size)


def _bands(grid: Grid, order: list[int], window: Window) -> Array:
    return grid.read(window)[order]


def _prepare(
    grid: Grid, path: Path, options: TerrainOutput, runner: Runner
) -> tuple[Mesher, float]:
    """Check the request, and return the mesher and the range of the heights."""
    info = grid.info
    check_keys(path, options)
    if options.normals and path.suffix.lower() == ".stl" and not options.text:
        lose("STL holds the normals of triangles, not those of vertices", options, runner)
    if min(info.shape) < 2:
        raise InputError(
            f"a mesh needs 2 rows and columns, but it has {info.height} x {info.width}"
        )
    frame = frame_of(info, options.crs, runner)

    lowest, highest = _survey(grid, runner)
    low, high = outline(frame)
    fits_globe = (np.abs([low, high]) <= (540, 90)).all()
    if (
        (info.transform or info.axes)
        and not info.crs
        and fits_globe
        and highest - lowest > _STEEP * max(high - low)
    ):
        runner.note(
            "it has no CRS, and its x and y look like degrees, which would make the mesh far too "
            "steep; if they are, set ingest.crs to EPSG:4326"
        )
    floor = lowest * options.exaggeration
    if options.solid:
        floor -= options.base or _BASE * float(min(high - low))
    box = np.r_[low, floor], np.r_[high, highest * options.exaggeration]
    layout = Layout.of(frame, plan_rounding(path, options, *box), path.suffix.lower())
    if options.solid and not floor + 2 * layout.rounding.reach[2] < lowest * options.exaggeration:
        raise UsageError(f"base is too thin for the precision of {path.name}; set a larger one")
    if layout.step == 1:
        runner.note(
            f"its rows and columns are so uneven in {frame.name} that every sample is a vertex"
        )
    mesher = Mesher(grid, layout, options.mesh_error, options.exaggeration)
    if options.solid:
        mesher = replace(mesher, floor=floor, is_alone=options.tiles)
    return mesher, highest - lowest


def _survey(grid: Grid, runner: Runner) -> tuple[float, float]:
    """Return the lowest and the highest valid height."""
    memory = grid.tiles.largest * (5 * grid.sample_bytes + 24)
    lowest, highest = math.inf, -math.inf
    for low, high in runner.map(partial(_range, grid), grid.tiles, label="survey", memory=memory):
        lowest, highest = min(lowest, low), max(highest, high)
    if lowest > highest:
        raise InputError(_NO_MESH)
    return float(lowest), float(highest)


def _range(grid: Grid, window: Window) -> tuple[float, float]:
    heights = grid.heights(window).ravel()
    return np.fmin.reduce(heights, initial=math.inf), np.fmax.reduce(heights, initial=-math.inf)


def _count(mesher: Mesher, cells: Window) -> int:
    return len(mesher(cells).triangles)


@dataclass
class _Tally:
    """Sums over the pieces on their way to a file."""

    options: TerrainOutput
    watch: Callable[[Piece], None] | None
    triangles: int = 0
    stranded: int = 0
    error: float = 0.0

    def passing(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        """Yield the pieces that have triangles; refuse a mesh with none, or too many."""
        budget = self.options.max_triangles
        for piece in pieces:
            self.triangles += len(piece.triangles)
            self.stranded += piece.stranded
            self.error = max(self.error, piece.error)
            if budget and self.triangles > budget:
                raise UsageError(
                    f"an error of {self.options.mesh_error:g} needs more than {budget:,} "
                    "triangles; raise max_triangles or the error, or give only one of them"
                )
            if len(piece.triangles):
                if self.watch:
                    self.watch(piece)
                yield piece
        if not self.triangles:
            raise InputError(_NO_MESH)


def _write(subject: Subject, path: Path, options: TerrainOutput, runner: Runner) -> dict[str, Any]:
    facts = write_terrain(subject.geometry, path, options, runner)
    return {**facts, "error": subject.error + facts["error"]}


WRITER = Writer(TerrainOutput, _write)

"""The table of writers. Each is imported when it is first needed."""

import importlib
from pathlib import Path
from typing import NamedTuple, get_args

from splinepress_stages.errors import UsageError
from splinepress_stages.export.protocol import Writer
from splinepress_stages.geometry import Kind
from splinepress_stages.suffixes import GCODE_FILES, MESH_FILES, RASTER_FILES


class Row(NamedTuple):
    """What a writer's module takes, and which files it makes."""

    title: str
    subjects: tuple[str, ...]  # kinds of geometry, or names of methods
    module: str
    suffixes: tuple[str, ...]

    def load(self) -> Writer:
        """Import the writer."""
        writer: Writer = importlib.import_module(f"{__package__}.{self.module}").WRITER
        return writer


# Where several fit an output, the first that knows all of the output's keys gets it.
WRITERS = (
    Row("A raster", ("grid",), "raster", RASTER_FILES),
    Row("A raster of a globe", ("sphere",), "globe_raster", RASTER_FILES),
    Row("A raster of a smooth surface", ("grid", "points", "fvs"), "surface_raster", RASTER_FILES),
    Row("A mesh of a globe", ("sphere",), "globe_mesh", MESH_FILES),
    Row("A mesh of a spline", ("box", "fvs"), "surface_mesh", MESH_FILES),
    Row("A mesh of terrain", ("grid",), "terrain_mesh", MESH_FILES),
    Row("A mesh", ("mesh",), "mesh", MESH_FILES),
    Row("A mesh of a smooth surface", ("grid", "points"), "surface_mesh", MESH_FILES),
    Row("A series", ("series",), "series", (".csv", ".tsv", ".npy", *MESH_FILES)),
    Row("Knots and coefficients", ("bwavelet",), "spline_json", (".json",)),
    Row("A drawing or G-code", ("curve",), "drawing", (".dxf", ".svg", *GCODE_FILES)),
    Row("A mesh of curves", ("curve",), "curve_mesh", MESH_FILES),
    Row("A report", get_args(Kind), "report", (".html",)),
)


def writers_for(path: Path, kind: str, method: str | None, *, needed: bool = True) -> list[Row]:
    """List the writers that can make a file of a kind of geometry, perhaps decoded by a method."""
    able = [row for row in WRITERS if kind in row.subjects or method in row.subjects]
    rows = [row for row in able if path.suffix.lower() in row.suffixes]
    if needed and not rows:
        suffixes = " ".join(dict.fromkeys(suffix for row in able for suffix in row.suffixes))
        raise UsageError(
            f"a {kind} cannot be written as {path.name}; the extension must be .splz or one of "
            f"{suffixes}"
        )
    return rows

"""The table of readers. Each is imported when it is first needed."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry import Kind
from splinepress_stages.ingest.protocol import Reader
from splinepress_stages.suffixes import MESH_FILES, TABLE_FILES


class Row(NamedTuple):
    """Which files a reader's module is for."""

    kind: Kind
    module: str
    suffixes: tuple[str, ...]

    def load(self) -> Reader:
        """Import the reader."""
        reader: Reader = importlib.import_module(f"{__package__}.{self.module}").READER
        return reader


# GDAL knows too many extensions to list, so this also gets those that no row names.
RASTERS = Row("grid", "raster", (".npy",))
# Where several take an extension, the first that recognises the file gets it.
READERS = (
    RASTERS,
    Row("mesh", "mesh", MESH_FILES),
    Row("points", "points", (".las", ".laz", ".xyz", *TABLE_FILES)),
    Row("series", "series", (".gpx", ".npy", *TABLE_FILES)),
    Row("curve", "curves", (".svg", ".dxf", ".dat", *TABLE_FILES)),
)


def choose_reader(path: Path, kinds: Sequence[Kind] | None, useful: Sequence[Kind] = ()) -> Row:
    """Return the reader for a file that holds one of `kinds`, or any; if it can, a `useful` one."""
    named = [row for row in READERS if path.suffix.lower() in row.suffixes] or [RASTERS]
    rows = [row for row in named if kinds is None or row.kind in kinds]
    if not rows:
        held = " or ".join(dict.fromkeys(row.kind for row in named))
        wanted = " or ".join(kinds or ())
        raise UsageError(f"{path.name} holds a {held}, but the job is set up for a {wanted}")
    rows = [row for row in rows if row.kind in useful] or rows
    if len(rows) == 1 or not path.is_file():
        return rows[0]
    return next((row for row in rows if row.load().recognises(path)), rows[-1])

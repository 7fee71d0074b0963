"""Scattered points from LAS, LAZ and text tables, read in chunks."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.crs import wkt_of
from splinepress_stages.geometry.points import Points
from splinepress_stages.ingest.points.las import LasFile
from splinepress_stages.ingest.protocol import Reader
from splinepress_stages.ingest.table import Table, TableOptions, open_table
from splinepress_stages.runner import Runner

_LAS_FILES = (".las", ".laz")
_Class = Annotated[int, Field(ge=0, le=255, strict=True)]


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int) else value


class PointsOptions(TableOptions):
    """The `ingest` section for points."""

    classes: Annotated[tuple[_Class, ...] | None, BeforeValidator(_listed)] = None
    """The classes of a LAS or LAZ file to take; ground is 2. By default, all."""
    columns: tuple[str | int, str | int, str | int] | None = None
    """A table's columns of x, y and height, by name or by number from 1."""
    crs: str | None = None
    """The coordinate system, such as EPSG:2154, in place of the file's."""


def read_points(path: Path, options: PointsOptions, runner: Runner) -> Points:
    """Read a cloud into a scratch file, from which it can be gone through again quickly."""
    spool, crs = runner.scratch() / "points", wkt_of(options.crs) if options.crs else ""
    if path.suffix.lower() in _LAS_FILES:
        if options.columns:
            raise UsageError("ingest.columns is for tables, but this is a LAS or LAZ file")
        las = LasFile(path, options.classes, runner)
        points = Points.spooled(_finite(las.chunks(), runner), spool)
        facts = {"crs": crs or las.crs, "unit": las.unit, "classes": las.classes}
        points = replace(points, info=points.info.model_copy(update=facts))
    else:
        if options.classes is not None:
            raise UsageError("ingest.classes is for LAS and LAZ files, but this is a table")
        table = open_table(path, options)
        columns = _columns(table, options)
        if others := [name for at, name in enumerate(table.names) if at not in columns]:
            runner.note(f"only x, y and height are kept, not the columns {', '.join(others)}")
        points = Points.spooled(_finite(table.chunks(columns), runner), spool, crs=crs)
    if points.info.count < 3:
        raise InputError(f"a surface needs at least 3 points, but it has {points.info.count}")
    return points


def _columns(table: Table, options: PointsOptions) -> list[int]:
    if options.columns:
        columns = [table.column(choice) for choice in options.columns]
        if len(set(columns)) < 3:
            raise UsageError(f"ingest.columns must name three columns: {list(options.columns)}")
        return columns
    if len(table.names) >= 3 and not table.has_header:
        return [0, 1, 2]
    x, y, z = table.find("x"), table.find("y"), table.find("z")
    if x is not None and y is not None:
        others = [at for at in range(len(table.names)) if at not in (x, y)]
        if z is not None or len(others) == 1:
            return [x, y, others[0] if z is None else z]
    if len(table.names) == 3 and x is None and y is None and z in (None, 2):
        return [0, 1, 2]
    raise InputError(
        f"points need columns of x, y and height, which are not clear among "
        f"{', '.join(table.names)}; name them in ingest.columns"
    )


def _finite(chunks: Iterable[Floats], runner: Runner) -> Iterator[Floats]:
    rows, dropped, first = 0, 0, 0
    for chunk in chunks:
        finite = np.isfinite(chunk)
        if finite.all():
            yield chunk
        else:
            whole = finite.all(axis=1)
            first = first or rows + int(whole.argmin()) + 1
            dropped += int(np.count_nonzero(~whole))
            yield chunk[whole]
        rows += len(chunk)
    if dropped:
        runner.note(
            f"{dropped} of {rows} rows are left out because x, y or height is empty, NaN or "
            f"infinite; the first is data row {first}"
        )


def _recognises(path: Path) -> bool:
    """Take a table with x, y and a height, unless a time in its first column makes it a track."""
    try:
        table = open_table(path)
        if not table.has_header:
            return table.types == ("number",) * 3 and not _is_ordered(table)
        x, y = table.find("x"), table.find("y")
        if x is None or y is None or table.find("time") == 0 or table.types[0] == "date":
            return False
        return table.find("z") is not None or (len(table.names) == 3 and table.find("time") is None)
    except (InputError, OSError):
        return False


def _is_ordered(table: Table) -> bool:
    """Return whether the first column only grows, as a series' parameter does."""
    head = next(table.chunks([0]), np.empty((0, 1)))
    return bool((np.diff(head[:, 0]) > 0).all())


READER = Reader(PointsOptions, read_points, _recognises, describe=lambda cloud: cloud.info.facts())

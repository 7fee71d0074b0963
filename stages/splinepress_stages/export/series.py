"""A series as a table, an array or a polyline, at its own parameters or at new ones."""

import csv
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from splinepress_stages.errors import UsageError
from splinepress_stages.export.cells import as_cell
from splinepress_stages.export.frame import frame_of
from splinepress_stages.export.mesh import MeshOutput, write_mesh
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import GridInfo
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.series import MOST_NUMBERS, Column, Series
from splinepress_stages.ingest.table import open_table
from splinepress_stages.runner import Runner
from splinepress_stages.settings import InputPath, Positive
from splinepress_stages.suffixes import MESH_FILES

_ROWS_AT_ONCE = 1 << 16


class SeriesOutput(MeshOutput):
    """The keys of a series' output."""

    resolution: Positive | None = None
    """Take new samples this far apart in the parameter."""
    parameters: Annotated[list[FiniteFloat], Field(min_length=1)] | InputPath | None = None
    """Take new samples at these: a list, a `.npy` file, or the first column of a table."""
    derivative: Annotated[int, Field(ge=0, le=5, strict=True)] = 0
    """Write this derivative by the parameter, in place of the values."""
    coordinates: Annotated[list[str], Field(min_length=2, max_length=3)] | None = None
    """The columns that a polyline takes, as they are, for x, y and z."""

    @model_validator(mode="after")
    def _has_one_sampling(self) -> Self:
        if self.resolution and self.parameters:
            raise ValueError("should have a resolution or parameters, not both")
        return self


def write_series(
    subject: Subject, path: Path, options: SeriesOutput, runner: Runner
) -> dict[str, Any]:
    """Write the format that the extension names."""
    series, suffix = subject.geometry, path.suffix.lower()
    if options.resolution or options.parameters or options.derivative:
        series = _resampled(subject, options, runner)
    facts: dict[str, Any] = {"samples": series.places.size}
    if suffix in MESH_FILES:
        facts |= write_mesh(_polyline(series, options.coordinates, runner), path, options, runner)
        return {**facts, "error": subject.error + facts["rounding"]}
    if given := options.model_fields_set & {"coordinates", *MeshOutput.model_fields}:
        raise UsageError(f"{', '.join(sorted(given))} is for meshes, and not for {path.name}")
    if suffix == ".npy":
        is_list = series.parameter.role == "index" and len(series.columns) == 1
        with path.open("wb") as file:
            np.save(file, series.values[:, 0] if is_list else _rows(series))
    else:
        _write_table(series, path, "\t" if suffix == ".tsv" else ",")
    return facts


def degree_of(subject: Subject) -> int:
    """Return the degree of the spline through a subject's samples."""
    return int(subject.decoder.facts()["degree"]) if subject.decoder else 3


def _rows(series: Series) -> Floats:
    return np.column_stack([series.places, series.values])


def _resampled(subject: Subject, options: SeriesOutput, runner: Runner) -> Series:
    from splinepress_stages.transform.bwavelet.interpolant import Interpolant  # loads kernels

    series: Series = subject.geometry
    places, (start, end) = _new_places(series, options), series.places[[0, -1]]
    if outside := np.count_nonzero(~((places >= start) & (places <= end))):
        runner.note(
            f"{outside} parameters lie outside {start:.15g} to {end:.15g}, and get no values"
        )
    columns = series.columns
    if order := options.derivative:
        columns = tuple(Column(name=column.name + "'" * order) for column in columns)
    values = Interpolant(series, degree_of(subject))(places, order)
    parameter = series.parameter
    parameter = Column(name=parameter.name) if parameter.role == "index" else parameter
    return replace(series, parameter=parameter, places=places, columns=columns, values=values)


def _new_places(series: Series, options: SeriesOutput) -> Floats:
    start, end = series.places[[0, -1]].tolist()
    if options.resolution:
        steps = (end - start) / options.resolution * (1 + 1e-12)
        if not steps * (len(series.columns) + 1) < MOST_NUMBERS:
            raise UsageError(
                f"resolution {options.resolution:g} gives {steps:.3g} samples, past the limit of "
                f"{MOST_NUMBERS} numbers"
            )
        places: Floats = np.minimum(start + options.resolution * np.arange(int(steps) + 1), end)
        return places
    if not isinstance(path := options.parameters, Path):
        return series.places if path is None else np.array(path)
    try:
        if path.suffix.lower() == ".npy":
            array = np.array(np.lib.format.open_memmap(path, mode="r"), np.float64, ndmin=1)
            return array.reshape(len(array), -1)[:, 0]
        return open_table(path).read([0])[:, 0]
    except (OSError, ValueError, EOFError, SyntaxError) as error:
        raise UsageError(f"{path}: its parameters cannot be read: {error}", named=True) from error


def _write_table(series: Series, path: Path, delimiter: str) -> None:
    columns, rows = [series.parameter, *series.columns], _rows(series)
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        # A table that had no header has numbers for names, and a row of them would pass for data.
        names = (column.name.rstrip("'") for column in columns if column.name != "index")
        if not all(map(str.isdigit, names)):
            table.writerow(as_cell(column.name) for column in columns)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            piece = rows[start : start + _ROWS_AT_ONCE].T
            table.writerows(zip(*map(Column.texts, columns, piece), strict=True))


def _polyline(series: Series, names: list[str] | None, runner: Runner) -> Mesh:
    """Join the samples by lines, but not across a missing place or between segments."""
    columns, rows = [series.parameter, *series.columns], _rows(series)
    axes = _named_axes(columns, names) if names else _usual_axes(columns)
    placed = np.asarray(np.isfinite(rows[:, axes]).all(axis=1))
    joined = placed[1:] & placed[:-1]
    if (segment := series.find("segment")) is not None:
        joined &= np.diff(series.values[:, segment]) == 0
    if not joined.any():
        raise UsageError("no two neighbouring samples have a place, so there is no polyline")
    if not placed.all():
        runner.note(
            f"{np.count_nonzero(~placed)} samples have no place, and are not in the polyline"
        )
    starts, rows = (np.cumsum(placed) - 1)[:-1][joined], rows[placed]
    points, frame = np.zeros((len(rows), 3)), ", ".join(columns[at].name for at in axes)
    points[:, : len(axes)] = rows[:, axes]
    if not names and [columns[at].role for at in axes[:2]] == ["longitude", "latitude"]:
        frame = _to_metres(points, runner)
    data = {column.name: rows[:, at] for at, column in enumerate(columns) if at not in axes}
    return Mesh(points, (Cells("line", np.column_stack([starts, starts + 1])),), data, frame)


def _named_axes(columns: list[Column], names: list[str]) -> list[int]:
    known = [column.name for column in columns]
    for name in set(names) - set(known):
        raise UsageError(f"coordinates names {name!r}, but the columns are {', '.join(known)}")
    return list(map(known.index, names))


def _usual_axes(columns: list[Column]) -> list[int]:
    roles = [column.role for column in columns]
    for plane in (("longitude", "latitude"), ("x", "y")):
        if set(plane) <= set(roles):
            return [roles.index(role) for role in (*plane, "z") if role in roles]
    measured = [at for at, column in enumerate(columns) if at and not column.is_exact]
    return measured[:3] if len(measured) > 1 else [0, *(measured or [1])]


def _to_metres(points: Floats, runner: Runner) -> str:
    """Move longitude and latitude, in place, to the local frame of a terrain mesh; name it."""
    points[:, 0] = np.unwrap(points[:, 0], period=360)
    longitudes, latitudes = ((axis.min(), axis.max()) for axis in points.T[:2])
    box = GridInfo(
        height=2, width=2, dtype="float64", crs="EPSG:4326", axes=(longitudes, latitudes)
    )
    frame = frame_of(box, None, runner)
    points[:, :2] = (points[:, :2] - frame.centre) * frame.scale
    return frame.name


WRITER = Writer(SeriesOutput, write_series)

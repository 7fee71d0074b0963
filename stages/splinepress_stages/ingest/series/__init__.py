"""Series and tracks: text tables, NumPy arrays and GPX."""

from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.series import Column, Series
from splinepress_stages.ingest.protocol import Reader
from splinepress_stages.ingest.series.columns import SeriesOptions, read_array, read_table
from splinepress_stages.ingest.series.gpx import read_gpx
from splinepress_stages.runner import Runner

_LARGEST_PARAMETER = 1e100


def read_series(path: Path, options: SeriesOptions, runner: Runner) -> Series:
    """Read a series, in the order of its parameter."""
    read = {".gpx": read_gpx, ".npy": read_array}.get(path.suffix.lower(), read_table)
    if options.segment and read is not read_gpx:
        raise UsageError("ingest.segment is for GPX files")
    (parameter, *columns), rows = read(path, options, runner)
    if not columns:
        raise InputError(f"it has no column of numbers besides {parameter.name}")
    if not len(rows):
        raise InputError("it has no samples")
    if (unusable := np.flatnonzero(~(np.abs(rows[:, 0]) <= _LARGEST_PARAMETER))).size:
        raise InputError(
            f"{unusable.size} samples have no usable {parameter.name}, the first being number "
            f"{unusable[0] + 1}; mend them, or choose another ingest.parameter"
        )
    if (rows[1:, 0] < rows[:-1, 0]).any():
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        runner.note(f"its rows were out of order, and are sorted by {parameter.name}")
    rows = _without_repeats(rows, [parameter, *columns], runner)
    return Series(parameter, np.array(rows[:, 0]), tuple(columns), np.array(rows[:, 1:]))


def _without_repeats(rows: Floats, columns: list[Column], runner: Runner) -> Floats:
    repeats = np.flatnonzero(rows[1:, 0] == rows[:-1, 0])
    first, second = rows[repeats], rows[repeats + 1]
    differing = (first != second) & ~(np.isnan(first) & np.isnan(second))
    if differing.any():
        row, at = np.argwhere(differing)[0]
        place, one, other = (
            columns[column].texts(np.array([value]))[0] or "empty"
            for column, value in ((0, first[row, 0]), (at, first[row, at]), (at, second[row, at]))
        )
        more = np.count_nonzero(differing.any(axis=1)) - 1
        raise InputError(
            f"{columns[0].name} {place} is repeated with conflicting values: {columns[at].name} is "
            f"{one} and {other}{f' ({more} more repeats conflict)' if more else ''}; remove one, "
            "or set ingest.parameter to index to keep the rows in their order"
        )
    if repeats.size:
        runner.note(f"{repeats.size} rows repeat another exactly, and are kept once")
    return np.delete(rows, repeats + 1, axis=0)


READER = Reader(SeriesOptions, read_series, describe=Series.facts)

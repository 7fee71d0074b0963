"""Choosing the columns of a series, from a text table or an array."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.series import MOST_COLUMNS, MOST_NUMBERS, Column, Role
from splinepress_stages.ingest.table import TableOptions, names, open_table
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Count

INDEX = Column(name="index", role="index")
_PLACES: tuple[Role, ...] = ("longitude", "latitude", "x", "y", "z")

Read = tuple[list[Column], Floats]  # the parameter first, and a row for each sample


class SeriesOptions(TableOptions):
    """The `ingest` section for series."""

    parameter: Count | str | None = None
    """The column to order by, as a name or a number from 1; `index` is the number of the row."""
    columns: list[Count | str] | None = None
    """The columns to keep besides; by default all that hold numbers or dates."""
    segment: Count | None = None
    """The one segment of a GPX file to take, counting from 1 those that have points."""


def read_table(path: Path, options: SeriesOptions, runner: Runner) -> Read:
    """Read a text table."""
    table = open_table(path, options)
    is_dated = [kind == "date" for kind in table.types]
    columns = described(table.names, is_dated)
    usable = [at for at, kind in enumerate(table.types) if kind != "text"]
    parameter, wanted = choose(columns, options, 0 if len(columns) > 1 else None, usable)
    taken = wanted if parameter is None else [parameter, *wanted]
    if options.date_format:
        columns = described(table.names, [kind != "number" for kind in table.types])
    if options.columns is None and (
        left := [c.name for at, c in enumerate(columns) if at not in taken]
    ):
        runner.note(f"columns of text are not kept: {', '.join(left)}")
    return numbered(
        [columns[at] for at in taken], _gathered(table.chunks(taken), len(taken)), parameter
    )


def read_array(path: Path, options: SeriesOptions, runner: Runner) -> Read:
    """Read a NumPy file: a list of values, a table, or records with named fields."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(f"it is cut short, or is no NumPy array of numbers ({error})") from error
    if array.ndim not in (1, 2) or max(array.shape[1:], default=0) > MOST_COLUMNS:
        raise InputError(
            f"a series has a row for each sample and at most {MOST_COLUMNS} columns, but this has "
            f"shape {array.shape}"
        )
    lines = (
        {"value": array} if array.ndim == 1 else {str(n): line for n, line in enumerate(array.T, 1)}
    )
    lines = {name: array[name] for name in array.dtype.names or ()} or lines
    check_size(len(array), len(lines))
    for name, line in lines.items():
        is_exact = line.dtype.kind in "fb" or (
            line.dtype.kind in "iu"
            and -(2**53) <= int(line.min(initial=0)) <= int(line.max(initial=0)) <= 2**53
        )
        if line.ndim != 1 or line.itemsize > 8 or not is_exact:
            raise InputError(f"its column {name} holds {line.dtype} values that are no float64")
    columns = described(list(lines), [False] * len(lines))
    rows = np.array(list(lines.values()), np.float64).T
    return select(columns, rows, options, 0 if len(columns) > 1 else None)


def select(columns: list[Column], rows: Floats, options: SeriesOptions, usual: int | None) -> Read:
    """Take the chosen ones of columns that are all at hand."""
    parameter, wanted = choose(columns, options, usual, range(len(columns)))
    taken = wanted if parameter is None else [parameter, *wanted]
    return numbered([columns[at] for at in taken], rows[:, taken], parameter)


def described(titles: Sequence[str], is_dated: Sequence[bool]) -> list[Column]:
    """Tell the columns' roles from their names, and set apart those that share a name."""
    roles: dict[int, Role] = {}
    for role in _PLACES:
        for at in names.find(titles, role)[:1]:
            roles.setdefault(at, role)
    roles |= {at: "segment" for at, title in enumerate(titles) if title.casefold() == "segment"}
    roles |= {at: "date" for at, dated in enumerate(is_dated) if dated}
    return [
        Column(
            name=f"{title}_{at + 1}" if title in titles[:at] else title, role=roles.get(at, "value")
        )
        for at, title in enumerate(titles)
    ]


def choose(
    columns: Sequence[Column], options: SeriesOptions, usual: int | None, usable: Iterable[int]
) -> tuple[int | None, list[int]]:
    """Return the index of the parameter, or None for the row's number, and those of the values."""
    titles, parameter = [column.name for column in columns], usual
    if options.parameter == INDEX.name and INDEX.name not in titles:
        parameter = None
    elif options.parameter is not None:
        parameter = names.index_of(options.parameter, titles)
    if options.columns is not None:
        usable = dict.fromkeys(names.index_of(choice, titles) for choice in options.columns)
    return parameter, [at for at in usable if at != parameter]


def numbered(columns: list[Column], rows: Floats, parameter: int | None) -> Read:
    """Put the number of each row first, if no column is the parameter."""
    if parameter is not None:
        return columns, rows
    return [INDEX, *columns], np.column_stack([np.arange(float(len(rows))), rows])


def check_size(samples: int, columns: int) -> None:
    """Refuse a series too large to hold."""
    if columns > MOST_COLUMNS or samples * (columns + 1) > MOST_NUMBERS:
        raise InputError(
            f"it is past the limits of {MOST_COLUMNS} columns and {MOST_NUMBERS} numbers for a "
            "series; split it, or choose ingest.columns"
        )


def _gathered(chunks: Iterable[Floats], width: int) -> Floats:
    pieces, samples = [np.empty((0, width))], 0
    for chunk in chunks:
        check_size(samples := samples + len(chunk), width)
        pieces.append(chunk)
    return np.concatenate(pieces)

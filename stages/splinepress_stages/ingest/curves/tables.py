"""Curves that are given as points: x,y tables, and airfoils in Selig's and Lednicer's layouts."""

import re
from pathlib import Path as File

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arcs import Arcs, Places
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.beziers import Beziers
from splinepress_stages.geometry.curve import FARTHEST, Curve, Label, Path, Shape
from splinepress_stages.ingest.curves.options import CurveInput
from splinepress_stages.ingest.table import Table, open_table
from splinepress_stages.ingest.text import open_text
from splinepress_stages.runner import Runner

_LONGEST_TITLE = 4096
_NEXT_ELEMENT = 999 + 999j  # the row between a wing and its flap, as XFOIL and MSES write it


def read_table(path: File, options: CurveInput, runner: Runner) -> Curve:
    """Read points in order. A row without a point, or a change of z, begins another path."""
    table = open_table(path, options)
    columns = _columns(table, options)
    rows = table.read(columns)
    is_gap = np.isnan(rows[:, 0]) & np.isnan(rows[:, 1])
    _check_points(rows[~is_gap])
    if unread := [name for index, name in enumerate(table.names) if index not in columns]:
        runner.note(f"skipped the columns {', '.join(unread)}")
    if is_gap.any():
        runner.note(f"{is_gap.sum()} rows have no point, and each ends a path")
    heights = rows[:, 2] if len(columns) > 2 else np.zeros(len(rows))
    is_cut = is_gap[1:] | is_gap[:-1] | (np.diff(heights) != 0)
    paths = []
    for part in np.split(np.arange(len(rows)), np.flatnonzero(is_cut) + 1):
        if part.size and not is_gap[part[0]]:
            if part.size < 3 and np.nanmin(heights) != np.nanmax(heights):
                raise InputError(
                    "it is a 3D curve, but arcs lie in planes of constant z; compress it with "
                    "ingest.kind: series, or name x and y in ingest.columns to take its plan"
                )
            shape = _through(rows[part, 0] + 1j * rows[part, 1], options)
            paths.append(Path(shape, Label(height=heights[part[0]])))
    return Curve(tuple(paths))


def _columns(table: Table, options: CurveInput) -> list[int]:
    """Return the columns of x, y and perhaps z."""
    if options.columns:
        columns = [table.column(choice) for choice in options.columns]
        if columns[0] == columns[1]:
            raise UsageError(f"ingest.columns must name two columns: {list(options.columns)}")
        return columns
    x, y, z = map(table.find, "xyz")
    if x is not None and y is not None:
        return [x, y] if z is None else [x, y, z]
    if len(table.names) in (2, 3 - table.has_header):
        return [1, 0] if x == 1 or y == 0 else list(range(len(table.names)))
    raise InputError(
        f"it needs a column for x and one for y, and has {', '.join(table.names)}; "
        "name two in ingest.columns"
    )


def _check_points(rows: Floats) -> None:
    if (is_bad := ~(np.abs(rows) <= FARTHEST).all(axis=1)).any():
        point = tuple(rows[is_bad.argmax()].tolist())
        raise InputError(f"its point {is_bad.argmax() + 1} is {point}; mend or remove that row")


def read_airfoil(path: File, options: CurveInput, runner: Runner) -> Curve:
    """Read an airfoil as one path, from the tail over the top and back along the bottom."""
    with open_text(path, options.code_page) as text:
        lines = (text.readline(_LONGEST_TITLE) for _ in range(options.skip + 20))
        head = [line.strip() for line in lines][options.skip :]
    titles = next((k for k, line in enumerate(head) if _is_point(line)), None)
    if titles is None:
        raise InputError("it is not an airfoil: after a name, each line needs an x and a y")
    layout = options.model_copy(update={"skip": options.skip + titles, "header": False})
    table = open_table(path, layout)
    if len(table.names) != 2:
        return read_table(path, layout, runner)
    rows = table.read([0, 1])
    _check_points(rows)
    points, (upper, lower) = rows[:, 0] + 1j * rows[:, 1], rows[0]
    # Lednicer's first line counts the points of the two sides, which both begin at the nose.
    if min(upper, lower) >= 2 and upper % 1 == lower % 1 == 0:
        if upper + lower == len(rows) - 1 and rows[1, 0] < rows[int(upper), 0]:
            points = np.r_[points[int(upper) : 0 : -1], points[int(upper) + 1 :]]
        elif np.abs(rows[1:]).max(initial=0) < 1.5:
            counts = f"{upper:g} and {lower:g} points, but {len(rows) - 1} follow"
            raise InputError(f"its count line announces {counts}; mend the counts")
    name = next((line.strip('#",; \t') for line in head[:titles] if line), "")
    parts = (
        part[part != _NEXT_ELEMENT]
        for part in np.split(points, np.flatnonzero(points == _NEXT_ELEMENT))
    )
    return Curve(
        tuple(Path(_through(part, options), Label(name=name)) for part in parts if part.size)
    )


def _is_point(line: str) -> bool:
    cells = re.split(r'[\s;,"]+', line.strip('\t ;,"'))
    return len(cells) > 1 and all(
        re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", c) for c in cells
    )


def _through(points: Places, options: CurveInput) -> Shape:
    """Join points by lines, or by a cubic spline in the root of the chord length."""
    points = points[np.r_[True, np.diff(points) != 0]]
    if points.size > 3 and abs(points[-1] - points[0]) <= 1e-12 * np.abs(points - points[0]).max():
        points[-1] = points[0]
    if not options.interpolate or points.size < 3:
        return Arcs.lines(points)
    edges = np.diff(points)
    # A closed trailing edge is a corner; a contour that goes on ahead is periodic.
    goes_on = points[0] == points[-1] and (edges[0] * edges[-1].conjugate()).real > 0
    return Beziers.through(points, np.sqrt(np.abs(edges)), goes_on)

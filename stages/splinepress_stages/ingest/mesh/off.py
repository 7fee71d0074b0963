"""Geomview's OFF files, with polygons, colours, normals and UVs."""

import re
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh.parsing import (
    as_colours,
    cut_short,
    face_blocks,
    rows_of_numbers,
    spans,
    text_of,
    whole,
    without_comments,
)

_KEYWORD = re.compile(rb"(?i)\s*(ST)?(C)?(N)?OFF")


def read_off(path: Path) -> Mesh:
    """Read a text file with a point or a face on each line."""
    text = without_comments(text_of(path))
    if not (keyword := _KEYWORD.match(text)):
        raise InputError("it does not begin with OFF, so it is no OFF file; check its extension")
    values, widths = rows_of_numbers(text[keyword.end() :], "lines")
    widths = widths[widths > 0]
    if not len(widths) or widths[0] < 2:
        raise cut_short("before its counts of points and faces")
    points, faces = whole(values[:2], "counts").tolist()
    if min(points, faces) < 0 or len(widths) > 1 + points + faces:
        raise InputError(
            f"it declares {points:,} points and {faces:,} faces, but has {len(widths) - 1:,} "
            "lines of them; export it again"
        )
    if len(widths) < 1 + points + faces:
        raise cut_short(f"after {len(widths) - 1:,} of its {points + faces:,} points and faces")
    starts = np.cumsum(widths) - widths
    losses: list[str] = []
    table, data = _points(values, starts[1 : 1 + points], widths[1 : 1 + points], keyword, losses)
    starts, widths = starts[1 + points :], widths[1 + points :]
    sizes = whole(values[starts], "faces")
    spare, on_cells = widths - 1 - sizes, {}
    if (is_short := (spare < 0) | (sizes < 0)).any():
        raise InputError(
            f"its face {is_short.argmax() + 1:,} has too few corners, so it is damaged or cut "
            "short; export it again"
        )
    if faces and spare.min() >= 3:
        columns = np.arange(min(spare.min(), 4))
        on_cells["colour"] = as_colours(values[(starts + 1 + sizes)[:, None] + columns], losses)
    elif spare.any():
        losses.append("its faces' colours are dropped, since not all of them are RGB")
    indices = whole(values[spans(starts + 1, sizes)], "faces")
    blocks = face_blocks(indices, sizes, on_cells, {}, losses)
    return Mesh(table, tuple(blocks), data, losses=tuple(losses))


def _points(
    values: Array, starts: Integers, widths: Integers, keyword: re.Match[bytes], losses: list[str]
) -> tuple[Array, dict[str, Array]]:
    if not len(starts):
        return np.empty((0, 3)), {}
    has_uv, _, has_normal = map(bool, keyword.groups())
    width, least = int(widths[0]), 3 + 3 * has_normal + 2 * has_uv
    colours = width - least
    if (widths != width).any() or colours not in (0, 3, 4):
        point = int((widths != width).argmax())
        raise InputError(
            f"its point {point + 1:,} has {widths[point]} numbers, which does not suit its "
            "keyword and counts; export it again"
        )
    table = values[starts[0] : starts[0] + width * len(starts)].reshape(-1, width)
    points, normals, colour, uv = np.split(table, np.cumsum([3, 3 * has_normal, colours]), axis=1)
    data = {"normal": normals, "colour": as_colours(colour, losses), "uv": uv}
    return points, {name: columns for name, columns in data.items() if columns.size}

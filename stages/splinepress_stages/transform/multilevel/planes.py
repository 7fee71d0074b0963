"""One level of a tile, held as a padded plane for each phase so that rows are contiguous.

Planes 0 to 3 hold samples: whole numbers in float32, NaN where a void is still to be filled.
Planes 4 to 7 hold the size of the detail that was coded at each of them. Rows are worked on in
whole vectors; what lies beyond their padding is arbitrary, and never reaches a sample.
"""

import threading
from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Singles
from splinepress_stages.jit import i64, inlined, kernel, lean_kernel
from splinepress_stages.lanes import LANES
from splinepress_stages.transform.multilevel.stencils import PAD

Shape = tuple[int, int]

SIZES = 4  # the first plane of detail sizes


MARGIN = 16  # columns on each side of a row: a cache line, so that rows begin on one
_scratch = threading.local()


class Descent(NamedTuple):
    """The levels of a tile from `top`, a single sample, down to `last`, and room for all."""

    height: int
    width: int
    top: int
    last: int
    room: Singles


def new_descent(shape: Shape, parts: int, last: int) -> Descent:
    """Make room for a tile's levels, good until this thread's next call.

    The memory is reused, because touching fresh pages would take a third of the decoding time.
    """
    top = max((max(shape) - 1).bit_length(), parts)
    size = _room_above(*shape, top, last - 1)
    if len(getattr(_scratch, "room", ())) < size:
        block = np.zeros(size + MARGIN, np.float32)
        _scratch.room = block[-block.ctypes.data // 4 % MARGIN :]
    return Descent(*shape, top, last, _scratch.room)


@inlined
def shape_at(descent: Descent, level: int) -> Shape:
    """Return how many rows and columns a level has."""
    return -(-descent.height >> level), -(-descent.width >> level)


@inlined
def _plane_shape(height: int, width: int, level: int) -> Shape:
    rows, columns = -(-height >> level + 1), -(-width >> level + 1)
    return rows + 2 * PAD, columns + -columns % LANES + 2 * MARGIN


@lean_kernel
def _room_above(height: int, width: int, top: int, level: int) -> int:
    size = 0
    for coarser in range(level + 1, top + 1):
        rows, columns = _plane_shape(height, width, coarser)
        size += 2 * SIZES * rows * columns
    return size


@kernel
def planes_at(descent: Descent, level: int) -> Singles:
    """Return the planes of a level."""
    start = _room_above(descent.height, descent.width, descent.top, level)
    rows, columns = _plane_shape(descent.height, descent.width, level)
    return descent.room[start : start + 2 * SIZES * rows * columns].reshape(-1, rows, columns)


@kernel
def begin_level(descent: Descent, level: int, first: int) -> Singles:
    """Return a level's planes, with the level above, or the `first` sample, as phase 0."""
    planes, coarser = planes_at(descent, level), planes_at(descent, level + 1)
    if level + 1 == descent.top:
        coarser[0, PAD, MARGIN], coarser[SIZES, PAD, MARGIN] = first, 0
    _inherit(coarser, shape_at(descent, level + 1), planes)
    return planes


@inlined
def phase_shape(shape: Shape, phase: int) -> Shape:
    """Return how many rows and columns of a level belong to a phase."""
    return (shape[0] + 1 - phase // 2) // 2, (shape[1] + 1 - phase % 2) // 2


@inlined
def row_start(planes: Singles, plane: int, row: int) -> int:
    """Return the flat index of a row's first sample."""
    return int((plane * planes.shape[1] + PAD + row) * planes.shape[2] + MARGIN)


@inlined
def place_of(row: int, parity: int) -> tuple[int, int]:
    """Return the plane, and the row in it, that hold the even or odd columns of a level's row."""
    return 2 * (row % 2) + parity, PAD + row // 2


@inlined
def pad_row(planes: Singles, phase: int, row: int, columns: int) -> None:
    """Continue a row to both sides: samples along their last slope, sizes unchanged."""
    line, sizes = planes[phase, PAD + row], planes[SIZES + phase, PAD + row]
    first, last, inward = MARGIN, MARGIN + columns - 1, min(columns - 1, 1)
    down, up = line[first] - line[first + inward], line[last] - line[last - inward]
    for away in range(1, PAD + 1):
        line[first - away] = line[first] + np.float32(away) * down
        line[last + away] = line[last] + np.float32(away) * up
        sizes[first - away], sizes[last + away] = sizes[first], sizes[last]


@lean_kernel
def pad_plane(planes: Singles, phase: int, rows: int) -> None:
    """Continue a plane, whose rows are padded already, up and down in the same way."""
    plane, sizes, inward = planes[phase], planes[SIZES + phase], min(rows - 1, 1)
    for edge, outward in ((PAD, -1), (PAD + rows - 1, 1)):
        last, inner, last_sizes = plane[edge], plane[edge - outward * inward], sizes[edge]
        for away in range(1, PAD + 1):
            line, line_sizes = plane[edge + outward * away], sizes[edge + outward * away]
            for column in range(line.size):
                line[column] = last[column] + np.float32(away) * (last[column] - inner[column])
                line_sizes[column] = last_sizes[column]


@lean_kernel
def _inherit(coarser: Singles, shape: Shape, planes: Singles) -> None:
    """Make the whole of a coarser level, of `shape` samples, phase 0 of the next."""
    phase = i64(0)
    for row in range(shape[0]):
        for first in range(0, 2 * SIZES, SIZES):
            plane, line = place_of(row, 0)
            even = coarser[first + plane, line, MARGIN:]
            odd = coarser[first + plane + 1, line, MARGIN:]
            out = planes[first, PAD + row, MARGIN:]
            for column in range((shape[1] + 1) // 2):
                out[2 * column], out[2 * column + 1] = even[column], odd[column]
        pad_row(planes, phase, row, shape[1])
    pad_plane(planes, phase, shape[0])


@lean_kernel
def blank(planes: Singles, phase: int) -> None:
    """Fill a phase that has no samples, in a level of one row or column: others read it."""
    planes[phase] = 0
    planes[SIZES + phase] = 0

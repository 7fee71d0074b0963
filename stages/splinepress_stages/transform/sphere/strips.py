"""Working on a matrix on disk a strip at a time, so that memory does not grow with a grid."""

from collections.abc import Callable
from functools import partial

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.runner import Runner
from splinepress_stages.transform.sheet import Sheet

Transform = Callable[[Floats, int], Floats]  # maps every line along an axis

STRIP = 1 << 21  # values in a strip, unless a few lines hold more


def picked(sheet: Sheet, rows: Integers, columns: Integers) -> Floats:
    """Return the values at rising rows and columns, which come in a few runs."""
    if not (rows.size and columns.size):
        return np.empty((rows.size, columns.size))
    return np.block([[sheet.read((a, b)) for b in _runs(columns)] for a in _runs(rows)])


def sweep(
    sheet: Sheet, transform: Transform, axis: int, corner: tuple[int, int], runner: Runner
) -> None:
    """Replace every line along an axis, in the low corner of a shape, by its transform."""
    length, count, unit = corner[axis], corner[1 - axis], 1 if axis else sheet.panel
    lines = unit * max(STRIP // (length * unit), 1)
    runs = [slice(at, min(at + lines, count)) for at in range(0, count, lines)]
    strips = [(run, slice(0, length)) if axis else (slice(0, length), run) for run in runs]
    task, memory = partial(_transform, sheet, transform, axis), 32 * min(lines, count) * length
    list(runner.map(task, strips, label="decompose", memory=memory))


def _transform(sheet: Sheet, transform: Transform, axis: int, strip: tuple[slice, slice]) -> None:
    sheet.write(strip, transform(sheet.read(strip), axis))


def _runs(indices: Integers) -> list[slice]:
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]

"""Finding the fields of rows whose lists differ in length, which takes a walk through them."""

import numpy as np

from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.jit import lean_kernel


@lean_kernel
def _walk(
    units: Array, layout: Integers, is_big_endian: bool, starts: Integers, counts: Integers
) -> int:
    at = 0
    for row in range(starts.shape[1]):
        for field in range(len(layout)):
            size, counter = layout[field, 0], layout[field, 1]
            if at + counter > len(units):
                return -1
            count = 0.0 if counter else 1.0
            for place in range(counter):
                count = 256 * count + units[at + (place if is_big_endian else counter - 1 - place)]
            at += counter
            if not 0 <= count * size <= len(units) - at:
                return -1
            starts[field, row], counts[field, row] = at, int(count)
            at += int(count) * size
    return at


def locate(
    units: Array, rows: int, layout: list[tuple[int, int]], *, is_big_endian: bool = False
) -> tuple[Integers, Integers, int]:
    """Return the start and count of each (field, row), and the end, or -1 if the units run out.

    `layout` has for each field the units of a value and those of its count, which are 0 for a
    field that is not a list.
    """
    starts, counts = np.empty((2, len(layout), rows), np.int64)
    end = _walk(units, np.array(layout, np.int64), is_big_endian, starts, counts)
    return starts, counts, end

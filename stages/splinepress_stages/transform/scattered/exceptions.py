"""The points that a surface misses, stored exactly; and a cloud measured against both."""

from collections.abc import Callable

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.points import Points
from splinepress_stages.store import fields
from splinepress_stages.store.exact import pack_exactly, unpack_exactly
from splinepress_stages.threshold.rmse import pooled_rmse, squares_of
from splinepress_stages.transform.protocol import Measurement

MOST_EXCEPTIONS = 1 << 25  # in one part


def pack_exceptions(xyz: Floats) -> bytes:
    """Code points of shape (n, 3) exactly, though not their order. None take no bytes."""
    if not len(xyz):
        return b""
    # Strips of about equal counts, each in order of x, make the steps between points short.
    strips = np.argsort(np.argsort(xyz[:, 1], kind="stable")) // (2 * int(len(xyz) ** 0.5))
    ordered = xyz[np.lexsort((np.where(strips % 2, -xyz[:, 0], xyz[:, 0]), strips))]
    return fields.count(len(xyz)) + b"".join(map(fields.block, map(pack_exactly, ordered.T)))


def unpack_exceptions(data: bytes) -> Floats:
    """Undo `pack_exceptions`."""
    if not data:
        return np.empty((0, 3))
    cursor = fields.Cursor(data)
    count = cursor.count(MOST_EXCEPTIONS)
    xyz = np.column_stack([unpack_exactly(cursor.block(), count) for _ in range(3)])
    cursor.finish()
    if not np.isfinite(xyz).all():
        raise FormatError("an exception is not a number")
    return xyz


def measure_points(
    original: Points, evaluate: Callable[[Floats, Floats], Floats], exceptions: Floats
) -> Measurement:
    """Measure the points' distances in height to a surface. An exception has none."""
    known, error, uncovered, sums = np.sort(_keys(exceptions)), 0.0, 0, []
    for chunk in original.chunks():
        x, y, z = np.array(chunk.T, order="C")
        gaps = np.abs(evaluate(x, y) - z)
        if known.size:
            doubtful = np.flatnonzero(np.isin(x, exceptions[:, 0]))
            keys = _keys(chunk[doubtful])
            gaps[doubtful[known[np.searchsorted(known, keys) % known.size] == keys]] = 0
        uncovered += int(np.count_nonzero(np.isnan(gaps)))
        error = float(np.fmax.reduce(gaps, initial=error))
        sums.append(squares_of(gaps))
    problem = f"{uncovered} points of the original lie where the file has no surface"
    return Measurement(error, [problem] if uncovered else [], pooled_rmse(sums))


def _keys(xyz: Floats) -> Array:
    return np.ascontiguousarray(xyz + 0.0).view("V24").ravel()

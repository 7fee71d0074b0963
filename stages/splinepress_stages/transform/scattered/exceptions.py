"""The points that a surface misses, stored exactly; and a cloud measured against both."""

from collections.abc import Callable

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.points import Points
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers
from splinepress_stages.transform.protocol import Measurement

MOST_EXCEPTIONS = 1 << 25  # in one part
_MOST_DECIMALS = 12
_AS_BITS = _MOST_DECIMALS + 1


def pack_exceptions(xyz: Floats) -> bytes:
    """Code points of shape (n, 3) exactly, though not their order. None take no bytes."""
    if not len(xyz):
        return b""
    # Strips of about equal counts, each in order of x, make the steps between points short.
    strips = np.argsort(np.argsort(xyz[:, 1], kind="stable")) // (2 * int(len(xyz) ** 0.5))
    ordered = xyz[np.lexsort((np.where(strips % 2, -xyz[:, 0], xyz[:, 0]), strips))]
    return fields.count(len(xyz)) + b"".join(_pack_column(column.copy()) for column in ordered.T)


def unpack_exceptions(data: bytes) -> Floats:
    """Undo `pack_exceptions`."""
    if not data:
        return np.empty((0, 3))
    cursor = fields.Cursor(data)
    count = cursor.count(MOST_EXCEPTIONS)
    xyz = np.column_stack([_unpack_column(cursor, count) for _ in range(3)])
    cursor.finish()
    if not np.isfinite(xyz).all():
        raise FormatError("an exception is not a number")
    return xyz


def _pack_column(values: Floats) -> bytes:
    """Code numbers as decimals where they are such, and what their last bits differ from those."""
    for decimals in range(_AS_BITS):
        scaled = values * float(10**decimals)
        if np.abs(scaled).max() < 2**40 and np.abs(scaled - np.rint(scaled)).max() < 1e-3:
            whole = np.rint(scaled).astype(np.int64)
            break
    else:
        decimals, whole = _AS_BITS, values.view(np.int64)
    rest = values.view(np.int64) - _bits(whole, decimals)
    blocks = (fields.block(pack_integers(part)) for part in (np.diff(whole, prepend=0), rest))
    return fields.count(decimals) + b"".join(blocks)


def _unpack_column(cursor: fields.Cursor, count: int) -> Floats:
    decimals = cursor.count(_AS_BITS)
    whole = np.cumsum(unpack_integers(cursor.block(), count))
    return (_bits(whole, decimals) + unpack_integers(cursor.block(), count)).view(np.float64)


def _bits(whole: Integers, decimals: int) -> Integers:
    return whole if decimals == _AS_BITS else (whole / float(10**decimals)).view(np.int64)


def measure_points(
    original: Points, evaluate: Callable[[Floats, Floats], Floats], exceptions: Floats
) -> Measurement:
    """Return the largest distance in height to a surface, of the points that are no exceptions."""
    known, error, uncovered = np.sort(_keys(exceptions)), 0.0, 0
    for chunk in original.chunks():
        x, y, z = np.array(chunk.T, order="C")
        gaps = np.abs(evaluate(x, y) - z)
        if known.size:
            doubtful = np.flatnonzero(~(gaps <= error) & np.isin(x, exceptions[:, 0]))
            keys = _keys(chunk[doubtful])
            gaps[doubtful[known[np.searchsorted(known, keys) % known.size] == keys]] = 0
        uncovered += int(np.count_nonzero(np.isnan(gaps)))
        error = float(np.fmax.reduce(gaps, initial=error))
    problem = f"{uncovered} points of the original lie where the file has no surface"
    return Measurement(error, [problem] if uncovered else [])


def _keys(xyz: Floats) -> Array:
    return np.ascontiguousarray(xyz + 0.0).view("V24").ravel()

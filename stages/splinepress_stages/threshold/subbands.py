"""The quantised subbands of one level as bytes.

Large details cluster, across levels and across the subbands of a level. So each value is coded
among those whose surroundings, in the coarser level and the subbands before it, are as busy.
"""

from collections.abc import Sequence

import numpy as np

from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers

_FEWEST_GROUPED = 4096  # fewer values cannot teach the coder several sets of statistics
_BUSY = np.array([1, 6, 16, 40, 120])  # steps in the weighted sum of magnitudes around a value
_LOUDEST = 255


def pack_level(bands: Sequence[Integers], parents: Sequence[Integers] | None = None) -> bytes:
    """Code subbands of one or two dimensions; `parents` are those of the next coarser level."""
    return b"".join(
        fields.block(pack_integers(band, _groups(band.shape, bands[:index], parents)))
        for index, band in enumerate(bands)
    )


def unpack_level(
    data: bytes, shapes: Sequence[tuple[int, ...]], parents: Sequence[Integers] | None = None
) -> list[Integers]:
    """Undo `pack_level`, given the subbands' shapes and the same parents."""
    cursor, bands = fields.Cursor(data), list[Integers]()
    for shape in shapes:
        bands.append(unpack_integers(cursor.block(), shape, _groups(shape, bands, parents)))
    cursor.finish()
    return bands


def _groups(
    shape: tuple[int, ...], siblings: Sequence[Integers], parents: Sequence[Integers] | None
) -> Array | None:
    relatives = [*siblings, *(parents or ())[len(siblings) :][:1]]
    relatives = [band for band in relatives if band.size and band.ndim == len(shape)]
    if not relatives or np.prod(shape) < _FEWEST_GROUPED:
        return None
    total = np.zeros(shape, np.int32)
    for band in relatives:
        total += _stretched(np.abs(np.clip(band, -_LOUDEST, _LOUDEST)).astype(np.int16), shape)
    for axis in (0, -1):
        edged = np.moveaxis(total, axis, 0)
        edged = np.concatenate([edged[:1], edged, edged[-1:]])
        total = np.moveaxis(edged[:-2] + 2 * edged[1:-1] + edged[2:], 0, axis)
    groups = np.zeros(shape, np.int8)
    for limit in _BUSY * len(relatives):
        groups += total >= limit
    return groups


def _stretched(band: Array, shape: tuple[int, ...]) -> Array:
    """Resample to a shape, by the nearest value."""
    for axis, size in enumerate(shape):
        band = band.take((2 * np.arange(size) + 1) * band.shape[axis] // (2 * size), axis)
    return band

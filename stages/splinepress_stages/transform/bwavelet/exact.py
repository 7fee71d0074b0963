"""Floats to bytes and back, bit for bit: a series' parameter, and columns that may not move."""

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers

_AS_BITS = 23  # one more than the largest power of ten that a float holds exactly
_ORDERS = 3


def pack_exactly(values: Floats) -> bytes:
    """Code differences of the values' decimal digits, if they have few, or else of their bits."""
    decimals, integers = _as_integers(np.ascontiguousarray(values))
    trials = []
    for order in range(_ORDERS):
        trials.append(fields.count(decimals * _ORDERS + order) + pack_integers(integers))
        integers = np.diff(integers, prepend=0)
    return min(trials, key=len)


def unpack_exactly(data: bytes, count: int) -> Floats:
    """Undo `pack_exactly`."""
    cursor = fields.Cursor(data)
    decimals, order = divmod(cursor.count((_AS_BITS + 1) * _ORDERS - 1), _ORDERS)
    integers = unpack_integers(cursor.rest(), count)
    for _ in range(order):
        integers = np.cumsum(integers)
    return _as_floats(integers, decimals)


def _as_integers(values: Floats) -> tuple[int, Integers]:
    largest = float(np.abs(values).max(initial=0))
    for decimals in range(_AS_BITS):
        if not largest * 10**decimals < 2.0**53:
            break
        integers = np.rint(values * float(10**decimals)).astype(np.int64)
        if _as_floats(integers, decimals).tobytes() == values.tobytes():
            return decimals, integers
    return _AS_BITS, values.view(np.int64)


def _as_floats(integers: Integers, decimals: int) -> Floats:
    return integers.view(np.float64) if decimals == _AS_BITS else integers / float(10**decimals)

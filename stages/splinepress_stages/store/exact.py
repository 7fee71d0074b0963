"""Floats to bytes and back, bit for bit. Those that were written as decimals cost least."""

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers

_AS_BITS = 23  # one more than the largest power of ten that a float holds exactly
_ORDERS = 3
# How far a scale and an offset may have rounded a decimal: of the largest value, and of a digit.
_ROUNDING, _MOST_ROUNDING = 2.0**-44, 1e-3


def pack_exactly(values: Floats) -> bytes:
    """Code differences of the values' decimal digits, if they have few, or else of their bits."""
    values = np.ascontiguousarray(values)
    decimals, integers = _as_integers(values)
    last_bits, trials = values.view(np.int64) - _bits(integers, decimals), []
    for order in range(_ORDERS):
        form = fields.count(decimals * _ORDERS + order)
        trials.append(form + fields.block(pack_integers(integers)))
        integers = np.diff(integers, prepend=0)
    return min(trials, key=len) + pack_integers(last_bits)


def unpack_exactly(data: bytes, count: int) -> Floats:
    """Undo `pack_exactly`."""
    cursor = fields.Cursor(data)
    decimals, order = divmod(cursor.count((_AS_BITS + 1) * _ORDERS - 1), _ORDERS)
    integers = unpack_integers(cursor.block(), count)
    for _ in range(order):
        integers = np.cumsum(integers)
    return (_bits(integers, decimals) + unpack_integers(cursor.rest(), count)).view(np.float64)


def _as_integers(values: Floats) -> tuple[int, Integers]:
    largest = float(np.abs(values).max(initial=0))
    for decimals in range(_AS_BITS):
        power = float(10**decimals)
        if not largest * power < 2.0**53:
            break
        whole = np.rint(values * power)
        rounding = min(_ROUNDING * largest, _MOST_ROUNDING / power)
        if np.abs(whole / power - values).max(initial=0) <= rounding:
            return decimals, whole.astype(np.int64)
    return _AS_BITS, values.view(np.int64)


def _bits(integers: Integers, decimals: int) -> Integers:
    return integers if decimals == _AS_BITS else (integers / float(10**decimals)).view(np.int64)

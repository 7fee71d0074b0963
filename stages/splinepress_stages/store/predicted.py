"""Rows of numbers, each coded exactly as its difference from what earlier rows predict."""

import math

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.jit import inlined, lean_kernel
from splinepress_stages.store import fields
from splinepress_stages.store.integers import MOST_VALUES, pack_integers, unpack_integers

# How floats become integers: by up to 15 decimal places, or by their bits, as float32 or in full.
_MOST_DECIMALS, _SINGLE_BITS, _OWN_BITS = 15, 16, 17


def chain(rows: int) -> Integers:
    """Return the parents by which each row is predicted to repeat the one before."""
    parents = np.full((rows, 3), -1)
    parents[:, :2] = np.arange(rows)[:, None] - 1
    return parents


def pack_predicted(values: Integers, parents: Integers, first: int = 0) -> bytes:
    """Code the rows from `first` on of (n, k) integers. See `Walk.parents` for the prediction."""
    values = np.require(values, np.int64, ["C", "W"])
    residuals = np.empty_like(values[first:])
    _predict(True, values, parents, residuals)
    return b"".join(fields.block(pack_integers(column)) for column in residuals.T)


def unpack_predicted(cursor: fields.Cursor, known: Integers, parents: Integers) -> Integers:
    """Undo `pack_predicted`: extend the `known` rows to one for each row of `parents`."""
    rows, width = len(parents), known.shape[1]
    if rows * width > MOST_VALUES or width > cursor.remaining:
        raise FormatError(f"it cannot hold an array of {rows} rows of {width} values")
    values = np.empty((rows, width), np.int64)
    values[: len(known)] = known
    residuals = np.empty_like(values[len(known) :])
    for column in residuals.T:
        column[:] = unpack_integers(cursor.block(), len(column))
    _predict(False, values, parents, residuals)
    return values


def to_integers(array: Array) -> tuple[int, Integers]:
    """Return a code, and (n, k) integers that stand exactly for the rows of a numeric array."""
    rows = array.reshape(len(array), math.prod(array.shape[1:]))
    rows = rows.astype(rows.dtype.newbyteorder("="))
    if rows.dtype.kind != "f":
        return 0, rows.astype(np.int64)
    with np.errstate(all="ignore"):
        largest, digits = (
            float(np.abs(rows).max(initial=0)),
            2.0 ** (np.finfo(rows.dtype).nmant + 1),
        )
        for places in range(_MOST_DECIMALS + 1):
            if largest * 10**places < digits:
                whole = np.rint(rows.astype(np.float64) * 10**places).astype(np.int64)
                if (from_integers(places, whole, rows.dtype.name) == rows).all():
                    return places, whole
        narrow = rows.astype(np.float32)
    code, rows = (_SINGLE_BITS, narrow) if (narrow == rows).all() else (_OWN_BITS, rows)
    return code, mirrored(rows.view(f"i{rows.itemsize}")).astype(np.int64)


def from_integers(code: int, whole: Integers, dtype: str) -> Array:
    """Undo `to_integers`, but for the shape."""
    kind = np.dtype(dtype)
    if not 0 <= code <= _OWN_BITS:
        raise FormatError(f"it stores numbers in the unknown way {code}")
    with np.errstate(all="ignore"):
        if kind.kind != "f":
            return whole.astype(kind)
        if code <= _MOST_DECIMALS:
            return (whole / float(10**code)).astype(kind)
        size = 4 if code == _SINGLE_BITS else kind.itemsize
        return mirrored(whole.astype(f"i{size}")).view(f"f{size}").astype(kind)


def pack_array(array: Array, parents: Integers | None = None) -> bytes:
    """Code a numeric array exactly, each row from its parents or else from the one before."""
    code, whole = to_integers(array)
    return fields.count(code) + pack_predicted(
        whole, chain(len(whole)) if parents is None else parents
    )


def unpack_array(
    cursor: fields.Cursor, shape: tuple[int, ...], dtype: str, parents: Integers | None = None
) -> Array:
    """Undo `pack_array`."""
    code, known = cursor.count(), np.empty((0, math.prod(shape[1:])), np.int64)
    whole = unpack_predicted(cursor, known, chain(shape[0]) if parents is None else parents)
    return from_integers(code, whole, dtype).reshape(shape)


def mirrored(bits: Array) -> Array:
    """Flip the magnitudes of negative floats, so that near values have near bits; or back."""
    return np.where(bits < 0, bits ^ np.iinfo(bits.dtype).max, bits)


@inlined
def _guess(values: Integers, a: int, b: int, c: int, column: int) -> int:
    if a < 0:
        return 0
    p, q = values[a, column], values[b, column]
    return int(p + q - values[c, column] if c >= 0 else (p >> 1) + (q >> 1) + (p & q & 1))


@lean_kernel
def _predict(encodes: bool, values: Integers, parents: Integers, residuals: Integers) -> None:
    first = len(values) - len(residuals)
    for at in range(first, len(values)):
        for column in range(values.shape[1]):
            guess = _guess(values, parents[at, 0], parents[at, 1], parents[at, 2], column)
            if encodes:
                residuals[at - first, column] = values[at, column] - guess
            else:
                values[at, column] = residuals[at - first, column] + guess

"""The correction that enforces a bound on samples, whatever approximated them.

It works on what the user gets back, in their sample type. Whole steps bring each stray sample
inside; the few that rounding still leaves outside are patched to their exact bits. The decoder
must hold the very same approximation, to the last bit.
"""

import math

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Flags, Integers
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers
from splinepress_stages.store.predicted import mirrored

# GDAL takes floats this near to nodata, relatively, for nodata.
_NODATA_REACH = 4 * float(np.finfo(np.float32).eps)


def to_samples(values: Array, dtype: np.dtype[np.generic] | str) -> Array:
    """Round float64 values to a sample type, staying finite and inside its range."""
    if np.dtype(dtype).kind == "f":
        largest = float(np.finfo(np.dtype(dtype).name).max)
        return np.asarray(np.clip(np.nan_to_num(values), -largest, largest), dtype)
    limits = np.iinfo(np.dtype(dtype).name)
    return np.asarray(np.clip(np.rint(np.nan_to_num(values)), limits.min, limits.max), dtype)


def correct(
    original: Array, samples: Array, valid: Flags, bound: float, nodata: float | None = None
) -> bytes:
    """Move `samples`, in place, to within `bound` of `original` and off `nodata`, where valid.

    Return what `apply_correction` needs to do the same; nothing if nothing had to move.
    """
    stray = valid & _is_stray(original, samples, bound, nodata)
    if not stray.any():
        return b""
    step, groups = _step(original[stray], bound), valid.astype(np.int8) - 1
    steps = np.zeros(samples.shape, np.int64)
    if step:
        with np.errstate(over="ignore", invalid="ignore"):
            wanted = np.rint((original[stray].astype(np.float64) - samples[stray]) / step)
        steps[stray] = np.where(np.abs(wanted) < 2.0**52, wanted, 0)
        _take_steps(samples, steps, step)
        stray &= _is_stray(original, samples, bound, nodata)
    patches = np.where(stray, _ranks(original) - _ranks(samples), 0)
    samples[stray] = original[stray]
    packed = fields.block(pack_integers(steps, groups)) + pack_integers(patches, groups)
    return fields.number(step) + packed


def apply_correction(data: bytes, samples: Array, valid: Flags) -> None:
    """Repeat, in place, what `correct` did to the same samples."""
    if not data:
        return
    cursor, groups = fields.Cursor(data), valid.astype(np.int8) - 1
    if not math.isfinite(step := cursor.number()):
        raise FormatError("a correction's step is not a number")
    _take_steps(samples, unpack_integers(cursor.block(), samples.shape, groups), step)
    patches = unpack_integers(cursor.rest(), samples.shape, groups)
    moved = patches != 0
    ranks = _ranks(samples[moved]) + patches[moved]
    if samples.dtype.kind == "f":
        ranks = mirrored(ranks.astype(f"i{samples.itemsize}")).view(samples.dtype)
    samples[moved] = ranks


def is_near_nodata(samples: Array, nodata: float) -> Flags:
    """Mark the samples that a reader would take for nodata."""
    reach = abs(nodata) * _NODATA_REACH if samples.dtype.kind == "f" else 0
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(np.abs(samples - np.float64(nodata)) <= reach)


def _is_stray(original: Array, samples: Array, bound: float, nodata: float | None) -> Flags:
    differs: Flags = _ranks(original) != _ranks(samples)
    if bound == 0:
        return differs
    with np.errstate(over="ignore", invalid="ignore"):
        stray: Flags = ~(np.abs(original.astype(np.float64) - samples) <= bound)
    return stray if nodata is None else stray | (differs & is_near_nodata(samples, nodata))


def _step(strays: Array, bound: float) -> float:
    """Return the widest step that lands within the bound; 0 if patches would be no dearer."""
    if strays.dtype.kind != "f":
        return float(2 * math.floor(min(bound, 2.0**32)) + 1)
    spacings = np.spacing(np.minimum(np.abs(strays), np.finfo(strays.dtype).max / 2))
    if bound <= float(spacings.min()):
        return 0.0
    return 2 * min(bound, 1e300) - min(float(spacings.max()), bound / 4, 1e300)


def _take_steps(samples: Array, steps: Integers, step: float) -> None:
    moved = steps != 0
    with np.errstate(over="ignore", invalid="ignore"):
        samples[moved] = to_samples(samples[moved] + steps[moved] * step, samples.dtype)


def _ranks(samples: Array) -> Integers:
    """Return each value's rank in its type, so that near values differ by little."""
    if samples.dtype.kind != "f":
        return samples.astype(np.int64)
    return mirrored(samples.view(f"i{samples.itemsize}")).astype(np.int64, copy=False)

"""One band of one tile to parts and back: voids, lattice, closed loop and correction."""

import math
from collections.abc import Sequence

import numba
import numpy as np

from splinepress_stages.geometry.arrays import Array, Flags, Floats, Singles
from splinepress_stages.geometry.grid import Band
from splinepress_stages.jit import float_kernel, readable
from splinepress_stages.store import fields
from splinepress_stages.store.voids import pack_voids, unpack_voids
from splinepress_stages.threshold.correction import apply_correction, correct, is_near_nodata
from splinepress_stages.transform.measure import height_error
from splinepress_stages.transform.multilevel.lattice import (
    Lattice,
    choose_lattice,
    from_lattice,
)
from splinepress_stages.transform.multilevel.levels import decode_levels, encode_levels, level_shape
from splinepress_stages.transform.multilevel.planes import Shape
from splinepress_stages.transform.protocol import Chunk
from splinepress_stages.transform.tiles import LARGEST_HEIGHT, sample_bound, voids_of


def encode_tile(samples: Array, band: Band, max_error: float, levels: int) -> Chunk:
    """Code samples in a part for each of `levels` levels, coarsest first."""
    samples, shape = np.ascontiguousarray(samples), (samples.shape[0], samples.shape[1])
    heights, voids, low, high = _set_voids_aside(samples, band)
    bound = sample_bound(band, max_error, samples)
    lattice = choose_lattice(heights, low, high, bound, whole=samples.dtype.kind != "f")
    streams, planes, kept = [b""] * levels, None, 0
    if lattice.top:
        streams, planes, kept = encode_levels(heights, lattice, levels, has_voids=voids is not None)
    decoded = _to_samples(planes, lattice, shape, samples.dtype.name)
    errors = _errors(heights, decoded, levels)

    at_risk = _may_meet_nodata(band, low - lattice.unit, high + lattice.unit)
    strays = errors[0] > bound or (at_risk and is_near_nodata(decoded, band.nodata or 0).any())
    # Only a lossless tile has to tell -0.0 from 0.0.
    strays = strays or (bound == 0 and samples.dtype.kind == "f" and low <= 0 <= high)
    parts = []
    for level, stream in zip(reversed(range(levels)), streams, strict=True):
        at, refining = np.s_[:: 1 << level, :: 1 << level], level < levels - 1
        mask = b"" if voids is None else pack_voids(samples[at], voids[at], refining=refining)
        correction = b""
        if strays:
            new = _new_heights(samples[at].shape, None if voids is None else voids[at], refining)
            correction = correct(samples[at], decoded[at], new, bound, band.nodata)
        parts.append(fields.block(mask) + fields.block(correction) + stream)
    parts[0] = lattice.pack() + parts[0]

    if not band.is_plain:
        decoded = decoded if voids is None else np.where(voids, samples, decoded)
        strides = [np.s_[:: 1 << level, :: 1 << level] for level in range(levels)]
        errors = [height_error(band, samples[at], decoded[at]) for at in strides]
    elif strays:
        errors = _errors(heights, decoded, levels)
    return Chunk(parts, errors, kept)


def decode_tile(parts: Sequence[bytes], shape: Shape, dtype: str, levels: int) -> Array:
    """Decode the level that a tile's first parts reach."""
    cursors, last = [fields.Cursor(part) for part in parts], levels - len(parts)
    lattice, masks, corrections = Lattice.unpack(cursors[0]), [], []
    voids, fill = None, np.empty(0, dtype)
    for level, cursor in zip(reversed(range(levels)), cursors, strict=False):
        if (mask := cursor.block()) or voids is not None:
            if voids is None and level < levels - 1:
                voids = np.zeros(level_shape(shape, level + 1), bool)
            voids, fill = unpack_voids(mask, level_shape(shape, level), dtype, voids)
        masks.append(voids)
        corrections.append(cursor.block())
    planes = None
    if lattice.top:
        planes = decode_levels([cursor.rest() for cursor in cursors], shape, lattice, levels, voids)
    for cursor in cursors:
        cursor.finish()
    samples = _to_samples(planes, lattice, level_shape(shape, last), dtype)
    for index, correction in enumerate(corrections):
        if correction:
            stride = 1 << len(parts) - 1 - index
            held = samples[::stride, ::stride]
            apply_correction(correction, held, _new_heights(held.shape, masks[index], index > 0))
    if voids is not None:
        samples[voids] = fill
    return samples


def _float_type(dtype: np.dtype[np.generic] | str) -> np.dtype[np.generic]:
    """Return the narrower of the float types that holds every value of a sample type."""
    return np.promote_types(dtype, np.float32)


def _set_voids_aside(samples: Array, band: Band) -> tuple[Array, Flags | None, float, float]:
    """Return the samples as floats with NaN at voids, the voids if any, and the range."""
    low, high = float(samples.min()), float(samples.max())
    voids = None
    if not -LARGEST_HEIGHT <= low <= high <= LARGEST_HEIGHT:
        voids = voids_of(samples, band)
    elif _may_meet_nodata(band, low, high):
        voids = band.voids(samples)
    if voids is None or not voids.any():
        return samples.astype(_float_type(samples.dtype), copy=False), None, low, high
    heights = np.where(voids, np.array(np.nan, _float_type(samples.dtype)), samples)
    low, high = float(np.fmin.reduce(heights, None)), float(np.fmax.reduce(heights, None))
    return (heights, voids, 0.0, 0.0) if math.isnan(low) else (heights, voids, low, high)


def _may_meet_nodata(band: Band, low: float, high: float) -> bool:
    if band.nodata is None:
        return False
    reach = abs(band.nodata) * 1e-6 + 1e-38
    return low - reach <= band.nodata <= high + reach


def _to_samples(planes: Singles | None, lattice: Lattice, shape: Shape, dtype: str) -> Array:
    heights = np.empty(shape, _float_type(dtype))
    # A senseless file may overflow here, and decodes to senseless samples.
    with np.errstate(over="ignore", invalid="ignore"):
        if planes is None:
            heights[:] = lattice.origin / 10**lattice.decimals
        else:
            from_lattice(planes, lattice.numbers, heights)
        return heights.astype(dtype, copy=False)


def _new_heights(shape: tuple[int, ...], voids: Flags | None, refining: bool) -> Flags:
    """Mark the samples that are valid, and not in a coarser part."""
    new = np.ones(shape, bool) if voids is None else ~voids
    if refining:
        new[::2, ::2] = False
    return new


def _errors(heights: Array, decoded: Array, levels: int) -> list[float]:
    errors = np.zeros(levels)
    _largest_gaps(heights, decoded.astype(heights.dtype, copy=False), errors)
    return [float(error) for error in errors]


@float_kernel(lambda real: (readable(real), readable(real), numba.float64[::1]))
def _largest_gaps(heights: Array, decoded: Array, errors: Floats) -> None:
    """Raise each level's error to the largest difference at its samples, passing over NaN."""
    gaps = np.empty(heights.shape[1])
    # Non-negative floats are ordered like their bits, and a maximum of integers vectorises.
    bits, largest = gaps.view(np.int64), errors.view(np.int64)
    for row in range(heights.shape[0]):
        worst = largest[0]
        for column in range(gaps.size):
            gap = abs(np.float64(heights[row, column]) - np.float64(decoded[row, column]))
            gaps[column] = gap if gap > 0 else 0
        for column in range(gaps.size):
            worst = max(worst, bits[column])
        largest[0], level = worst, 1
        while level < errors.size and row % (1 << level) == 0:
            worst = largest[level]
            for column in range(gaps.size):
                worst = max(worst, 0 if column & (1 << level) - 1 else bits[column])
            largest[level], level = worst, level + 1

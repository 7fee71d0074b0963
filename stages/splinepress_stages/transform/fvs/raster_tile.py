"""One band of one tile to bytes and back."""

import math
from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arrays import Array, Flags, Floats, Integers
from splinepress_stages.geometry.grid import Band
from splinepress_stages.geometry.windows import Window
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers
from splinepress_stages.store.voids import pack_voids, unpack_voids
from splinepress_stages.threshold.correction import apply_correction, correct, to_samples
from splinepress_stages.transform.fvs.lattice import VALUE
from splinepress_stages.transform.fvs.raster_levels import (
    Ladder,
    Place,
    by_coefficients,
    by_values,
    hierarchical_coefficients,
)
from splinepress_stages.transform.fvs.settings import FvsSettings
from splinepress_stages.transform.smooth.settings import check_resolvable
from splinepress_stages.transform.smooth.tiles import Sampled
from splinepress_stages.transform.tiles import sample_bound

_MOST_LEVELS = 13
_PAPER_STEPS = 8  # in epsilon
_ROUNDING = 2.0**-10  # of the bound, left for evaluating the surface at map coordinates


@dataclass(frozen=True)
class Decoded:
    """A tile's spline and its samples."""

    lattice: Floats
    moved: list[Flags]  # the points with detail at each depth, finest first
    valid: Flags
    sampled: Sampled


def encode_tile(
    settings: FvsSettings, samples: Array, voids: Flags, band: Band, window: Window
) -> tuple[bytes, int, Sampled]:
    """Code samples within a bound, or by the paper's rule."""
    valid, tolerance, levels = ~voids, settings.tolerance, settings.refine.levels
    heights = np.where(valid, samples, 0).astype(np.float64)
    largest = float(np.abs(heights).max())
    check_resolvable(tolerance, 2 * (largest * abs(band.scale) + abs(band.offset)))
    bound = min(sample_bound(band, tolerance, samples[valid]), 1e31)
    is_paper = settings.is_paper and bound > 0
    reach = _reach(bound, largest, samples.dtype) if bound else 0.5
    most = max(max(window.shape) - 2, 0).bit_length()
    ladder = Ladder(
        valid,
        most if levels is None else min(levels, most),
        float(heights.flat[valid.argmax()]),
        bound / _PAPER_STEPS if is_paper else 2 * reach * (1 - _ROUNDING),
    )
    streams: list[bytes] = []
    kept: list[int] = []

    def store(ratios: Floats, groups: Array | None) -> Integers:
        steps = np.rint(np.clip(ratios, -(2.0**52), 2.0**52)).astype(np.int64)
        streams.append(fields.block(pack_integers(steps, groups)))
        kept.append(int(np.count_nonzero(steps)))
        return steps

    def value_steps(depth: int, place: Place, predicted: Floats, groups: Array) -> Integers:
        gaps = ladder.thinned(heights, depth)[place] - predicted
        return store(np.where(groups < 0, 0, gaps / ladder.step), groups)

    def coefficient_steps(depth: int, shape: tuple[int, ...]) -> Integers:
        own = coefficients[depth]
        dropped = (np.abs(own) < bound) & (depth < ladder.levels)
        return store(np.where(dropped, 0, own / ladder.step), _phases(shape))

    if is_paper:
        coefficients = hierarchical_coefficients(ladder, heights)
        lattice, _ = by_coefficients(ladder, coefficient_steps)
    else:
        lattice, _ = by_values(ladder, value_steps)
    decoded = _sampled(lattice, valid, samples.dtype.name)
    # With no bound to meet, the correction only keeps heights off the nodata value.
    correction = correct(
        samples, decoded.samples, valid, math.inf if is_paper else bound, band.nodata
    )
    head = fields.count(is_paper) + fields.count(ladder.levels)
    head += fields.number(ladder.offset) + fields.number(ladder.step)
    head += fields.block(pack_voids(samples, voids)) + fields.block(correction)
    decoded.samples[voids] = samples[voids]
    return head + b"".join(streams), sum(kept), decoded


def decode_tile(data: bytes, shape: tuple[int, int], dtype: str) -> Decoded:
    """Undo `encode_tile`."""
    cursor = fields.Cursor(data)
    is_paper, levels = cursor.count(1), cursor.count(_MOST_LEVELS)
    offset, step = cursor.number(), cursor.number()
    voids, fill = unpack_voids(cursor.block(), shape, dtype)
    ladder, correction = Ladder(~voids, levels, offset, step), cursor.block()

    def value_steps(depth: int, place: Place, predicted: Floats, groups: Array) -> Integers:
        return unpack_integers(cursor.block(), groups.shape, groups)

    def coefficient_steps(depth: int, shape: tuple[int, ...]) -> Integers:
        return unpack_integers(cursor.block(), shape, _phases(shape))

    with np.errstate(all="ignore"):  # a senseless file gives a senseless surface
        if is_paper:
            lattice, moved = by_coefficients(ladder, coefficient_steps)
        else:
            lattice, moved = by_values(ladder, value_steps)
    cursor.finish()
    sampled = _sampled(lattice, ladder.valid, dtype)
    apply_correction(correction, sampled.samples, ladder.valid)
    sampled.samples[voids] = fill
    return Decoded(lattice, moved, ladder.valid, sampled)


def _reach(bound: float, largest: float, dtype: np.dtype[np.generic]) -> float:
    """Return how far the surface may be from a sample, to be within the bound when rounded too."""
    if dtype.kind != "f":
        return min(bound, math.floor(bound) + 0.5)
    # The original is a value of the type, so rounding at most doubles an error.
    return max(bound - float(np.spacing(np.array(largest + bound, dtype))) / 2, bound / 2)


def _phases(shape: tuple[int, ...]) -> Array:
    """Group the five planes' coefficients by kind, and by whether row and column are odd."""
    planes, rows, columns = np.indices(shape, sparse=True)
    return np.asarray(np.where(planes < 3, 4 * planes + 2 * (rows % 2) + columns % 2, 12), np.int8)


def _sampled(lattice: Floats, valid: Flags, dtype: str) -> Sampled:
    spline = np.where(valid, lattice[: valid.shape[0], : valid.shape[1], VALUE], np.nan)
    return Sampled(spline, to_samples(spline, dtype))

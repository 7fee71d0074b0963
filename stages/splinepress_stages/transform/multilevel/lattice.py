"""Samples as whole numbers small enough for float32, on which the closed loop is exact.

The lattice is much finer than the bound where it can be. Its rounding and the loop's step then
share the bound between them, and lose nothing against quantising real numbers.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Floats, Singles
from splinepress_stages.jit import float_kernel, kernel, readable
from splinepress_stages.store import fields
from splinepress_stages.transform.multilevel.planes import (
    MARGIN,
    SIZES,
    Descent,
    place_of,
    planes_at,
)

HIGHEST_TOP = 1 << 21
_WIDEST_STEP = 255
_MOST_DECIMALS = 4
_NUMBERS, _PLANES = numba.float64[::1], numba.float32[:, :, ::1]
_DESCENT = numba.typeof(Descent(1, 1, 0, 0, np.empty(0, np.float32)))
_GLANCE = 16  # rows and columns looked at before trying a decimal lattice on all


class Lattice(NamedTuple):
    """Whole number n, from 0 to top, stands for (origin + n * unit) / 10**decimals."""

    origin: float
    unit: float
    decimals: int
    top: int
    step: int  # odd

    def pack(self) -> bytes:
        """Write it."""
        counts = b"".join(map(fields.count, (self.decimals, self.top, self.step // 2)))
        return fields.number(self.origin) + fields.number(self.unit) + counts

    @classmethod
    def unpack(cls, cursor: fields.Cursor) -> "Lattice":
        """Read it back."""
        origin, unit = cursor.number(), cursor.number()
        if not (math.isfinite(origin) and math.isfinite(unit)):
            raise FormatError("a tile's lattice is not finite")
        decimals, top = cursor.count(_MOST_DECIMALS), cursor.count(HIGHEST_TOP)
        return cls(origin, unit, decimals, top, 2 * cursor.count(HIGHEST_TOP) + 1)

    def nearest(self, height: float) -> int:
        """Return the whole number nearest to a height."""
        return min(max(round((height * 10**self.decimals - self.origin) / self.unit), 0), self.top)

    @property
    def numbers(self) -> Floats:
        """What the kernels need of it."""
        return np.array([self.origin, self.unit, 10**self.decimals, self.top], np.float64)


def choose_lattice(heights: Array, low: float, high: float, bound: float, whole: bool) -> Lattice:
    """Return the lattice with the widest step, for float heights that are NaN at voids.

    Where the range is too wide for the bound, the lattice is too coarse, and leaves the rest to
    the correction. `whole` says that the samples' own type holds only whole numbers.
    """
    span = high - low
    bound = min(bound, span)
    if span == 0:
        return Lattice(low, 0.0, 0, 0, 1)
    if whole:
        unit = math.ceil(span / HIGHEST_TOP)
        reach = max(math.floor((bound - unit // 2) / unit), 0)
        return Lattice(low, float(unit), 0, int(span // unit), 2 * reach + 1)
    spacing = float(np.spacing(heights.dtype.type(max(-low, high) + bound)))
    # The cast to the sample type takes half a spacing; working in float64 may take a few of its.
    room = bound - spacing / 2 - 4 * math.ulp(max(-low, high) + bound)
    for decimals in range(_MOST_DECIMALS + 1):
        scale = 10**decimals
        reach = max(math.floor((bound - spacing if decimals else bound) * scale), 0)
        fits = span * scale < HIGHEST_TOP and max(-low, high) * scale < 2**52
        if fits and 2 * reach + 1 > 2 * room * scale and _has_decimals(heights, scale):
            origin = round(low * scale)
            return Lattice(origin, 1.0, decimals, round(high * scale) - origin, 2 * reach + 1)
    reach = math.floor((min(_WIDEST_STEP, (HIGHEST_TOP - 1) * 2 * room / span) - 1) / 2)
    if room > spacing / 2 and reach >= 0 and (unit_size := 2 * room / (2 * reach + 1)) > 1e-300:
        return Lattice(low, unit_size, 0, round(span / unit_size), 2 * reach + 1)
    unit_size = max(2.0 ** math.frexp(span / (HIGHEST_TOP - 2))[1], spacing, 1e-300)
    start = math.floor(low / unit_size) * unit_size
    return Lattice(start, unit_size, 0, min(round((high - start) / unit_size), HIGHEST_TOP), 1)


def _has_decimals(heights: Array, scale: int) -> bool:
    rows, columns = (max(length // _GLANCE, 1) for length in heights.shape)
    return not any(
        _misses(np.ascontiguousarray(part), scale) for part in (heights[::rows, ::columns], heights)
    )


@float_kernel(lambda real: (readable(real), numba.float64))
def _misses(heights: Array, scale: float) -> int:
    """Count the heights that are not the nearest float to a multiple of 1 / scale."""
    misses, same_type = 0, heights.dtype.type
    for row in range(heights.shape[0]):
        for column in range(heights.shape[1]):
            height = heights[row, column]
            nearest = np.rint(height) if scale == 1 else same_type(np.rint(height * scale) / scale)
            misses += abs(nearest - height) > 0
    return misses


@kernel
def _fill_level(heights: Array, stride: int, lattice: Floats, planes: Singles) -> None:
    """Put the whole numbers of the heights that are new at this stride into phases 1 to 3."""
    origin, per_unit, scale, top = lattice[0], 1 / lattice[1], lattice[2], np.float32(lattice[3])
    width = (heights.shape[1] + stride - 1) // stride
    picked, numbers = np.empty(width, heights.dtype), np.zeros(width + 1, np.float32)
    for row in range((heights.shape[0] + stride - 1) // stride):
        source = heights[row * stride]
        if stride > 1:
            for column in range(width):
                picked[column] = source[np.uint64(stride * column)]
            source = picked
        for column in range(width):
            number = np.float32(np.rint((source[column] * scale - origin) * per_unit))
            numbers[column] = top if number > top else number
        plane, line = place_of(row, 0)
        # An even row's even columns are decoded already, so theirs go where nothing reads them.
        even = planes[plane, line, MARGIN:] if row % 2 else planes[SIZES + 1, line, MARGIN:]
        odd = planes[plane + 1, line, MARGIN:]
        for column in range((width + 1) // 2):
            even[column], odd[column] = numbers[2 * column], numbers[2 * column + 1]


@float_kernel(lambda real: (readable(real), _NUMBERS, _DESCENT))
def to_lattice(heights: Array, lattice: Floats, descent: Descent) -> None:
    """Give each level its new samples, from the heights of the last."""
    for level in range(descent.top - 1, descent.last - 1, -1):
        _fill_level(heights, 1 << level - descent.last, lattice, planes_at(descent, level))


@float_kernel(lambda real: (_PLANES, _NUMBERS, real[:, ::1]))
def from_lattice(planes: Singles, lattice: Floats, heights: Array) -> None:
    """Write the heights that a level's whole numbers stand for."""
    origin, unit, scale, pairs = lattice[0], lattice[1], lattice[2], heights.shape[1] // 2
    for row in range(heights.shape[0]):
        plane, line = place_of(row, 0)
        even, odd = planes[plane, line, MARGIN:], planes[plane + 1, line, MARGIN:]
        out = heights[row]
        for column in range(pairs):
            left, right = origin + even[column] * unit, origin + odd[column] * unit
            if scale != 1:
                left, right = left / scale, right / scale
            out[2 * column], out[2 * column + 1] = left, right
        if heights.shape[1] % 2:
            out[2 * pairs] = (origin + even[pairs] * unit) / scale

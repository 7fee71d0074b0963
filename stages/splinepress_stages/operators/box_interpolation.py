"""Box splines through values at their nodes: exactly, or within a tolerance in whole steps."""

from functools import cache

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import inlined, lean_kernel

SWEEPS = 26  # each gains a factor of three, and reaches one node further
_MOST_SWEEPS = 1000


@cache
def cardinal_mask(m: int) -> Floats:
    """Return the coefficients alpha(i), for |i| <= m, of the spline that is 1 at one node only."""
    angles = 2 * np.pi * np.fft.fftfreq(2 * m + 64)
    symbol = (
        1 / 2 + (np.cos(angles) + np.cos(angles)[:, None] + np.cos(angles + angles[:, None])) / 6
    )
    offsets = np.arange(-m, m + 1)
    return np.asarray(np.fft.ifft2(1 / symbol).real[np.ix_(offsets, offsets)])


def interpolate(values: Floats, m: int = 12) -> Floats:
    """Return the coefficients of the cardinal interpolant: Interpolate, by section 4.3.

    The mask uses up `m` values on every side. With 12, the result is good to about 1e-6 of the
    values; with 24, to 1e-13.

    >>> interpolate(np.ones((27, 27))).round(6).tolist()
    [[1.0, 1.0, 1.0], [1.0, 1.0, 1.0], [1.0, 1.0, 1.0]]
    """
    from scipy import signal

    values = np.asarray(values, np.float64)
    if values.ndim < 2 or min(values.shape[:2]) <= 2 * m:
        raise ValueError(f"values need more than {2 * m} rows and columns, got {values.shape}")
    mask = cardinal_mask(m).reshape(2 * m + 1, 2 * m + 1, *[1] * (values.ndim - 2))
    return np.asarray(signal.fftconvolve(values, mask, "valid", axes=(0, 1)))


@inlined
def _at_node(c: Floats, row: int, column: int) -> float:
    above = c[row - 1, column - 1] + c[row - 1, column] + c[row, column - 1]
    below = c[row, column + 1] + c[row + 1, column] + c[row + 1, column + 1]
    return float(0.5 * c[row, column] + (above + below) * (1 / 12))


@lean_kernel
def _sweep(values: Floats, now: Floats, before: Floats) -> None:
    """Take a step of Polyak's method into `before`; its constants suit a spectrum in [1/4, 1]."""
    for row in range(1, values.shape[0] - 1):
        for column in range(values.shape[1] - 2):
            here = now[row, column + 1]
            gap = values[row, column + 1] - _at_node(now, row, column + 1)
            moved = here + (16 / 9) * gap + (1 / 9) * (here - before[row, column + 1])
            before[row, column + 1] = moved if gap == gap else here


def interpolate_locally(values: Floats) -> Floats:
    """Return coefficients that interpolate each value whose neighbours are there and not NaN.

    The other values become their own coefficients. No result depends, even in its last bit, on a
    value more than `SWEEPS` nodes away, so overlapping windows agree.
    """
    values = np.ascontiguousarray(values)
    now, before = values.copy(), values.copy()
    for _ in range(SWEEPS):
        _sweep(values, now, before)
        now, before = before, now
    return now


@lean_kernel
def settle(values: Floats, c: Floats, steps: Integers, step: float, tolerance: float) -> None:
    """Move coefficients `c` by whole steps until the spline is within `tolerance` of the values.

    All three arrays have one shape; NaN asks for nothing. This is Gauss-Seidel on integers. While
    `step` is below four tolerances, each move lowers a positive definite energy, so it ends.
    """
    for _ in range(_MOST_SWEEPS):
        moved = False
        for row in range(1, values.shape[0] - 1):
            for column in range(1, values.shape[1] - 1):
                gap = values[row, column] - _at_node(c, row, column)
                if abs(gap) > tolerance:
                    # The fewest steps that do it; a node gets half of each.
                    count = int(2 * (abs(gap) - tolerance) / step) + 1
                    count = count if gap > 0 else -count
                    steps[row, column] += count
                    c[row, column] += count * step
                    moved = True
        if not moved:
            return

"""Smooth values for a raster's voids, so that their outlines cost no coefficients."""

import numpy as np

from splinepress_stages.geometry.arrays import Floats

_RELAXATIONS = 4


def halved(values: Floats, times: int = 1) -> Floats:
    """Average each two by two samples, leaving out NaN."""
    for _ in range(times):
        values = np.pad(values, [(0, size % 2) for size in values.shape], mode="edge")
        known = ~np.isnan(values)
        total, count = (
            _block_sums(np.where(known, values, 0)),
            _block_sums(known.astype(np.float64)),
        )
        values = np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)
    return values


def filled(values: Floats, backdrop: Floats | None = None) -> Floats:
    """Fill NaN from coarse to fine. `backdrop` is the array halved some times, and filled."""
    voids = np.isnan(values)
    if not voids.any():
        return values
    if backdrop is not None and values.shape == backdrop.shape:
        return backdrop
    if values.size == 1:
        return np.zeros_like(values)
    coarse = filled(halved(values), backdrop).repeat(2, axis=0).repeat(2, axis=1)
    values = np.where(voids, coarse[: values.shape[0], : values.shape[1]], values)
    for _ in range(_RELAXATIONS):
        blurred = np.pad(values, 1, mode="edge")
        blurred = blurred[:-2] + 2 * blurred[1:-1] + blurred[2:]
        blurred = blurred[:, :-2] + 2 * blurred[:, 1:-1] + blurred[:, 2:]
        np.divide(blurred, 16, out=values, where=voids)
    return values


def _block_sums(values: Floats) -> Floats:
    rows = values[::2] + values[1::2]
    return rows[:, ::2] + rows[:, 1::2]

"""Scattered points in a report. They are gone through in chunks, into pictures of a fixed size."""

import math

import numpy as np

from splinepress_stages.export.report import charts
from splinepress_stages.export.report.comparison import Comparison, Errors
from splinepress_stages.export.report.relief import Relief
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.transform.protocol import Decoder


def compare(original: Points, decoder: Decoder, runner: Runner) -> Comparison:
    """Show the points' heights, the surface, and how far each point is from it."""
    west, south, east, north = original.info.bounds
    span, errors = max(east - west, north - south), Errors.of(decoder)
    # Cells hold a few points each, and the surface is drawn at a whole multiple of them.
    across = int(np.clip(math.sqrt(original.info.count) / 2, 50, charts.SIDE))
    cell, factor = span / across, charts.SIDE // across
    shape = (max(math.ceil((north - south) / cell), 1), max(math.ceil((east - west) / cell), 1))
    sums = np.zeros((4, math.prod(shape)))
    for chunk in original.chunks():
        x, y, z = np.array(chunk.T)
        gaps = np.abs(decoder.evaluate(x, y, 0, 0) - z)
        errors.add(gaps)
        places = ((north - y) // cell).astype(int), ((x - west) // cell).astype(int)
        at = np.ravel_multi_index(places, shape, mode="clip")
        for total, weights in zip(
            sums, (z, np.nan_to_num(gaps), gaps > errors.scale, None), strict=True
        ):
            total += np.bincount(at, weights, total.size)
    with np.errstate(invalid="ignore"):
        heights, mean_error, beyond = (sums[:3] / sums[3]).reshape(3, *shape)
    rows, columns = (np.indices((shape[0] * factor, shape[1] * factor)) + 0.5) * cell / factor
    surface = decoder.evaluate(
        west + columns.ravel(), np.maximum(north - rows.ravel(), south), 0, 0
    )
    relief = Relief.of(heights)
    finer = Relief(relief.low, relief.high, relief.steepness * factor)
    views = {
        "The points' mean height in each cell": charts.picture(relief.shaded(heights)),
        "The decoded surface": charts.picture(finer.shaded(surface.reshape(rows.shape))),
    }
    shown: Floats = np.where(beyond > 0, 2 * errors.scale, mean_error)
    caption = "The mean error in each cell; red where a point is stored as an exception"
    what = "How far each point is above or below the surface; exceptions in red"
    return Comparison([views], {caption: charts.error_map(shown, errors)}, errors, what)

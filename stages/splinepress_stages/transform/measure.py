"""How far one raster is from another."""

from functools import partial
from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner
from splinepress_stages.threshold.rmse import pooled_rmse, squares_of
from splinepress_stages.transform.protocol import Measurement


def height_error(band: Band, original: Array, decoded: Array) -> float:
    """Return the largest difference in height, in float64, where both have one."""
    with np.errstate(invalid="ignore", over="ignore"):
        gaps = np.abs(band.heights(original) - band.heights(decoded))
    return float(np.fmax.reduce(gaps, axis=None, initial=0.0))


def measure_grids(original: Grid, decoded: Grid, runner: Runner) -> Measurement:
    """Compare two rasters tile by tile: their layout, their masks and their heights."""
    ours, theirs = decoded.info, original.info
    layouts = [(*info.shape, len(info.bands)) for info in (theirs, ours)]
    if layouts[0] != layouts[1]:
        problem = "the original has {} rows, columns and bands, but the file {}"
        return Measurement(float("inf"), [problem.format(*layouts)])
    problems = [
        f"its {fact} differs from the original's"
        for fact in ("dtype", "transform", "axes")
        if getattr(ours, fact) != getattr(theirs, fact)
    ]
    error, moved, sums = 0.0, 0, np.zeros((len(ours.bands), 2))
    memory = decoded.tiles.largest * (3 * decoded.sample_bytes + 56)
    compare = partial(_compare, original, decoded)
    for tile in runner.map(compare, decoded.tiles, label="verify", memory=memory):
        error, moved, sums = max(error, tile.error), moved + tile.moved, sums + tile.sums
    if moved:
        problems.append(f"{moved} samples are nodata in only one of the file and the original")
    return Measurement(error, problems, max(pooled_rmse([band]) for band in sums.tolist()))


class _Compared(NamedTuple):
    error: float
    moved: int  # samples that are nodata on one side only
    sums: list[tuple[float, int]]  # for each band: of squared errors, and how many there are


def _compare(original: Grid, decoded: Grid, window: Window) -> _Compared:
    error, moved, sums = 0.0, 0, []
    pairs = zip(original.read(window), decoded.read(window), strict=True)
    for band, (theirs, ours) in enumerate(pairs):
        before = original.info.bands[band].heights(theirs)
        after = decoded.info.bands[band].heights(ours)
        moved += int(np.count_nonzero(np.isnan(before) != np.isnan(after)))
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = np.abs(before - after)
        error = float(np.fmax.reduce(gaps, axis=None, initial=error))
        sums.append(squares_of(gaps))
    return _Compared(error, moved, sums)

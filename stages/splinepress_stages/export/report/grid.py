"""A raster in a report. It is gone through tile by tile, into pictures of a fixed size."""

from functools import partial
from typing import Any

import numpy as np

from splinepress_stages.export.report import charts
from splinepress_stages.export.report.comparison import Comparison, Errors
from splinepress_stages.export.report.relief import Relief
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.grid import Grid, GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner
from splinepress_stages.transform.protocol import Decoder
from splinepress_stages.transform.tiles import LARGEST_HEIGHT

_CLOSE_UP = Window(0, 0, 200, 130)
_GLOBE_CENTRE = np.radians([60, 30])  # longitude and latitude


def compare(original: Grid, decoder: Decoder, runner: Runner) -> Comparison:
    """Show the first band whole, and at full resolution where it is roughest."""
    decoded: Any = decoder.geometry(0, runner)
    info, errors = original.info, Errors.of(decoder)
    stride = -(-max(info.shape) // charts.SIDE)
    shape = (-(-info.height // stride), -(-info.width // stride))
    sums, worst = np.zeros((4, *shape)), np.full(shape, np.nan)
    task, tiles = partial(_summed, original, decoded, stride, errors), decoded.tiles
    memory = tiles.largest * (3 * decoded.sample_bytes + 96)
    for at, part, largest, counts in runner.map(task, tiles, label="report", memory=memory):
        sums[:, *at.slices] += part
        worst[at.slices] = np.fmax(worst[at.slices], largest)
        errors.counts += counts
    with np.errstate(invalid="ignore"):
        before, after, mean_error = sums[:3] / sums[3]

    whole = _pair(before, after, info)
    if decoder.archive.manifest.method == "sphere":
        footprint: GridInfo = decoder.footprint()  # type: ignore[attr-defined]
        relief = Relief.of(before)
        whole = [_as_globe(relief.shaded(image), footprint, stride) for image in (before, after)]
    views = [dict(zip(("Original", "Decoded"), map(charts.picture, whole), strict=True))]
    if max(info.shape) > 1.5 * _CLOSE_UP.width:
        window = _roughest(before, stride, info)
        close = _pair(_heights(original, window), _heights(decoded, window), info)
        where = f"from column {window.column}, row {window.row}, sample by sample"
        captions = (f"Original, {where}", "Decoded, the same place")
        views.append(dict(zip(captions, map(charts.picture, close), strict=True)))
    # The largest of many errors is nearly always at the bound, so it shows only a broken one.
    shown = np.where(worst > errors.scale, worst, mean_error)
    caption = (
        "The error of each sample"
        if stride == 1
        else f"The mean error of each {stride} x {stride} samples"
    )
    caption += "; red where one is beyond the scale" + (
        " (first band)" if len(info.bands) > 1 else ""
    )
    error_map = {caption: charts.error_map(_north_up(shown, info), errors)}
    return Comparison(views, error_map, errors, "Errors of all valid samples")


def _heights(grid: Grid, window: Window) -> Floats:
    heights = grid.heights(window)
    heights[np.abs(heights) > LARGEST_HEIGHT] = np.nan
    return heights


def _summed(
    original: Grid, decoded: Grid, stride: int, errors: Errors, window: Window
) -> tuple[Window, Floats, Floats, Integers]:
    """Add a tile up by pixels: both heights, errors and valid samples; and the largest errors."""
    before, after = _heights(original, window), _heights(decoded, window)
    gaps = np.abs(before - after)
    valid = ~np.isnan(gaps)
    rows, columns = (
        np.unique(np.arange(start, start + length) // stride, return_index=True)[1]
        for start, length in ((window.row, window.height), (window.column, window.width))
    )

    def reduced(how: np.ufunc, values: Floats) -> Floats:
        return how.reduceat(how.reduceat(values, columns, axis=1), rows, axis=0)

    sums = np.array([reduced(np.add, np.where(valid, v, 0.0)) for v in (before, after, gaps, 1.0)])
    at = Window(window.column // stride, window.row // stride, columns.size, rows.size)
    return at, sums, reduced(np.fmax, gaps), errors.counted(gaps)


def _north_up(image: Floats, info: GridInfo) -> Floats:
    if not (info.transform or info.axes):
        return image
    (left, right), (top, bottom) = info.to_map(np.array([0, 1]), np.array([0, 1]))
    return image[:: -1 if bottom > top else 1, :: -1 if right < left else 1]


def _pair(before: Floats, after: Floats, info: GridInfo) -> list[Floats]:
    relief = Relief.of(before)
    return [relief.shaded(_north_up(image, info)) for image in (before, after)]


def _roughest(overview: Floats, stride: int, info: GridInfo) -> Window:
    from scipy import ndimage

    bends = np.nan_to_num(np.abs(ndimage.laplace(overview)))
    row, column = np.unravel_index(ndimage.uniform_filter(bends, 25).argmax(), bends.shape)
    left = min(int(column) * stride - _CLOSE_UP.width // 2, info.width - _CLOSE_UP.width)
    top = min(int(row) * stride - _CLOSE_UP.height // 2, info.height - _CLOSE_UP.height)
    return _CLOSE_UP.moved(max(left, 0), max(top, 0)).overlap(info.whole)


def _as_globe(colours: Floats, footprint: GridInfo, stride: int) -> Floats:
    """Project a picture of a global raster orthographically."""
    up, east = np.meshgrid(*np.linspace([1.02, -1.02], [-1.02, 1.02], charts.SIDE).T, indexing="ij")
    out = np.sqrt(np.maximum(1 - up**2 - east**2, 0))
    sine, cosine = np.sin(_GLOBE_CENTRE[1]), np.cos(_GLOBE_CENTRE[1])
    latitude = np.degrees(np.arcsin((out * sine + up * cosine).clip(-1, 1)))
    longitude = np.degrees(_GLOBE_CENTRE[0] + np.arctan2(east, out * cosine - up * sine))
    west = footprint.to_map(np.array([-0.5, footprint.width - 0.5]), np.zeros(1))[0].min()
    places = footprint.from_map(west + (longitude - west) % 360, latitude)
    columns, rows = (((place + 0.5) // stride).astype(int) for place in places)
    seen = colours[rows.clip(0, colours.shape[0] - 1), columns.clip(0, colours.shape[1] - 1)]
    return np.where((out > 0)[..., None], seen * (0.7 + 0.3 * out)[..., None], 1)

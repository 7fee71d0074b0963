"""From places on the map to the samples of a raster, for evaluating a spline over them."""

from collections.abc import Callable, Iterator

import numpy as np

from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.grid import IDENTITY, GridInfo
from splinepress_stages.geometry.windows import Tiling

# Takes columns, rows and the orders of the derivative along each.
Evaluator = Callable[[Floats, Floats, int, int], Floats]
Rate = float | Floats

_ROUNDING = 1e-6  # in samples; a place on the raster's edge must count as inside


def map_derivative(
    info: GridInfo, x: Floats, y: Floats, dx: int, dy: int, at_indices: Evaluator
) -> Floats:
    """Return a derivative in map coordinates of a function of sample indices; NaN outside.

    The raster reaches half a sample past its outer ones, or up to them if its axes are uneven.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        columns, rows = info.from_map(x, y)
    reach = _ROUNDING if info.axes else 0.5 + _ROUNDING
    inside = (columns >= -reach) & (columns <= info.width - 1 + reach)
    inside &= (rows >= -reach) & (rows <= info.height - 1 + reach)
    if not inside.all():
        columns, rows = columns[inside], rows[inside]
    by_x, by_y = _index_rates(info, columns, rows)
    weights: list[Rate] = [1.0]
    for rates in [by_x] * dx + [by_y] * dy:
        weights = _chained(weights, rates)
    out = np.full(x.shape, np.nan)
    out[inside] = sum(
        weight * at_indices(columns, rows, dx + dy - down, down)
        for down, weight in enumerate(weights)
        if np.any(weight)
    )
    return out


def _index_rates(info: GridInfo, columns: Floats, rows: Floats) -> list[tuple[Rate, Rate]]:
    """Return how fast column and row change with x, and with y."""
    if info.axes:
        across, down = (
            1 / np.diff(axis)[np.clip(at.astype(int), 0, len(axis) - 2)] if len(axis) > 1 else 1.0
            for axis, at in zip(info.axes, (columns, rows), strict=True)
        )
        return [(across, 0.0), (0.0, down)]
    a, b, _, d, e, _ = info.transform or IDENTITY
    area = a * e - b * d
    return [(e / area, -d / area), (-b / area, a / area)]


def _chained(weights: list[Rate], rates: tuple[Rate, Rate]) -> list[Rate]:
    """Differentiate once more, given the weights of the derivatives by their order down."""
    pairs = zip([*weights, 0.0], [0.0, *weights], strict=True)
    return [same * rates[0] + lower * rates[1] for same, lower in pairs]


def nearest(places: Floats, length: int) -> Integers:
    """Return the index of the sample nearest to each place."""
    return np.asarray(np.clip((places + 0.5).astype(np.int64), 0, length - 1))


def by_tile(tiles: Tiling, columns: Integers, rows: Integers) -> Iterator[tuple[int, Array]]:
    """Yield the number of each tile that holds some of these samples, and which they are."""
    down, across = tiles.counts
    numbers = np.minimum(rows // tiles.size, down - 1) * across
    numbers += np.minimum(columns // tiles.size, across - 1)
    order = np.argsort(numbers.astype(np.min_scalar_type(len(tiles))), kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        if members.size:
            yield int(numbers[members[0]]), members

"""The levels of a raster's tile: from one square down to a square between each four samples.

Within a bound, only values are stored, each against the spline of the level before, as decoded
(Hong and Schumaker, Remark 8.5); the slopes around a value that moves follow by differences.
By the paper's rule, all coefficients of the hierarchical basis are stored.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from splinepress_stages.geometry.arrays import Array, Flags, Floats, Integers
from splinepress_stages.transform.fvs.lattice import (
    BY_X,
    BY_Y,
    COLUMN_EDGE,
    ROW_EDGE,
    VALUE,
    follow_values,
    refined,
)

Place = tuple[slice, slice]
# Gives the steps of some values, from their depth, their place, their prediction and their groups.
Source = Callable[[int, Place, Floats, Array], Integers]

_PHASES = ((0, 1), (1, 0), (1, 1))  # the middles of rows' edges, of columns' edges, and crossings
_NEIGHBOURS = {(1, 0): ((0, 0), (0, 2), (2, 0), (2, 2)), (1, 1): ((0, 1), (1, 0), (1, 2), (2, 1))}
_GROUP_OF_SUM = np.searchsorted([1, 2, 3, 5, 8, 14, 28], np.arange(29), "right").astype(np.int8)
_FROM_SIDES = 0.375  # of each side's detail, which a crossing is expected to share


@dataclass(frozen=True)
class Ladder:
    """The lattices over a tile. That of depth d has every 2**d-th sample, and covers the tile."""

    valid: Flags
    levels: int
    offset: float
    step: float

    def shape(self, depth: int) -> tuple[int, ...]:
        """Return the rows and columns of a lattice."""
        return tuple(max(-(1 - side >> depth), 1) + 1 for side in self.valid.shape)

    def thinned(self, samples: Array, depth: int) -> Array:
        """Return the samples at the points of a lattice, and zeros past their end."""
        rows, columns = self.shape(depth)
        own = samples[:: 1 << depth, :: 1 << depth]
        out = np.zeros((rows, columns, *samples.shape[2:]), samples.dtype)
        out[: own.shape[0], : own.shape[1]] = own
        return out

    def descend(self) -> Iterator[tuple[int, Floats]]:
        """Yield each depth with its lattice, to be given its detail in place."""
        lattice = np.zeros((*self.shape(self.levels), 5))
        lattice[..., VALUE] = self.offset
        yield self.levels, lattice
        for depth in reversed(range(self.levels)):
            lattice = refined(lattice, self.shape(depth))
            yield depth, lattice


def by_values(ladder: Ladder, source: Source) -> tuple[Floats, list[Flags]]:
    """Return the finest lattice, and the points with detail of each, finest first."""
    moved: list[Flags] = []
    for depth, lattice in ladder.descend():
        valid, stride = ladder.thinned(ladder.valid, depth), 1 if depth == ladder.levels else 2
        rows, columns = valid.shape
        padded = np.zeros((rows + 2, columns + 2))
        steps = padded[1:-1, 1:-1]
        for row, column in _PHASES if stride == 2 else [(0, 0)]:
            place = np.s_[row::stride, column::stride]
            values, groups = lattice[..., VALUE][place], valid[place].view(np.int8) - np.int8(1)
            near = [
                padded[down : down + rows, across : across + columns][place]
                for down, across in _NEIGHBOURS.get((row, column), ())
            ]
            if near:
                total = np.minimum(sum(map(np.abs, near)), _GROUP_OF_SUM.size - 1)
                groups |= _GROUP_OF_SUM[total.astype(np.int8)]
            if row and column:
                values += _FROM_SIDES * ladder.step * sum(near)
            steps[place] = source(depth, place, values, groups)
            values += ladder.step * steps[place]
        moved.insert(0, steps != 0)
        follow_values(lattice, valid, moved[0])
    return lattice, moved


def by_coefficients(
    ladder: Ladder, source: Callable[[int, tuple[int, ...]], Integers]
) -> tuple[Floats, list[Flags]]:
    """Like `by_values`, given the steps of all unknowns of each lattice, five planes of them."""
    moved: list[Flags] = []
    for depth, lattice in ladder.descend():
        steps = source(depth, (5, *lattice.shape[:2]))
        lattice += ladder.step * np.moveaxis(steps, 0, -1)
        moved.insert(0, np.asarray(steps.any(axis=0)))
    return lattice, moved


def hierarchical_coefficients(ladder: Ladder, heights: Floats) -> dict[int, Floats]:
    """Decompose the spline through the samples, with slopes by differences (Algorithm 6.2).

    Slopes are per side of their level's square, so Algorithm 6.3 holds all against one epsilon.
    """
    valid, coefficients = ladder.thinned(ladder.valid, 0), {}
    finest = np.zeros((*valid.shape, 5))
    finest[..., VALUE] = ladder.thinned(heights, 0)
    follow_values(finest, valid, valid)
    finest[~valid] = np.nan
    finest = finest[: heights.shape[0], : heights.shape[1]]
    for depth, lattice in ladder.descend():
        own, half = finest[:: 1 << depth, :: 1 << depth], (1 << depth) // 2
        target = np.full(lattice.shape, np.nan)
        target[: own.shape[0], : own.shape[1]] = own
        if depth:
            along_rows = finest[:: 2 * half, half :: 2 * half, BY_Y]
            along_columns = -finest[half :: 2 * half, :: 2 * half, BY_X]
            for plane, slopes in ((ROW_EDGE, along_rows), (COLUMN_EDGE, along_columns)):
                target[..., plane] = np.nan
                target[: slopes.shape[0], : slopes.shape[1], plane] = slopes
        target[..., BY_X:] *= 1 << depth
        target[:, -1, ROW_EDGE] = target[-1, :, COLUMN_EDGE] = np.nan
        details = np.nan_to_num(target - lattice)
        lattice += details
        coefficients[depth] = np.moveaxis(details, -1, 0)
    return coefficients

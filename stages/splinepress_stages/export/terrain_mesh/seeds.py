"""The vertices that a tile starts with: its borders, and the outline of its voids.

Each is decided from the samples next to it alone, so that the tiles on both sides of a border
choose the same ones without hearing from each other.
"""

from collections.abc import Callable

import numpy as np

from splinepress_stages.export.terrain_mesh.greedy import simplify
from splinepress_stages.geometry.arrays import Array, Flags, Floats, Whole
from splinepress_stages.geometry.windows import Window
from splinepress_stages.operators.extension import grown


def choose_seeds(
    padded: Floats, voids: Flags, tile: Window, step: int, tolerance_of: Callable[[Floats], float]
) -> Flags:
    """Mark a tile's first vertices, given its heights and voids with a margin of one sample.

    `tolerance_of` gets three lines of heights, a border between its neighbours.
    """
    # Samples one step apart are always joined in a Delaunay triangulation, and so is the diagonal
    # of a cell that lacks a corner. The outline therefore needs no constrained edges.
    seeds = grown(voids)[1:-1, 1:-1]
    rows, columns = slice(-tile.row % step, None, step), slice(-tile.column % step, None, step)
    seeds[rows, columns] = True
    for heights, marks, lattice in ((padded, seeds, columns), (padded.T, seeds.T, rows)):
        for strip, border in ((heights[:3, 1:-1], marks[0]), (heights[-3:, 1:-1], marks[-1])):
            kept = border | np.isnan(strip[1])
            kept[[0, -1]] = kept[lattice] = True
            simplify(strip[1].copy(), kept, tolerance_of(strip))
            border[:] = kept
    return seeds & ~voids[1:-1, 1:-1]


def sites_of(marks: Flags) -> Whole:
    """List the marked sites from sparse to dense, which keeps both walks and flips few."""
    rows, columns = divmod(np.flatnonzero(marks), marks.shape[1])
    spacing = (rows | columns) & -(rows | columns)
    return np.asarray((rows << 16 | columns)[np.argsort(-spacing, kind="stable")], np.int32)


def stranded(valid: Flags) -> Flags:
    """Mark the valid samples, inside a margin of one, that no cell with three valid corners has."""
    covered = sum(_corners(valid.view(np.uint8))) >= 3
    return np.asarray(valid[1:-1, 1:-1] & ~np.any(_corners(np.asarray(covered)), axis=0))


def _corners(marks: Array) -> tuple[Array, Array, Array, Array]:
    return marks[:-1, :-1], marks[:-1, 1:], marks[1:, :-1], marks[1:, 1:]

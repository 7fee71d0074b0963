"""Walls and a flat base, which close a tile's terrain into a solid."""

from dataclasses import replace

import numpy as np

from splinepress_stages.export.terrain_mesh.delaunay import NONE, Triangulation
from splinepress_stages.export.terrain_mesh.layout import Layout
from splinepress_stages.export.terrain_mesh.piece import Piece, names_of
from splinepress_stages.geometry.arrays import Array, Flags, Integers

_NUDGE = 0.25  # cells


def footprint(mesh: Triangulation, is_land: Flags, valid: Flags) -> tuple[Integers, Flags]:
    """Return the sites of the triangles on land, and which of their edges need a wall.

    `valid` has a margin of one sample, which tells whether the land goes on in the next tile.
    """
    sites = mesh.triangles[is_land].astype(np.int64)
    twins = mesh.twins[: mesh.triangles.size].reshape(-1, 3)[is_land]
    is_walled = ~is_land[twins // 3]
    is_border = twins == NONE
    start, end = sites[is_border], np.roll(sites, -1, axis=1)[is_border]
    column, row = (start & 0xFFFF) + 1, (start >> 16) + 1
    across, down = np.sign((end & 0xFFFF) + 1 - column), np.sign((end >> 16) + 1 - row)
    column, row = column + down, row - across  # a step out of the tile
    is_walled[is_border] = ~(valid[row, column] | valid[row + down, column + across])
    return sites, is_walled


def close(
    top: Piece, sites: Integers, is_walled: Flags, valid: Flags, floor: float, layout: Layout
) -> Piece:
    """Add a footprint at the height `floor`, and its walls, to a piece with sorted names."""
    columns, rows = sites & 0xFFFF, sites >> 16
    across, down = _nudges(columns, rows, valid)
    columns, rows = columns + top.tile.column, rows + top.tile.row
    names, first, lower = np.unique(
        names_of(columns, rows, 2 + across + down), return_index=True, return_inverse=True
    )
    x, y = layout.frame.place(
        (columns + _NUDGE * across).flat[first], (rows + _NUDGE * down).flat[first]
    )
    points = layout.rounding.apply(np.stack([x, y, np.full_like(x, floor)], axis=-1))

    lower = lower.reshape(-1, 3) + len(top.names)
    upper = np.searchsorted(top.names, names_of(columns, rows))
    a, b = upper[is_walled], np.roll(upper, -1, axis=1)[is_walled]
    under_a, under_b = lower[is_walled], np.roll(lower, -1, axis=1)[is_walled]
    added = np.r_[lower[:, ::-1], np.c_[b, a, under_a], np.c_[b, under_a, under_b]]
    downwards = np.tile(np.array([0, 0, -1], np.float32), (len(names), 1))
    return replace(
        top,
        names=np.r_[top.names, names],
        points=np.r_[top.points, points],
        triangles=np.r_[top.triangles, added[:, :: int(layout.sense)].astype(np.int32)],
        normals=None if top.normals is None else np.r_[top.normals, downwards],
    )


def _nudges(columns: Array, rows: Array, valid: Flags) -> tuple[Array, Array]:
    """Return which way each corner of the base moves, along a row and down a column.

    Where two stretches of land touch in one sample, four walls would share an edge. Each
    stretch gets a foot of its own there, a little way inside it.
    """

    def nudge(columns: Array, rows: Array, valid: Flags) -> Array:
        def has(across: int, down: int) -> Array:
            return np.asarray(valid[rows + 1 + down, columns + 1 + across])

        is_pinched = ~has(0, -1) & ~has(0, 1)
        for side in (-1, 1):
            is_pinched &= has(side, 0) & (has(side, -1) | has(side, 1))
        return np.asarray(is_pinched * np.sign(columns.sum(axis=1, keepdims=True) - 3 * columns))

    return nudge(columns, rows, valid), nudge(rows, columns, valid.T)

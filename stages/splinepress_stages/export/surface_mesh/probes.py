"""Measuring a mesh between the places of its lattice: at a cloud's points, or at cell centres."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from splinepress_stages.export.terrain_mesh.piece import Piece, samples_of
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.grid import GridInfo
from splinepress_stages.geometry.points import Points
from splinepress_stages.geometry.windows import Tiling, Window
from splinepress_stages.jit import lean_kernel
from splinepress_stages.transform.patches import by_tile
from splinepress_stages.transform.surface import Surface

# Given a tile of the mesh, returns columns, rows and true heights, as an array of (3, probes).
Probes = Callable[[Window], Floats]

_ON_EDGE = 1e-9  # a share of a triangle; a place on an edge belongs to both sides


@dataclass
class Gauge:
    """Adds up, piece by piece, how near a mesh is to its probes."""

    probes: Probes
    bound: float
    exaggeration: float
    met: int = 0
    missed: int = 0
    worst_met: float = 0.0
    worst: float = 0.0

    def __call__(self, piece: Piece) -> None:
        """Measure one more piece."""
        columns, rows, heights = self.probes(piece.tile)
        gaps = np.abs(mesh_heights(piece, columns, rows) / self.exaggeration - heights)
        met = gaps <= self.bound
        self.met += int(met.sum())
        self.missed += int((gaps > self.bound).sum())
        self.worst_met = float(gaps.max(initial=self.worst_met, where=met))
        self.worst = float(np.fmax.reduce(gaps, initial=self.worst))


def at_cell_centres(surface: Surface, info: GridInfo, tile: Window) -> Floats:
    """Probe the surface where it is furthest from the places of its lattice."""
    down, across = np.indices((tile.height - 1, tile.width - 1)).reshape(2, -1)
    columns, rows = across + (tile.column + 0.5), down + (tile.row + 0.5)
    return np.array([columns, rows, surface.evaluate(*info.to_map(columns, rows), 0, 0)])


def at_points(points: Points, info: GridInfo, tile_size: int, folder: Path) -> tuple[Probes, int]:
    """Bin on disk the points that lie on a lattice; return their probes and their count."""
    cells, count = Tiling((info.height - 1, info.width - 1), tile_size), 0
    for chunk in points.chunks():
        places = np.column_stack(info.from_map(chunk[:, 0], chunk[:, 1]))
        clipped = np.clip(places, 0, (info.width - 1, info.height - 1))
        probes = np.column_stack([clipped, chunk[:, 2]])[(abs(places - clipped) < 0.01).all(axis=1)]
        count += len(probes)
        for tile, members in by_tile(cells, *probes[:, :2].T.astype(np.int64)):
            with _file_of(folder, cells[tile]).open("ab") as file:
                file.write(probes[members].data)
    return partial(_binned, folder), count


def _file_of(folder: Path, tile: Window) -> Path:
    return folder / f"{tile.row}-{tile.column}"


def _binned(folder: Path, tile: Window) -> Floats:
    file = _file_of(folder, tile)
    return np.fromfile(file).reshape(-1, 3).T if file.exists() else np.empty((3, 0))


def mesh_heights(piece: Piece, columns: Floats, rows: Floats) -> Floats:
    """Return the height of a piece's top at fractional indices within its tile; NaN off it."""
    tile = piece.tile
    columns, rows = columns - tile.column, rows - tile.row
    cells = np.minimum(rows.astype(np.int64), tile.height - 2) * tile.width
    cells += np.minimum(columns.astype(np.int64), tile.width - 2)
    order = np.argsort(cells, kind="stable")
    starts = np.append(0, np.bincount(cells, minlength=tile.width * tile.height).cumsum())
    across, down = samples_of(piece.names)
    corners = np.column_stack([across - tile.column, down - tile.row, piece.points[:, 2]])
    top = piece.triangles[(piece.names[piece.triangles] & 3 == 0).all(axis=1)].astype(np.int64)
    heights, out = np.full(order.size, np.nan), np.empty(order.size)
    _lift(corners, top, starts, tile.width, columns[order], rows[order], heights)
    out[order] = heights
    return out


@lean_kernel
def _lift(
    corners: Floats,
    triangles: Integers,
    starts: Integers,
    width: int,
    columns: Floats,
    rows: Floats,
    out: Floats,
) -> None:
    for triangle in triangles:
        a, b, c = corners[triangle[0]], corners[triangle[1]], corners[triangle[2]]
        area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
        left, right = int(min(a[0], b[0], c[0])), int(max(a[0], b[0], c[0]))
        for row in range(int(min(a[1], b[1], c[1])), int(max(a[1], b[1], c[1]))):
            for at in range(starts[row * width + left], starts[row * width + right]):
                x, y = columns[at] - a[0], rows[at] - a[1]
                v = (x * (c[1] - a[1]) - y * (c[0] - a[0])) / area
                w = (y * (b[0] - a[0]) - x * (b[1] - a[1])) / area
                if min(v, w, 1 - v - w) >= -_ON_EDGE:
                    out[at] = a[2] + v * (b[2] - a[2]) + w * (c[2] - a[2])

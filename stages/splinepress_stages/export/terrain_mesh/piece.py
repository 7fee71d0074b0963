"""One tile's share of a mesh, and the welding of such shares."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from splinepress_stages.geometry.arrays import Array, Floats, Integers, Singles
from splinepress_stages.geometry.windows import Window


def names_of(columns: Array, rows: Array, layers: Array | int = 0) -> Integers:
    """Name vertices by their sample in the whole raster, and their layer: 0 is the terrain."""
    return np.asarray((rows.astype(np.int64) << 24 | columns) << 2 | layers)


def samples_of(names: Integers) -> tuple[Integers, Integers]:
    """Return the columns and rows of named vertices."""
    return names >> 2 & 0xFFFFFF, names >> 26


@dataclass(frozen=True, eq=False)
class Piece:
    """Triangles that face up, or outwards, with their points as the file will hold them."""

    tile: Window
    names: Integers  # a vertex has the same name in every tile
    points: Floats
    triangles: Array
    normals: Singles | None = None
    error: float = 0.0
    stranded: int = 0  # valid samples that no triangle can reach


def weld(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Drop the vertices that an earlier piece gave, and number the rest through the whole mesh.

    Pieces come in reading order, so only the seams of one row of tiles are remembered.
    """
    known, known_numbers = np.empty((2, 0), np.int64)
    count = 0
    for piece in pieces:
        left, top, width, height = piece.tile
        columns, rows = samples_of(piece.names)
        is_old = (columns == left) | (rows == top)
        is_old[is_old] = np.isin(piece.names[is_old], known)
        is_new = ~is_old
        numbers = count - 1 + np.cumsum(is_new)
        numbers[is_old] = known_numbers[np.searchsorted(known, piece.names[is_old])]
        count += int(is_new.sum())

        waits = is_new & ((columns == left + width - 1) | (rows == top + height - 1))
        stays = samples_of(known)[1] >= top
        known = np.r_[known[stays], piece.names[waits]]
        order = np.argsort(known, kind="stable")
        known, known_numbers = known[order], np.r_[known_numbers[stays], numbers[waits]][order]
        yield replace(
            piece,
            names=piece.names[is_new],
            points=piece.points[is_new],
            triangles=numbers[piece.triangles],
            normals=None if piece.normals is None else piece.normals[is_new],
        )

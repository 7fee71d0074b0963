"""Which places are near enough to a point to have a height."""

import math
from dataclasses import dataclass

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.store import fields
from splinepress_stages.store.voids import pack_voids, unpack_voids

_LONGEST_SIDE = 4096
_CELLS_IN_REACH = 8


@dataclass(frozen=True, eq=False)
class Coverage:
    """A mask of square cells over a box, from its south-west corner."""

    bounds: Bounds
    cell: float
    covered: Flags

    @classmethod
    def around(cls, points: Points, distance: float, runner: Runner) -> "Coverage":
        """Cover the places within `distance` of a point, give or take a cell's diagonal."""
        from scipy import ndimage

        bounds = points.info.bounds
        side = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
        cell = max(min(distance / _CELLS_IN_REACH, side), side / _LONGEST_SIDE)
        if distance < cell:
            runner.note(f"nodata is marked in cells of {cell:.3g}, wider than nodata_distance")
        held = cls(bounds, cell, np.zeros(_shape(bounds, cell), bool))
        for chunk in points.chunks():
            held.covered[held._cells(chunk[:, 0], chunk[:, 1])] = True
        radius = min(distance / cell, _CELLS_IN_REACH)
        steps = np.arange(-int(radius), int(radius) + 1) ** 2
        disc = steps[:, None] + steps <= radius * radius
        return cls(bounds, cell, ndimage.binary_dilation(held.covered, disc))

    def holds(self, x: Floats, y: Floats) -> Flags:
        """Mark the places that have a height."""
        west, south, east, north = self.bounds
        inside: Flags = (x >= west) & (x <= east) & (y >= south) & (y <= north)
        if not inside.all():
            x, y = np.where(inside, x, west), np.where(inside, y, south)
        return np.asarray(inside & self.covered[self._cells(x, y)])

    def pack(self) -> bytes:
        """Code all but the bounds."""
        blank = np.zeros(self.covered.shape, np.uint8)
        return fields.number(self.cell) + pack_voids(blank, ~self.covered)

    @classmethod
    def unpack(cls, data: bytes, bounds: Bounds) -> "Coverage":
        """Undo `pack`."""
        cursor = fields.Cursor(data)
        cell, side = cursor.number(), max(bounds[2] - bounds[0], bounds[3] - bounds[1])
        if not 0 < side / _LONGEST_SIDE <= cell <= side:
            raise FormatError(f"its coverage has cells of {cell}, which do not suit its bounds")
        return cls(bounds, cell, ~unpack_voids(cursor.rest(), _shape(bounds, cell), "uint8")[0])

    def _cells(self, x: Floats, y: Floats) -> tuple[Integers, Integers]:
        rows, columns = (y - self.bounds[1]) / self.cell, (x - self.bounds[0]) / self.cell
        return rows.astype(np.int64), columns.astype(np.int64)


def _shape(bounds: Bounds, cell: float) -> tuple[int, int]:
    west, south, east, north = bounds
    return math.floor((north - south) / cell) + 1, math.floor((east - west) / cell) + 1

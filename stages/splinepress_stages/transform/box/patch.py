"""A box spline over a tile of scattered points, with coefficients only where they are needed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.jit import inlined, lean_kernel
from splinepress_stages.operators.box_spline import (
    REACH,
    Shape,
    evaluate,
    locate,
    pieces,
    rewrite,
    weigh,
)
from splinepress_stages.store import fields
from splinepress_stages.store.integers import (
    pack_integers,
    pack_positions,
    unpack_integers,
    unpack_positions,
)

MOST_LEVELS = 21
_LARGEST_ARRAY = 1 << 22  # coefficients of a level that is held whole
_CROWDED = 24  # a level with one coefficient in so many is coded whole, without positions


@dataclass(frozen=True)
class Lattices:
    """Nested square cells over a box, from its south-west corner. Level 0 has one cell."""

    bounds: Bounds

    @property
    def side(self) -> float:
        """The side of the cell of level 0."""
        return max(self.bounds[2] - self.bounds[0], self.bounds[3] - self.bounds[1])

    def places(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Count map coordinates in cells of level 0."""
        return (x - self.bounds[0]) / self.side, (y - self.bounds[1]) / self.side

    def shape(self, level: int) -> Shape:
        """Return the rows and columns of a level's coefficients."""
        west, south, east, north = self.bounds
        rows, columns = (
            max(math.ceil(length / self.side * 2**level), 1) + 3
            for length in (north - south, east - west)
        )
        return rows, columns


@dataclass(frozen=True)
class SparseLevel:
    """The coefficients of a level that are not zero."""

    shape: Shape
    step: float
    positions: Integers  # increasing, in reading order
    steps: Integers

    def whole(self) -> Integers:
        """Return every coefficient's count of steps."""
        steps = np.zeros(self.shape, np.int64)
        steps.flat[self.positions] = self.steps
        return steps

    def add_to(self, out: Floats, columns: Floats, rows: Floats, dx: int, dy: int) -> None:
        """Add its value, or a derivative, at places counted in its own cells."""
        if self.positions.size:
            terms = self.positions, self.steps * np.float64(self.step), *self.shape
            _add(*terms, columns, rows, pieces(dx, dy), np.empty((4, 4)), np.empty(12), out)

    def pack(self) -> bytes:
        """Write it down."""
        if not (count := self.positions.size):
            return fields.count(0)
        if _is_crowded(count, self.shape):
            blocks = [pack_integers(self.whole())]
        else:
            blocks = [pack_positions(self.positions), pack_integers(self.steps)]
        return fields.count(count) + fields.number(self.step) + b"".join(map(fields.block, blocks))

    @classmethod
    def unpack(cls, cursor: fields.Cursor, shape: Shape) -> "SparseLevel":
        """Undo `pack`."""
        if not (count := cursor.count(math.prod(shape))):
            return cls(shape, 0.0, np.empty(0, np.int64), np.empty(0, np.int64))
        if not abs(step := cursor.number()) < 1e200:
            raise FormatError("a level's step is out of all range")
        if _is_crowded(count, shape):
            whole = unpack_integers(cursor.block(), shape).ravel()
            steps = whole[positions := np.flatnonzero(whole)]
        else:
            positions = unpack_positions(cursor.block(), math.prod(shape))
            steps = unpack_integers(cursor.block(), positions.size)
        if positions.size != count:
            raise FormatError(f"a level has {positions.size} coefficients where it claims {count}")
        return cls(shape, step, positions, steps)


def _is_crowded(count: int, shape: Shape) -> bool:
    return math.prod(shape) <= min(_CROWDED * count, _LARGEST_ARRAY)


@dataclass(frozen=True)
class BoxPatch:
    """A constant plus levels."""

    lattices: Lattices
    base: float
    levels: list[SparseLevel]

    def pack(self) -> bytes:
        """Write all but its bounds."""
        head = fields.number(self.base) + fields.count(len(self.levels))
        return head + b"".join(level.pack() for level in self.levels)

    @classmethod
    def unpack(cls, data: bytes, bounds: Bounds) -> "BoxPatch":
        """Undo `pack`."""
        cursor, lattices = fields.Cursor(data), Lattices(bounds)
        base, count = cursor.number(), cursor.count(MOST_LEVELS)
        if not count or not math.isfinite(base):
            raise FormatError("a patch has no level, or no height")
        levels = [SparseLevel.unpack(cursor, lattices.shape(k)) for k in range(count)]
        cursor.finish()
        return cls(lattices, base, levels)

    @cached_property
    def _folded(self) -> tuple[int, Floats]:
        """The last level that is worth holding whole, and the sum of the levels up to it."""
        room = min(64 * sum(level.positions.size for level in self.levels) + 16, _LARGEST_ARRAY)
        held = [level for level in self.levels if math.prod(level.shape) <= room]
        total = np.full(held[0].shape, self.base)
        for index, level in enumerate(held):
            total = rewrite(total, level.shape) if index else total
            total.flat[level.positions] += level.step * level.steps
        return len(held) - 1, total

    def evaluate(self, x: Floats, y: Floats, dx: int, dy: int) -> Floats:
        """Return heights, or a derivative up to the second, at places within its bounds."""
        (last, total), (u, v) = self._folded, self.lattices.places(x, y)
        out = evaluate(total, u * 2**last, v * 2**last, dx, dy)
        for level in range(last + 1, len(self.levels)):
            out /= 2 ** (dx + dy)  # now per cell of this level
            self.levels[level].add_to(out, u * 2**level, v * 2**level, dx, dy)
        for _ in range(dx + dy):
            out *= 2 ** (len(self.levels) - 1) / self.lattices.side
        return out


@inlined
def _fetch(positions: Integers, values: Floats, first: int, out: Floats) -> bool:
    """Look up four coefficients in a row; return whether any is there."""
    low, high = 0, positions.size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if positions[middle] < first else (low, middle)
    for k in range(4):
        out[k] = 0.0
    while high < positions.size and positions[high] < first + 4:
        out[positions[high] - first] = values[high]
        high += 1
    return high > low


@lean_kernel
def _add(
    positions: Integers,
    values: Floats,
    height: int,
    width: int,
    columns: Floats,
    rows: Floats,
    table: Floats,
    near: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    held, has_any = -1, False
    for at in range(out.size):
        column, s = locate(columns[at], width)
        row, t = locate(rows[at], height)
        if row * width + column != held:
            held, has_any = row * width + column, False
            for k in range(4):
                has_any |= _fetch(positions, values, held + k * width, near[k])
        if has_any:
            side, total = weigh(table, s, t, weights), 0.0
            for k in range(12):
                total += weights[k] * near[REACH[side, k, 0], REACH[side, k, 1]]
            out[at] += total

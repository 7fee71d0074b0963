"""The paths of one chunk, at one level of detail, as whole numbers and as bytes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers

MOST_PIECES = 1 << 22  # in a chunk
_STEPS_PER_TOLERANCE = 500
_SAGITTA_STEPS = 16  # to one step of a coordinate: a shallow arc's radius depends on it keenly
_MOST_DECIMALS = 22  # float64 holds powers of ten exactly up to here
_LARGEST = 2**53
_WIDEST_BULGE = 16.0


def _shifted(values: Floats | Integers, decimals: int) -> Floats:
    """Divide by a power of ten, so that 1234 with 2 decimals is the float nearest to 12.34."""
    power = float(10 ** abs(decimals))
    return np.asarray(values / power if decimals >= 0 else values * power, np.float64)


@dataclass(frozen=True, eq=False)
class Stored:
    """A path on a decimal grid, so that round coordinates come back as they were."""

    rows: Integers  # x, y, and the sagitta of the piece that ends there
    decimals: int

    @classmethod
    def of(cls, arcs: Arcs, tolerance: float) -> Self:
        """Round a path by a small share of a tolerance."""
        decimals = math.ceil(-math.log10(tolerance / _STEPS_PER_TOLERANCE) - 1e-9)
        x, y = (np.rint(_shifted(part, -decimals)) for part in (arcs.points.real, arcs.points.imag))
        chords = np.hypot(np.diff(x), np.diff(y))
        sagittas = np.rint(chords * arcs.bulges * (_SAGITTA_STEPS / 2))
        rows = np.column_stack([x, y, np.r_[0, sagittas]]).astype(np.int64)
        return cls(rows[np.r_[True, chords > 0]] if chords.any() else rows[:2], decimals)

    def arcs(self) -> Arcs:
        """Return the path."""
        x, y, sagittas = self.rows.T
        across, up = np.diff(x).astype(np.float64), np.diff(y).astype(np.float64)
        chords = np.maximum(np.sqrt(across * across + up * up), 1)
        bulges = sagittas[1:] / (chords * (_SAGITTA_STEPS / 2))
        if np.abs(bulges).max() > _WIDEST_BULGE:
            raise FormatError("an arc is all but a full circle")
        return Arcs(_shifted(x, self.decimals) + 1j * _shifted(y, self.decimals), bulges)


def pack(paths: Sequence[Stored], coarser: Sequence[Stored] | None) -> bytes:
    """Write a level, leaving out the paths that are those of the next coarser one."""
    is_new = [not coarser or path is not coarser[k] for k, path in enumerate(paths)]
    counts = [(len(path.rows) - 1) * new for path, new in zip(paths, is_new, strict=True)]
    fresh = [path for path, new in zip(paths, is_new, strict=True) if new]
    table = np.concatenate([np.empty((0, 3), np.int64), *(path.rows for path in fresh)])
    moves = np.diff(table[:, :2], axis=0, prepend=0).ravel()
    columns = (counts, [path.decimals for path in fresh], moves, table[:, 2])
    return b"".join(fields.block(pack_integers(np.asarray(c, np.int64))) for c in columns)


def unpack(part: bytes, count: int, coarser: Sequence[Stored]) -> list[Stored]:
    """Undo `pack`, given the number of paths."""
    cursor = fields.Cursor(part)
    counts = unpack_integers(cursor.block(), count)
    if counts.min() < (0 if coarser else 1) or max(counts.max(), counts.sum()) > MOST_PIECES:
        raise FormatError(f"a path has no pieces, or a chunk more than {MOST_PIECES}")
    sizes = counts[counts > 0] + 1
    decimals, total = unpack_integers(cursor.block(), sizes.size), int(sizes.sum())
    places = np.cumsum(unpack_integers(cursor.block(), 2 * total).reshape(-1, 2), axis=0)
    table = np.column_stack([places, unpack_integers(cursor.block(), total)])
    cursor.finish()
    for values, limit in ((places, _LARGEST), (decimals, _MOST_DECIMALS)):
        if ((values < -limit) | (values > limit)).any():
            raise FormatError("a coordinate, or its number of decimals, is out of range")
    fresh = map(Stored, np.split(table, np.cumsum(sizes)[:-1]), decimals.tolist())
    return [next(fresh) if counts[k] else coarser[k] for k in range(count)]

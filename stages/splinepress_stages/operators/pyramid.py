"""Multilevel transforms of tensor products (Lyche, Mørken and Quak, section 5.1).

Levels run from the finest. A level is a filter bank for each leading axis, or None for an axis
that it leaves alone; further axes hold the components of vectors. The result has the shape of the
input, each level's coarse block in the low corner of the one before.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.filter_bank import FilterBank, Solver

Level = FilterBank | Sequence[FilterBank | None]
Block = tuple[slice, ...]


def decompose(values: ArrayLike, levels: Sequence[Level], solver: Solver = "interlaced") -> Floats:
    """Return the coarsest coefficients and all details, in one array; `subbands` finds them."""
    source = np.asarray(values, np.float64)
    steps = _steps(source.shape, levels)
    packed = np.empty(source.shape) if steps else source.copy()
    for block, axis, bank in steps:
        bank.split(source[block], axis, solver, packed[block])
        source = packed
    return packed


def reconstruct(packed: ArrayLike, levels: Sequence[Level]) -> Floats:
    """Undo `decompose`."""
    values = np.array(packed, np.float64)
    for block, axis, bank in reversed(_steps(values.shape, levels)):
        bank.merge(values[block], axis, values[block])
    return values


def subbands(shape: Sequence[int], levels: Sequence[Level]) -> list[list[Block]]:
    """Return the index of the coarse block, then of each level's details, from the coarsest.

    In two dimensions a level has (coarse, wavelet), (wavelet, coarse) and (wavelet, wavelet).
    """
    shapes = _shapes(shape, levels)
    bands = [[tuple(map(slice, shapes[-1]))]]
    for coarse, fine in zip(shapes[:0:-1], shapes[-2::-1], strict=True):
        halves = [
            (slice(0, kept), slice(kept, size))[: 1 + (kept < size)]
            for kept, size in zip(coarse, fine, strict=True)
        ]
        bands.append(list(product(*halves))[1:])
    return bands


def _banks(level: Level) -> list[tuple[int, FilterBank]]:
    banks = [level] if isinstance(level, FilterBank) else level
    return [(axis, bank) for axis, bank in enumerate(banks) if bank is not None]


def _shapes(shape: Sequence[int], levels: Sequence[Level]) -> list[list[int]]:
    """Return the shape of the coarse block before any level, and after each."""
    shapes = [list(shape)]
    for number, level in enumerate(levels):
        shapes.append(shapes[-1].copy())
        for axis, bank in _banks(level):
            if axis >= len(shape) or shapes[-1][axis] != bank.P.shape[0]:
                raise UsageError(
                    f"level {number} takes {bank.P.shape[0]} coefficients along axis {axis}, "
                    f"but gets shape {tuple(shapes[-2])}"
                )
            shapes[-1][axis] = bank.P.shape[1]
    return shapes


def _steps(shape: Sequence[int], levels: Sequence[Level]) -> list[tuple[Block, int, FilterBank]]:
    return [
        (tuple(map(slice, sizes)), axis, bank)
        for sizes, level in zip(_shapes(shape, levels), levels, strict=False)
        for axis, bank in reversed(_banks(level))
    ]

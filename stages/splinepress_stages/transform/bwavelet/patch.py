"""The coefficients that reach one box of samples, in one or two dimensions.

They come as a pyramid: a list with the coarsest block, then each level's subbands, from the
coarsest. Details are scaled by the norms of their wavelets, so that one step suits them all.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product

import numpy as np

from splinepress_stages.geometry.arrays import Array, Flags, Floats, Integers
from splinepress_stages.operators.sparse import Sparse, apply
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers
from splinepress_stages.threshold.quantiser import restore
from splinepress_stages.threshold.subbands import pack_level, unpack_level
from splinepress_stages.transform.bwavelet.ladder import Functions, Ladder

Pyramid = list[list[Array]]
Subband = Sequence[Functions]  # along each axis


class Patch:
    """Gathers, codes and reconstructs them. `gain` turns samples into the user's units."""

    def __init__(self, ladders: Sequence[Ladder], box: Sequence[slice], gain: float = 1.0) -> None:
        self._ladders, self._box, self._gain = ladders, box, gain
        splines, rungs = zip(*map(Ladder.reach, ladders, box), strict=True)
        self._splines = list(zip(*splines, strict=True))
        self._rungs = list(zip(*rungs, strict=True))[::-1]
        self._levels: list[list[Subband]] = [[self._splines[-1]]]
        for level in self._rungs:
            _, *bands = product(*(rung[:2] for rung in level))
            self._levels.append([*bands])
        # One scale for all the coarsest coefficients keeps neighbours near each other.
        self._top_scale = gain * math.prod(ladder.top_norm for ladder in ladders)
        self._samplers: dict[tuple[int, int], list[Sparse]] = {}

    def gather(self, read: Callable[[tuple[slice, ...]], Floats]) -> Pyramid:
        """Take the coefficients from the decomposed array."""
        return [
            [read(tuple(run.where for run in band)) * self._scale(at, band) for band in level]
            for at, level in enumerate(self._levels)
        ]

    def drop_unseen(self, pyramid: Pyramid, valid: Flags) -> None:
        """Zero the details whose wavelets reach no valid sample."""
        if valid.all():
            return
        reach: Array = valid
        for axis, sampler in enumerate(self._sampling(0, 1)):
            reach = apply(abs(sampler).T, reach, axis)
        for bands, level in zip(pyramid[:0:-1], reversed(self._rungs), strict=True):
            for axis, rung in enumerate(level):
                reach = apply(abs(rung.basis).T, reach, axis)
            sizes = [rung.coarse.norms.size for rung in level]
            coarse, *blocks = product(*((slice(size), slice(size, None)) for size in sizes))
            for band, block in zip(bands, blocks, strict=True):
                band[reach[block] == 0] = 0
            reach = reach[coarse]

    def own(self, pyramid: Pyramid) -> Pyramid:
        """Leave out what boxes before this one hold too, so that each coefficient counts once."""
        return [
            [
                values[tuple(slice(run.shared, None) for run in band)]
                for values, band in zip(arrays, level, strict=True)
            ]
            for arrays, level in zip(pyramid, self._levels, strict=True)
        ]

    def count(self, integers: Pyramid) -> int:
        """Count its own coefficients that are not zero."""
        return sum(int(np.count_nonzero(band)) for level in self.own(integers) for band in level)

    def samples(self, integers: Pyramid, step: float, stride: int = 1) -> Floats:
        """Return the spline of the levels given, at every `stride`-th sample of the box."""
        with np.errstate(all="ignore"):
            (values,), *details = (
                [
                    restore(array, step) / self._scale(at, band)
                    for array, band in zip(arrays, self._levels[at], strict=True)
                ]
                for at, arrays in enumerate(integers)
            )
        for bands, level in zip(details, self._rungs, strict=False):
            values = np.block(
                [values, *bands] if len(level) == 1 else [[values, bands[0]], bands[1:]]
            )
            for axis, rung in enumerate(level):
                values = apply(rung.basis, values, axis)
        for axis, sampler in enumerate(self._sampling(len(self._levels) - len(integers), stride)):
            values = apply(sampler, values, axis)
        return values

    def pack(self, integers: Pyramid, parts: int) -> list[bytes]:
        """Code the finest `parts - 1` levels on their own, and all coarser ones first."""
        (top,), coarse = integers[0], len(integers) - parts + 1
        for axis in range(top.ndim):
            top = np.diff(top, axis=axis, prepend=0)
        details = [band.ravel() for level in integers[1:coarse] for band in level]
        first = fields.block(pack_integers(top)) + pack_integers(np.concatenate([_NONE, *details]))
        finer = range(coarse, len(integers))
        return [first, *(pack_level(integers[at], _parents(integers, at)) for at in finer)]

    def unpack(self, data: Sequence[bytes], parts: int) -> Pyramid:
        """Undo `pack`, for as many of the parts as are given."""
        shapes = [[tuple(run.norms.size for run in band) for band in at] for at in self._levels]
        cursor, coarse = fields.Cursor(data[0]), len(shapes) - parts + 1
        top = unpack_integers(cursor.block(), shapes[0][0])
        for axis in range(top.ndim):
            top = np.cumsum(top, axis)
        sizes = [math.prod(shape) for level in shapes[1:coarse] for shape in level]
        details = iter(np.split(unpack_integers(cursor.rest(), sum(sizes)), np.cumsum(sizes)))
        integers: Pyramid = [[top]]
        integers += [[next(details).reshape(shape) for shape in at] for at in shapes[1:coarse]]
        for at, part in enumerate(data[1:], coarse):
            integers.append(unpack_level(part, shapes[at], _parents(integers, at)))
        return integers

    def _scale(self, level: int, band: Subband) -> Floats | float:
        if level == 0:
            return self._top_scale
        norms: Floats = reduce(np.multiply.outer, (run.norms for run in band), np.array(self._gain))
        return norms

    def _sampling(self, level: int, stride: int) -> list[Sparse]:
        if (level, stride) not in self._samplers:
            axes = zip(self._ladders, self._box, self._splines[level], strict=True)
            self._samplers[level, stride] = [
                ladder.sampler(level, slice(run.start, run.stop, stride), splines)
                for ladder, run, splines in axes
            ]
        return self._samplers[level, stride]


_NONE: Integers = np.empty(0, np.int64)


def _parents(integers: Pyramid, level: int) -> list[Array] | None:
    return integers[level - 1] if level > 1 else None


def flattened(levels: Pyramid) -> Floats:
    """Put the coefficients of some levels in one row."""
    return np.concatenate([np.empty(0), *(band.ravel() for level in levels for band in level)])

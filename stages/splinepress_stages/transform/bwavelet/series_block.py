"""One block of a series to parts and back. Each part has a field for each column."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.geometry.grid import Record
from splinepress_stages.geometry.series import MOST_COLUMNS, MOST_NUMBERS, Column
from splinepress_stages.store import fields
from splinepress_stages.store.exact import pack_exactly, unpack_exactly
from splinepress_stages.store.voids import pack_voids, unpack_voids
from splinepress_stages.threshold.correction import apply_correction, correct, to_samples
from splinepress_stages.threshold.quantiser import Quantiser
from splinepress_stages.transform.bwavelet.ladder import Ladder
from splinepress_stages.transform.bwavelet.patch import Patch, Pyramid
from splinepress_stages.transform.bwavelet.settings import Degree, Depth
from splinepress_stages.transform.tiles import LARGEST_HEIGHT

BLOCK = 1 << 17  # most samples in a block, whose operators take about a kilobyte for each


class SeriesHeader(Record):
    """The header of a series."""

    parameter: Column
    columns: Annotated[tuple[Column, ...], Field(min_length=1, max_length=MOST_COLUMNS)]
    samples: Annotated[int, Field(ge=2)]
    degree: Degree = 3
    depth: Depth
    levels: Annotated[int, Field(ge=1)] = 1  # how many can be decoded without the finer ones

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.levels > self.depth + 1 or self.samples <= self.degree:
            raise ValueError("its levels or degree do not fit its samples")
        if self.samples * (len(self.columns) + 1) > MOST_NUMBERS:
            raise ValueError(f"it has more than {MOST_NUMBERS} numbers")
        return self

    @property
    def blocks(self) -> list[slice]:
        """The samples of each chunk, about as many in all."""
        count = -(-self.samples // BLOCK)
        return [
            slice(at * self.samples // count, (at + 1) * self.samples // count)
            for at in range(count)
        ]


class Coded(NamedTuple):
    """One column of a block."""

    parts: list[bytes]
    errors: list[float]
    coefficients: int = 0
    is_corrected: bool = False

    @property
    def size(self) -> int:
        """Its bytes."""
        return sum(map(len, self.parts))


def voids_in(values: Floats) -> Flags:
    """Mark the values that are kept as they are: missing, infinite, or sentinels."""
    return ~(np.abs(values) <= LARGEST_HEIGHT)


class Block:
    """The splines over one block's places."""

    def __init__(self, header: SeriesHeader, places: Floats) -> None:
        self._header, self._places = header, places

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self._places, self._header.degree, self._header.depth)

    @cached_property
    def _patch(self) -> Patch:
        return Patch([self._ladder], [slice(0, self._places.size)])

    def analyse(self, values: Floats) -> Pyramid:
        """Fit and decompose a column, with straight lines across its voids."""
        valid = ~voids_in(values)
        packed = np.zeros(values.size)
        if valid.any():
            packed = np.interp(self._places, self._places[valid], values[valid])
        for level in range(max(self._header.depth, 1)):
            self._ladder.analyse(packed[: self._ladder.spaces[level].dimension], level)
        return self._patch.gather(packed.__getitem__)

    def approximate(self, pyramid: Pyramid, quantiser: Quantiser) -> Floats:
        """Return the samples of a quantised column."""
        return self._samples(quantiser.pyramid(pyramid), quantiser.step)

    def encode(
        self, values: Floats, pyramid: Pyramid, quantiser: Quantiser, bound: float | None
    ) -> Coded:
        """Code a column as wavelets, corrected to the bound if there is one."""
        integers, valid = quantiser.pyramid(pyramid), ~voids_in(values)
        errors, correction = [], b""
        for level in range(self._header.levels):
            decoded = self._samples(integers[: len(integers) - level], quantiser.step)
            if level == 0 and bound is not None:
                correction = correct(values, decoded, valid, bound)
            errors.append(float(np.abs(decoded[valid] - values[valid]).max(initial=0)))
        parts = self._patch.pack(integers, self._header.levels)
        parts[-1] = fields.block(correction) + parts[-1]
        parts[0] = _head(values, quantiser.step) + parts[0]
        return Coded(parts, errors, self._patch.count(integers), bool(correction))

    def encode_exactly(self, values: Floats) -> Coded:
        """Code a column bit for bit, all in the first part."""
        data, levels = pack_exactly(values[~voids_in(values)]), self._header.levels
        return Coded([_head(values, 0.0) + data] + [b""] * (levels - 1), [0.0] * levels)

    def decode(self, parts: Sequence[bytes]) -> Floats:
        """Decode the level that a column's first parts reach."""
        cursors, size = [fields.Cursor(part) for part in parts], self._places.size
        (voids,), fill = unpack_voids(cursors[0].block(), (1, size), "float64")
        if not 0 <= (step := cursors[0].number()) < math.inf:
            raise FormatError(f"a column has a step of {step}")
        if step == 0:
            values = np.empty(size)
            values[~voids] = unpack_exactly(cursors[0].rest(), size - fill.size)
        else:
            correction = cursors[-1].block() if len(parts) == self._header.levels else b""
            integers = self._patch.unpack([at.rest() for at in cursors], self._header.levels)
            values = self._samples(integers, step)
            apply_correction(correction, values, ~voids)
        values[voids] = fill
        return values

    def _samples(self, integers: Pyramid, step: float) -> Floats:
        return to_samples(self._patch.samples(integers, step), "float64")


def _head(values: Floats, step: float) -> bytes:
    return fields.block(pack_voids(values[None], voids_in(values)[None])) + fields.number(step)

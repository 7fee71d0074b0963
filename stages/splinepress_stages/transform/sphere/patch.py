"""The wavelet coefficients that shape one region of the sphere: to bytes, and back to a spline.

Wavelets have short supports, so a region needs only its own and a few of its neighbours'. Where
two patches overlap they hold the same integers, and give the same bits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, FiniteFloat
from scipy import sparse

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.grid import Record
from splinepress_stages.operators.filter_bank import FilterBank
from splinepress_stages.operators.sparse import Sparse, apply, column_norms
from splinepress_stages.operators.sphere import POLE_ROWS, SphereSpace, paper_limits
from splinepress_stages.threshold.quantiser import WIDEST_STEP, restore
from splinepress_stages.threshold.subbands import pack_level, unpack_level

Source = Callable[[Integers, Integers], Floats]  # reads rising rows and columns of a matrix
Quantised = list[list[Integers]]  # the coarsest block, then each step's three subbands
Pole = tuple[FiniteFloat, FiniteFloat, FiniteFloat]

_PIECE = 1 << 20


class Layer(Record):
    """What one function needs besides its integers."""

    step: Annotated[float, Field(gt=0, le=WIDEST_STEP)]
    # The value and two slopes at the first pole and at the last. They are never quantised.
    poles: tuple[Pole, Pole]


class Run(NamedTuple):
    """Some B-splines or wavelets along one axis."""

    indices: Integers  # in the matrix of a decomposition
    norms: Floats  # over the finest intervals


class Subband(NamedTuple):
    """A block of a decomposition."""

    rows: Run
    columns: Run
    limits: Floats  # the paper's threshold for each row, at an epsilon of 1

    @property
    def shape(self) -> tuple[int, int]:
        """Its rows and columns."""
        return self.rows.indices.size, self.columns.indices.size

    @property
    def norms(self) -> Floats:
        """The norm of each coefficient's function, which makes all equally important."""
        return self.rows.norms[:, None] * self.columns.norms

    def within(self, rows: Integers, columns: Integers) -> "Subband":
        """Return its part among some rows and columns of the decomposition."""
        down, across = np.isin(self.rows.indices, rows), np.isin(self.columns.indices, columns)
        return Subband(
            Run(self.rows.indices[down], self.rows.norms[down]),
            Run(self.columns.indices[across], self.columns.norms[across]),
            self.limits[down],
        )

    def read(self, source: Source, epsilon: float | None = None) -> Floats:
        """Return its coefficients times their norms, less those that the paper's rule removes."""
        values = source(self.rows.indices, self.columns.indices)
        if epsilon:
            values = np.where(np.abs(values) < epsilon * self.limits[:, None], 0, values)
        return values * self.norms


class Patch:
    """All that goes into some rows and columns of the finest coefficients; by default, all."""

    def __init__(
        self, space: SphereSpace, depth: int, wanted: Sequence[Integers] | None = None
    ) -> None:
        self.spaces = space.nested(depth)
        # For each level from the finest, the rows and columns of its coefficients that are held.
        self.held = [list(wanted or map(np.arange, space.shape))]
        self._merges: list[list[Sparse]] = []
        self.subbands: list[list[Subband]] = []
        coarsest, *details = subbands_of(space, depth)
        for fine, level in zip(self.spaces, reversed(details), strict=False):
            bases = (sparse.hstack([bank.P, bank.Q], format="csr") for bank in fine.banks)
            needs = [compacted(basis[at]) for basis, at in zip(bases, self.held[-1], strict=True)]
            rows, columns = (indices for indices, _ in needs)
            height, width = fine.coarser.shape
            self._merges.append([matrix for _, matrix in needs])
            self.subbands.insert(0, [band.within(rows, columns) for band in level])
            self.held.append([rows[rows < height], columns[columns < width]])
        self.subbands.insert(0, [coarsest[0].within(*self.held[-1])])

    def read(self, source: Source, epsilon: float | None = None) -> list[list[Floats]]:
        """Take its coefficients from a decomposition, ready to be quantised."""
        return [[band.read(source, epsilon) for band in level] for level in self.subbands]

    def unpack(self, parts: Sequence[bytes]) -> Quantised:
        """Undo `packed`, for all the parts or the first few."""
        levels: Quantised = []
        for part, level in zip(parts, self.subbands, strict=False):
            shapes = [band.shape for band in level]
            levels.append(unpack_level(part, shapes, levels[-1] if len(levels) > 1 else None))
        return levels

    def splines(self, levels: Quantised, layer: Layer) -> list[Floats]:
        """Return the held coefficients of every level that the integers reach, finest first."""
        splines: list[Floats] = []
        with np.errstate(over="ignore", invalid="ignore"):
            for level, (integers, bands) in enumerate(zip(levels, self.subbands, strict=False)):
                pairs = zip(integers, bands, strict=True)
                blocks = [restore(block, layer.step) / band.norms for block, band in pairs]
                if level:
                    down, across = self._merges[-level]
                    whole = np.block([[splines[-1], blocks[0]], blocks[1:]])
                    blocks = [apply(across, apply(down, whole, 0), 1)]
                splines.append(blocks[0])
            for level, spline in enumerate(splines, 1):
                _set_poles(spline, self.spaces[-level], self.held[-level], layer)
        return splines[::-1]


def _set_poles(spline: Floats, space: SphereSpace, held: Sequence[Integers], layer: Layer) -> None:
    """Overwrite the rows that shape the poles, so that no rounding can break their conditions."""
    rows, columns = held
    for row, values in zip(POLE_ROWS, space.pole_rows(layer.poles), strict=True):
        spline[rows == row % space.shape[0]] = values[columns]


def packed(levels: Quantised) -> list[bytes]:
    """Code each level as one part, from the coarsest."""
    return [
        pack_level(level, levels[index - 1] if index > 1 else None)
        for index, level in enumerate(levels)
    ]


def count_kept(levels: Quantised) -> int:
    """Count the integers that are not zero."""
    return sum(int(np.count_nonzero(band)) for level in levels for band in level)


def compacted(matrix: Sparse) -> tuple[Integers, Sparse]:
    """Return the columns in which a matrix has entries, and the matrix of only those."""
    used = np.zeros(matrix.shape[1], bool)
    used[matrix.indices] = True
    columns = np.flatnonzero(used)
    indices = (np.cumsum(used) - 1)[matrix.indices]
    return columns, Sparse((matrix.data, indices, matrix.indptr), (matrix.shape[0], columns.size))


def details_of(space: SphereSpace, depth: int, source: Source) -> Iterator[Floats]:
    """Yield every detail of a decomposition once, times its norm, in pieces of bounded size."""
    for level in subbands_of(space, depth)[1:]:
        for band in level:
            for rows in np.array_split(band.rows.indices, math.prod(band.shape) // _PIECE + 1):
                yield band.within(rows, band.columns.indices).read(source)


@lru_cache(maxsize=4)
def subbands_of(space: SphereSpace, depth: int) -> list[list[Subband]]:
    """Return the coarsest block, then the three subbands of each step from the coarsest."""
    down, across = (Run(np.arange(size), np.ones(size)) for size in space.shape)
    widths = math.pi / space.intervals[0], 2 * math.pi / space.intervals[1]
    levels: list[list[Subband]] = []
    for step, fine in enumerate(space.nested(depth)[:-1], 1):
        (down, fine_down), (across, fine_across) = map(_runs, fine.banks, widths)
        pairs = enumerate([(down, fine_across), (fine_down, across), (fine_down, fine_across)])
        levels.insert(
            0, [Subband(a, b, paper_limits(a.indices.size, step, k, 1.0)) for k, (a, b) in pairs]
        )
    return [[Subband(down, across, np.zeros(down.indices.size))], *levels]


def _runs(bank: FilterBank, width: float) -> tuple[Run, Run]:
    """Return a step's B-splines and its wavelets, given the mean width of a finest interval."""
    fine, coarse = bank.P.shape
    return (
        Run(np.arange(coarse), column_norms(bank.P, bank.G) / math.sqrt(width)),
        Run(np.arange(coarse, fine), bank.wavelet_norms / math.sqrt(width)),
    )

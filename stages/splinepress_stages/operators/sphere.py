"""Tensor splines on the sphere and their wavelets (Lyche and Schumaker, sections 2, 4 and 7).

Angles are in radians. Coefficients have a row for each latitude B-spline, from the south pole.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import lean_kernel
from splinepress_stages.operators import pyramid
from splinepress_stages.operators.bsplines import SplineSpace
from splinepress_stages.operators.filter_bank import FilterBank
from splinepress_stages.operators.sparse import Sparse, diagonal, multiply, rows_of
from splinepress_stages.operators.trig_wavelets import periodic_bank
from splinepress_stages.operators.trigonometric import TURN, TrigSpace

POLE = math.pi / 2
POLE_ROWS = (0, 1, -2, -1)  # the rows of coefficients that shape a pole
FEWEST_INTERVALS = 3

_DIAGONAL_GAIN = 300  # section 7.2: how much larger a wavelet is than a B-spline


class SphereSpace:
    """Quadratic B-splines in latitude times periodic trigonometric B-splines in longitude.

    `latitudes` are the knots from pole to pole, and `longitudes` those of one turn.

    >>> space = SphereSpace.even(3 * 2**2, 3 * 2**3)
    >>> space.shape, space.coarser.shape, space.depth
    ((14, 24), (8, 12), 2)
    """

    def __init__(self, latitudes: ArrayLike, longitudes: ArrayLike) -> None:
        self.latitudes = np.array(latitudes, np.float64)
        self.latitude = SplineSpace.clamped(self.latitudes, 2)
        self.longitude = TrigSpace(longitudes, TURN)
        if (self.latitudes[0], self.latitudes[-1]) != (-POLE, POLE):
            raise UsageError(
                f"latitudes must run from -pi/2 to pi/2, got {self.latitudes[[0, -1]]}"
            )
        if min(self.intervals) < FEWEST_INTERVALS:
            raise UsageError(f"a sphere needs 3 intervals each way, got {self.intervals}")
        if not (np.diff(self.latitudes).all() and np.diff(self.longitude.knots).all()):
            raise UsageError("a knot is repeated, which would break the tangent plane")

    @classmethod
    def even(cls, rows: int, columns: int) -> Self:
        """Make the space of so many even intervals. The paper's level k has 3 * 2**k."""
        if min(rows, columns) < FEWEST_INTERVALS:
            raise UsageError(f"a sphere needs 3 intervals each way, got {(rows, columns)}")
        return cls((np.arange(rows + 1) / rows - 0.5) * math.pi, TrigSpace.uniform(columns).knots)

    @property
    def intervals(self) -> tuple[int, int]:
        """How many intervals there are in latitude and in longitude."""
        return self.latitudes.size - 1, self.longitude.dimension

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of a spline's coefficients."""
        return self.latitude.dimension, self.longitude.dimension

    @property
    def depth(self) -> int:
        """How many steps of decomposition it allows."""
        return (min(self.intervals) // FEWEST_INTERVALS).bit_length() - 1

    @cached_property
    def coarser(self) -> "SphereSpace":
        """The subspace of every other knot. An odd count gets one triple interval, midway."""
        rows, columns = map(_every_other, self.intervals)
        return SphereSpace(self.latitudes[rows], self.longitude.knots[columns[:-1]])

    @cached_property
    def banks(self) -> tuple[FilterBank, FilterBank]:
        """P, Q, G and H (`wavelet_gram`) down to `coarser`, in latitude and in longitude."""
        latitude = self.latitude.filter_bank(self.coarser.latitude)
        return _scaled_as_printed(latitude), periodic_bank(self.longitude, self.coarser.longitude)

    def nested(self, steps: int) -> list["SphereSpace"]:
        """Return this space, and that after each of so many steps."""
        if not 0 <= steps <= self.depth:
            raise UsageError(f"steps must be 0 to {self.depth} for this space, but is {steps}")
        return [self, *(self.coarser.nested(steps - 1) if steps else ())]

    def decompose(self, coefficients: ArrayLike, steps: int) -> Floats:
        """Return the matrix C of section 7.1, which holds A and every B of Theorem 4.1."""
        return pyramid.decompose(self._checked(coefficients), self._levels(steps))

    def reconstruct(self, packed: ArrayLike, steps: int) -> Floats:
        """Undo `decompose`, by (4.3)."""
        return pyramid.reconstruct(self._checked(packed), self._levels(steps))

    def subbands(self, steps: int) -> list[list[pyramid.Block]]:
        """Return where C holds A, and then B1, B2 and B3 of each step, from the coarsest."""
        return pyramid.subbands(self.shape, self._levels(steps))

    def threshold(self, packed: ArrayLike, steps: int, epsilon: float) -> Floats:
        """Return C with the details zeroed that section 7.2 removes. The poles do not move."""
        out = self._checked(packed).copy()
        for step, blocks in enumerate(self.subbands(steps)[:0:-1], 1):
            for which, block in enumerate(blocks):
                details = out[block]
                limits = paper_limits(len(details), step, which, epsilon)
                details[np.abs(details) < limits[:, None]] = 0
        return out

    def pole_rows(self, poles: ArrayLike) -> Floats:
        """Return the first two and last two rows of coefficients, by (2.4), (2.5) and what follows.

        `poles` holds the value f and the slopes A and B for the south pole, and for the north.
        """
        one, cosine, sine = self.longitude.harmonics().T
        return np.stack([f * one + a * cosine + b * sine for f, a, b in self.pole_terms(poles)])

    def pole_terms(self, poles: ArrayLike) -> Floats:
        """Return those four rows as multiples of 1, cos and sin."""
        south, north = np.reshape(np.asarray(poles, np.float64), (2, 3))
        first, last = np.diff(self.latitudes)[[0, -1]] / 2
        terms = [south * (1, 0, 0), south * (1, first, first), north * (1, -last, -last)]
        return np.stack([*terms, north * (1, 0, 0)])

    def poles(self, coefficients: ArrayLike) -> Floats:
        """Return the `poles`, (2, 3), whose rows come nearest to those of some coefficients."""
        rows, harmonics = self._checked(coefficients)[POLE_ROWS, :], self.longitude.harmonics()
        outer, inner = (np.linalg.lstsq(harmonics, rows[at].T)[0].T for at in ([0, 3], [1, 2]))
        reach = np.diff(self.latitudes)[[0, -1], None] / [[2], [-2]]
        return np.hstack([outer[:, :1], inner[:, 1:] / reach])

    def designs(
        self, longitudes: ArrayLike, latitudes: ArrayLike, east: int = 0, north: int = 0
    ) -> tuple[Sparse, Sparse]:
        """Build the matrices of the B-splines at latitudes and at longitudes, or of derivatives."""
        down = self.latitude.collocation(latitudes, north)
        return down, self.longitude.collocation(longitudes, east)

    def evaluate(
        self,
        coefficients: ArrayLike,
        longitudes: ArrayLike,
        latitudes: ArrayLike,
        east: int = 0,
        north: int = 0,
    ) -> Floats:
        """Return the spline (1.1) at places, or its derivative of order `east` and `north`."""
        longitudes, latitudes = np.broadcast_arrays(longitudes, latitudes)
        designs = self.designs(longitudes, latitudes, east, north)
        return at_places(designs, self._checked(coefficients)).reshape(longitudes.shape)

    def _levels(self, steps: int) -> list[tuple[FilterBank, FilterBank]]:
        return [space.banks for space in self.nested(steps)[:-1]]

    def _checked(self, coefficients: ArrayLike) -> Floats:
        coefficients = np.asarray(coefficients, np.float64)
        if coefficients.shape != self.shape:
            raise UsageError(f"coefficients must have shape {self.shape}, got {coefficients.shape}")
        return coefficients


def paper_limits(rows: int, step: int, which: int, epsilon: float) -> Floats:
    """Return the threshold of section 7.2 for each row of B1, B2 or B3 (`which` is 0 to 2)."""
    limits = np.full(rows, epsilon / 2**step / (_DIAGONAL_GAIN if which == 2 else 1))
    limits[:2] = limits[-2:] = 0
    return limits


def at_places(designs: Sequence[Sparse], coefficients: Floats) -> Floats:
    """Return `down[i] @ coefficients @ across[i]` for each row i of two design matrices."""
    down, across = designs
    out = np.empty(down.shape[0])
    _bilinear_forms(*rows_of(down), *rows_of(across), np.ascontiguousarray(coefficients), out)
    return out


@lean_kernel
def _bilinear_forms(
    row_starts: Integers,
    rows: Integers,
    row_weights: Floats,
    column_starts: Integers,
    columns: Integers,
    column_weights: Floats,
    coefficients: Floats,
    out: Floats,
) -> None:
    for place in range(out.size):
        total = 0.0
        for i in range(row_starts[place], row_starts[place + 1]):
            line = 0.0
            for j in range(column_starts[place], column_starts[place + 1]):
                line += column_weights[j] * coefficients[rows[i], columns[j]]
            total += row_weights[i] * line
        out[place] = total


def _every_other(intervals: int) -> Integers:
    kept = intervals // 2
    return (np.arange(kept + 1) * intervals + kept // 2) // kept


def _scaled_as_printed(bank: FilterBank) -> FilterBank:
    """Make each wavelet's smaller end 1, as in Theorem 5.1; of two equal ends, the last."""
    starts, _, values = rows_of(bank.Q.T)
    first, last = values[starts[:-1]], values[starts[1:] - 1]
    scales = np.where(np.abs(first) < 0.999 * np.abs(last), first, last)
    return FilterBank(bank.P, multiply(bank.Q, diagonal(1 / scales)), bank.G)

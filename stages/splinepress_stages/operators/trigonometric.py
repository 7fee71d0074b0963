"""Quadratic trigonometric B-splines, whose pieces lie in the span of 1, cos and sin.

The recurrence is Wallner's (2), with the second denominator det(t[i+k+1], t[i+1]). On even knots
it gives the T of Lyche and Schumaker (6.2). All of it has the same bits on every machine.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import lean_kernel
from splinepress_stages.operators.filter_bank import FilterBank
from splinepress_stages.operators.quadrature import gauss_legendre
from splinepress_stages.operators.sine import cos, sin, sine
from splinepress_stages.operators.sparse import multiply

TURN = 2 * math.pi
Side = Literal["left", "right"]

_GAUSS_NODES = 14


@lean_kernel
def _fill_blossoms(knots: Floats, spans: Integers, x: Floats, y: Floats, out: Floats) -> None:
    for row in range(spans.size):
        at = spans[row]
        before, start, end, after = knots[at - 1], knots[at], knots[at + 1], knots[at + 2]
        width = sine((end - start) / 2)
        falling = sine((end - x[row]) / 2) / width / sine((end - before) / 2)
        rising = sine((x[row] - start) / 2) / width / sine((after - start) / 2)
        out[row, 0] = falling * sine((end - y[row]) / 2)
        out[row, 1] = falling * sine((y[row] - before) / 2) + rising * sine((after - y[row]) / 2)
        out[row, 2] = rising * sine((y[row] - start) / 2)


@dataclass(frozen=True, eq=False, init=False)
class TrigSpace:
    """The trigonometric splines on some knots, in radians. B-spline j lives on knots j to j + 3.

    An open space takes all its ``dimension + 3`` knots. A periodic one takes the knots of one
    `period`, which is a whole number of turns. A knot may be there up to three times.

    >>> space = TrigSpace.clamped([0.0, 0.4, 1.5])
    >>> space.evaluate(space.harmonics(), [0.0]).round(12).tolist()  # 1, cos and sin
    [[1.0, 1.0, 0.0]]
    """

    knots: Floats
    period: float | None

    def __init__(self, knots: ArrayLike, period: float | None = None) -> None:
        object.__setattr__(self, "knots", np.array(knots, np.float64))
        object.__setattr__(self, "period", period)
        least = 6 if period is None else 3
        if self.knots.ndim != 1 or self.knots.size < least:
            raise UsageError(f"knots must be a row of at least {least}, got {self.knots.shape}")
        if period is not None and not (period > 1 and abs(math.remainder(period, TURN)) < 1e-9):
            raise UsageError(f"period must be a whole number of turns of 2 pi, got {period}")
        knots = self._unrolled
        if not np.isfinite(knots).all() or (knots[1:] < knots[:-1]).any():
            raise UsageError("knots must be finite, in rising order and within one period")
        if (crowded := knots[3:] == knots[:-3]).any():
            raise UsageError(f"the knot {knots[crowded.argmax()]} is there more than three times")
        if (wide := knots[2:] - knots[:-2] >= TURN).any():
            raise UsageError(f"the two intervals after {knots[wide.argmax()]} span a turn or more")
        if period is None and not (knots[2] < knots[3] and knots[-4] < knots[-3]):
            raise UsageError("the first and last intervals of an open space must not be empty")

    @classmethod
    def clamped(cls, breaks: ArrayLike) -> Self:
        """Make the open space on `breaks`, with both end knots tripled."""
        return cls(np.pad(np.asarray(breaks, np.float64), 2, "edge"))

    @classmethod
    def uniform(cls, count: int) -> Self:
        """Make the periodic space on `count` even intervals, starting at 0."""
        return cls(np.arange(count) / count * TURN, TURN)

    @property
    def dimension(self) -> int:
        """How many B-splines there are."""
        return self.knots.size - (3 if self.period is None else 0)

    @property
    def domain(self) -> tuple[float, float]:
        """The first and last angle."""
        return float(self._unrolled[2]), float(self._unrolled[-3])

    @property
    def breaks(self) -> Floats:
        """The distinct knots of the domain, both ends included."""
        return np.unique(self._unrolled[2:-2])

    def local(
        self, angles: ArrayLike, derivative: int = 0, side: Side = "right"
    ) -> tuple[Integers, Floats]:
        """Return the numbers and values of the three B-splines at each angle, both (angles, 3).

        `side` picks the limit at a knot. Past the ends of an open space, the end pieces go on.
        """
        if derivative not in (0, 1, 2):
            raise UsageError(f"derivative must be 0, 1 or 2, got {derivative}")
        at = self._wrapped(np.array(angles, np.float64).reshape(-1), side)
        spans = self._spans(at, side)
        # A blossom is linear in the half-angle vectors, and their derivative is half a turn on.
        ahead = at + math.pi
        values = self._blossoms(spans, ahead if derivative == 1 else at, at)
        if derivative == 2:
            values = (self._blossoms(spans, ahead, ahead) - values) / 2
        return self._columns(spans), values

    def collocation(
        self, angles: ArrayLike, derivative: int = 0, side: Side = "right"
    ) -> sparse.csr_array:
        """Build the (angles, dimension) matrix of the B-splines' values, or of a derivative."""
        return self._matrix(*self.local(angles, derivative, side))

    def evaluate(
        self, coefficients: ArrayLike, angles: ArrayLike, derivative: int = 0, side: Side = "right"
    ) -> Floats:
        """Evaluate splines with coefficients (dimension, ...), giving (*angles.shape, ...)."""
        coefficients = np.asarray(coefficients, np.float64)
        if coefficients.shape[:1] != (self.dimension,):
            raise UsageError(
                f"coefficients must have {self.dimension} rows, got {coefficients.shape}"
            )
        columns, values = self.local(angles, derivative, side)
        terms = coefficients[columns] * values.reshape(-1, 3, *(1,) * (coefficients.ndim - 1))
        total: Floats = terms[:, 0] + terms[:, 1] + terms[:, 2]
        return total.reshape(np.shape(angles) + coefficients.shape[1:])

    def harmonics(self) -> Floats:
        """Return the coefficients of 1, cos and sin as columns; Lyche and Schumaker (2.1)-(2.3)."""
        _, first, second = self._leading_knots()
        middle = (first + second) / 2
        return np.stack([cos((second - first) / 2), cos(middle), sin(middle)], axis=1)

    def quadrature(self) -> tuple[Floats, Floats]:
        """Return nodes and weights that integrate the product of two splines over the domain."""
        nodes, weights = gauss_legendre(_GAUSS_NODES)
        breaks = self.breaks[:, None]
        widths = breaks[1:] - breaks[:-1]
        return (breaks[:-1] + widths * nodes).ravel(), (widths * weights).ravel()

    def gram(self) -> sparse.csr_array:
        """Build ``G[i, j] = integral(T_i * T_j)``."""
        nodes, weights = self.quadrature()
        columns, values = self.local(nodes)
        weighted = self._matrix(columns, values * np.sqrt(weights)[:, None])
        return multiply(weighted.T, weighted)

    def refinement(self, coarse: "TrigSpace") -> sparse.csr_array:
        """Build P, whose columns are the coarse B-splines in this basis."""
        places, counts = np.unique(coarse.knots, return_counts=True)
        found = np.searchsorted(self.knots, places, "right") - np.searchsorted(self.knots, places)
        same_ends = self.period is not None or coarse.domain == self.domain
        if coarse.period != self.period or not same_ends or (found < counts).any():
            raise UsageError("the finer space must have the same domain and all of these knots")
        start, first, second = self._leading_knots()
        if self.period is not None:
            early = self.period * (start < coarse.knots[0])
            start, first, second = start + early, first + early, second + early
        spans = coarse._spans(start, "right")
        values = coarse._blossoms(spans, first, second)
        values[np.abs(values) < 1e-14] = 0  # what rounding leaves of a zero across the seam
        matrix = coarse._matrix(coarse._columns(spans), values)
        matrix.eliminate_zeros()
        return matrix

    def filter_bank(self, coarse: "TrigSpace", *, pinned: bool = False) -> FilterBank:
        """Build P, the Gram matrix and the minimally supported Q, down to a subspace.

        `pinned` leaves out the first and last two B-splines of both, so that every function that
        remains has value and slope zero at the ends (Wallner, section 5.3).
        """
        if pinned and (coarse.period is not None or coarse.dimension < 5):
            raise UsageError("pinned wavelets need an open space of at least three intervals")
        if self.period is None:
            inner = (slice(2, -2) if pinned else slice(None),) * 2
            return FilterBank.between(self.refinement(coarse)[inner], self.gram()[inner])

        def pair(copies: int) -> tuple[sparse.csr_array, sparse.csr_array]:
            fine = self._repeated(copies)
            return fine.refinement(coarse._repeated(copies)), fine.gram()

        return FilterBank.around(pair)

    def _repeated(self, copies: int) -> "TrigSpace":
        if self.period is None:
            return self
        turns = self.period * np.arange(copies)[:, None]
        return TrigSpace((self.knots + turns).ravel(), self.period * copies)

    @cached_property
    def _unrolled(self) -> Floats:
        """The knots of an open space with the same pieces."""
        if self.period is None:
            return self.knots
        before, after = self.knots[-2:] - self.period, self.knots[:3] + self.period
        return np.concatenate([before, self.knots, after])

    def _leading_knots(self) -> tuple[Floats, Floats, Floats]:
        """Return the first three knots of every B-spline."""
        knots = self._unrolled[0 if self.period is None else 2 :]
        return knots[: self.dimension], knots[1 : self.dimension + 1], knots[2 : self.dimension + 2]

    def _wrapped(self, angles: Floats, side: Side) -> Floats:
        if self.period is None:
            return angles
        turns = (angles - self.knots[0]) / self.period
        whole: Floats = np.floor(turns) if side == "right" else np.ceil(turns) - 1
        return angles - whole * self.period

    def _spans(self, angles: Floats, side: Side) -> Integers:
        knots = self._unrolled
        first = np.searchsorted(knots, knots[2], "right") - 1
        last = np.searchsorted(knots, knots[-3]) - 1
        spans: Integers = np.searchsorted(knots, angles, side) - 1
        return np.asarray(np.minimum(np.maximum(spans, first), last))

    def _blossoms(self, spans: Integers, x: Floats, y: Floats) -> Floats:
        out = np.empty((spans.size, 3))
        _fill_blossoms(self._unrolled, spans, x, y, out)
        return out

    def _columns(self, spans: Integers) -> Integers:
        columns = spans[:, None] + np.arange(-2, 1)
        return columns if self.period is None else (columns - 2) % self.dimension

    def _matrix(self, columns: Integers, values: Floats) -> sparse.csr_array:
        starts = np.arange(0, values.size + 1, 3)
        shape = (len(values), self.dimension)
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape)
        matrix.sort_indices()
        return matrix

"""Spaces of polynomial splines on uneven knots, and their operators."""

from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.operators import basis
from splinepress_stages.operators.filter_bank import FilterBank
from splinepress_stages.operators.quadrature import gauss_legendre
from splinepress_stages.operators.solvers import BandedSolver
from splinepress_stages.operators.sparse import Sparse, from_runs, multiply, wrapping
from splinepress_stages.refine.knots import (
    check_nested,
    checked_knots,
    evenly_kept,
    interpolating_knots,
)


class SplineSpace:
    """The splines of a degree on some knots, with their B-spline basis.

    A clamped space takes the whole knot vector, whose ends occur `degree + 1` times. A periodic
    one takes the knots of one period, and the first again at the period's end.

    >>> hats = SplineSpace.clamped([0, 6, 18], degree=1)
    >>> hats.gram().toarray().round(12).tolist()
    [[2.0, 1.0, 0.0], [1.0, 6.0, 2.0], [0.0, 2.0, 4.0]]
    >>> hats.refinement(hats.coarsened()).toarray().round(2).tolist()
    [[1.0, 0.0], [0.67, 0.33], [0.0, 1.0]]
    """

    def __init__(self, knots: ArrayLike, degree: int = 3, periodic: bool = False) -> None:
        self.knots = checked_knots(knots, degree, periodic)
        self.degree = int(degree)
        self.periodic = periodic

    def __repr__(self) -> str:
        kind = "periodic" if self.periodic else "clamped"
        return f"<SplineSpace: {self.dimension} {kind} B-splines of degree {self.degree}>"

    @classmethod
    def clamped(cls, breaks: ArrayLike, degree: int = 3) -> Self:
        """Make a space from its two ends and the knots between, which may repeat."""
        breaks = np.ravel(breaks)
        ends = max(int(degree), 0)
        return cls(np.r_[breaks[:1].repeat(ends), breaks, breaks[-1:].repeat(ends)], degree)

    @classmethod
    def interpolating(cls, places: ArrayLike, degree: int = 3) -> Self:
        """Make the not-a-knot space, which has one B-spline for each of some increasing places."""
        places = checked_knots(places, 0, False) if np.size(places) > 1 else np.ravel(places)
        return cls(interpolating_knots(places, degree), degree)

    @property
    def dimension(self) -> int:
        """The number of B-splines."""
        return self.knots.size - (1 if self.periodic else self.degree + 1)

    @property
    def inner_knots(self) -> Floats:
        """The knots that a subspace may do without."""
        ends = 1 if self.periodic else self.degree + 1
        return self.knots[ends:-ends]

    @cached_property
    def full_knots(self) -> Floats:
        """The knots as SciPy takes them: periodic ones run on for `degree` more at each end."""
        if not self.periodic:
            return self.knots
        return self._unrolled(-self.degree, self.knots.size + self.degree)

    def subspace(self, kept: Flags) -> Self:
        """Return the subspace that keeps the marked ones of `inner_knots`."""
        inner = self.inner_knots
        if np.shape(kept) != inner.shape:
            raise UsageError(f"there are {inner.size} inner knots, but {np.size(kept)} marks")
        ends = (self.knots.size - inner.size) // 2
        knots = np.r_[self.knots[:ends], inner[np.asarray(kept, np.bool_)], self.knots[-ends:]]
        return type(self)(knots, self.degree, self.periodic)

    def coarsened(self, fraction: float = 0.5) -> Self:
        """Return the subspace that keeps a fraction of the inner knots, evenly spread."""
        return self.subspace(evenly_kept(self.inner_knots.size, fraction))

    def local(self, places: ArrayLike, derivative: int = 0) -> tuple[Integers, Floats]:
        """Return the first of the `degree + 1` B-splines at each place, and all their values.

        Indices count along `full_knots`. Beyond a clamped space's ends its last pieces go on.
        """
        if derivative < 0:
            raise UsageError(f"the order of a derivative cannot be {derivative}")
        places, (start, end) = np.array(places, np.float64).ravel(), self.knots[[0, -1]]
        if self.periodic:
            outside = (places < start) | (places >= end)
            places[outside] = start + (places[outside] - start) % (end - start)
        knots, values = self.full_knots, np.zeros((places.size, self.degree + 1))
        spans = np.searchsorted(knots, places, "right") - 1
        spans = np.clip(spans, self.degree, knots.size - self.degree - 2)
        if derivative <= self.degree:
            basis.fill_values(knots, spans, places, int(derivative), values)
        return spans - self.degree, values

    def collocation(self, places: ArrayLike, derivative: int = 0) -> Sparse:
        """Build the (places, dimension) matrix of the B-splines' values, or of a derivative."""
        return self._folded(from_runs(*self.local(places, derivative), self._unrolled_dimension))

    def interpolate(self, places: ArrayLike, values: ArrayLike, axis: int = 0) -> Floats:
        """Return the coefficients of the splines that take `values` at `dimension` places."""
        return BandedSolver(self.collocation(places), self.periodic).solve(values, axis)

    def gram(self, *, by_interval: bool = False) -> Sparse:
        """Build `G[i, j]`, the integral of B-splines `i` and `j`, by Gauss quadrature.

        With `by_interval`, every knot interval weighs one, whatever its length.
        """
        size, widths = self._unrolled_dimension, np.diff(self.full_knots)
        masses = np.ones_like(widths) if by_interval else widths
        bands = np.zeros((size, 2 * self.degree + 1))
        basis.fill_gram(self.full_knots, masses, *gauss_legendre(self.degree + 1), bands)
        gram = from_runs(np.arange(size) - self.degree, bands, size)
        return self._folded(self._folded(gram).T) if self.periodic else gram

    def scales(self) -> Floats:
        """Return the B-splines' integrals: E of Lyche, Mørken and Quak, section 4.5.

        `G / sqrt(outer(E, E))` is well conditioned, whatever the knots.
        """
        order = self.degree + 1
        return (self.full_knots[order:] - self.full_knots[:-order])[: self.dimension] / order

    def refinement(self, coarse: "SplineSpace") -> Sparse:
        """Build P by the Oslo algorithm: its columns are the coarse B-splines in this basis."""
        if (coarse.degree, coarse.periodic) != (self.degree, self.periodic):
            raise UsageError(f"{coarse} is not a subspace of {self}")
        check_nested(coarse.knots, self.knots)
        # The algorithm wants B-splines that start inside the period.
        skipped = self.degree if self.periodic else 0
        fine, knots = self.full_knots[skipped:], coarse.full_knots
        spans = np.searchsorted(knots, fine[: self.dimension], "right") - 1
        values = np.empty((self.dimension, self.degree + 1))
        basis.fill_insertion(knots, spans, fine, values)
        if self.periodic:
            spans, values = np.roll(spans, skipped), np.roll(values, skipped, axis=0)
        return coarse._folded(from_runs(spans - self.degree, values, coarse._unrolled_dimension))

    def filter_bank(
        self, coarse: "SplineSpace | None" = None, *, by_interval: bool = False
    ) -> FilterBank:
        """Build the filter bank down to a subspace, by default that of every other knot.

        `by_interval` takes that inner product of `gram`, which is stabler on very uneven knots.
        """
        subspace = self.coarsened() if coarse is None else coarse
        if not self.periodic:
            return FilterBank.between(self.refinement(subspace), self.gram(by_interval=by_interval))

        def pair(copies: int) -> tuple[Sparse, Sparse]:
            fine = self._repeated(copies)
            return fine.refinement(subspace._repeated(copies)), fine.gram(by_interval=by_interval)

        return FilterBank.around(pair)

    @property
    def _unrolled_dimension(self) -> int:
        return self.full_knots.size - self.degree - 1

    def _folded(self, matrix: Sparse) -> Sparse:
        if not self.periodic:
            return matrix
        return multiply(matrix, wrapping(self._unrolled_dimension, self.dimension))

    def _unrolled(self, start: int, stop: int) -> Floats:
        turns, index = np.divmod(np.arange(start, stop), self.dimension)
        knots = self.knots[index] + turns * (self.knots[-1] - self.knots[0])
        # Adding the period may round, but the period's end must stay where it was given.
        knots[(turns == 1) & (self.knots[index] == self.knots[0])] = self.knots[-1]
        return np.asarray(knots)

    def _repeated(self, copies: int) -> "SplineSpace":
        if copies == 1:
            return self
        return SplineSpace(self._unrolled(0, copies * self.dimension + 1), self.degree, True)

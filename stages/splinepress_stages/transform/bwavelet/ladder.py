"""The nested spline spaces along one axis of samples, and the part that a run of samples needs."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.operators.bsplines import SplineSpace
from splinepress_stages.operators.filter_bank import FilterBank
from splinepress_stages.operators.solvers import BandedSolver
from splinepress_stages.operators.sparse import Sparse, rows_of


class Functions(NamedTuple):
    """A run of B-splines or of wavelets of one level."""

    where: slice  # in the decomposed array
    norms: Floats
    shared: int  # how many of the first ones reach earlier samples too


class Rung(NamedTuple):
    """What one step of reconstruction needs: its part of (P Q), and the columns of that."""

    coarse: Functions
    wavelets: Functions
    basis: Sparse


class Ladder:
    """The interpolating space of some places, and `depth` subspaces of every other knot.

    The inner product weighs each finest knot interval alike. So it follows the samples, where the
    error counts, and a long gap cannot outweigh them. On even places it is that of L2.
    An axis that runs out of knots keeps its last space.
    """

    def __init__(self, places: Floats, degree: int, depth: int) -> None:
        self.places = places
        if places.size == 1:
            self.spaces = [SplineSpace([0, 1], degree=0)]
        else:
            self.spaces = [SplineSpace.interpolating(places, min(degree, places.size - 1))]
        gram = self.spaces[0].gram(by_interval=True)
        self.banks: list[FilterBank] = []
        self._norms = [np.sqrt(gram.diagonal())]
        for _ in range(depth):
            self.spaces.append(self.spaces[-1].coarsened())
            self.banks.append(FilterBank.between(self.spaces[-2].refinement(self.spaces[-1]), gram))
            gram = self.banks[-1].coarse_gram
            self._norms.append(np.sqrt(gram.diagonal()))

    @property
    def top_norm(self) -> float:
        """The largest norm of a coarsest B-spline."""
        return float(self._norms[-1].max())

    def analyse(self, values: Floats, level: int, axis: int = 0) -> Floats:
        """Take a level's step in place. The first starts from samples, which it interpolates."""
        if level == 0:
            self._interpolation.solve(values, axis, out=values)
        if level < len(self.banks):
            self.banks[level].split(values, axis, out=values)
        return values

    def reach(self, samples: slice) -> tuple[list[Functions], list[Rung]]:
        """Return each level's B-splines that reach a run of samples, and the steps between."""
        ends = [samples.start, max(samples.start - 1, 0), samples.stop - 1]
        first, order = self.spaces[0].local(self.places[ends])[0], self.spaces[0].degree + 1
        seen = first[1] + order if samples.start else 0
        bounds = (int(first[0]), int(seen), int(first[2]) + order)
        splines, rungs = [_run(bounds, self._norms[0])], []
        for level, bank in enumerate(self.banks):
            rows, (coarse, wavelets) = splines[-1].where, self._supports[level]
            inner, bounds = _meeting(wavelets, bounds), _meeting(coarse, bounds)
            splines.append(_run(bounds, self._norms[level + 1]))
            blocks = [bank.P[rows, splines[-1].where], bank.Q[rows, inner[0] : inner[2]]]
            details = _run(inner, bank.wavelet_norms, offset=bank.P.shape[1])
            rungs.append(Rung(splines[-1], details, sparse.hstack(blocks, format="csr")))
        return splines, rungs

    def sampler(self, level: int, samples: slice, splines: Functions) -> Sparse:
        """Return the map from a run of a level's coefficients to their spline at some samples."""
        return self.spaces[level].collocation(self.places[samples])[:, splines.where]

    @cached_property
    def _interpolation(self) -> BandedSolver:
        return BandedSolver(self.spaces[0].collocation(self.places))

    @cached_property
    def _supports(self) -> list[tuple[tuple[Integers, Integers], tuple[Integers, Integers]]]:
        supports = []
        for bank in self.banks:
            starts, rows, _ = rows_of(bank.P.T)
            supports.append(((rows[starts[:-1]], rows[starts[1:] - 1]), bank.supports))
        return supports


Bounds = tuple[int, int, int]  # a run's start, the end of what earlier samples need, and its stop


def _meeting(supports: tuple[Integers, Integers], fine: Bounds) -> Bounds:
    first, last = supports
    seen, stop = np.searchsorted(first, fine[1:]).tolist()
    return int(np.searchsorted(last, fine[0])), seen, stop


def _run(bounds: Bounds, norms: Floats, offset: int = 0) -> Functions:
    start, seen, stop = bounds
    return Functions(slice(offset + start, offset + stop), norms[start:stop], max(seen - start, 0))


def full_depth(samples: int, degree: int) -> int:
    """Return after how many levels no inner knot is left."""
    return max(samples - degree - 1, 0).bit_length()

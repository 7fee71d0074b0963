"""Splines as SciPy holds them, and their multilevel decomposition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.operators import pyramid
from splinepress_stages.operators.bsplines import SplineSpace
from splinepress_stages.operators.filter_bank import FilterBank, Solver
from splinepress_stages.operators.sparse import apply
from splinepress_stages.refine.knots import kept_by_weight

Spline = Any  # SciPy's BSpline or NdBSpline


def from_scipy(spline: Spline) -> tuple[list[SplineSpace], Floats]:
    """Return the space along each axis of a `BSpline` or an `NdBSpline`, and its coefficients.

    A `BSpline` that extrapolates periodically gives a periodic space. Others are clamped to their
    base interval if they are not already.
    """
    coefficients = np.asarray(spline.c, np.float64)
    if isinstance(spline.t, tuple):
        spaces = []
        for axis, (knots, degree) in enumerate(zip(spline.t, spline.k, strict=True)):
            space, lines = _clamped(knots, int(degree), np.moveaxis(coefficients, axis, 0))
            spaces.append(space)
            coefficients = np.moveaxis(lines, 0, axis)
        return spaces, coefficients
    knots, degree = spline.t, int(spline.k)
    # FITPACK pads its coefficients to the length of the knots.
    coefficients = coefficients[: knots.size - degree - 1]
    if spline.extrapolate != "periodic":
        space, coefficients = _clamped(knots, degree, coefficients)
        return [space], coefficients
    space = SplineSpace(knots[degree : knots.size - degree], degree, periodic=True)
    size, reach = space.dimension, 1e-9 * np.abs(coefficients).max()
    if not (
        np.allclose(space.full_knots, knots, rtol=0, atol=1e-9 * np.ptp(knots))
        and np.allclose(coefficients[size:], coefficients[:degree], rtol=0, atol=reach)
    ):
        raise UsageError("the spline extrapolates periodically, but its ends do not wrap around")
    return [space], coefficients[:size]


def to_scipy(spaces: SplineSpace | Sequence[SplineSpace], coefficients: ArrayLike) -> Spline:
    """Make a `BSpline` in one space, or an `NdBSpline` in the product of several."""
    from scipy.interpolate import BSpline, NdBSpline

    spaces = [spaces] if isinstance(spaces, SplineSpace) else spaces
    values, dimensions = np.asarray(coefficients), tuple(space.dimension for space in spaces)
    if values.shape[: len(spaces)] != dimensions:
        raise UsageError(f"the spaces need {dimensions} coefficients, but got {values.shape}")
    for axis, space in enumerate(spaces):
        if space.periodic:
            values = values.take(np.arange(space.dimension + space.degree), axis, mode="wrap")
    knots, degrees = zip(*((space.full_knots, space.degree) for space in spaces), strict=True)
    if len(spaces) > 1:
        return NdBSpline(knots, values, degrees)
    return BSpline(knots[0], values, degrees[0], "periodic" if spaces[0].periodic else True)


def interpolate_grid(axes: Sequence[ArrayLike], values: ArrayLike, degree: int = 3) -> Spline:
    """Return the not-a-knot spline through values on axes, of lower degree along a short one."""
    spaces, coefficients = [], np.asarray(values, np.float64)
    for axis, places in enumerate(axes):
        spaces.append(SplineSpace.interpolating(places, min(degree, max(np.size(places) - 1, 0))))
        coefficients = spaces[-1].interpolate(places, coefficients, axis)
    return to_scipy(spaces, coefficients)


def _clamped(knots: Floats, degree: int, coefficients: Floats) -> tuple[SplineSpace, Floats]:
    start, end = knots[degree], knots[-degree - 1]
    space = SplineSpace.clamped(np.r_[start, knots[(knots > start) & (knots < end)], end], degree)
    if np.array_equal(space.knots, knots):
        return space, coefficients
    # Clamp further out with zeros, then insert the ends of the base interval in full.
    before, after = (degree + 1 - np.count_nonzero(knots == knots[at]) for at in (0, -1))
    outer = np.pad(knots, (before, after), mode="edge")
    padded = np.pad(coefficients, [(before, after)] + [(0, 0)] * (coefficients.ndim - 1))
    finer = SplineSpace(np.r_[outer[outer < start], space.knots, outer[outer > end]], degree)
    rows = finer.refinement(SplineSpace(outer, degree))[np.count_nonzero(outer < start) :]
    return space, apply(rows[: space.dimension], padded)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A spline as a coarse spline and levels of wavelets."""

    spaces: list[list[SplineSpace]]
    """For each level from the finest, and for the coarsest, the space along each axis."""
    banks: list[list[FilterBank]]
    """For each level, the filter bank along each axis."""
    coefficients: Floats
    """All of them in one array, with the coarsest in its low corner. It may be edited."""

    @property
    def details(self) -> list[list[Floats]]:
        """Views of each level's subbands in `coefficients`, from the finest level."""
        levels = pyramid.subbands(self.coefficients.shape, self.banks)[:0:-1]
        return [[self.coefficients[block] for block in level] for level in levels]

    def spline(self, level: int = 0) -> Spline:
        """Reconstruct the spline without its finest `level` levels: its best fit in that space."""
        if not 0 <= level <= len(self.banks):
            raise UsageError(f"level must be 0 to {len(self.banks)}, but is {level}")
        block = tuple(slice(space.dimension) for space in self.spaces[level])
        values = pyramid.reconstruct(self.coefficients[block], self.banks[level:])
        return to_scipy(self.spaces[level], values)


def decompose_spline(
    spline: Spline,
    levels: int | None = None,
    *,
    fraction: float = 0.5,
    knots: Literal["even", "adaptive"] = "even",
    solver: Solver = "interlaced",
) -> Decomposition:
    """Decompose a `BSpline` or an `NdBSpline`, by default until no inner knot is left.

    Each level keeps a `fraction` of the inner knots: evenly spread, or adaptively those that the
    spline needs most (Lyche, Mørken and Quak, section 4.1).

    >>> x = np.linspace(0, 1, 40) ** 2
    >>> parts = decompose_spline(interpolate_grid([x], np.sin(4 * x)), levels=2)
    >>> [level[0].size for level in parts.details]
    [18, 9]
    >>> bool(np.abs(parts.spline(level=1)(x) - np.sin(4 * x)).max() < 1e-4)
    True
    """
    if not 0 <= fraction < 1:
        raise UsageError(f"fraction must be at least 0 and below 1, but is {fraction}")
    if knots not in ("even", "adaptive") or (levels or 0) < 0:
        raise UsageError(
            f"knots must be 'even' or 'adaptive' and levels at least 0, not {knots!r} and {levels}"
        )
    finest, coefficients = from_scipy(spline)
    result = Decomposition([finest], [], coefficients.copy())
    while len(result.banks) != levels and any(s.inner_knots.size for s in result.spaces[-1]):
        fine = result.spaces[-1]
        block = result.coefficients[tuple(slice(space.dimension) for space in fine)]
        coarse = [
            space.coarsened(fraction)
            if knots == "even"
            else space.subspace(kept_by_weight(knot_weights(space, block, axis), fraction))
            for axis, space in enumerate(fine)
        ]
        result.spaces.append(coarse)
        result.banks.append(list(map(SplineSpace.filter_bank, fine, coarse)))
        block[...] = pyramid.decompose(block, result.banks[-1:], solver)
    return result


def knot_weights(space: SplineSpace, coefficients: Floats, axis: int = 0) -> Floats:
    """Rank the inner knots by their wavelet coefficients, as section 4.1 suggests.

    Two decompositions, each without every other knot, give every knot a wavelet of its own.
    """
    weights = np.empty(space.inner_knots.size)
    for parity in range(min(2, weights.size)):
        removed = np.arange(weights.size) % 2 == parity
        bank = space.filter_bank(space.subspace(~removed))
        details = np.moveaxis(bank.decompose(coefficients, axis)[1], axis, 0)
        sizes = np.abs(details).reshape(len(details), -1).max(axis=1) * bank.wavelet_norms
        weights[removed] = np.roll(sizes, _turn(space, bank, removed))
    return weights


def _turn(space: SplineSpace, bank: FilterBank, removed: Flags) -> int:
    """Return how far periodic wavelets, ordered by support, are ahead of their knots."""
    if not space.periodic:
        return 0
    peak = np.abs(bank.Q[:, [0]].toarray()).argmax() - (space.degree - 1) / 2
    distances = (1 + np.flatnonzero(removed) - peak) % space.dimension
    return int(np.minimum(distances, space.dimension - distances).argmin())

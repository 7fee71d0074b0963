"""Least-squares splines on the sphere (Lyche and Schumaker, Remark 9.6), in radians."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.solvers import BandedSolver
from splinepress_stages.operators.sparse import Sparse, apply, multiply
from splinepress_stages.operators.sphere import POLE_ROWS, SphereSpace

_RIDGE = 0.01  # against the 0.3 that one point weighs: it keeps the gaps between points calm
_PASSES = 2  # the second takes back most of what the ridge held from the points
_ITERATIONS = 40


def fit_grid(space: SphereSpace, longitudes: Floats, latitudes: Floats, values: Floats) -> Floats:
    """Return the coefficients that best fit a grid finer than the knots, and meet the poles."""
    for axis, design in enumerate(space.designs(longitudes, latitudes)):
        normal = BandedSolver(multiply(design.T, design), periodic=axis == 1)
        values = normal.solve(apply(design.T, values, axis), axis)
    values[POLE_ROWS, :] = space.pole_rows(space.poles(values))
    return values


def fit_levels(
    spaces: Iterable[SphereSpace], longitudes: Floats, latitudes: Floats, values: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Fit scattered values in ever finer spaces, each taking up what the one before left.

    Yield the coefficients, and the residuals at the points, after each.
    """
    residuals, total = values - values.mean(), None
    for space in spaces:
        if total is None:
            total = np.tile(values.mean() * space.longitude.harmonics()[:, 0], (space.shape[0], 1))
        else:
            total = apply(space.banks[1].P, apply(space.banks[0].P, total, 0), 1)
        freedom = _freedom(space)
        design = _tensor_design(space, longitudes, latitudes) @ freedom
        used = np.flatnonzero(np.bincount(design.indices))
        design, freedom = design[:, used], freedom[:, used]
        for _ in range(_PASSES):
            change = _ridge_solution(design, residuals)
            residuals = residuals - design @ change
            total = total + (freedom @ change).reshape(space.shape)
        yield total, residuals


def _tensor_design(space: SphereSpace, longitudes: Floats, latitudes: Floats) -> Sparse:
    height, width = space.shape
    first, down = space.latitude.local(latitudes)
    columns, across = space.longitude.local(longitudes)
    indices = (first[:, None] + np.arange(3))[:, :, None] * width + columns[:, None]
    values, starts = down[:, :, None] * across[:, None], np.arange(0, indices.size + 1, 9)
    return Sparse((values.ravel(), indices.ravel(), starts), (len(down), height * width))


def _freedom(space: SphereSpace) -> Sparse:
    """Build the map to all coefficients from three at each pole and the rows between."""
    height, width = space.shape
    rows = np.stack([space.pole_rows(unit).ravel() for unit in np.eye(6)], axis=1)
    rows /= np.abs(rows).max(axis=0)
    blocks = rows[: 2 * width, :3], sparse.eye_array((height - 4) * width), rows[2 * width :, 3:]
    return Sparse(sparse.block_diag(blocks))


def _ridge_solution(design: Sparse, residuals: Floats) -> Floats:
    from scipy.sparse.linalg import LinearOperator, cg

    diagonal = np.bincount(design.indices, design.data**2) + _RIDGE
    shape, turned = (diagonal.size,) * 2, design.T
    normal = LinearOperator(shape, lambda x: turned @ (design @ x) + _RIDGE * x, dtype=float)
    scaling = sparse.diags_array(1 / diagonal)
    change: Floats = cg(normal, turned @ residuals, rtol=1e-4, maxiter=_ITERATIONS, M=scaling)[0]
    return change

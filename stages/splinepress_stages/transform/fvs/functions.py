"""Splines from Python functions: Hermite interpolation, on all quads or only where needed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.fvs_element import NET
from splinepress_stages.refine.quadrangulation import Quadrangulation, cross
from splinepress_stages.transform.fvs.cloud import heights_at
from splinepress_stages.transform.fvs.hierarchy import MOST_QUADS
from splinepress_stages.transform.fvs.patch import steps_of
from splinepress_stages.transform.fvs.spline import MOST_LEVELS, Growth, Spline

Function = Callable[[Floats, Floats], ArrayLike]
Gradient = Callable[[Floats, Floats], tuple[ArrayLike, ArrayLike]]

_DIFFERENCE = 2.0**-12  # of the shortest edge
_PROBES = 9  # along each side of a quad
_FEWEST_QUADS = 256  # are probed before any is final, so that small features are found
_NEGLIGIBLE = 0.25  # of the bound; smaller details are dropped
_BATCH = 1 << 13


def interpolate(
    mesh: Quadrangulation, function: Function, gradient: Gradient | None = None
) -> Floats:
    """Return the unknowns of the spline that matches a function and its slopes (Lemma 3.1).

    Both callables take arrays of x and y. Without `gradient`, central differences stand in, which
    call `function` a little outside the mesh too.
    """
    x, y = np.concatenate([mesh.points, mesh.midpoints]).T
    if gradient is None:
        step = _DIFFERENCE * mesh.lengths.min()
        differences = [
            (_called(function, x + dx, y + dy) - _called(function, x - dx, y - dy))
            / ((x + dx) - (x - dx) + ((y + dy) - (y - dy)))
            for dx, dy in ((step, 0), (0, step))
        ]
        slopes = np.column_stack(differences)
    else:
        slopes = np.column_stack([_finite(part, x, y) for part in gradient(x, y)])
    count = len(mesh.points)
    at_points = np.column_stack([_called(function, x[:count], y[:count]), slopes[:count]])
    return np.concatenate([at_points.ravel(), cross(mesh.tangents, slopes[count:])])


def approximate(
    base: Quadrangulation, function: Function, max_error: float, gradient: Gradient | None = None
) -> Spline:
    """Interpolate a function, splitting quads only where it is not yet met within `max_error`.

    The error is tried on a lattice of 9 x 9 places in each quad, and in 256 quads at least.

    >>> spline = approximate(Quadrangulation.block((0, 0, 1, 1)), lambda x, y: x**4 * y, 1e-6)
    >>> round(float(spline.evaluate(0.5, 0.8)), 5)
    0.05
    """
    if not max_error > 0:
        raise UsageError(f"max_error must be above 0, but is {max_error}")
    growth = Growth(base)
    while True:
        mesh = growth.mesh
        # Coarse quads keep a margin for the places between their probes, which finer ones meet.
        bound = max_error * (1 - 0.25 * 0.75**growth.level)
        probes = _PROBES
        while len(base.quads) * (probes - 1 << growth.level) ** 2 < _FEWEST_QUADS * 64:
            probes = 2 * probes - 1
        free = mesh.free(_errors(growth, function, probes) > bound)
        details = interpolate(mesh, function, gradient) - growth.values()
        free &= np.abs(details) > steps_of(mesh, _NEGLIGIBLE * max_error)
        growth.add(np.where(free, details, 0))
        growth.coefficients += int(np.count_nonzero(free))
        errors = _errors(growth, function, probes)
        if not (errors > bound).any():
            return growth.finish()
        chosen = mesh.around(errors > bound)
        if growth.level == MOST_LEVELS or 16 * np.count_nonzero(chosen) > MOST_QUADS:
            raise InputError(
                f"the function is still missed by {errors.max():.3g} near "
                f"{mesh.crossings[errors.argmax()].tolist()} after {growth.level} levels; "
                "it must be continuous, or max_error larger"
            )
        growth.refine(chosen)


def _errors(growth: Growth, function: Function, probes: int) -> Floats:
    """Return the largest error in each quad, on a lattice of places."""
    u, v = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, probes)] * 2))
    basis = heights_at(
        np.eye(NET), u.size * np.arange(NET + 1), np.tile(np.column_stack([u, v]), (NET, 1))
    ).reshape(NET, -1)
    weights = np.maximum([1 - u - v, u - v, u + v - 1, v - u], 0).T
    mesh, errors = growth.mesh, []
    crossings = mesh.crossings[:, None]
    for start in range(0, len(mesh.quads), _BATCH):
        part = slice(start, start + _BATCH)
        places = crossings[part] + weights @ (mesh.points[mesh.quads[part]] - crossings[part])
        truth = _called(function, *places.reshape(-1, 2).T).reshape(-1, u.size)
        errors.append(np.abs(growth.nets[part] @ basis - truth).max(axis=1))
    return np.concatenate(errors)


def _called(function: Function, x: Floats, y: Floats) -> Floats:
    return _finite(function(x, y), x, y)


def _finite(result: ArrayLike, x: Floats, y: Floats) -> Floats:
    values = np.broadcast_to(np.asarray(result, np.float64), x.shape)
    if not (finite := np.isfinite(values)).all():
        at = finite.argmin()
        raise InputError(f"the function or its gradient is {values[at]} at ({x[at]}, {y[at]})")
    return values

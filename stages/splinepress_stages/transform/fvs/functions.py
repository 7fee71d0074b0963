"""Splines from Python functions: Hermite interpolation, on all quads or only where needed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.operators.fvs_element import NET
from splinepress_stages.refine.quadrangulation import Quadrangulation, cross
from splinepress_stages.transform.fvs.cloud import heights_at
from splinepress_stages.transform.fvs.hierarchy import (
    MOST_QUADS,
    all_levels,
    decompose,
    reconstruct,
    threshold,
)
from splinepress_stages.transform.fvs.patch import steps_of
from splinepress_stages.transform.fvs.spline import MOST_LEVELS, Growth, Spline
from splinepress_stages.transform.smooth.functions import (
    Function,
    checked_cells,
    checked_values,
    one_tolerance,
)

Gradient = Callable[[Floats, Floats], tuple[ArrayLike, ArrayLike]]

_DIFFERENCE = 2.0**-12  # of the shortest edge
_PROBES = 9  # along each side of a quad
_FEWEST_QUADS = 256  # are probed before any is final, so that small features are found
_NEGLIGIBLE = 0.25  # of the bound; smaller details are dropped
_PAPER_LEVELS = 7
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
        slopes = np.column_stack([checked_values(part, x, y) for part in gradient(x, y)])
    count = len(mesh.points)
    at_points = np.column_stack([_called(function, x[:count], y[:count]), slopes[:count]])
    return np.concatenate([at_points.ravel(), cross(mesh.tangents, slopes[count:])])


def approximate(
    function: Function,
    bounds: Bounds | Quadrangulation = (0, 0, 1, 1),
    *,
    max_error: float | None = None,
    epsilon: float | None = None,
    levels: int | None = None,
    gradient: Gradient | None = None,
) -> Spline:
    """Approximate a function on a rectangle, or on a base of quads, by few coefficients.

    With `max_error`, quads are split, at most `levels` times, where a lattice of 9 x 9 places in
    them shows a miss. With `epsilon`, the paper's rule thins the interpolant of `levels` (7).

    >>> spline = approximate(lambda x, y: x**4 * y, (0, 0, 1, 1), max_error=1e-6)
    >>> round(float(spline.evaluate(0.5, 0.8)), 5)
    0.05
    """
    tolerance = one_tolerance(max_error, epsilon)
    if levels is not None and not 0 <= levels <= MOST_LEVELS:
        raise UsageError(f"levels must be 0 to {MOST_LEVELS}, but is {levels}")
    if isinstance(bounds, Quadrangulation):
        base = bounds
    else:
        checked_cells(bounds, 0, 1)
        base = Quadrangulation.block(bounds)
    if epsilon is None:
        last = MOST_LEVELS if levels is None else levels
        return _within(base, function, tolerance, last, gradient)
    last = _PAPER_LEVELS if levels is None else levels
    values = interpolate(all_levels(base, last)[-1], function, gradient)
    return reconstruct(base, threshold(base, decompose(base, values, last), epsilon))


def _within(
    base: Quadrangulation,
    function: Function,
    max_error: float,
    last: int,
    gradient: Gradient | None,
) -> Spline:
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
        growth.count += int(np.count_nonzero(free))
        errors = _errors(growth, function, probes)
        if not (errors > bound).any():
            return growth.finish()
        chosen = mesh.around(errors > bound)
        if growth.level == last or 16 * np.count_nonzero(chosen) > MOST_QUADS:
            raise InputError(
                f"the function is still missed by {errors.max():.3g} near "
                f"{mesh.crossings[errors.argmax()].tolist()} after {growth.level} levels; "
                "it must be continuous, or levels or max_error larger"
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
    return checked_values(function(x, y), x, y)

"""Removing as many knots as a tolerance allows (Lyche, Mørken and Quak, section 4.1).

Sweeps under a rising tolerance take the least significant knots first. A knot goes if refitting
the few coefficients around it keeps every condition within the tolerance. A condition is a value
of the spline's blossom: a sample, or a coefficient on the original knots.
"""

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.bsplines import SplineSpace
from splinepress_stages.operators.refitting import Conditions, remove_in_turn
from splinepress_stages.operators.splines import Spline, from_scipy, to_scipy

_SHARES = (1 / 64, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8)  # of the tolerance
_WORTH_A_SWEEP = 0.05  # of the knots removed by the sweep before, at the same share
_ROUNDING = 2.0**-44  # of the largest value


def fit_spline(
    places: ArrayLike, values: ArrayLike, max_error: ArrayLike, degree: int = 3
) -> Spline:
    """Return a `BSpline` with few knots that passes within `max_error` of every sample.

    `places` increase. `values` has a number or a vector for each; so may `max_error` have a
    number for each component.

    >>> x = np.linspace(0, 6, 500)
    >>> spline = fit_spline(x, np.sin(x), 1e-3)
    >>> bool(len(spline.c) < 13 and np.abs(spline(x) - np.sin(x)).max() <= 1e-3)
    True
    """
    places, values = np.asarray(places, np.float64), np.asarray(values, np.float64)
    space = SplineSpace.interpolating(places, degree)
    arguments = np.repeat(places[:, None], degree + 1, axis=1)
    return _thinned(space, space.interpolate(places, values), arguments, values, max_error)


def remove_knots(spline: Spline, tolerance: ArrayLike) -> Spline:
    """Return a `BSpline` on fewer of the knots that is within `tolerance` of this one everywhere.

    The coefficients of the difference are within it, and they bound its values.
    """
    (space, *others), coefficients = from_scipy(spline)
    if others or space.periodic:
        raise UsageError("knots are removed from a spline of one variable on an interval")
    arguments = np.lib.stride_tricks.sliding_window_view(space.knots[:-1], space.degree + 1)
    return _thinned(space, coefficients, np.array(arguments), coefficients, tolerance)


def _thinned(
    space: SplineSpace, start: Floats, arguments: Floats, values: Floats, tolerance: ArrayLike
) -> Spline:
    if not np.isfinite(values).all():
        raise UsageError(f"values must be finite, but one is {values[~np.isfinite(values)][0]}")
    if np.shape(tolerance) not in ((), values.shape[1:]) or not np.all(np.greater(tolerance, 0)):
        raise UsageError(f"the tolerance must be above 0, for all or each component: {tolerance!r}")
    wanted = np.array(values.reshape(len(values), -1).T, order="C")
    bounds = np.ravel(tolerance) - _ROUNDING * np.abs(wanted).max(axis=1)
    knots, coefficients = space.knots.copy(), np.array(start.reshape(len(start), -1), order="C")
    keys, size = arguments[:, 0].copy(), space.dimension
    for share in (*_SHARES, 1.0) if bounds.min() > 0 else ():
        conditions = Conditions(keys, float(space.knots[-1]), arguments, wanted, share * bounds)
        before = np.inf
        while size < before * (1 if share == 1 else 1 - _WORTH_A_SWEEP):
            before, size = size, remove_in_turn(knots, coefficients, size, conditions, share == 1)
    thinned = SplineSpace(knots[: size + space.degree + 1], space.degree)
    return to_scipy(thinned, coefficients[:size].reshape(size, *values.shape[1:]).copy())

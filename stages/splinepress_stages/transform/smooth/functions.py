"""Calling a user's function of x and y, and checking what is asked of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Bounds, Grid

# Takes x and y as arrays of one shape. Gives heights, or a sequence of three coordinates.
Function = Callable[[Floats, Floats], ArrayLike]

MOST_CELLS = 4096  # along a side of a lattice of calls


def one_tolerance(max_error: float | None, epsilon: float | None) -> float:
    """Return whichever of the two is given."""
    given = [value for value in (max_error, epsilon) if value is not None]
    if len(given) != 1 or not 0 < given[0] < np.inf:
        raise UsageError("give either max_error or epsilon, as a positive number")
    return given[0]


def checked_cells(bounds: Bounds, levels: int, cells: int) -> int:
    """Return the cells along a side of the finest level, or refuse a set-up that makes no sense."""
    is_box = len(bounds) == 4 and bounds[0] < bounds[2] and bounds[1] < bounds[3]
    if not (is_box and np.isfinite(bounds).all()):
        raise UsageError(f"bounds must be west, south, east, north, but are {list(bounds)}")
    if not (0 <= levels < MOST_CELLS.bit_length() and 1 <= cells << levels <= MOST_CELLS):
        raise UsageError(
            f"the finest level must have 1 to {MOST_CELLS} cells a side, but {cells} are doubled "
            f"{levels} times"
        )
    return cells << levels


def checked_values(result: ArrayLike, x: Floats, y: Floats, remedy: str = "") -> Floats:
    """Return what a function gave at some places, as a finite number for each."""
    try:
        values = np.broadcast_to(result, x.shape).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the function must return real numbers shaped like x ({error})"
        ) from error
    if (faulty := ~np.isfinite(values)).any():
        value, at_x, at_y = (array[faulty][0] for array in (values, x, y))
        raise InputError(f"the function is {value} at ({at_x:g}, {at_y:g}){remedy}")
    return values


def sampled(function: Function, bounds: Bounds, u: Floats, v: Floats, remedy: str = "") -> Floats:
    """Call a function at shares of a rectangle's sides; coordinates come as a last axis."""
    west, south, east, north = bounds
    x, y = (1 - u) * west + u * east, (1 - v) * south + v * north
    given: Any = function(x, y)
    if not isinstance(given, tuple | list) and np.ndim(given) <= u.ndim:
        return checked_values(given, x, y, remedy)
    if len(given) != 3:
        raise InputError(f"the function must return a height or 3 coordinates, not {len(given)}")
    return np.stack([checked_values(part, x, y, remedy) for part in given], axis=-1)


def function_grid(function: Function, bounds: Bounds, cells: int) -> Grid:
    """Return a function at the corners of `cells` cells a side, with a band for each coordinate."""
    nodes = np.linspace(0, 1, checked_cells(bounds, 0, cells) + 1)
    values = sampled(function, bounds, *np.meshgrid(nodes, nodes))
    across, down = (bounds[2] - bounds[0]) / cells, (bounds[3] - bounds[1]) / cells
    transform = (across, 0, bounds[0] - across / 2, 0, down, bounds[1] - down / 2)
    return Grid.of(np.moveaxis(np.atleast_3d(values), 2, 0), transform=transform)

"""Compress applied to a function, in memory and with exact coefficients, as in the paper."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.operators.box_interpolation import interpolate
from splinepress_stages.operators.box_spline import at_nodes, evaluate, rewrite
from splinepress_stages.operators.extension import whitney_function
from splinepress_stages.transform.box.pyramid import paper_threshold
from splinepress_stages.transform.smooth.functions import (
    Function,
    checked_cells,
    one_tolerance,
    sampled,
)
from splinepress_stages.transform.surface import check_query

_REMEDY = "; if it is defined only within its bounds, set whitney"
_PAPER_MASK, _EXACT_MASK = 12, 24


@dataclass(frozen=True, eq=False)
class Spline:
    """A sum of box splines of several levels over a rectangle."""

    bounds: Bounds
    details: tuple[Floats, ...]  # the paper's B_k, coarsest first; zero where nothing is kept
    error: float  # the largest distance from the function at the finest nodes

    @property
    def count(self) -> int:
        """How many coefficients are kept. The three of a parametric surface count as one."""
        return sum(int(np.count_nonzero(_lengths(level))) for level in self.details)

    @cached_property
    def coefficients(self) -> Floats:
        """The same surface on the finest level alone."""
        total = self.details[0]
        for level in self.details[1:]:
            total = rewrite(total) + level
        return total

    def evaluate(self, x: ArrayLike, y: ArrayLike, dx: int = 0, dy: int = 0) -> Floats:
        """Return it, or a derivative up to the second; NaN outside. Coordinates are a last axis."""
        west, south, east, north = self.bounds
        x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        check_query(y, dx, dy)
        inside = (x >= west) & (x <= east) & (y >= south) & (y <= north)
        cells = len(self.coefficients) - 3
        across, down = cells / (east - west), cells / (north - south)
        places = (x[inside] - west) * across, (y[inside] - south) * down
        out = np.full((*x.shape, len(self._layers)), np.nan)
        out[inside] = np.transpose([evaluate(layer, *places, dx, dy) for layer in self._layers])
        out *= across**dx * down**dy
        return out.reshape(x.shape + self.coefficients.shape[2:])

    @cached_property
    def _layers(self) -> Floats:
        return np.ascontiguousarray(np.moveaxis(np.atleast_3d(self.coefficients), 2, 0))


def approximate(
    function: Function,
    bounds: Bounds = (0, 0, 1, 1),
    *,
    max_error: float | None = None,
    epsilon: float | None = None,
    levels: int = 7,
    cells: int = 2,
    whitney: bool = False,
) -> Spline:
    """Approximate a function on a rectangle by few box splines: Compress, by section 4.4.

    `bounds` are west, south, east and north. The first level has `cells` cells each way, and is
    refined `levels` times. Give `epsilon` for the paper's rule, or `max_error` for a bound at the
    finest nodes. The function is called outside too, unless `whitney` extends it by (4.6).

    >>> cusp = approximate(lambda x, y: np.hypot(x, y) ** 0.5, (-1, -1, 1, 1), max_error=0.05)
    >>> cusp.error <= 0.05 and cusp.count < 200
    True
    """
    tolerance, finest = one_tolerance(max_error, epsilon), checked_cells(bounds, levels, cells)
    plain = partial(sampled, function, bounds, remedy="" if whitney else _REMEDY)
    sample = whitney_function(plain) if whitney else plain
    reach = _PAPER_MASK if max_error is None else _EXACT_MASK

    details: list[Floats] = []
    total = None
    for level in range(levels + 1):
        count = finest >> levels - level
        nodes = np.arange(-1 - reach, count + 2 + reach) / count
        # The cut-off of section 4.5: further out, repeated reflection only adds rounding.
        nodes = np.clip(nodes, -1, 2) if whitney else nodes
        values = sample(*np.meshgrid(nodes, nodes))
        coarser = 0.0 if total is None else rewrite(total)
        detail = interpolate(values, reach) - coarser
        # The splines are positive and add up to one, so the last threshold bounds the error.
        cut = paper_threshold(epsilon or 1.999 * tolerance, level + 1, levels + 1)
        detail[_lengths(detail) < cut] = 0
        details.append(detail)
        total = coarser + detail
    assert total is not None
    inner = np.s_[reach + 1 : -reach - 1]
    error = float(_lengths(at_nodes(total) - values[inner, inner]).max())
    if max_error is not None and error > max_error:
        raise UsageError(
            f"max_error {max_error:g} is below the rounding, which reaches {error:.1g}"
        )
    return Spline(bounds, tuple(details), error)


def _lengths(values: Floats) -> Floats:
    return np.abs(values) if values.ndim == 2 else np.asarray(np.linalg.norm(values, axis=2))

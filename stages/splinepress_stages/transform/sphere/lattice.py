"""The spline space of a global grid, which has a B-spline for each sample, and interpolation in it.

The spline's own latitude rises with the rows and its longitude with the columns, however the
grid lies. A ring is a row of samples that is not on a pole.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.operators.sine import cos, sin
from splinepress_stages.operators.solvers import BandedSolver
from splinepress_stages.operators.sparse import Sparse
from splinepress_stages.operators.sphere import POLE, SphereSpace
from splinepress_stages.operators.trigonometric import TURN, TrigSpace
from splinepress_stages.transform.sphere.layout import Layout


class Frame(NamedTuple):
    """How degrees of longitude and latitude become a spline's own angles."""

    origin: float = 0.0  # the longitude at which its own is zero
    east: int = 1
    north: int = 1


class Lattice:
    """A grid's samples in the angles of its spline.

    The data to interpolate have the shape of the coefficients: the rings, between the two rows
    for each pole that `pole_data` gives.
    """

    def __init__(self, layout: Layout, height: int) -> None:
        degrees, count = layout.row_latitudes(height), layout.columns
        north, east = 1 if degrees[0] < degrees[-1] else -1, 1 if layout.eastward else -1
        # A sample lies under the peak of its B-spline, which is 1.5 intervals past its first knot.
        self.frame = Frame(layout.start - east * 540 / count, east, north)
        self.longitudes = (np.arange(count) + 1.5) / count * TURN
        self.latitudes = north * degrees / 180 * math.pi
        self.on_pole = np.abs(degrees) == 90
        self.rings = self.latitudes[~self.on_pole]
        self.offset = 2 - int(self.on_pole[0])  # from a row of samples to its row of data
        nodes = np.r_[-POLE, self.rings, POLE]
        knots = np.r_[-POLE, (nodes[:-1] + nodes[1:]) / 2, POLE]
        self.space = SphereSpace(knots, TrigSpace.uniform(count).knots)
        down, across = self.space.designs(self.longitudes, self.rings)
        same = sparse.eye_array(self.space.shape[0], format="csr")
        self._systems = Sparse(sparse.vstack([same[:2], down, same[-2:]])), across

    def solver(self, axis: int, indices: Integers | None = None) -> BandedSolver:
        """Return what turns data into coefficients along an axis: all, or those at `indices`."""
        system = self._systems[axis]
        return BandedSolver(system if indices is None else system[indices][:, indices], axis == 1)

    def pole_data(self, poles: ArrayLike) -> Floats:
        """Return the first two and the last two rows of data, which meet the pole conditions."""
        cosine, sine = cos(self.longitudes), sin(self.longitudes)
        terms = self.space.pole_terms(poles)
        return np.stack([f + a * cosine + b * sine for f, a, b in terms])

    def pole_beyond(self, rings: Floats, end: int) -> tuple[float, float, float]:
        """Estimate the value and slopes at a pole (`end` is 0 or -1) from its two nearest rings.

        Around a smooth pole, a ring's mean and its first harmonic over its radius are both even in
        the radius, so two rings remove the leading error.
        """
        radii = self.rings[:2] + POLE if end == 0 else self.rings[:-3:-1] - POLE
        waves = [(rings * wave(self.longitudes)).mean(axis=1) * 2 / radii for wave in (cos, sin)]
        near, far = radii**2
        f, a, b = (
            float(first + (first - second) * near / (far - near))
            for first, second in (rings.mean(axis=1), *waves)
        )
        return f, a, b


@lru_cache(maxsize=4)
def lattice_of(layout: Layout, height: int) -> Lattice:
    """Return a lattice, whose filter banks are then built only once in each process."""
    return Lattice(layout, height)

"""What a decoder offers so that rasters and meshes can be made of its smooth surface.

The surface itself is `Decoder.evaluate`: map coordinates in, heights or derivatives per map unit
out, NaN where there is no surface. Writers call it from workers, on one compact patch at a time.
"""

from typing import Protocol, runtime_checkable

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import GridInfo
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.runner import Runner

HIGHEST_ORDER = 2


@runtime_checkable
class Surface(Protocol):
    """A height over the map. It can be pickled, and used from several threads."""

    def footprint(self) -> GridInfo:
        """Describe a raster that covers it and resolves its finest detail, with CRS and unit."""

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Return its height, or a derivative up to the second order, at flat arrays of places."""


@runtime_checkable
class QuadSurface(Protocol):
    """A surface that is built on a quadrangulation."""

    def quadrangulation(self, level: int, runner: Runner) -> Mesh:
        """Return the refined quads, facing up, in map coordinates and with decoded heights."""


def check_query(y: Floats | None, dx: int, dy: int) -> Floats:
    """Return `y`, or refuse what no surface can be asked."""
    if y is None:
        raise UsageError("a surface is evaluated at x and y, but only x was given")
    if min(dx, dy) < 0 or dx + dy > HIGHEST_ORDER:
        raise UsageError(f"dx and dy must add up to at most {HIGHEST_ORDER}, but are {dx} and {dy}")
    return y

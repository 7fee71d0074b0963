"""A quad mesh with a height at each point: its own base, with no level above it."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import GridInfo, Record
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.refine.quadrangulation import Quadrangulation, cross
from splinepress_stages.runner import Runner
from splinepress_stages.store import fields
from splinepress_stages.store.container import Archive
from splinepress_stages.store.integers import pack_integers, unpack_integers
from splinepress_stages.threshold.rmse import root_mean_square
from splinepress_stages.transform.fvs.bases import base_of, pack_base, unpack_base
from splinepress_stages.transform.fvs.settings import FvsSettings
from splinepress_stages.transform.fvs.spline import Growth, Spline
from splinepress_stages.transform.protocol import Chunk, Decoder, Measurement, Plan
from splinepress_stages.transform.scattered.decoder import footprint_of
from splinepress_stages.transform.smooth.settings import POINT_KEYS, check_resolvable
from splinepress_stages.transform.surface import check_query

_ROUNDING = 2.0**-10  # of the bound, left for evaluating the surface at the points


class PlanarHeader(Record):
    """The header of a file of a quad mesh."""

    frame: str = ""


def plan_mesh(mesh: Mesh, settings: FvsSettings, runner: Runner) -> Plan:
    """Plan one chunk, of the base and its heights."""
    keys = "refine.base", "refine.levels", "decompose.tile_size", "threshold.epsilon", *POINT_KEYS
    settings.refuse("a quad mesh, which is its own base", *keys)
    base, heights = base_of(mesh)
    check_resolvable(settings.tolerance, float(np.abs(heights).max()))
    lost = mesh.contents()
    lost += [f"{cells.type} cells" for cells in mesh.cells if cells.dimension < 2]
    if unused := len(mesh.points) - len(heights):
        lost.append(f"{unused} unused points")
    if lost:
        runner.note(f"only the quads and their heights are kept, not {', '.join(lost)}")
    encode = partial(_encode, settings.tolerance, base)
    return Plan(PlanarHeader(frame=mesh.frame), encode, [heights])


def _encode(bound: float, base: Quadrangulation, heights: Floats) -> Chunk:
    step = 2 * bound * (1 - _ROUNDING)
    steps = np.rint(heights / step).astype(np.int64)
    parts = [pack_base(base), fields.number(step) + pack_integers(np.diff(steps, prepend=0))]
    return Chunk(parts, [float(np.abs(steps * step - heights).max())], steps.size)


class PlanarDecoder(Decoder):
    """Reads an `fvs` file of a quad mesh."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self.header = archive.header(PlanarHeader)
        archive.expect(1, 2)

    def geometry(self, level: int, runner: Runner) -> Mesh:
        """Return the quads, facing up, with their decoded heights."""
        self.error_at(level)
        base, heights = self._decoded
        cells = (Cells("quad", base.quads),)
        return Mesh(np.column_stack([base.points, heights]), cells, frame=self.header.frame)

    quadrangulation = geometry

    def measure(self, original: Mesh, runner: Runner) -> Measurement:
        """Compare the heights at the points, which must be where they were."""
        (ours, heights), (theirs, truth) = self._decoded, base_of(original)
        if np.array_equal(ours.quads, theirs.quads) and np.array_equal(ours.points, theirs.points):
            gaps = np.abs(heights - truth)
            return Measurement(float(gaps.max()), rmse=root_mean_square(gaps))
        return Measurement(float("inf"), ["its quads are not those of the original"])

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Return the spline through the heights, or a derivative; NaN off the quads."""
        return self._spline.evaluate(x, check_query(y, dx, dy), dx, dy)

    def footprint(self) -> GridInfo:
        """Return a north-up raster over the quads, with a few samples along each edge."""
        base = self._decoded[0]
        (west, south), (east, north) = base.points.min(axis=0), base.points.max(axis=0)
        return footprint_of((west, south, east, north), float(np.median(base.lengths)) / 4)

    def facts(self) -> dict[str, Any]:
        """Count the points and the quads."""
        base = self._decoded[0]
        return {"points": len(base.points), "quads": len(base.quads), "frame": self.header.frame}

    @cached_property
    def _decoded(self) -> tuple[Quadrangulation, Floats]:
        packed, stored = self.archive.parts(0)
        base, cursor = unpack_base(packed), fields.Cursor(stored)
        if not 0 < (step := cursor.number()) < 1e32:
            raise FormatError(f"its heights have a step of {step}")
        steps = np.cumsum(unpack_integers(cursor.rest(), len(base.points)))
        return base, steps.astype(np.float64) * step

    @cached_property
    def _spline(self) -> Spline:
        base, heights = self._decoded
        slopes = _slopes(base, heights)
        across = cross(base.tangents, slopes[base.edges[:, 0]] + slopes[base.edges[:, 1]]) / 2
        growth = Growth(base)
        growth.add(np.concatenate([np.column_stack([heights, slopes]).ravel(), across]))
        return growth.finish()


def _slopes(base: Quadrangulation, heights: Floats) -> Floats:
    """Return the gradient at each point that best fits the slopes of its edges, the short most."""
    (x, y), lengths = base.tangents.T, base.lengths
    slopes = (heights[base.edges[:, 1]] - heights[base.edges[:, 0]]) / lengths
    xx, xy, yy, xz, yz = (
        np.bincount(base.edges.ravel(), np.repeat(term / lengths, 2))
        for term in (x * x, x * y, y * y, x * slopes, y * slopes)
    )
    determinants = xx * yy - xy * xy
    return np.column_stack([(yy * xz - xy * yz) / determinants, (xx * yz - xy * xz) / determinants])

"""The surface of a `sphere` file as a watertight mesh, with neither a seam nor crowded poles."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from splinepress_stages.errors import UsageError
from splinepress_stages.export.globe_mesh.relief import Relief, Shell
from splinepress_stages.export.mesh import MeshOutput, plan_rounding, write_mesh
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.mesh_weld import compact
from splinepress_stages.refine.geodesic import (
    EDGE,
    MOST_FREQUENCY,
    directions_of,
    geodesic_sphere,
    places_of,
)
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Positive, Tolerance
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.threshold.distance import surface_distance
from splinepress_stages.transform.sphere.layout import body_of
from splinepress_stages.transform.sphere.star import StarDecoder, frequency_of, tessellated
from splinepress_stages.transform.sphere.surface import GlobeDecoder, GlobeSurface

EARTH = 6371008.8  # its mean radius in metres
_FINEST_BY_DEFAULT = 0.5  # degrees along an edge
_BEFORE_REFINING = 4.0
_OFF_POLE = 1e-7  # in degrees; at a pole itself, east has no direction


class GlobeMeshOutput(MeshOutput):
    """The keys of a globe's mesh."""

    radius: Tolerance | None = None
    """The radius at which a value of zero lies; by default that of the CRS, or the Earth's."""
    exaggeration: Positive = 1.0
    """Multiplies the relief."""
    resolution: Annotated[float, Field(ge=0.1, le=90, strict=True)] | None = None
    """Degrees along an edge; with `mesh_error`, along the edges that refining starts from."""
    mesh_error: Positive | None = None
    """How far the relief may be from the decoded surface, in the data's units."""
    normals: bool = False
    """Give each vertex the exact normal of the smooth surface."""
    fill: bool = False
    """Close the mesh smoothly over nodata, instead of leaving holes."""


@dataclass(frozen=True)
class _Shape:
    """How values become points: `datum` lies at `radius` from the centre."""

    radius: float
    datum: float
    exaggeration: float
    centre: Floats

    def radii(self, values: Floats) -> Floats:
        radii = self.radius + self.exaggeration * (values - self.datum)
        if not 0 < radii.min() <= radii.max() < math.inf:
            raise UsageError(
                f"with radius {self.radius:g} and exaggeration {self.exaggeration:g}, its surface "
                f"would reach the centre, at a radius of {radii.min():.6g}; raise the first or "
                "lower the second"
            )
        return radii

    def points(self, shell: Shell) -> Floats:
        return self.centre + shell.directions * self.radii(shell.values)[:, None]

    def normals(self, surface: GlobeSurface, shell: Shell) -> Floats:
        x, y = places_of(shell.directions)
        y = y.clip(_OFF_POLE - 90, 90 - _OFF_POLE)
        east, north = (np.degrees(surface.at(x, y, dx, 1 - dx, filled=True)) for dx in (1, 0))
        gradients = directions_of(x + 90, 0 * y) * (east / np.cos(np.radians(y)))[:, None]
        gradients += directions_of(x, y + 90) * north[:, None]
        normals = shell.directions * self.radii(shell.values)[:, None]
        normals -= self.exaggeration * gradients
        return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))


def _write(
    subject: Subject, path: Path, options: GlobeMeshOutput, runner: Runner
) -> dict[str, Any]:
    decoder: GlobeDecoder = subject.source
    if subject.window or subject.bbox:
        raise UsageError(
            "a globe's mesh is whole; for a window or bbox, write a raster of it and convert that"
        )
    surface = decoder.surface(subject.level)
    relief = Relief(surface, decoder.footprint(subject.level), options.fill)
    coarse = relief.shell(*geodesic_sphere(_frequency(_BEFORE_REFINING)))
    shape = _shape(decoder, coarse.values, options, runner)
    reach = 2 * float(shape.radii(coarse.values).max()) - float(shape.radii(coarse.values).min())
    rounding = plan_rounding(path, options, shape.centre - reach, shape.centre + reach)
    bound = options.mesh_error and options.mesh_error - rounding.distance / shape.exaggeration
    if bound is not None and bound <= 0:
        raise UsageError(
            f"{path.name} rounds points by up to {rounding.distance:.2g}, past mesh_error; "
            "raise mesh_error or exaggeration, or write OBJ, PLY or VTU"
        )
    if isinstance(decoder, StarDecoder):
        shell, error = _star_shell(decoder, relief, options.resolution, bound)
    else:
        shell, error = _relief_shell(relief, options.resolution, bound, runner)
    data = {"normal": shape.normals(surface, shell)} if options.normals else {}
    frame = decoder.header.frame if isinstance(decoder, StarDecoder) else ""
    mesh = Mesh(shape.points(shell), (Cells("triangle", shell.triangles),), data, frame)
    details = write_mesh(mesh, path, options, runner, rounding=rounding if bound else None)
    error += details["rounding"] / shape.exaggeration
    return {**details, "radius": shape.radius, "mesh_error": error, "error": subject.error + error}


def _frequency(edge: float) -> int:
    return min(math.ceil(EDGE / edge), MOST_FREQUENCY)


def _shape(
    decoder: GlobeDecoder, values: Floats, options: GlobeMeshOutput, runner: Runner
) -> _Shape:
    centre, own = np.zeros(3), body_of(decoder.footprint().crs).radius
    if isinstance(decoder, StarDecoder):
        centre, own = decoder.centre, float(values.mean())
        are_radii = True
    else:
        are_radii = own is not None and bool(np.abs(values - own).max() < own / 2)
    if options.radius == 0:
        return _Shape(0.0, 0.0, options.exaggeration, centre)
    if own is None and options.radius is None:
        runner.note("it names no body, so its mesh has the Earth's radius in metres; see radius")
    datum = own if own and are_radii else 0.0
    return _Shape(options.radius or own or EARTH, datum, options.exaggeration, centre)


def _relief_shell(
    relief: Relief, resolution: float | None, bound: float | None, runner: Runner
) -> tuple[Shell, float]:
    """Mesh a grid or points; the error is that of the values, not of the flat facets."""
    if len(relief.samples.bands) - sum(band.hides for band in relief.samples.bands) > 1:
        runner.note("the surface is that of its first band; the others are left out")
    usual = max(180 / relief.samples.height, _FINEST_BY_DEFAULT)
    edge = resolution or (_BEFORE_REFINING if bound else min(usual, _BEFORE_REFINING))
    shell = relief.shell(*geodesic_sphere(_frequency(edge)))
    if bound:
        shell, misses = relief.refined(shell, bound, runner)
    else:
        misses = relief.misses(shell, runner)
    kept = ~misses.hollow
    if not relief.filled:
        gaps = np.isnan(relief.surface.at(*places_of(shell.directions)))
        kept &= ~gaps[shell.triangles].any(axis=1)
    if not kept.any():
        raise UsageError("every triangle would hold nodata; lower resolution, or give fill: true")
    if not kept.all():
        runner.note("its mesh is open where it has nodata; fill: true closes it")
        both, triangles = compact(np.c_[shell.directions, shell.values], shell.triangles[kept])
        shell = Shell(both[:, :3], triangles, both[:, 3])
    return shell, float(misses.errors[kept].max())


def _star_shell(
    decoder: StarDecoder, relief: Relief, resolution: float | None, bound: float | None
) -> tuple[Shell, float]:
    """Mesh a radius; the error is the two-sided distance from the mesh that the file decodes to."""
    own = frequency_of(relief.surface.space.intervals[0])
    frequency, error = _frequency(resolution) if resolution else 1 if bound else own, 0.0
    while frequency != own:
        full, light = (
            Surface(*tessellated(relief.surface, decoder.centre, n)) for n in (own, frequency)
        )
        error = surface_distance(full, light, (bound or 0.0) / 2)
        if bound is None or error <= bound:
            break
        frequency, error = min(frequency + frequency // 4 + 1, own), 0.0
    return relief.shell(*geodesic_sphere(frequency)), error


WRITER = Writer(GlobeMeshOutput, _write)

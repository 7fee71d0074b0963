"""Meshes of a smooth surface: adaptive triangles with exact normals, or its own quads."""

from functools import partial
from pathlib import Path
from typing import Any

from splinepress_stages.errors import UsageError
from splinepress_stages.export import mesh
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.export.sampling import (
    RasterSurface,
    height_grid,
    lattice_of,
    slopes_of,
    surface_of,
)
from splinepress_stages.export.surface_mesh.cloud import write_fitted, write_points
from splinepress_stages.export.surface_mesh.options import SurfaceMeshOutput
from splinepress_stages.export.surface_mesh.parametric import write_parametric
from splinepress_stages.export.surface_mesh.quads import write_quads
from splinepress_stages.export.terrain_mesh import write_terrain
from splinepress_stages.runner import Runner


def _write(
    subject: Subject, path: Path, options: SurfaceMeshOutput, runner: Runner
) -> dict[str, Any]:
    decoder = subject.decoder
    kind = decoder.archive.manifest.kind if decoder else subject.source.kind
    if kind == "mesh" and not options.model_fields_set - set(mesh.MeshOutput.model_fields):
        return dict(mesh.WRITER.write(subject, path, options, runner))
    if options.quads:
        return write_quads(subject, path, options, runner)
    if options.band > 1:
        if kind != "grid" or options.resolution:
            raise UsageError("band is for the samples of a raster, with no resolution")
        facts = write_terrain(subject.geometry, path, options, runner)
        return {**facts, "error": subject.error + facts["error"]}
    if kind == "points" and not decoder:
        return write_points(subject, path, options, runner)
    surface = surface_of(subject)
    if kind != "grid":
        return write_fitted(surface, subject, path, options, runner)
    if isinstance(surface, RasterSurface) and surface.is_parametric:
        return write_parametric(surface, subject, path, options, runner)
    grid = height_grid(surface, lattice_of(surface, subject, options.resolution), exact=True)
    facts = write_terrain(grid, path, options, runner, slopes=partial(slopes_of, surface))
    return {**facts, "error": subject.error + facts["error"]}


WRITER = Writer(SurfaceMeshOutput, _write)

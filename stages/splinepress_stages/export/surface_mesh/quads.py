"""The quadrangulation that a surface is built on, as a mesh."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.export.frame import frame_of
from splinepress_stages.export.mesh import write_mesh
from splinepress_stages.export.protocol import Subject
from splinepress_stages.export.sampling import slopes_of, surface_of
from splinepress_stages.export.surface_mesh.options import SurfaceMeshOutput
from splinepress_stages.export.terrain_mesh.normals import normals_at
from splinepress_stages.runner import Runner
from splinepress_stages.transform.surface import QuadSurface


def write_quads(
    subject: Subject, path: Path, options: SurfaceMeshOutput, runner: Runner
) -> dict[str, Any]:
    """Write the refined quads, whose corners lie on the surface."""
    if not isinstance(subject.source, QuadSurface):
        raise UsageError("only the method fvs has quads to write; leave quads out for triangles")
    if subject.window or subject.bbox:
        raise UsageError("quads are written whole; leave out window and bbox")
    options.allow_only("quads", "quads", "exaggeration", "normals", "crs")
    surface, mesh = surface_of(subject), subject.source.quadrangulation(subject.level, runner)
    frame = frame_of(info := surface.footprint(), options.crs, runner)
    x, y, z = mesh.points.T
    columns, rows = info.from_map(x, y)
    data = dict(mesh.data)
    if options.normals:
        # At the very corners, which a round trip through indices could move off the surface.
        slopes = slopes_of(surface, x.copy(), y.copy())
        near = np.clip(columns, 0, info.width - 1), np.clip(rows, 0, info.height - 1)
        data["normal"] = normals_at(*near, lambda *_: slopes, frame, options.exaggeration)
    if frame.target or frame.scale != (1, 1):
        x, y = frame.place(columns, rows)
    points = np.column_stack([x, y, z * options.exaggeration])
    name = frame.name if info.crs else mesh.frame
    facts = write_mesh(replace(mesh, points=points, data=data, frame=name), path, options, runner)
    return {**facts, "frame": frame.name, "error": subject.error + facts["rounding"]}

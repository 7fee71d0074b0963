"""A raster as a plain mesh, with two triangles for each cell of valid samples."""

from pathlib import Path
from typing import Any

import meshio
import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Section

MOST_SAMPLES = 1 << 24


def _write(subject: Subject, path: Path, options: Section, runner: Runner) -> dict[str, Any]:
    info = subject.geometry.info
    if info.height * info.width > MOST_SAMPLES:
        raise UsageError(f"a plain mesh takes up to {MOST_SAMPLES} samples; choose a coarser level")
    heights = subject.geometry.heights(info.whole)
    rows, columns = np.indices(info.shape)
    points = np.stack([*info.to_map(columns, rows), heights], axis=-1).reshape(-1, 3)
    at = np.arange(heights.size).reshape(info.shape)
    a, b, c, d = at[:-1, :-1], at[:-1, 1:], at[1:, :-1], at[1:, 1:]
    triangles = np.stack([a, b, d, a, d, c], axis=-1).reshape(-1, 3)
    triangles = triangles[np.isfinite(heights.flat[triangles]).all(axis=1)]
    if not triangles.size:
        raise UsageError("no three neighbouring samples are valid, so there is no mesh")
    first, second = points[triangles[0, 1:]] - points[triangles[0, 0]]
    if np.cross(first, second)[2] < 0:
        triangles = triangles[:, ::-1]
    used, triangles = np.unique(triangles, return_inverse=True)
    meshio.Mesh(points[used], [("triangle", triangles.astype(np.int32))]).write(path, "ply")
    return {"triangles": len(triangles)}


WRITER = Writer(Section, _write)

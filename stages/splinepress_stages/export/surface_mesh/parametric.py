"""A parametric surface as a mesh, on as few rows and columns of its grid as the error allows."""

from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.export.mesh import plan_rounding, write_mesh
from splinepress_stages.export.protocol import Subject
from splinepress_stages.export.sampling import lattice_of, places_of
from splinepress_stages.export.surface_mesh.options import SurfaceMeshOutput
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.runner import Runner
from splinepress_stages.transform.surface import Surface

MOST_SAMPLES = 1 << 23


def write_parametric(
    surface: Surface, subject: Subject, path: Path, options: SurfaceMeshOutput, runner: Runner
) -> dict[str, Any]:
    """Write triangles that face the cross product of the derivatives by x and by y."""
    options.allow_only("a parametric surface", "mesh_error", "normals", "resolution")
    info = lattice_of(surface, subject, options.resolution)
    if info.height * info.width > MOST_SAMPLES or min(info.shape) < 2:
        raise UsageError(
            f"a parametric mesh takes 2 x 2 to {MOST_SAMPLES} samples, but this has "
            f"{info.height} x {info.width}; choose a level, a window or a resolution"
        )
    x, y = places_of(info, info.whole)
    points = surface.evaluate(x, y, 0, 0)
    points[np.isnan(points).any(axis=1)] = np.nan
    rows, columns, error, rounding = np.arange(info.height), np.arange(info.width), 0.0, None
    if options.mesh_error is not None and not np.isnan(points).all():
        rounding = plan_rounding(path, options, np.nanmin(points, 0), np.nanmax(points, 0))
        if (allowed := options.mesh_error - rounding.distance) < 0:
            raise UsageError(
                f"{path.suffix} rounds points by up to {rounding.distance:.2g}, which is more "
                "than mesh_error; raise that, or write .ply"
            )
        rows, columns, error = _lines_within(points.reshape(*info.shape, 3), allowed)

    at = rows[:, None] * info.width + columns
    a, b, c, d = at[:-1, :-1], at[:-1, 1:], at[1:, :-1], at[1:, 1:]
    triangles = np.stack([a, b, d, a, d, c], axis=-1).reshape(-1, 3)
    triangles = triangles[~np.isnan(points[triangles, 0]).any(axis=1)]
    if not triangles.size:
        raise InputError("no three neighbouring samples are valid, so there is no mesh")
    across, down = ((x[step] - x[0], y[step] - y[0]) for step in (1, info.width))
    if across[0] * down[1] < across[1] * down[0]:
        triangles = triangles[:, ::-1]
    used, triangles = np.unique(triangles, return_inverse=True)
    data = {"normal": _normals(surface, x[used], y[used])} if options.normals else {}
    mesh = Mesh.of_triangles(points[used], triangles.reshape(-1, 3), **data)
    facts = write_mesh(mesh, path, options, runner, rounding=rounding)
    return {**facts, "error": subject.error + error + facts["rounding"]}


def _normals(surface: Surface, x: Floats, y: Floats) -> Floats:
    normals = np.cross(surface.evaluate(x, y, 1, 0), surface.evaluate(x, y, 0, 1))
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    out = np.full(normals.shape, (0.0, 0.0, 1.0))  # for a pole, where the derivatives give none
    np.divide(normals, lengths, out=out, where=lengths > 0)
    return out


def _lines_within(points: Floats, allowed: float) -> tuple[Integers, Integers, float]:
    """Halve cells, along the way they bend most, until their triangles are near every sample."""
    lines = [np.array([0, count - 1]) for count in points.shape[:2]]
    while True:
        errors, *bends = _cell_errors(points, *lines)
        can_split = np.meshgrid(*(np.diff(kept) > 1 for kept in lines), indexing="ij")
        fails = ~(errors <= allowed) & (can_split[0] | can_split[1])
        if not fails.any():
            return lines[0], lines[1], float(errors.max(initial=0, where=np.isfinite(errors)))
        for axis in (0, 1):
            is_worse = ~(bends[axis] < bends[1 - axis] / 2) | ~can_split[1 - axis]
            split = (fails & can_split[axis] & is_worse).any(axis=1 - axis)
            lines[axis] = np.union1d(lines[axis], (lines[axis][:-1] + lines[axis][1:])[split] // 2)


def _cell_errors(points: Floats, rows: Integers, columns: Integers) -> list[Floats]:
    """Return each cell's largest distance from its triangles, and from chords down and across.

    A cell with both voids and valid samples is infinitely far; one with only voids is not at all.
    """
    (top, bottom, t), (left, right, s) = _spans(rows), _spans(columns)
    t, s = t[:, None, None], s[:, None]
    a, b, c, d = (points[np.ix_(row, column)] for row in (top, bottom) for column in (left, right))
    low, high = np.minimum(s, t), np.maximum(s, t)
    flat = (1 - high) * a + low * d + (high - low) * np.where(s > t, b, c)
    down = (1 - t) * points[top] + t * points[bottom]
    across = (1 - s) * points[:, left] + s * points[:, right]
    is_void = np.isnan(points[..., 0])
    is_mixed = _in_cells(is_void, rows, columns) & _in_cells(~is_void, rows, columns)
    gaps = (np.nan_to_num(np.linalg.norm(guess - points, axis=2)) for guess in (flat, down, across))
    return [np.where(is_mixed, np.inf, _in_cells(gap, rows, columns)) for gap in gaps]


def _spans(kept: Integers) -> tuple[Integers, Integers, Floats]:
    """Return, for every line, the kept ones before and after it, and how far between it lies."""
    every = np.arange(kept[-1] + 1)
    cell = np.minimum(np.searchsorted(kept, every, "right"), kept.size - 1)
    return kept[cell - 1], kept[cell], (every - kept[cell - 1]) / (kept[cell] - kept[cell - 1])


def _in_cells(values: Array, rows: Integers, columns: Integers) -> Array:
    """Return the largest value of each cell, its far edges included."""
    for kept in (rows, columns):
        values = np.maximum(np.maximum.reduceat(values, kept[:-1]), values[kept[1:]]).T
    return values

"""A mesh in a report."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from splinepress_stages.export.report import charts
from splinepress_stages.export.report.comparison import Comparison, Errors
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_surface import surface_triangles
from splinepress_stages.geometry.mesh_weld import compact
from splinepress_stages.jit import lean_kernel
from splinepress_stages.runner import Runner
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.transform.protocol import Decoder

_CLAY = np.array([0.78, 0.82, 0.88])
_LAMP = np.array([-0.35, 0.45, 0.82])
_FINER = 2  # pictures are drawn this much larger, then averaged, to smooth their edges


def compare(original: Mesh, decoder: Decoder, runner: Runner) -> Comparison:
    """Show both meshes flat-shaded, and how far the original's vertices are from the decoded."""
    decoded: Any = decoder.geometry(0, runner)
    before, after = (compact(mesh.points, surface_triangles(mesh)) for mesh in (original, decoded))
    errors, distances = Errors.of(decoder), Surface(*after).closest(before[0]).distances
    errors.add(distances)
    camera = _Camera(before[0])
    seen, light = camera.see(*before)
    views = {
        f"Original, {len(before[1]):,} triangles": _shaded(light),
        f"Decoded, {len(after[1]):,} triangles": _shaded(camera.see(*after)[1]),
    }
    sizes = np.where(seen >= 0, distances[before[1]].mean(axis=1)[seen], np.nan)
    what = "Distances from the original's vertices to the decoded surface"
    return Comparison([views], {what: charts.error_map(sizes, errors, light)}, errors, what)


class _Camera:
    """Looks at the broadest side of some points, from a little above and aside."""

    def __init__(self, points: Floats) -> None:
        thinnest = int(np.ptp(points, axis=0).argmin())
        axes = [[[0, 0, -1], [0, 1, 0], [1, 0, 0]], [[1, 0, 0], [0, 0, 1], [0, -1, 0]], np.eye(3)]
        self._turn = Rotation.from_euler("yx", [-20, 15], degrees=True).as_matrix() @ axes[thinnest]
        self._centre = points.mean(axis=0)
        turned = (points - self._centre) @ self._turn.T
        self._low, extent = turned.min(axis=0), np.ptp(turned[:, :2], axis=0)
        self._pixel = (extent.max() or 1) / (_FINER * (charts.SIDE - 20))
        self._shape = tuple(
            _FINER * (int(side / self._pixel) // _FINER + 20) for side in extent[::-1]
        )

    def see(self, points: Floats, triangles: Integers) -> tuple[Integers, Floats]:
        """Return the triangle at each pixel, or -1, and how brightly it is lit, or NaN."""
        placed = ((points - self._centre) @ self._turn.T - self._low) / self._pixel + 10 * _FINER
        corners, seen = placed[triangles], np.full(self._shape, -1, np.int64)
        _paint(corners, np.full(self._shape, -np.inf), seen)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        facing = np.sign(normals[:, 2]) * (normals @ _LAMP)
        light = facing.clip(0) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        return seen[::-1], np.where(seen >= 0, light[seen], np.nan)[::-1]


def _shaded(light: Floats) -> bytes:
    colours = np.nan_to_num((0.25 + 0.85 * light)[..., None] * _CLAY, nan=1)
    rows, columns = (side // _FINER for side in light.shape)
    return charts.picture(colours.reshape(rows, _FINER, columns, _FINER, 3).mean(axis=(1, 3)))


@lean_kernel
def _paint(corners: Floats, depths: Floats, seen: Integers) -> None:
    """Note at each pixel the triangle that is nearest to the eye, at large z."""
    for face in range(len(corners)):
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = (
            corners[face, 0],
            corners[face, 1],
            corners[face, 2],
        )
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        rows = range(int(max(min(ay, by, cy), 0)), int(min(max(ay, by, cy) + 1, seen.shape[0])))
        for y in rows:
            for x in range(
                int(max(min(ax, bx, cx), 0)), int(min(max(ax, bx, cx) + 1, seen.shape[1]))
            ):
                b = ((x - ax) * (cy - ay) - (cx - ax) * (y - ay)) / area
                c = ((bx - ax) * (y - ay) - (x - ax) * (by - ay)) / area
                depth = az + b * (bz - az) + c * (cz - az)
                if b >= 0 and c >= 0 and b + c <= 1 and depth > depths[y, x]:
                    depths[y, x], seen[y, x] = depth, face

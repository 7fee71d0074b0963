"""The curve that one DXF entity stands for. Faults raise `ValueError`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ezdxf.math import Matrix44

from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.beziers import Beziers
from splinepress_stages.geometry.curve import Shape, hull_of, joined, mapped

_HIGHEST_DEGREE = 15
_LEVEL = 1e-9  # of a curve's size: a change of z below this is rounding
_CONTROL_VERTEX = 16  # the flag of a polyline's vertex that only shapes its spline

Placed = tuple[Shape, float]  # a shape, and the z of its plane


def _world(points: Sequence[Any], matrix: Any) -> tuple[Any, float]:
    """Return points of the plane in which an entity must lie, and the z of that plane."""
    xyz = np.array([point.xyz for point in matrix.transform_vertices(points)]).reshape(-1, 3)
    if not (len(xyz) and np.isfinite(xyz).all()):
        raise ValueError("has no points, or one that is not a number")
    _check_level(xyz[:, 2], float(np.abs(xyz).max()))
    return xyz[:, 0] + 1j * xyz[:, 1], float(xyz[0, 2])


def _check_level(heights: Floats, size: float) -> None:
    if np.ptp(heights) > _LEVEL * size:
        raise ValueError(
            f"is a 3D curve, with z from {heights.min():g} to {heights.max():g}, but arcs lie in "
            "planes of constant z; flatten it, or leave its layer out of ingest.layers"
        )


def _from_own_plane(shape: Shape, entity: Any, elevation: float, matrix: Any) -> Placed:
    """Move a shape from the entity's own coordinate system into the world."""
    ocs = entity.ocs()
    axes = [matrix.transform_direction(ocs.to_wcs(axis)) for axis in ((1, 0, 0), (0, 1, 0))]
    origin, points = matrix.transform(ocs.to_wcs((0, 0, elevation))), hull_of(shape)
    size = float(np.abs(points).max())
    _check_level(origin.z + size * np.array([0, axes[0].z, axes[1].z]), size * axes[0].magnitude)
    return mapped(shape, *(complex(v.x, v.y) for v in (*axes, origin))), float(origin.z)


def _line(entity: Any, matrix: Any) -> Placed:
    points, height = _world([entity.dxf.start, entity.dxf.end], matrix)
    return Arcs.lines(points), height


def _arc(entity: Any, matrix: Any) -> Placed:
    start, sweep, centre = 0.0, 360.0, entity.dxf.center
    if entity.dxftype() == "ARC":
        start, stop = entity.dxf.start_angle, entity.dxf.end_angle
        sweep = (stop - start) % 360 or 360.0 * (stop != start)
    spoke = abs(entity.dxf.radius) * np.exp(1j * math.radians(start))
    shape = Arcs.around(complex(centre.x, centre.y), spoke, math.radians(sweep))
    return _from_own_plane(shape, entity, centre.z, matrix)


def _ellipse(entity: Any, matrix: Any) -> Placed:
    centre, start = entity.dxf.center, entity.dxf.start_param
    ends = [centre, centre + entity.dxf.major_axis, centre + entity.minor_axis]
    points, height = _world(ends, matrix)
    sweep = (entity.dxf.end_param - start) % math.tau
    sweep = sweep if 1e-9 < sweep < math.tau - 1e-9 else math.tau
    first, second = points[1:] - points[0]
    return Beziers.elliptic(points[0], first, second, start, sweep), height


def _polyline(entity: Any, matrix: Any) -> Placed:
    if entity.dxftype() == "LWPOLYLINE":
        rows, elevation = list(entity.get_points("xyb")), entity.dxf.elevation
    else:
        vertices = [one for one in entity.vertices if not one.dxf.flags & _CONTROL_VERTEX]
        if entity.is_3d_polyline:
            ring = vertices + vertices[:1] * entity.is_closed
            points, height = _world([one.dxf.location for one in ring], matrix)
            return Arcs.lines(points), height
        rows = [(*one.dxf.location.vec2, one.dxf.bulge) for one in vertices]
        elevation = entity.dxf.elevation.z
    x, y, bulges = np.array(rows + rows[:1] * (entity.is_closed or len(rows) == 1), np.float64).T
    if not np.abs(bulges).max() < 1e6:
        raise ValueError("has a bulge that is not a number, or is that of a full circle")
    points = x + 1j * y
    shape = Arcs(points, bulges[:-1] * (np.diff(points) != 0))
    return _from_own_plane(shape, entity, elevation, matrix)


def _spline(entity: Any, matrix: Any) -> Placed:
    """Cut a NURBS curve into Bézier segments, from its derivatives at the knots."""
    from scipy.interpolate import BSpline

    if entity.closed and not entity.control_point_count():  # which ezdxf would leave open
        points, height = _world([*entity.fit_points, entity.fit_points[0]], Matrix44())
        points = points[np.r_[True, np.diff(points) != 0]]
        ring = Beziers.through(points, np.abs(np.diff(points)), is_periodic=True)
        controls, height = _world([(z.real, z.imag, height) for z in ring.controls.flat], matrix)
        return Beziers(controls.reshape(-1, 4), ring.weights), height
    curve = entity.construction_tool()
    points, height = _world(curve.control_points, matrix)
    degree, knots = curve.degree, np.array(curve.knots())
    weights = np.array(curve.weights() or np.ones(points.size))
    if not 1 <= degree <= _HIGHEST_DEGREE or not weights.min() > 0:
        raise ValueError(f"needs a degree from 1 to {_HIGHEST_DEGREE}, and positive weights")
    spline = BSpline(knots, np.column_stack([(points - points[0]) * weights, weights]), degree)
    breaks = np.unique(knots[degree:-degree])
    starts, widths = breaks[:-1], np.diff(breaks)[:, None]
    orders = range(degree + 1)
    powers = [spline(starts, k) * widths**k / math.perm(degree, k) for k in orders]
    nets = np.stack([sum(math.comb(j, k) * powers[k] for k in orders) for j in orders], axis=1)
    controls = points[0] + nets[..., 0] / nets[..., 1].real
    if np.abs(controls[1:, 0] - controls[:-1, -1]).max(initial=0) > 1e-6 * np.abs(points).max():
        raise ValueError("has a gap at one of its knots; split it there")
    return joined([Beziers(controls, nets[..., 1].real)]), height


CURVES: dict[str, Callable[[Any, Any], Placed]] = {
    "LINE": _line,
    "ARC": _arc,
    "CIRCLE": _arc,
    "ELLIPSE": _ellipse,
    "LWPOLYLINE": _polyline,
    "POLYLINE": _polyline,
    "SPLINE": _spline,
}

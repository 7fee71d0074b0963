"""Choosing how a mesh is stored: kept whole, as the subdivision that it is, or remeshed."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_surface import surface_triangles
from splinepress_stages.geometry.mesh_weld import compact
from splinepress_stages.geometry.origin import local_origin
from splinepress_stages.refine.subdivision import Subdivision, recognise
from splinepress_stages.refine.triangulation import face_normals
from splinepress_stages.runner import Runner
from splinepress_stages.store.connectivity import MOST_TRIANGLES
from splinepress_stages.threshold.distance import MARGIN
from splinepress_stages.transform.prewavelet.header import (
    MOST_LEVELS,
    WIDEST_ROW,
    Block,
    Column,
    MeshHeader,
    PrewaveletSettings,
)
from splinepress_stages.transform.prewavelet.kept import encode_kept
from splinepress_stages.transform.prewavelet.order import listed_triangles
from splinepress_stages.transform.prewavelet.pieces import encode_piece, pieces_of, welded
from splinepress_stages.transform.protocol import Plan

_FINEST_REMESHING = 1e-6  # of the diagonal: below this bound a mesh is kept
_WELD = 1e-3  # of the bound
_FINEST_LATTICE = 2.0**-38  # of the largest value: below this bound values are stored exactly
_EXTREMES = 1e-40, 1e40  # outside these, so are they
_WORKING_BYTES = 1500  # for each triangle
_NOT_FIELDS = ("colour", "normal", "uv")


def plan(mesh: Mesh, settings: PrewaveletSettings, runner: Runner) -> Plan:
    """Plan one chunk for a mesh that keeps its connectivity, or else one for each component."""
    triangles, bound = surface_triangles(mesh), settings.max_error or 0.0
    if not len(triangles):
        raise InputError(
            "it has no faces, and prewavelet compresses surfaces; read bare points with "
            "ingest.kind: points"
        )
    if max(len(triangles), len(mesh.points)) > MOST_TRIANGLES:
        raise InputError(f"it is past the limit of {MOST_TRIANGLES} triangles or vertices")
    _check_data(mesh)
    most = MOST_LEVELS if settings.refine.levels is None else settings.refine.levels
    names = _bounded_fields(mesh, triangles, settings.decompose.fields)
    is_forced = settings.refine.keep_connectivity
    found = recognise(triangles, mesh.points, 0 if is_forced else most)
    if names is not None and settings.decompose.fields is None and len(names) != 1:
        runner.note(
            f"max_error bounds each of {', '.join(names)}; decompose.fields names fewer"
            if names
            else "it is flat and has no field to bound, so it is stored exactly; "
            "decompose.fields: [] lets its points move"
        )
    if names is not None or not _can_round(mesh.points, bound):
        return _plan_fields(mesh, triangles, found, names or (), bound)
    used = compact(mesh.points, triangles)[0]
    # Measuring has a margin, both here and when the file is verified.
    limit = bound / (1 + MARGIN) ** 2 - _room_for_float32(mesh.points, bound, slice(3))
    is_plain = all(cells.type == "triangle" and not cells.data for cells in mesh.cells)
    is_tight = bound < _FINEST_REMESHING * math.hypot(*np.ptp(used, axis=0))
    has_volume = any(cells.dimension == 3 for cells in mesh.cells)
    if is_forced or is_tight or has_volume or (found.levels and not is_plain):
        return _plan_whole(mesh, _kept_header(mesh, "xyz", ()), triangles, found, limit)
    if not found.levels and is_plain and not mesh.data:
        # Soup may be a subdivision once it is joined up.
        points, joined = compact(mesh.points, welded(mesh.points, triangles, 0.0)[0])
        if len(points) < len(used) and (again := recognise(joined, points, most)).levels:
            mesh, found = replace(Mesh.of_triangles(points, joined), frame=mesh.frame), again
    if found.levels:
        data = tuple(Column.of(name, array) for name, array in mesh.data.items())
        header = MeshHeader(way="subdivision", data=data, frame=mesh.frame)
        return _plan_whole(mesh, header, triangles, found, limit)
    is_flat = np.ptp(used[:, 2]) == 0
    if (
        settings.decompose.fields is None
        and not is_flat
        and _is_height_field(mesh.points, triangles)
    ):
        runner.note(
            "the bound is on the distance in space; decompose.fields: [z] makes it vertical"
        )
    return _plan_pieces(mesh, triangles, limit, most, runner)


def _plan_pieces(mesh: Mesh, triangles: Integers, limit: float, most: int, runner: Runner) -> Plan:
    lost = [what for what in mesh.contents() if what != "point data 'colour'"]
    lost += dict.fromkeys(f"{cells.type} cells" for cells in mesh.cells if cells.dimension < 2)
    if any(cells.dimension == 2 and cells.type != "triangle" for cells in mesh.cells):
        lost.append("faces other than triangles, which are split")
    if lost:
        runner.note(
            f"remeshing does not keep {', '.join(lost)}; set refine.keep_connectivity: true to "
            "keep everything"
        )
    triangles, shift = welded(mesh.points, triangles, _WELD * limit)
    colours = mesh.data.get("colour")
    if colours is not None:
        runner.note("remeshing samples the colours at its own vertices, and loses finer patterns")
    pieces = pieces_of(mesh.points, triangles, colours)
    data = () if colours is None else (Column.of("colour", colours),)
    header = MeshHeader(way="remeshed", data=data, frame=mesh.frame)
    memory = _WORKING_BYTES * max(len(piece.triangles) for piece in pieces)
    return Plan(header, partial(encode_piece, limit - shift, shift, most), pieces, memory)


def _plan_fields(
    mesh: Mesh, triangles: Integers, found: Subdivision, names: tuple[str, ...], bound: float
) -> Plan:
    """Plan to bound some values, as far as their types allow, and to keep the rest exactly."""
    arrays = {name: mesh.data.get(name, mesh.points[:, 2]) for name in names}
    arrays = {name: array for name, array in arrays.items() if _can_round(array, bound)}
    if sum(array[0].size for array in arrays.values()) > WIDEST_ROW:
        raise InputError(f"it is past the limit of {WIDEST_ROW} bounded values at a vertex")
    spacing = max((_spacing(array) for array in arrays.values()), default=0.0)
    has_heights = "z" in arrays and "z" not in mesh.data
    header = _kept_header(mesh, "z" if has_heights else "", tuple(arrays))
    if not arrays or not _has_true_midpoints(mesh.points[:, : 3 - has_heights], found):
        found = Subdivision.none(triangles)
    room = _room_for_float32(mesh.points, bound, slice(2, 3)) if has_heights else 0.0
    return _plan_whole(mesh, header, triangles, found, bound * (1 - 2.0**-10) - spacing - room)


def _plan_whole(
    mesh: Mesh, header: MeshHeader, triangles: Integers, found: Subdivision, limit: float
) -> Plan:
    listed = listed_triangles(mesh, triangles)
    found = found if listed is triangles else Subdivision.none(listed)
    encode = partial(encode_kept, header=header, found=found, limit=limit)
    return Plan(header, encode, [mesh], _WORKING_BYTES * len(triangles))


def _kept_header(mesh: Mesh, axes: Literal["xyz", "z", ""], bounded: tuple[str, ...]) -> MeshHeader:
    blocks = tuple(
        Block(
            type=cells.type,
            count=len(cells),
            corners=cells.points.shape[1],
            data=tuple(Column.of(name, array) for name, array in cells.data.items()),
        )
        for cells in mesh.cells
    )
    return MeshHeader(
        way="kept",
        axes=axes,
        data=tuple(Column.of(name, array, name in bounded) for name, array in mesh.data.items()),
        blocks=blocks,
        frame=mesh.frame,
        groups=tuple((*key, name) for key, name in mesh.groups.items()),
    )


def _bounded_fields(
    mesh: Mesh, triangles: Integers, asked: tuple[str, ...] | None
) -> tuple[str, ...] | None:
    """Name the values to bound one by one, or return None for a surface in space."""
    if asked is None:
        real = tuple(
            name for name, a in mesh.data.items() if a.dtype.kind == "f" and name not in _NOT_FIELDS
        )
        if not real and all(cells.dimension != 1 for cells in mesh.cells):
            return None
        if np.ptp(mesh.points[:, 2]) == 0:
            return real
        return ("z", *real) if _is_height_field(mesh.points, triangles) else None
    for name in asked:
        if name != "z" and name not in mesh.data:
            raise UsageError(
                f"decompose.fields names {name!r}, but it has only {', '.join(['z', *mesh.data])}"
            )
    return asked or None


def _is_height_field(points: Floats, triangles: Integers) -> bool:
    with np.errstate(all="ignore"):
        upward = face_normals(points, triangles)[:, 2]
    return bool((upward > 0).all() or (upward < 0).all())


def _check_data(mesh: Mesh) -> None:
    for data in (mesh.data, *(cells.data for cells in mesh.cells)):
        for name, array in data.items():
            is_numeric = array.dtype.kind in "biuf" and array.itemsize <= 8
            if not is_numeric or array.ndim > 3 or not 0 < math.prod(array.shape[1:]) <= WIDEST_ROW:
                raise InputError(
                    f"its data {name!r} is {array.dtype} {array.shape}, but only numbers can be "
                    f"stored, 1 to {WIDEST_ROW} a row; convert it without that data first"
                )


def _can_round(array: Array, bound: float) -> bool:
    if array.dtype.kind != "f" or not _EXTREMES[0] < bound < _EXTREMES[1]:
        return False
    largest = float(np.abs(array).max())
    return largest < min(_EXTREMES[1], bound / _FINEST_LATTICE) and 4 * _spacing(array) < bound


def _room_for_float32(points: Floats, bound: float, axes: slice) -> float:
    """Return how far a float32 output may move a vertex along some axes, up to half a bound."""
    box = np.array([points.min(axis=0), points.max(axis=0)])
    sizes = np.abs(box - local_origin(*box)).max(axis=0) + bound
    return min(2.0**-24 * math.hypot(*sizes[axes]), bound / 2)


def _spacing(array: Array) -> float:
    return float(np.finfo(array.dtype).eps) * float(np.abs(array).max())


def _has_true_midpoints(points: Floats, found: Subdivision) -> bool:
    """Return whether a coarser level covers the same ground, so that fields compare on it."""
    a, b = points[found.edges.T] / 4
    strays = np.abs(points[found.middles] / 2 - a - b).max(axis=1)
    return bool((strays <= 1e-4 * np.abs(a - b).max(axis=1)).all())

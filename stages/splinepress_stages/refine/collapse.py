"""One pass of edge collapses, each checked for topology, shape and distance."""

import math
from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.jit import i64, inlined, lean_kernel
from splinepress_stages.refine.triangulation import Triangulation
from splinepress_stages.refine.vectors import Vector, dot, gap, normal, on_triangle, put, row, unit

_WIDEST_FAN = 12  # that a collapse may make
_LEAST_COSINE = 0.4  # of the turn of a triangle's normal
_FOLD_COSINE, _FOLD_SLACK = -0.6, 0.02  # between the normals of neighbours
_LEAST_SHAPE = 0.04  # twice the area over the sum of the squared sides; 0.29 at best


class Patient(NamedTuple):
    """A mesh that is changed in place, and the samples that it must stay near."""

    points: Floats
    triangles: Integers  # a removed one begins with -1
    starts: Integers  # of each vertex's triangles in `incident`
    incident: Integers
    on_boundary: Flags
    samples: Floats
    limits: Floats  # squared
    homes: Integers  # for each sample, a triangle that is near enough
    first: Integers  # each triangle's first sample, or -1
    following: Integers  # each sample's next

    @classmethod
    def of(
        cls, points: Floats, mesh: Triangulation, samples: Floats, limits: Floats, homes: Integers
    ) -> "Patient":
        """Prepare for a pass, which changes `points` and `homes`."""
        corners = mesh.triangles.ravel()
        starts = np.cumulative_sum(
            np.bincount(corners, minlength=len(points)), include_initial=True
        )
        on_boundary = np.diff(mesh.rings.starts) > mesh.rings.triangles
        lists = np.full(len(mesh.triangles), -1), np.empty_like(homes)
        fans = starts, np.argsort(corners, kind="stable") // 3, on_boundary
        return cls(points, mesh.triangles.copy(), *fans, samples, limits, homes, *lists)


def collapse_edges(patient: Patient, edges: Integers, targets: Floats, most: int) -> Flags:
    """Merge the second vertex of edges into the first, at their targets; mark those that were.

    Edges are tried in order, and a vertex takes part in one collapse at most.
    """
    done = np.zeros(len(edges), bool)
    fan = np.empty(2 * int(np.diff(patient.starts).max()), np.int64)
    room = fan, np.full(len(patient.points), -1), np.empty((len(patient.samples), 2), np.int64)
    _collapse(patient, edges, targets, most, *room, np.zeros(len(patient.points), bool), done)
    return done


@inlined
def _moved(mesh: Patient, face: int, a: int, b: int, to: Vector) -> tuple[Vector, Vector, Vector]:
    """Return a triangle's corners, with the vertices a and b moved."""
    i, j, k = mesh.triangles[face, 0], mesh.triangles[face, 1], mesh.triangles[face, 2]
    return (
        to if i == a or i == b else row(mesh.points, i),  # noqa: SIM109
        to if j == a or j == b else row(mesh.points, j),  # noqa: SIM109
        to if k == a or k == b else row(mesh.points, k),  # noqa: SIM109
    )


@inlined
def _shape(p: Vector, q: Vector, r: Vector) -> tuple[Vector, float, float]:
    """Return a triangle's normal, the length of that, and how far from a sliver it is."""
    up = normal(p, q, r)
    area = math.sqrt(dot(up, up))
    return up, area, area / (gap(p, q) + gap(q, r) + gap(r, p)) if area > 0 else 0.0


@lean_kernel
def _gather(
    mesh: Patient, a: int, b: int, stamp: int, fan: Integers, marks: Integers
) -> tuple[int, int]:
    """List the triangles at an edge's ends, those on the edge last; return how many stay, and all.

    None stay if a collapse would change the topology.
    """
    size = common = 0
    shared = (-1, -1)
    for end in (a, b):
        for face in mesh.incident[mesh.starts[end] : mesh.starts[end + 1]]:
            if mesh.triangles[face, 0] < 0:
                continue
            ends = 0
            for corner in range(3):
                vertex = mesh.triangles[face, corner]
                if vertex == a or vertex == b:  # noqa: SIM109
                    ends += 1
                elif end == a:
                    marks[vertex] = stamp
                elif marks[vertex] == stamp:
                    marks[vertex], common = -1, common + 1
            if ends == 1:
                fan[size], size = face, size + 1
            elif end == a:
                shared = (face, shared[0])
    staying = size
    for face in shared:
        if face >= 0:
            fan[size], size = face, size + 1
    rims = int(mesh.on_boundary[a]) + int(mesh.on_boundary[b])
    is_pinch = rims == 2 and size - staying == 2
    if common != size - staying or is_pinch or (rims == 0 and staying < 3):
        staying = 0
    return staying, size


@lean_kernel
def _keeps_shape(mesh: Patient, a: int, b: int, to: Vector, fan: Integers) -> bool:
    worst_before = worst_after = _LEAST_SHAPE
    for face in fan:
        old, old_area, old_shape = _shape(*_moved(mesh, face, i64(-1), i64(-1), to))
        new, new_area, new_shape = _shape(*_moved(mesh, face, a, b, to))
        if old_shape > 1e-6 and not dot(old, new) > _LEAST_COSINE * old_area * new_area:
            return False
        worst_before, worst_after = min(worst_before, old_shape), min(worst_after, new_shape)
    return worst_after >= 0.7 * worst_before


@lean_kernel
def _facing(mesh: Patient, face: int, a: int, b: int, to: Vector) -> Vector:
    p, q, r = _moved(mesh, face, a, b, to)
    return unit(normal(p, q, r))


@lean_kernel
def _makes_fold(mesh: Patient, a: int, b: int, to: Vector, fan: Integers) -> bool:
    """Return whether two neighbours would fold, or fold further: small turns add up."""
    nobody = i64(-1)
    for face in fan:
        old, new = _facing(mesh, face, nobody, nobody, to), _facing(mesh, face, a, b, to)
        for side in range(3):
            start, end = mesh.triangles[face, side], mesh.triangles[face, (side + 1) % 3]
            start, end = a if start == b else start, a if end == b else end
            start, end = (end, start) if start == a else (start, end)
            for other in mesh.incident[mesh.starts[start] : mesh.starts[start + 1]]:
                is_beside = False
                for corner in range(3 if mesh.triangles[other, 0] >= 0 and other != face else 0):
                    vertex = mesh.triangles[other, corner]
                    is_beside |= (a if vertex == b else vertex) == end
                after = dot(new, _facing(mesh, other, a, b, to)) if is_beside else 1.0
                if after < _FOLD_COSINE:
                    before = dot(old, _facing(mesh, other, nobody, nobody, to))
                    if after < before - _FOLD_SLACK:
                        return True
    return False


@lean_kernel
def _rehome(
    mesh: Patient, a: int, b: int, to: Vector, fan: Integers, staying: int, moves: Integers
) -> int:
    """Give each of the fan's samples a triangle that stays; return how many, or -1 on failure."""
    count = 0
    for index in range(len(fan) - 1, -1, -1):
        sample = mesh.first[fan[index]]
        while sample >= 0:
            best, home, p = mesh.limits[sample], -1, row(mesh.samples, sample)
            for offset in range(staying):
                face = fan[(index + offset) % staying]
                q, r, s = _moved(mesh, face, a, b, to)
                squared = on_triangle(p, q, r, s)[0]
                if squared < best:
                    best, home = squared, face
            if home < 0:
                return -1
            moves[count, 0], moves[count, 1] = sample, home
            count, sample = count + 1, mesh.following[sample]
    return count


@inlined
def _settle(mesh: Patient, sample: int, face: int) -> None:
    mesh.homes[sample], mesh.following[sample] = face, mesh.first[face]
    mesh.first[face] = sample


@lean_kernel
def _collapse(
    mesh: Patient,
    edges: Integers,
    targets: Floats,
    most: int,
    fan: Integers,
    marks: Integers,
    moves: Integers,
    touched: Flags,
    done: Flags,
) -> None:
    for sample in range(len(mesh.homes)):
        _settle(mesh, sample, mesh.homes[sample])
    for index in range(len(edges)):
        a, b, to = edges[index, 0], edges[index, 1], row(targets, index)
        if touched[a] or touched[b]:
            continue
        staying, size = _gather(mesh, a, b, index, fan, marks)
        widest = max(mesh.starts[a + 1] - mesh.starts[a], mesh.starts[b + 1] - mesh.starts[b])
        if not 0 < staying <= max(_WIDEST_FAN, widest):
            continue
        if not _keeps_shape(mesh, a, b, to, fan[:staying]):
            continue
        count = _rehome(mesh, a, b, to, fan[:size], staying, moves)
        if count < 0 or _makes_fold(mesh, a, b, to, fan[:staying]):
            continue
        for at in range(size):
            mesh.first[fan[at]] = -1
            for corner in range(3):
                if at >= staying or mesh.triangles[fan[at], corner] == b:
                    mesh.triangles[fan[at], corner] = a if at < staying else -1
        for at in range(count):
            _settle(mesh, moves[at, 0], moves[at, 1])
        put(mesh.points, a, to)
        mesh.on_boundary[a] |= mesh.on_boundary[b]
        touched[a] = touched[b] = done[index] = True
        most -= 1
        if most == 0:
            return

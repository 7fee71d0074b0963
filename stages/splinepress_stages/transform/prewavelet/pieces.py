"""A surface as welded, connected pieces, each remeshed or else kept, whichever is smaller."""

import math
from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh_topology import component_labels
from splinepress_stages.geometry.mesh_weld import weld
from splinepress_stages.refine.subdivision import Subdivision
from splinepress_stages.refine.triangulation import Triangulation
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.threshold.distance import MARGIN, surface_distance
from splinepress_stages.transform.prewavelet.header import OWN_CONNECTIVITY, REMESHED
from splinepress_stages.transform.prewavelet.kept import COARSE_MARGIN, code_levels, shifts
from splinepress_stages.transform.prewavelet.parts import write_parts
from splinepress_stages.transform.prewavelet.remesh import remesh
from splinepress_stages.transform.prewavelet.streams import size_of
from splinepress_stages.transform.protocol import Chunk

_FEWEST_TRIANGLES = 100  # smaller components share one chunk, and are not remeshed


class Piece(NamedTuple):
    """What one task compresses."""

    points: Floats
    triangles: Integers
    colours: Array | None
    may_remesh: bool


def welded(points: Floats, triangles: Integers, tolerance: float) -> tuple[Integers, float]:
    """Join the vertices of open edges that coincide. Return the triangles, and the longest move."""
    mesh, leaders = Triangulation.of(triangles, len(points)), np.arange(len(points))
    loose = np.unique(mesh.edges[mesh.sharing == 1])
    if loose.size:
        kept, places = weld(points[loose], tolerance)
        leaders[loose] = loose[kept[places]]
    return leaders[triangles], float(shifts(points[leaders], points, in_space=True).max())


def pieces_of(points: Floats, triangles: Integers, colours: Array | None) -> list[Piece]:
    """Split a surface into its components, without unused vertices."""
    is_collapsed = (triangles == triangles[:, [1, 2, 0]]).any(axis=1)
    mesh = Triangulation.of(triangles[~is_collapsed], len(points))
    # A triangle with a repeated corner matters only if it is not part of the others anyway.
    needles = triangles[is_collapsed]
    low, high = needles.min(axis=1), needles.max(axis=1)
    is_edge = np.isin(low << 32 | high, mesh.edges[:, 0] << 32 | mesh.edges[:, 1])
    needles = needles[~np.where(low == high, np.isin(low, mesh.triangles), is_edge)]
    labels = component_labels(len(points), *mesh.edges.T)[mesh.triangles[:, 0]]
    labels[np.bincount(labels)[labels] < _FEWEST_TRIANGLES] = -1
    labels = np.append(labels, np.full(len(needles), -1))
    order = np.argsort(labels, kind="stable")
    triangles, labels, pieces = np.concatenate([mesh.triangles, needles])[order], labels[order], []
    starts = np.flatnonzero(np.diff(labels, prepend=-2))
    for start, own in zip(starts, np.split(triangles, starts[1:]), strict=True):
        used, corners = np.unique(own, return_inverse=True)
        paint = None if colours is None else colours[used]
        pieces.append(Piece(points[used], corners.reshape(-1, 3), paint, labels[start] >= 0))
    return pieces


def encode_piece(limit: float, shift: float, most_levels: int, piece: Piece) -> Chunk:
    """Compress a piece within a limit. Its vertices are `shift` from the input's already."""
    points, triangles, colours, may_remesh = piece
    original = Surface(points, triangles)
    kept, order = code_levels(points, Subdivision.none(triangles), limit, in_space=True)
    levels = remesh(original, limit, most_levels, size_of(kept)) if may_remesh else []
    surfaces = [Surface(level.layer.values, level.layer.triangles) for level in levels[::-1]]
    # Mending measured piecemeal; what is promised rests on one measurement of the whole.
    errors = [surface_distance(original, surfaces[0], limit / 64) if levels else math.inf]
    if errors[0] > limit * (1 + MARGIN):
        parts = write_parts(OWN_CONNECTIVITY, kept, [] if colours is None else [colours[order]])
        error = float(shifts(kept[0].layer.values, points[order], in_space=True).max())
        return Chunk(parts, [error + shift], kept[0].coefficients)
    errors += [surface_distance(original, s, errors[0], COARSE_MARGIN) for s in surfaces[1:]]
    exact = []
    if colours is not None:
        rows = colours.reshape(len(colours), -1).astype(np.float64)
        mixed = original.at(original.closest(surfaces[0].points), rows)
        exact = [(mixed if colours.dtype.kind == "f" else np.rint(mixed)).astype(colours.dtype)]
    coefficients = sum(level.coefficients for level in levels)
    return Chunk(write_parts(REMESHED, levels, exact), [e + shift for e in errors], coefficients)

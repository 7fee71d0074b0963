"""Keeping a mesh's triangles well shaped and the right way up while it is fitted and refined."""

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.refine.creases import CREASE_BEND, bends
from splinepress_stages.refine.triangulation import face_normals, normalised
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.transform.prewavelet.fit import Pulls
from splinepress_stages.transform.prewavelet.layer import Layer

_LEAST_COSINE = 0.3  # of the turn of a triangle's normal in one move
_EVENINGS = 8
_FOLD_COSINE = -0.3
_UNTANGLINGS = 6
_SHORT_SIDE = 0.25  # of the longest, both squared
_MOST_LOST = 0.03  # of the creases: where more fade, they were roughness
_DULLEST, _SPARE_BEND = np.radians([20, 1])  # of an edge that is sharpened, before and after


def edges_to_split(layer: Layer, pulls: Pulls, greed: float) -> Flags:
    """Mark, in each face that has pulls, the edge whose midpoint would help the strongest most.

    Other edges of the face that come within a factor `greed` are marked too.
    """
    mesh = layer.mesh
    lengths = mesh.squared_lengths(layer.values)[mesh.sides]
    order = np.lexsort((-pulls.distances, pulls.faces))
    strongest = order[np.flatnonzero(np.diff(pulls.faces[order], prepend=-1))]
    weights, faces = pulls.weights[strongest] + 0.1, pulls.faces[strongest]
    merits = weights * np.roll(weights, -1, axis=1) * lengths[faces]
    split = np.zeros(len(mesh.edges), bool)
    split[mesh.sides[faces][merits * greed >= merits.max(axis=1, keepdims=True)]] = True
    # Splitting only a short side would make slivers, so the longest goes with it.
    is_short = lengths < _SHORT_SIDE * lengths.max(axis=1, keepdims=True)
    faces = np.flatnonzero((split[mesh.sides] & is_short).any(axis=1))
    split[mesh.sides[faces, lengths[faces].argmax(axis=1)]] = True
    return split


def unfolded(layer: Layer, points: Floats, step: float = 0.0) -> Floats:
    """Even out the moves, from a layer's vertices to `points`, that would turn triangles over.

    Moves are judged as they will be once they are rounded to a `step`.
    """
    before = normalised(face_normals(layer.values, layer.triangles))
    moves = points - layer.values
    for _ in range(_EVENINGS):
        points = layer.values + (np.rint(moves / step) * step if step else moves)
        after = normalised(face_normals(points, layer.triangles))
        is_turned = (np.sum(before * after, axis=1) < _LEAST_COSINE) & before.any(axis=1)
        if not is_turned.any():
            break
        corners = layer.triangles[is_turned]
        means = np.repeat(moves[corners].mean(axis=1), 3, axis=0)
        moves = _towards(moves, corners.ravel(), means, 0.6)
    return points


def untangled(layer: Layer, original: Surface, reach: float) -> Floats:
    """Draw the corners of folded triangles towards their neighbours' middle, by at most `reach`."""
    mesh, points = layer.mesh, layer.values
    inner = mesh.wings[mesh.sharing == 2]
    inner = inner[np.not_equal(*layer.triangles.ravel()[inner.T])] // 3  # wound alike
    is_fixed = mesh.rings.triangles != np.diff(mesh.rings.starts)
    for _ in range(_UNTANGLINGS):
        normals = normalised(face_normals(points, layer.triangles))
        faces = np.unique(inner[np.einsum("ij,ij->i", *normals[inner.T]) < _FOLD_COSINE])
        # A fold may be the original's own, and then both triangles face as it does.
        below = original.closest(points[layer.triangles[faces]].mean(axis=1)).faces
        wanted = face_normals(original.points, original.triangles[below])
        is_free = np.zeros(len(points), bool)
        is_free[layer.triangles[faces[np.sum(normals[faces] * wanted, axis=1) < 0]]] = True
        if not (is_free := is_free & ~is_fixed).any():
            break
        links = np.concatenate([mesh.edges, mesh.edges[:, ::-1]])
        links = links[is_free[links[:, 0]]]
        moves = _towards(points, links[:, 0], points[links[:, 1]], 0.3) - points
        moves -= layer.normals * np.sum(moves * layer.normals, axis=1)[:, None]
        lengths = np.linalg.norm(moves, axis=1, keepdims=True)
        points = points + moves / np.maximum(lengths * _UNTANGLINGS / reach, 1)
    return points


def sharpening(layer: Layer, marks: Floats, limit: float, step: float) -> Floats:
    """Return moves that bend edges into creases, where `marks` on creases have none within a limit.

    Each is the least that will do, but is at least a `step`, and is left out if above the limit.
    """
    mesh, points = layer.mesh, layer.values
    angles, moves = bends(points, mesh), np.zeros_like(points)
    lost = marks[_edges_near(layer, angles > CREASE_BEND, marks, limit) < 0]
    if not 0 < len(lost) <= _MOST_LOST * len(marks):
        return moves
    edges = np.setdiff1d(_edges_near(layer, angles > _DULLEST, lost, limit), -1)
    ends, wings = mesh.edges[edges], mesh.wings[edges]
    tips = layer.triangles[wings // 3, (wings + 2) % 3]
    span = points[ends[:, 1]] - points[ends[:, 0]]
    offsets = points[tips] - points[ends[:, :1]]
    with np.errstate(all="ignore"):
        shares = np.einsum("ijk,ik->ij", offsets, span) / np.sum(span**2, axis=1, keepdims=True)
        arms = offsets - shares[:, :, None] * span[:, None]
        # The bend grows as each tip swings about the edge towards the other, or the ends give way.
        swings = np.cross(span[:, None], arms)
        swings *= np.sign(np.sum(swings * arms[:, ::-1], axis=2, keepdims=True))
        swings /= (np.linalg.norm(swings, axis=2) * np.linalg.norm(arms, axis=2))[:, :, None]
        yields = -np.einsum("eij,ijk->iek", np.stack([1 - shares, shares]), swings)
        slopes = np.concatenate([swings, yields], axis=1)
        needs = (CREASE_BEND + _SPARE_BEND - angles[edges]) / np.sum(slopes**2, axis=(1, 2))
        sizes = needs * np.abs(slopes).max(axis=(1, 2))
        shifts = slopes * (needs * np.maximum(step / sizes, 1))[:, None, None]
    np.add.at(moves, np.hstack([tips, ends])[sizes <= limit], shifts[sizes <= limit])
    return moves


def _edges_near(layer: Layer, among: Flags, places: Floats, reach: float) -> Integers:
    """Return the nearest of some edges to each place, or -1 if none is within reach."""
    edges = np.flatnonzero(among)
    if not len(edges) or not len(places):
        return np.full(len(places), -1)
    found = Surface(layer.values, layer.mesh.edges[edges][:, [0, 1, 1]]).closest(places)
    return np.where(found.distances <= reach, edges[found.faces], -1)


def _towards(values: Floats, rows: Integers, goals: Floats, share: float) -> Floats:
    """Move some rows a share of the way to the mean of the goals that are listed for each."""
    sums = np.zeros_like(values)
    np.add.at(sums, rows, goals - values[rows])
    return values + share * sums / np.maximum(np.bincount(rows, minlength=len(values)), 1)[:, None]

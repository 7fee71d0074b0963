"""A surface as a decimated base, refined where it must be, fitted, decomposed and mended."""

import math

import numpy as np

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.refine.creases import creases
from splinepress_stages.refine.decimate import decimate
from splinepress_stages.refine.triangulation import Triangulation
from splinepress_stages.store.connectivity import pack_triangles
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.transform.prewavelet import streams
from splinepress_stages.transform.prewavelet.fit import Fitter, relaxed
from splinepress_stages.transform.prewavelet.layer import Layer, Refinement
from splinepress_stages.transform.prewavelet.shape import (
    edges_to_split,
    sharpening,
    unfolded,
    untangled,
)
from splinepress_stages.transform.prewavelet.streams import Coded, size_of

# Lengths are in units of the bound.
_BASE_TOLERANCES = (1.5, 1.2, 0.6)  # tried in turn, until one leads to a mesh within the bound
_TIGHTER, _TIGHTER_REACH = 0.25, 10.0  # for the next try, around the places where one has failed
_CREASE_TOLERANCE = 2.0
_FIT_SLACK = 0.65
_FIT_GOAL = 0.9  # the quantiser adds to this, and mends take back what is too much
_BASE_STEP, _DETAIL_STEP, _MEND_STEP = 0.4, 0.5, 0.2
_MEND_SLACK = 0.8
_UNTANGLING = 2.0

_ROUGH_MARGIN, _FINE_MARGIN = 0.1, 0.01
_GREED = 2.0
_FEW = 0.04  # of the vertices: fewer splits than that are left to mends, not given a level
_MENDS = 16
_STILL_MENDS = 2  # the first ones only move vertices
_SHARPENING_MENDS = 5
_CAREFUL_MENDS = 8  # later ones may turn triangles over, and must gain ground


def remesh(
    original: Surface, limit: float, most_levels: int, budget: float = math.inf
) -> list[Coded]:
    """Return the levels, coarsest first, of a mesh that is within a limit of a surface.

    There are none if no such mesh is found that takes fewer bytes than `budget`.
    """
    mesh = Triangulation.of(original.triangles, len(original.points))
    marks = mesh.midpoints(
        original.points, creases(original.points, mesh, _CREASE_TOLERANCE * limit)
    )
    shares = np.ones(mesh.vertices)
    for tolerance in _BASE_TOLERANCES if most_levels else _BASE_TOLERANCES[-1:]:
        tolerances = tolerance * limit * shares
        points, triangles = decimate(original.points, mesh, tolerances, _CREASE_TOLERANCE * limit)
        if len(triangles) == len(original.triangles):
            break
        connectivity, walk, order = pack_triangles(triangles, len(points))
        base = Layer(walk.triangles, points[order], walk.parents, in_space=True)
        fitter = Fitter.of(original)
        layers, refinements = _refine(base, fitter, limit, most_levels)
        steps = [_BASE_STEP * limit] + [_DETAIL_STEP * limit] * len(refinements)
        levels = streams.write_levels(connectivity, walk, layers, refinements, steps)
        if size_of(levels) >= budget:
            break
        mends, failures = _mend(levels[-1].layer, fitter, marks, limit)
        if not len(failures):
            levels = streams.with_mends(levels, mends)
            return levels if size_of(levels) < budget else []
        places = Surface(failures, np.repeat(np.arange(len(failures))[:, None], 3, axis=1))
        is_near = places.closest(original.points).distances < _TIGHTER_REACH * limit
        is_near[original.triangles[original.closest(failures).faces]] = True
        shares[is_near] *= _TIGHTER
    return []


def _refine(
    layer: Layer, fitter: Fitter, limit: float, most_levels: int
) -> tuple[list[Layer], list[Refinement]]:
    """Fit a mesh, split it where it is still too far, and again."""
    layers: list[Layer] = []
    refinements: list[Refinement] = []
    slack, goal = _FIT_SLACK * limit, _FIT_GOAL * limit
    while True:
        layer = layer.moved(untangled(layer, fitter.original, _UNTANGLING * limit))
        for _ in range(2):
            layer = layer.moved(unfolded(layer, relaxed(layer, fitter.pulls(layer), slack)))
        layers.append(layer)
        if len(refinements) == most_levels or len(layer.triangles) > len(fitter.original.triangles):
            return layers, refinements
        # Samples find most of what is too far; the slower measurement finds the rest.
        pulls = fitter.pulls(layer)
        split = edges_to_split(layer, pulls.where(pulls.distances > goal), _GREED)
        if np.count_nonzero(split) <= 4 * _FEW * len(layer.values):
            split = edges_to_split(layer, fitter.strays(layer, goal, _ROUGH_MARGIN).pulls, _GREED)
        if np.count_nonzero(split) <= _FEW * len(layer.values):
            return layers, refinements
        refinements.append(Refinement(split, layer.mesh.diagonals(split, layer.values)))
        layer = layer.refined(refinements[-1])


def _mend(layer: Layer, fitter: Fitter, marks: Floats, limit: float) -> tuple[list[Coded], Floats]:
    """Move vertices, and then add some too, until the mesh is measured to be within the limit.

    The first mends also restore the creases at `marks`. Return the mends, and the points of the
    original near which they have failed.
    """
    step, doubts, counts = _MEND_STEP * limit, None, []
    wanted = untangled(layer, fitter.original, _UNTANGLING * limit)
    mends = [streams.write_mend(np.zeros(0, bool), layer, wanted, step)]
    while True:
        layer = mends[-1].layer
        strays = fitter.strays(layer, limit, _FINE_MARGIN, doubts)
        counts.append(len(strays.pulls.faces))
        is_careful = len(mends) < _CAREFUL_MENDS
        is_stuck = not is_careful and counts[-1] > max(counts[-4], 8)
        bending = sharpening(
            layer, marks if len(mends) <= _SHARPENING_MENDS else marks[:0], limit, step
        )
        if not (counts[-1] or bending.any()) or is_stuck or len(mends) == _MENDS:
            return mends, strays.pulls.targets
        split = edges_to_split(layer, strays.pulls, 1.0) & (len(mends) > _STILL_MENDS)
        corners = layer.triangles[strays.pulls.faces]
        layer = streams.split_for_mend(layer, split)
        free = np.arange(len(layer.values)) >= len(layer.values) - np.count_nonzero(split)
        free[corners] = True
        surface = Surface(layer.values, layer.triangles)
        pulls = fitter.pulls(layer, layer.touching(free))
        pulls = pulls.joined(fitter.outward(surface, *surface.closest(strays.places)[:2]))
        wanted = relaxed(layer, pulls, _MEND_SLACK * limit, free)
        wanted[: len(bending)] += bending
        wanted = unfolded(layer, wanted, step) if is_careful else wanted
        mends.append(streams.write_mend(split, layer, wanted, step))
        changed = free | (mends[-1].layer.values != layer.values).any(axis=1)
        doubts = fitter.doubts(layer, changed, strays, limit)

"""A mesh with its own connectivity, each vertex within the bound of where it was."""

import math

import numpy as np

from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.refine.subdivision import Subdivision
from splinepress_stages.store.connectivity import pack_triangles
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.threshold.distance import surface_distance
from splinepress_stages.transform.prewavelet import streams
from splinepress_stages.transform.prewavelet.header import OWN_CONNECTIVITY, MeshHeader
from splinepress_stages.transform.prewavelet.layer import Layer, Refinement
from splinepress_stages.transform.prewavelet.order import write_order
from splinepress_stages.transform.prewavelet.parts import read_parts, write_parts
from splinepress_stages.transform.prewavelet.streams import Coded, size_of
from splinepress_stages.transform.protocol import Chunk

COARSE_MARGIN = 0.03  # of the distance that is stated for a coarser level
_FINEST_STEPS = (1.0, 2.0, 3.0)  # in units of the bound; the one that gives fewest bytes is taken
_COARSER = 0.6  # each coarser level's step, as its prewavelets reach more vertices


def encode_kept(mesh: Mesh, header: MeshHeader, found: Subdivision, limit: float) -> Chunk:
    """Code a whole mesh as the base and the uniform refinements that were found in it."""
    values, exact = vertex_arrays(mesh, header)
    levels, order = code_levels(values, found, limit, header.in_space)
    parts = write_parts(OWN_CONNECTIVITY, levels, [array[order] for array in exact])
    values, finest = values[order], levels[-1].layer
    decoded = vertex_arrays(read_parts(parts, header), header)[0]
    errors = [float(shifts(decoded, values, header.in_space).max(initial=0))]
    original = Surface(values, finest.triangles) if header.in_space and found.levels else None
    for level in reversed(range(found.levels)):
        layer = levels[level].layer
        if original:
            coarse = Surface(layer.values, layer.triangles)
            errors.append(surface_distance(original, coarse, errors[0], COARSE_MARGIN))
        else:
            carried = vertex_arrays(read_parts(parts[: level + 1], header), header)[0]
            for finer in levels[level:-1]:
                carried = np.concatenate([carried, finer.layer.mesh.midpoints(carried)])
            errors.append(float(shifts(carried, values, in_space=False).max(initial=0)))
    if header.way == "kept":
        parts.append(write_order(mesh, order, finest.triangles))
    return Chunk(parts, errors, sum(level.coefficients for level in levels))


def code_levels(
    values: Floats, found: Subdivision, limit: float, in_space: bool
) -> tuple[list[Coded], Integers]:
    """Return the levels of values on a mesh, and the old number of each decoded vertex."""
    old = np.setdiff1d(np.arange(len(values)), found.middles, assume_unique=True)
    connectivity, walk, order = pack_triangles(np.searchsorted(old, found.base), len(old))
    order = old[order]
    layers, refinements = [Layer(walk.triangles, values[order], walk.parents, in_space)], []
    for _ in range(found.levels):
        mesh = layers[-1].mesh
        order = np.append(order, found.middles_of(order[mesh.edges]))
        refinements.append(Refinement.uniform(mesh))
        layers.append(layers[-1].refined(refinements[-1]).moved(values[order]))
    # The widest lattice that has a point within the limit of anywhere.
    lattice = 2 * limit / math.sqrt(3 if in_space else 1) if values.size else 1.0
    if not found.levels or not values.size:
        steps = [lattice] * len(layers)
        levels = streams.write_levels(connectivity, walk, layers, refinements, steps)
        return streams.with_mends(levels, []), order
    tries = []
    for finest in _FINEST_STEPS:
        steps = [finest * limit * _COARSER ** min(k, 6) for k in reversed(range(len(layers)))]
        levels = streams.write_levels(connectivity, walk, layers, refinements, steps)
        layer, wanted = levels[-1].layer, layers[-1].values
        wanted = np.where(
            shifts(layer.values, wanted, in_space)[:, None] > limit, wanted, layer.values
        )
        mend = streams.write_mend(np.zeros(0, bool), layer, wanted, lattice)
        tries.append(streams.with_mends(levels, [mend]))
    return min(tries, key=size_of), order


def vertex_arrays(mesh: Mesh, header: MeshHeader) -> tuple[Floats, list[Array]]:
    """Return the bounded values side by side, and the exact arrays."""
    axes = [part for part in np.hsplit(mesh.points, [3 - len(header.axes)]) if part.shape[1]]
    arrays = [*axes, *(mesh.data[column.name] for column in header.data)]
    pairs = list(zip(header.columns, arrays, strict=True))
    bounded = [array.reshape(len(array), c.width) for c, array in pairs if c.bounded]
    exact = [array for column, array in pairs if not column.bounded]
    return np.hstack([np.empty((len(mesh.points), 0)), *bounded]), exact


def shifts(a: Floats, b: Floats, in_space: bool) -> Floats:
    """Return how far each vertex has moved, or how much any of its values has changed."""
    result: Floats = (
        np.linalg.norm(a - b, axis=1) if in_space else np.abs(a - b).max(axis=1, initial=0)
    )
    return result

"""The hierarchical basis: decomposition, thresholding and reconstruction.

See Hong and Schumaker, §5 and §6. Coefficients come as an array for each level. Level 0 has the
base's unknowns. Each later one has the value and the slope along the edge at the middle of each
old edge; the value, d/dx and d/dy at each crossing; and the slope across each new edge.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.refine.quadrangulation import Quadrangulation, cross
from splinepress_stages.transform.fvs.spline import Growth, Spline

MOST_QUADS = 1 << 22


def all_levels(base: Quadrangulation, levels: int) -> list[Quadrangulation]:
    """Return a base and its full refinements."""
    if not 0 <= levels < 32 or (levels and len(base.quads) << 2 * levels > MOST_QUADS):
        raise UsageError(
            f"levels must be at least 0, and make at most {MOST_QUADS} quads, but is {levels}"
        )
    meshes = [base]
    for _ in range(levels):
        meshes.append(meshes[-1].refined())
    return meshes


def decompose(base: Quadrangulation, values: ArrayLike, levels: int) -> list[Floats]:
    """Turn a spline's unknowns, on the base refined `levels` times, into coefficients (6.2).

    >>> from splinepress_stages.transform.fvs.functions import interpolate
    >>> square = Quadrangulation.block((0, 0, 1, 1))
    >>> values = interpolate(square.refined(), lambda x, y: x * y)
    >>> [level.size for level in decompose(square, values, 1)]
    [16, 23]
    """
    meshes, finest = all_levels(base, levels), np.array(values, np.float64)
    if finest.shape != (meshes[-1].dimension,):
        raise UsageError(f"values must have shape ({meshes[-1].dimension},), got {finest.shape}")
    growth, coefficients = Growth(base), []
    for level, mesh in enumerate(meshes):
        target, count = finest, len(mesh.points)
        if level < levels:  # the middles of its edges are points of the finer levels
            slopes = finest[3 * count : 3 * (count + len(mesh.edges))].reshape(-1, 3)[:, 1:]
            target = np.concatenate([finest[: 3 * count], cross(mesh.tangents, slopes)])
        details = target - growth.values()
        coefficients.append(_from_details(meshes[level - 1], details) if level else details)
        if level < levels:
            growth.add(details)
            growth.refine(np.ones(len(mesh.quads), bool))
    return coefficients


def threshold(
    base: Quadrangulation, coefficients: Sequence[ArrayLike], epsilon: float
) -> list[Floats]:
    """Drop values below `epsilon`, and slopes of level m below 2**m `epsilon` (Algorithm 6.3).

    Level 0 is kept. Slopes are taken with the base's longest edge as the unit of length.
    """
    meshes, kept = _checked(base, coefficients)
    for level, (mesh, own) in enumerate(zip(meshes, kept[1:], strict=False), start=1):
        limits = np.full(own.size, epsilon * 2**level / base.lengths.max())
        crossings = 2 * len(mesh.edges)
        limits[:crossings:2] = limits[crossings : crossings + 3 * len(mesh.quads) : 3] = epsilon
        own[np.abs(own) < limits] = 0
    return kept


def reconstruct(base: Quadrangulation, coefficients: Sequence[ArrayLike]) -> Spline:
    """Return the spline (5.4), with quads only where some coefficient is not zero."""
    meshes, given = _checked(base, coefficients)
    details = [given[0], *map(_to_details, meshes, given[1:])]
    needed: list[Flags] = [np.zeros(len(meshes[-1].quads), bool)]
    for mesh, own in zip(meshes[:0:-1], details[:0:-1], strict=True):
        busy = needed[0] | (own != 0)[mesh.unknowns].any(axis=1)
        needed.insert(0, np.asarray(busy.reshape(-1, 4).any(axis=1)))
    growth, quads = Growth(base), np.arange(len(base.quads))
    growth.count = given[0].size + sum(int(np.count_nonzero(own)) for own in given[1:])
    for mesh, own, split in zip(meshes, details, needed, strict=True):
        part = np.zeros(growth.mesh.dimension)
        part[growth.mesh.unknowns] = own[mesh.unknowns[quads]]
        growth.add(part)
        if not split.any():
            break
        growth.refine(split[quads])
        quads = (4 * quads[split[quads], None] + np.arange(4)).ravel()
    return growth.finish()


def _checked(
    base: Quadrangulation, coefficients: Sequence[ArrayLike]
) -> tuple[list[Quadrangulation], list[Floats]]:
    given = [np.array(level, np.float64) for level in coefficients]
    meshes = all_levels(base, len(given) - 1)
    sizes = np.diff([mesh.dimension for mesh in meshes], prepend=0).tolist()
    if (shapes := [level.shape for level in given]) != [(size,) for size in sizes]:
        raise UsageError(f"the levels must have {sizes} coefficients, but have shapes {shapes}")
    return meshes, given


def _from_details(coarse: Quadrangulation, details: Floats) -> Floats:
    """Pick the functionals of Theorem 5.1 from all unknowns of the next level."""
    start, stop = 3 * len(coarse.points), 3 * (len(coarse.points) + len(coarse.edges))
    middles = details[start:stop].reshape(-1, 3)
    along = (middles[:, 1:] * coarse.tangents).sum(axis=1)
    return np.concatenate([np.column_stack([middles[:, 0], along]).ravel(), details[stop:]])


def _to_details(coarse: Quadrangulation, coefficients: Floats) -> Floats:
    pairs = coefficients[: 2 * len(coarse.edges)].reshape(-1, 2)
    middles = np.column_stack([pairs[:, 0], pairs[:, 1:] * coarse.tangents])
    old = np.zeros(3 * len(coarse.points))
    return np.concatenate([old, middles.ravel(), coefficients[pairs.size :]])

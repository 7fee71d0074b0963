"""The refinement and Gram matrices of C1 cubic splines on a quadrangulation."""

import numpy as np
from scipy import sparse

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.operators.fvs_element import NET, SUBDIVISION, net_maps
from splinepress_stages.operators.fvs_integrals import triangle_products
from splinepress_stages.refine.quadrangulation import Quadrangulation, cross

_ROUNDING = 1e-13


def refinement_matrix(mesh: Quadrangulation) -> sparse.csr_array:
    """Build P, which takes a spline's unknowns on `mesh` to its unknowns on `mesh.refined()`.

    >>> refinement_matrix(Quadrangulation.block((0, 0, 1, 1))).shape
    (39, 16)
    """
    fine, nets = mesh.refined(), net_maps(mesh) @ SUBDIVISION
    nets = nets.reshape(-1, 16, 4, NET).transpose(0, 2, 1, 3).reshape(-1, 16, NET)
    # In units of height, so that the blocks are well conditioned whatever the size of a quad.
    maps = net_maps(fine)
    fine_sizes, sizes = (np.abs(each).max(axis=2, keepdims=True) for each in (maps, nets))
    blocks = nets @ np.linalg.pinv(maps / fine_sizes)
    blocks[np.abs(blocks) < _ROUNDING * sizes.reshape(-1, 4, 16, 1).max(axis=1).repeat(4, 0)] = 0
    blocks = blocks.transpose(0, 2, 1) / fine_sizes
    # Each row is taken from one of the quads that share its unknown.
    firsts = np.unique(fine.unknowns, return_index=True)[1]
    rows, columns = np.arange(fine.dimension)[:, None], mesh.unknowns[firsts // 64]
    entries = blocks.reshape(-1, 16)[firsts]
    return _assembled(entries, rows, columns, (fine.dimension, mesh.dimension))


def gram_matrix(mesh: Quadrangulation) -> sparse.csr_array:
    """Build G, for which `c @ G @ c` integrates the square of the spline with unknowns `c`.

    >>> ones = np.array([1, 0, 0] * 4 + [0] * 4)
    >>> round(float(ones @ gram_matrix(Quadrangulation.block((0, 0, 3, 3))) @ ones), 9)
    9.0
    """
    spokes = mesh.points[mesh.quads] - mesh.crossings[:, None]
    areas, maps = cross(spokes, np.roll(spokes, -1, axis=1)) / 2, net_maps(mesh)
    blocks = maps @ np.tensordot(areas, triangle_products(), 1) @ maps.transpose(0, 2, 1)
    rows, columns = mesh.unknowns[:, :, None], mesh.unknowns[:, None, :]
    return _assembled(blocks, rows, columns, (mesh.dimension, mesh.dimension))


def _assembled(
    entries: Floats, rows: Integers, columns: Integers, shape: tuple[int, int]
) -> sparse.csr_array:
    kept = entries != 0
    places = tuple(np.broadcast_to(index, entries.shape)[kept] for index in (rows, columns))
    return sparse.csr_array((entries[kept], places), shape=shape)

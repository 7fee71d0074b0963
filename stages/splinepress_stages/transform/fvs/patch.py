"""A spline as bytes: a plane, and then for each level the quads with detail, and their steps."""

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.refine.quadrangulation import Quadrangulation, cross
from splinepress_stages.store import fields
from splinepress_stages.store.integers import pack_integers, unpack_integers
from splinepress_stages.transform.fvs.spline import MOST_LEVELS, Growth, Spline

MOST_QUADS = 1 << 25  # in all levels of a patch
SLOPE_STEPS = 4  # a slope's step, in steps of height over the length of an edge
_DETAILED, _SPLIT = 1, 2


def start_plane(base: Quadrangulation, plane: Floats) -> Growth:
    """Start from a plane, given by its height at the base's first point and its gradient."""
    x, y = (base.points - base.points[0]).T
    slopes = np.broadcast_to(plane[1:], base.points.shape)
    at_points = np.column_stack([plane[0] + plane[1] * x + plane[2] * y, slopes])
    growth = Growth(base)
    growth.add(np.concatenate([at_points.ravel(), cross(base.tangents, plane[1:])]))
    return growth


def steps_of(mesh: Quadrangulation, step: float) -> Floats:
    """Return each unknown's step, such that all move the surface about as far."""
    lengths, longest = mesh.lengths, np.zeros(len(mesh.points))
    for ends in mesh.edges.T:
        np.maximum.at(longest, ends, lengths)
    slopes = SLOPE_STEPS * step / longest
    at_points = np.column_stack([np.full(slopes.size, step), slopes, slopes])
    return np.concatenate([at_points.ravel(), SLOPE_STEPS * step / lengths])


def pack_start(step: float, plane: Floats) -> bytes:
    """Code what comes before the levels."""
    return b"".join(map(fields.number, (step, *plane)))


def pack_level(mesh: Quadrangulation, detailed: Flags, splits: Flags, counts: Integers) -> bytes:
    """Code which quads have detail, which lead to a further level, and the unknowns' steps."""
    free = mesh.free(detailed)
    states = pack_integers(_DETAILED * detailed + _SPLIT * splits)
    return fields.block(states) + fields.block(pack_integers(counts[free], _groups(mesh)[free]))


def unpack_spline(data: bytes, base: Quadrangulation) -> Spline:
    """Build the spline that `pack_start` and `pack_level` describe."""
    cursor = fields.Cursor(data)
    step, *plane = (cursor.number() for _ in range(4))
    with np.errstate(all="ignore"):  # a senseless file gives a senseless surface
        growth, quads = start_plane(base, np.array(plane)), 0
        while True:
            mesh = growth.mesh
            states = unpack_integers(cursor.block(), len(mesh.quads))
            if states.min() < 0 or states.max() > _DETAILED + _SPLIT:
                raise FormatError("a quad has an unknown state")
            free, counts = mesh.free(states & _DETAILED != 0), np.zeros(mesh.dimension, np.int64)
            groups = _groups(mesh)[free]
            counts[free] = unpack_integers(cursor.block(), groups.size, groups)
            growth.add(counts * steps_of(mesh, step))
            growth.count += int(np.count_nonzero(counts))
            chosen = mesh.around(states >= _SPLIT)
            if not chosen.any():
                cursor.finish()
                return growth.finish()
            quads += 4 * int(np.count_nonzero(chosen))
            if growth.level == MOST_LEVELS or quads > MOST_QUADS:
                raise FormatError(f"a patch has over {MOST_LEVELS} levels or {MOST_QUADS} quads")
            growth.refine(chosen)


def _groups(mesh: Quadrangulation) -> Integers:
    return np.concatenate([np.tile([0, 1, 1], len(mesh.points)), np.full(len(mesh.edges), 2)])

"""What must survive a fit: corners, lines and arcs, each judged at the scale of the tolerance.

A turn through the angle a, between legs of length l, can be rounded off within about a l / 8. So
that measures a corner, as it does the sagitta of a polygon that stands for a smooth curve.
"""

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.operators.polylines import simplified
from splinepress_stages.transform.arcs.segments import Segments

_SHARP = 0.4  # radians: a corner however short its legs, once they show above the tolerance
_TANGENT = 1e-3  # radians: no corner however long its legs
_VISIBLE = 8.0  # tolerances: the length from which a heading can be told from noise


def corners(path: Segments, tolerance: float) -> Flags:
    """Mark the points that are corners. The ends of an open path are."""
    kinks, lengths, is_line = path.kinks, path.lengths / tolerance, path.is_line
    legs = np.minimum(lengths, np.roll(lengths, 1))
    # Beside a curved segment the heading is known, and no sample of noise.
    is_drawn = ~(is_line & np.roll(is_line, 1))
    marks = np.zeros(path.points.size, bool)
    is_sharp = (kinks * legs > 4) & (kinks > _TANGENT) | (kinks > _SHARP) & (legs > 1)
    marks[path.joints[:-1]] = is_drawn & is_sharp
    edges = np.diff(path.points)
    is_bent = np.r_[False, (edges[1:] * edges[:-1].conj()).real < 0, False]  # cusps
    is_bent[path.joints[:-1]] = kinks > _TANGENT
    is_cusp = is_bent.copy()
    is_cusp[path.joints] = False
    marks |= is_cusp
    marks |= is_bent & _sharp_vertices(path, marks, tolerance)
    marks[[0, -1]] = marks[0] or not path.closed
    return marks


def _sharp_vertices(path: Segments, fixed: Flags, tolerance: float) -> Flags:
    """Mark the vertices of a coarse outline at which its turn is made all at once."""
    outline = np.flatnonzero(simplified(path.points, 2 * tolerance, fixed))
    legs, at = np.abs(np.diff(path.points[outline])), outline[:-1]
    legs = np.minimum(legs, np.roll(legs, 1))
    reach = np.clip(_VISIBLE * tolerance, legs / 4, legs / 2)

    def turn(span: Floats) -> Floats:
        before, after = (
            path.place(path.along[at] + way * span) - path.points[at] for way in (-1, 1)
        )
        return np.asarray(np.abs(np.angle(-after * before.conj())))

    near, wide = turn(reach), turn(2 * reach)  # on a smooth curve, one is half the other
    is_large = (near * legs > 8 * 1.7 * tolerance) | (near > _SHARP) & (
        legs > 2 * _VISIBLE * tolerance
    )
    marks = np.zeros_like(fixed)
    marks[at] = is_large & (near > 0.7 * wide)
    return marks


def fixtures(path: Segments, is_corner: Flags, tolerance: float) -> Flags:
    """Mark the segments that stay as they are: lines and arcs that are no part of a curve."""
    lengths, is_line, sweeps = path.lengths, path.is_line, path.sweeps
    starts, stops = path.joints[:-1], path.joints[1:]
    bends = sweeps / lengths
    is_apart, is_sampled, offset = np.ones_like(is_line), np.zeros_like(is_line), 0 * lengths
    for ends, way in ((starts, -1), (stops, 1)):
        goes_on = ~is_corner[ends] & (path.sweeps.size > 1)
        into_line = goes_on & is_line & np.roll(is_line, -way)
        is_apart &= ~(into_line & (4 * np.roll(lengths, -way) > lengths))
        beside = np.roll(bends, -way)
        is_apart &= ~(goes_on & ~is_line & (np.abs(bends - beside) < np.abs(bends + beside) / 3))
        # Past a mere chord of a smooth curve, the curve stays near the chord's line.
        beyond = path.place(path.along[ends] + way * lengths / 2) - path.points[ends]
        aside = np.abs((beyond * np.exp(-1j * path.leaving)).imag)
        is_sampled, offset = is_sampled | into_line, np.maximum(offset, aside * into_line)
    is_apart &= ~is_sampled | (offset > _VISIBLE * tolerance)
    is_alone = is_corner[starts] & is_corner[stops] | (sweeps.size == 1)
    return np.asarray(~np.isnan(sweeps) & (is_alone | is_apart & (lengths > _VISIBLE * tolerance)))

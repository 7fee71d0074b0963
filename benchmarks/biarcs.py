"""The baseline for arc splines: a greedy biarc fit, which shares no fitting code with the product.

From each point it takes the longest biarc, between the curve's own line elements, that stays within
the tolerance. Lines and arcs that fit a whole run between corners count as one piece.
"""

from itertools import pairwise

import numpy as np

CORNER_ANGLES = np.radians([0.5, 3, 10, 30])


def to_arc(points, start, end, sweep):
    """Return the distances from points to an arc or a line."""
    if start == end:
        return np.abs(points - start)
    local, length = (points - start) / (end - start), abs(end - start)
    if abs(sweep) < 1e-7:
        return length * np.abs(local - local.real.clip(0, 1))
    centre = 0.5 + 0.5j / np.tan(sweep / 2)
    turned = np.sign(sweep) * np.angle((local - centre) / -centre) % (2 * np.pi)
    to_ends = np.minimum(np.abs(local), np.abs(local - 1))
    return length * np.where(
        turned <= abs(sweep), np.abs(np.abs(local - centre) - abs(centre)), to_ends
    )


def _is_one_piece(points, tolerance):
    start, middle, end = points[[0, points.size // 2, -1]]
    sweeps = (0.0, 2 * np.angle((end - middle) * np.conj(middle - start)))
    return any(to_arc(points, start, end, sweep).max() <= tolerance for sweep in sweeps)


def _biarc_pieces(points, leaving, arriving, tolerance):
    """Return how many pieces the biarc between two line elements has, or 0 if it is too far."""
    start, end = points[0], points[-1]
    if start == end:
        return 0
    first, last = np.angle(leaving / (end - start)), np.angle(arriving / (end - start))
    joint = start + (end - start) * (1 + 1j * np.tan((first - last) / 4)) / 2
    one = to_arc(points, start, joint, -(3 * first + last) / 2)
    other = to_arc(points, joint, end, (first + 3 * last) / 2)
    is_near = np.minimum(one, other).max() <= tolerance
    return is_near * (1 if abs(first + last) < 1e-3 else 2)


def _run_pieces(points, tolerance):
    if _is_one_piece(points, tolerance):
        return 1
    edges = np.diff(points)
    tangents = np.r_[
        edges[0], edges[:-1] / np.abs(edges[:-1]) + edges[1:] / np.abs(edges[1:]), edges[-1]
    ]
    count = at = 0
    while at < points.size - 1:
        good, bad, pieces, step = at + 1, points.size, 1, 16
        while good + 1 < bad:
            trial = min(good + step, bad - 1) if bad == points.size else (good + bad) // 2
            found = _biarc_pieces(points[at : trial + 1], tangents[at], tangents[trial], tolerance)
            good, bad, pieces = (trial, bad, found) if found else (good, trial, pieces)
            step *= 2
        count, at = count + pieces, good
    return count


def greedy_biarcs(polyline, tolerance):
    """Count the pieces for a fine polyline, at whichever corner angle gives the fewest."""
    points = polyline[np.r_[True, np.abs(np.diff(polyline)) > 1e-6 * tolerance]]
    if points.size < 2:
        return 1
    edges = np.diff(points)
    turns = np.r_[np.pi, np.abs(np.angle(edges[1:] / edges[:-1])), np.pi]
    # Points between the ends of long edges, so that those are measured too.
    steps = np.r_[0, np.cumsum(np.ceil(np.abs(edges) / tolerance).clip(1, 8).astype(int))]
    points = np.interp(np.arange(steps[-1] + 1), steps, points)
    cuts = {tuple(steps[turns > angle]) for angle in CORNER_ANGLES}
    return min(
        sum(_run_pieces(points[a : b + 1], tolerance) for a, b in pairwise(corners))
        for corners in cuts
    )

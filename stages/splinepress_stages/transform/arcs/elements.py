"""Line elements along a polyline, smoothed at the scale of a tolerance, and biarcs between them.

A line element is a row like a chain's knot: a place, a heading and a station.
"""

import math

import numpy as np

from splinepress_stages.geometry.arcs import Places
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import kernel, lean_kernel
from splinepress_stages.transform.arcs.chain import (
    HEADING,
    LENGTH,
    STATION,
    WIDEST_SWEEP,
    X,
    Y,
    chord,
    point_at,
    stray,
    towards,
)

_FARTHEST_MEAN = 0.6  # from the polyline, in tolerances
_DEEPEST = 24


@kernel
def _fill_means(points: Places, edges: Floats, reach: float, out: Floats) -> None:
    """Find the centroid of each stretch between stations, and the station nearest to it."""
    for k in range(edges.size - 1):
        mean, total, least, nearest = 0j, 1e-300, np.inf, 0j
        for turn in range(2):
            here = edges[k]
            while here < edges[k + 1]:
                there = min(np.floor(here) + 1, edges[k + 1])
                start = point_at(points, here)
                edge = point_at(points, there) - start
                if turn == 0:
                    total += abs(edge)
                    mean += (start + edge * 0.5 - mean) * (abs(edge) / total)
                else:
                    share = ((mean - start) * edge.conjugate()).real / (abs(edge) ** 2 + 1e-300)
                    share = min(max(share, 0.0), 1.0)
                    if abs(start + share * edge - mean) < least:
                        nearest = start + share * edge
                        least, out[k, STATION] = abs(nearest - mean), here + share * (there - here)
                here = there
        mean = nearest + (mean - nearest) * min(1.0, reach / (least + 1e-300))
        out[k, X], out[k, Y] = mean.real, mean.imag


def line_elements(points: Places, outline: Integers | None, tolerance: float) -> Floats:
    """Return the elements at a polyline's points; or, given an outline, between its vertices.

    The outline's legs are as long as the tolerance allows, so their means average noise away.
    """
    if outline is None:
        elements = np.zeros((points.size, 5))
        elements[:, X], elements[:, Y] = points.real, points.imag
        elements[:, STATION] = np.arange(points.size)
    else:
        along = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
        marks = np.interp(np.arange(2 * outline.size - 1) / 2, range(outline.size), along[outline])
        elements = np.zeros((marks.size + 1, 5))
        edges = np.interp(marks, along, np.arange(points.size))
        _fill_means(points, edges, _FARTHEST_MEAN * tolerance, elements[1:-1])
        elements[[0, -1], X], elements[[0, -1], Y] = points[[0, -1]].real, points[[0, -1]].imag
        elements[-1, STATION] = points.size - 1
    steps = np.diff(elements[:, X] + 1j * elements[:, Y])
    chords, sizes = np.unwrap(np.angle(steps)), np.abs(steps) + 1e-300
    elements[:, HEADING] = chords[0]
    if steps.size > 1:  # the tangents of the circles through three neighbours
        inner = chords[:-1] + np.diff(chords) * sizes[:-1] / (sizes[:-1] + sizes[1:])
        elements[:, HEADING] = np.r_[2 * chords[0] - inner[0], inner, 2 * chords[-1] - inner[-1]]
    return elements


@lean_kernel
def wrapped(angle: float) -> float:
    """Return the same direction between -pi and pi."""
    return float(angle - 2 * np.pi * np.rint(angle / (2 * np.pi)))


@kernel
def _spans(points: Places, biarc: Floats, goal: Floats, tolerance: float) -> bool:
    """Fill in the biarc, with equal chords, from its first knot to a goal; say if it will do."""
    start = complex(biarc[0, X], biarc[0, Y])
    span = complex(goal[X], goal[Y]) - start
    course = math.atan2(span.imag, span.real)
    first, last = wrapped(biarc[0, HEADING] - course), wrapped(goal[HEADING] - course)
    half = abs(span) / (2 * math.cos((first - last) / 4))
    joint = start + half * towards(course + (first - last) / 4)
    biarc[1, X], biarc[1, Y] = joint.real, joint.imag
    biarc[2, X], biarc[2, Y], biarc[2, STATION] = goal[X], goal[Y], goal[STATION]
    for k in range(2):
        sweep = (first + 3 * last) / 2 if k else -(3 * first + last) / 2
        if abs(sweep) > WIDEST_SWEEP or not half > 0:
            return False
        biarc[k + 1, HEADING], biarc[k, LENGTH] = (
            biarc[k, HEADING] + sweep,
            half / abs(chord(sweep)),
        )
    return stray(points, biarc, tolerance) <= tolerance


@kernel
def _approach(points: Places, biarc: Floats, goal: Floats, tolerance: float) -> bool:
    """Move a goal halfway to the biarc's start, beside the polyline, until the biarc will do."""
    start = complex(biarc[0, X], biarc[0, Y])
    offset = start - point_at(points, biarc[0, STATION])
    for _ in range(_DEEPEST):
        end = complex(goal[X], goal[Y])
        shift = (offset + end - point_at(points, goal[STATION])) * 0.5
        goal[STATION] = (biarc[0, STATION] + goal[STATION]) / 2
        middle = point_at(points, goal[STATION]) + shift
        goal[X], goal[Y] = middle.real, middle.imag
        goal[HEADING] = math.atan2((end - start).imag, (end - start).real)
        if _spans(points, biarc, goal, tolerance):
            return True
    return False


@kernel
def _fill_biarcs(points: Places, elements: Floats, tolerance: float, chain: Floats) -> int:
    """Take long biarcs from element to element; return the number of knots, or 0 on failure."""
    at, used, last = 0, 0, len(elements) - 1
    while at < last:
        if used + 3 > len(chain):
            return 0
        biarc, good, bad, step = chain[used : used + 3], at, last + 1, 1
        while good + 1 < bad:
            trial = min(good + step, last) if bad > last else (good + bad) // 2
            if _spans(points, biarc, elements[trial], tolerance):
                good = trial
            elif good > at or step > 2 or trial == last:  # one poor element may be passed over
                bad = trial
            step *= 2
        if good > at:
            _spans(points, biarc, elements[good], tolerance)
        elif not _approach(points, biarc, elements[at + 1].copy(), tolerance):
            return 0
        at, used = good, used + 2
    return used + 1


def biarcs(points: Places, elements: Floats, tolerance: float, most: int) -> Floats | None:
    """Return a chain of at most `most` arcs from the first element to the last, if one is found."""
    chain = np.zeros((most + 1, 5))
    chain[0] = elements[0]
    knots = _fill_biarcs(points, elements, tolerance, chain)
    return chain[:knots] if knots else None

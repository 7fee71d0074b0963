"""Tangent-continuous chains of arcs beside a polyline, and how far apart the two are.

A chain has a row for each knot: its place, its heading, its station on the polyline (a vertex's
index and a fraction), and the length of the arc that follows.
"""

import math

import numpy as np

from splinepress_stages.geometry.arcs import Arcs, Places
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.jit import i64, kernel, lean_kernel
from splinepress_stages.operators.polylines import edge_distance

X, Y, HEADING, STATION, LENGTH = range(5)
WIDEST_SWEEP = 1.5 * np.pi
_TIGHT = 0.2  # curvature times tolerance
_PROBES = 16


def as_arcs(chain: Floats) -> Arcs:
    """Return a chain as points and bulges."""
    return Arcs(chain[:, X] + 1j * chain[:, Y], np.tan(np.diff(chain[:, HEADING]) / 4))


@lean_kernel
def towards(heading: float) -> complex:
    """Return the unit vector of a heading."""
    return complex(math.cos(heading), math.sin(heading))


@lean_kernel
def chord(sweep: float) -> complex:
    """Return where an arc of length 1 ends that begins at the origin, along the x axis."""
    half = sweep / 2
    return towards(half) * (math.sin(half) / half if half != 0 else 1.0)


@lean_kernel
def point_at(points: Places, station: float) -> complex:
    """Return the point of a polyline at a station."""
    edge = min(int(station), points.size - 2)
    return complex(points[edge] + (station - edge) * (points[edge + 1] - points[edge]))


@kernel
def frames_of(chain: Floats) -> Places:
    """Return each arc's middle, its direction there, and its curvature + i half its length."""
    frames = np.empty((len(chain) - 1, 3), np.complex128)
    for k in range(len(frames)):
        heading, length = chain[k, HEADING], chain[k, LENGTH]
        sweep = chain[k + 1, HEADING] - heading
        reach = towards(heading) * chord(sweep / 2) * (length / 2)
        frames[k, 0] = complex(chain[k, X], chain[k, Y]) + reach
        frames[k, 1] = towards(heading + sweep / 2)
        frames[k, 2] = complex(sweep / length, length / 2)
    return frames


@lean_kernel
def foot(frames: Places, arc: int, point: complex) -> tuple[float, float]:
    """Return how far a point is along an arc's circle, from the arc's middle, and to its left."""
    local, bend = (point - frames[arc, 0]) * frames[arc, 1].conjugate(), frames[arc, 2].real
    ahead, inward = bend * local.real, 1 - bend * local.imag
    along = math.atan2(ahead, inward) / bend if bend != 0 else local.real
    # This form of radius minus distance from the centre holds for a line too.
    twice = 2 * local.imag - bend * (local.real**2 + local.imag**2)
    return along, twice / (1 + math.sqrt(ahead**2 + inward**2))


@lean_kernel
def locate(frames: Places, arc: int, point: complex) -> tuple[int, float, float]:
    """Walk from an arc to the one beside a point; return it and the point's `foot`."""
    along, left = foot(frames, arc, point)
    step = 1 if along > 0 else -1
    while step * along > frames[arc, 2].imag and 0 <= arc + step < len(frames):
        arc += step
        along, left = foot(frames, arc, point)
    return arc, along, left


@lean_kernel
def _on_arc(frames: Places, arc: int, along: float) -> complex:
    return complex(frames[arc, 0] + frames[arc, 1] * along * chord(frames[arc, 2].real * along))


@lean_kernel
def _bow(frames: Places, arc: int, start: complex, stop: complex) -> float:
    """Return the gap between an edge and an arc at the place, if any, where they are parallel."""
    bend, edge = frames[arc, 2].real, stop - start
    square = edge.real**2 + edge.imag**2
    if bend == 0 or square == 0:
        return 0.0
    centre = frames[arc, 0] - start + 1j * frames[arc, 1] * (1 / bend)
    share = (centre * edge.conjugate()).real / square
    if not 0 < share < 1:
        return 0.0
    along, left = foot(frames, arc, start + share * edge)
    return abs(left) if abs(along) <= frames[arc, 2].imag else 0.0


@lean_kernel
def _overshoot(points: Places, frames: Places, arc: int, first: float, last: float) -> float:
    """Return how far an arc gets from the polyline between two stations, by brute force."""
    worst = 0.0
    for probe in range(1, _PROBES):
        place, least = _on_arc(frames, arc, frames[arc, 2].imag * (2 * probe / _PROBES - 1)), np.inf
        for edge in range(min(int(first), points.size - 2), min(int(last) + 1, points.size - 1)):
            least = min(least, edge_distance(place, points[edge], points[edge + 1]))
        worst = max(worst, least)
    return worst


@kernel
def stray(points: Places, chain: Floats, limit: float) -> float:
    """Measure the distance, both ways, between a chain and the polyline between its end stations.

    The two are walked together, and the inner knots get their stations. The walk stops as soon as
    the distance passes `limit`.
    """
    frames, last = frames_of(chain), len(chain) - 1
    here, end = chain[0, STATION], chain[last, STATION]
    start = point_at(points, here)
    arc, reached, worst = i64(0), 0, abs(start - complex(chain[0, X], chain[0, Y]))
    if not end > here:
        return np.inf
    while here < end and worst <= limit:
        there = min(np.floor(here) + 1, end)
        stop = point_at(points, there)
        ahead, along, left = locate(frames, arc, stop)
        if abs(along) > frames[ahead, 2].imag:
            left = abs(stop - _on_arc(frames, ahead, math.copysign(frames[ahead, 2].imag, along)))
        if not abs(left) <= limit:
            return np.inf
        worst = max(worst, abs(left))
        if there == end:
            ahead = last - 1
            worst = max(worst, abs(stop - complex(chain[last, X], chain[last, Y])))
        for k in range(min(arc, ahead), max(arc, ahead) + 1):
            worst = max(worst, _bow(frames, k, start, stop))
            if k > reached:
                knot, edge = complex(chain[k, X], chain[k, Y]), stop - start
                worst = max(worst, edge_distance(knot, start, stop))
                if k - 1 > arc:
                    worst = max(worst, edge_distance(frames[k - 1, 0], start, stop))
                share = ((knot - start) * edge.conjugate()).real / (abs(edge) ** 2 + 1e-300)
                station = here + min(max(share, 0.0), 1.0) * (there - here)
                chain[k, STATION], reached = max(station, chain[k - 1, STATION]), k
        here, start, arc = there, stop, ahead
    for k in range(last):
        # The polyline may pass a tight arc on the far side of its centre, unseen by the walk.
        if worst <= limit and abs(frames[k, 2].real) * limit > _TIGHT:
            first, final = chain[k, STATION], chain[k + 1, STATION]
            worst = max(worst, _overshoot(points, frames, k, first, final))
    return worst

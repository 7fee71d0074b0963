"""Fillets: one arc for a whole run, tangent to what is on either side of it."""

import numpy as np

from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.operators.polylines import distance
from splinepress_stages.transform.arcs.chain import WIDEST_SWEEP
from splinepress_stages.transform.arcs.smooth import Run

_LEAST_SWEEP = 0.01
_STILL = 1e-4  # of the chord: an end that slides no farther has not moved


def fillet(run: Run, before: float, after: float, tolerance: float) -> Arcs | None:
    """Return the arc that a run with both headings pinned stands for, if there is one.

    Drawn fillets are seldom exact, so its ends may slide along the lines on either side, by as
    much as `before` and `after`.
    """
    if run.first is None or run.last is None:
        return None
    start, edges = run.points[0], np.diff(run.points)
    points, (entering, leaving) = run.points - start, np.exp(1j * np.array([run.first, run.last]))
    course = np.r_[entering, edges, leaving]
    sweep, end = float(np.angle(course[1:] * course[:-1].conj()).sum()), points[-1]
    if not _LEAST_SWEEP < abs(sweep) <= WIDEST_SWEEP:
        return None

    def circle(slide: float) -> tuple[complex, float]:
        """Return the centre and signed radius of the one that touches the first line there."""
        radius = ((slide * entering - end) / leaving).imag / (1 - np.cos(sweep))
        return (slide + 1j * radius) * entering, radius

    here, ahead = (np.abs(points - c) - abs(r) for c, r in map(circle, (0.0, tolerance)))
    change = ahead - here
    best = -tolerance * (here @ change) / (change @ change or 1.0)
    still = _STILL * abs(end)
    for slide in (0.0, best, best / 2):
        centre, radius = circle(slide)
        stop = centre - 1j * radius * leaving
        onward = ((stop - end) / leaving).real
        if radius * sweep <= 0 or abs(slide) > before or abs(onward) > max(after, still):
            continue
        ends = [slide * entering, stop if abs(onward) > still and after else end]
        outer = min(slide, 0) * entering, end + max(onward, 0) * leaving
        tried = Arcs(np.r_[outer[0], ends, outer[1]], np.array([0, np.tan(sweep / 4), 0]))
        drawn = Arcs.lines(np.r_[outer[0], points, outer[1]])
        is_near = abs(abs(points[points.size // 2] - centre) - abs(radius)) <= tolerance
        if is_near and distance(drawn, tried, tolerance / 400) <= tolerance:
            places = np.where([slide == 0, ends[1] == end], run.points[[0, -1]], start + ends)
            return Arcs(places, tried.bulges[1:2])
    return None

"""Fitting one smooth run: split at inflections, fit the convex pieces, join, and thin the knots."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from splinepress_stages.geometry.arcs import Arcs, Places
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.operators.polylines import distance, simplified
from splinepress_stages.transform.arcs.chain import HEADING, STATION, as_arcs, stray
from splinepress_stages.transform.arcs.convex import ConvexPiece
from splinepress_stages.transform.arcs.elements import biarcs, line_elements, wrapped
from splinepress_stages.transform.arcs.thinning import straightened, thinned

_FEWEST_LEGS = 32  # a convex piece with fewer has too few knots to be worth ranking


@dataclass(frozen=True, eq=False)
class Run:
    """A polyline without corners."""

    points: Places
    first: float | None = None  # the heading that it must begin with
    last: float | None = None
    is_rough: bool = False  # whether its vertices may be noisy, or far apart
    is_loop: bool = False  # whether its end joins its start smoothly


def fit_run(run: Run, tolerance: float, epsilon: float | None = None) -> Arcs | None:
    """Return tangent-continuous arcs within the tolerance of a run, if any can be found.

    With `epsilon`, convex pieces are thresholded as in the paper, and may be farther away.
    """
    origin = run.points[0]
    points = run.points - origin
    arcs = _circle(points, tolerance) if run.is_loop else None
    if arcs is None:
        chain = _joined_pieces(run, points, tolerance, epsilon)
        if chain is None:
            return None
        if epsilon is None:
            pins = 3 if run.is_loop else (run.first is not None) + 2 * (run.last is not None)
            chain = _polished(points, chain, pins, tolerance)
            chain = _across_seam(points, chain, tolerance) if run.is_loop else chain
        arcs = as_arcs(chain)
    places = arcs.points + origin
    places[-1] = places[0] if run.is_loop else run.points[-1]
    return Arcs(places, arcs.bulges)


def _circle(points: Places, tolerance: float) -> Arcs | None:
    """Return the circle that a loop is, if it is one."""
    x, y = points.real, points.imag
    fitted = np.linalg.lstsq(np.column_stack([2 * x, 2 * y, np.ones_like(x)]), x * x + y * y)[0]
    centre = complex(fitted[0], fitted[1])
    radii = np.abs(points - centre)
    if np.ptp(radii) > 2 * tolerance or radii.min() <= tolerance:
        return None
    laps = round(np.angle((points[1:] - centre) / (points[:-1] - centre)).sum() / (2 * np.pi))
    if abs(laps) != 1:  # a cutter that goes round again does so on purpose
        return None
    inmost = min(radii.min(), np.abs((points[1:] + points[:-1]) / 2 - centre).min())
    for radius in (radii.mean(), (radii.max() + inmost) / 2):
        circle = Arcs.around(centre, -centre / radii[0] * radius, laps * 2 * np.pi)
        if distance(Arcs.lines(points), circle, tolerance / 400) <= tolerance:
            return circle
    return None


def _joined_pieces(
    run: Run, points: Places, tolerance: float, epsilon: float | None
) -> Floats | None:
    # Noise within the tolerance spans twice that, and leaves no vertex in this outline.
    outline = np.flatnonzero(simplified(points, 2 * tolerance))
    elements = line_elements(points, outline if run.is_rough else None, tolerance)
    first, last = run.first, run.last
    if run.is_loop:
        start = elements[0, HEADING]
        first = last = start + wrapped(elements[-1, HEADING] - start) / 2
    for end, heading in ((0, first), (-1, last)):
        if heading is not None:
            elements[end, HEADING] += wrapped(heading - elements[end, HEADING])
    chains: list[Floats] = []
    for start, stop in pairwise(_inflections(points, outline, elements, epsilon is not None)):
        piece = elements[start : stop + 1]
        legs = int(np.diff(np.searchsorted(outline, piece[[0, -1], STATION]))[0])
        chain = _convex_chain(points, piece, legs, tolerance, epsilon)
        if chain is None:
            chain = biarcs(points, piece, tolerance, 16 * legs + 64)
        if chain is None:
            return None
        if chains:
            chain[:, HEADING] += chains[-1][-1, HEADING] - chain[0, HEADING]
            chains[-1] = chains[-1][:-1]
        chains.append(chain)
    return np.concatenate(chains)


def _inflections(points: Places, outline: Integers, elements: Floats, every: bool) -> Integers:
    """Return the elements at the ends of the convex pieces: of `every` one, or of the long ones."""
    legs = np.diff(points[outline])
    is_left = np.angle(legs[1:] * legs[:-1].conj()) > 0
    changes = np.flatnonzero(is_left[1:] != is_left[:-1]) + 1  # legs between opposite turns
    if not every:
        lengths = np.diff(np.r_[0, changes, legs.size])
        changes = changes[np.maximum(lengths[:-1], lengths[1:]) >= _FEWEST_LEGS]
    cuts = [0, len(elements) - 1]
    for leg in changes:
        start, stop = np.searchsorted(elements[:, STATION], outline[leg : leg + 2])
        headings = elements[start : stop + 1, HEADING]
        cuts.append(start + (headings.argmax() if is_left[leg - 1] else headings.argmin()))
    return np.unique(cuts)


def _convex_chain(
    points: Places, elements: Floats, legs: int, tolerance: float, epsilon: float | None
) -> Floats | None:
    turns = np.diff(elements[:, HEADING])
    is_convex = ConvexPiece.suits(elements) and abs(turns.sum()) > 0.99 * np.abs(turns).sum()
    if not is_convex or legs < (_FEWEST_LEGS if epsilon is None else 3):
        return None
    piece = ConvexPiece(elements, legs)
    if epsilon is not None:
        return next(piece.thresholded(epsilon), None)
    chains = piece.ranked(tolerance)
    return next((chain for chain in chains if stray(points, chain, tolerance) <= tolerance), None)


def _polished(points: Places, chain: Floats, pins: int, tolerance: float) -> Floats:
    return straightened(points, thinned(points, chain, pins, tolerance), pins, tolerance)


def _across_seam(points: Places, chain: Floats, tolerance: float) -> Floats:
    """Begin a loop at its middle knot, so that the knot where it began may go too."""
    middle, lap = len(chain) // 2, np.zeros(5)
    lap[[HEADING, STATION]] = chain[-1, HEADING] - chain[0, HEADING], points.size - 1
    turned = np.concatenate([chain[middle:-1], chain[: middle + 1] + lap])
    turned = _polished(np.concatenate([points[:-1], points]), turned, 3, tolerance)
    before, after = ((len(c), np.count_nonzero(np.diff(c[:, HEADING]))) for c in (chain, turned))
    return turned if after < before else chain

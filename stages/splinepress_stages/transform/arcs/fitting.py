"""Fitting a whole path: split at what must survive, fit the runs between, and join."""

from itertools import pairwise

import numpy as np

from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.geometry.curve import Shape
from splinepress_stages.operators.polylines import simplified
from splinepress_stages.transform.arcs.chain import WIDEST_SWEEP
from splinepress_stages.transform.arcs.features import corners, fixtures
from splinepress_stages.transform.arcs.fillets import fillet
from splinepress_stages.transform.arcs.segments import Segments, turn_between
from splinepress_stages.transform.arcs.smooth import Run, fit_run

SLACK = 1 / 250  # of the tolerance: how far a flattened curve may be from the true one


def split(path: Segments, tolerance: float) -> list[tuple[Run, Integers, bool]]:
    """Return the runs, each with its segments and whether it is one that stays as it is."""
    is_corner = corners(path, tolerance)
    is_fixed, edges = fixtures(path, is_corner, tolerance), path.points.size - 1
    is_cut = is_corner.copy()
    is_cut[path.joints[:-1][is_fixed]] = is_cut[path.joints[1:][is_fixed]] = True
    is_cut[0] |= is_cut[-1]
    cuts = np.flatnonzero(is_cut[:-1]).tolist()
    is_loop, cuts = not cuts, cuts or [0]
    # A closed path begins at its first cut, and goes on past its end.
    points = np.concatenate([path.points, path.points[1 : cuts[0] + 1]])
    owners = np.tile(np.repeat(np.arange(is_fixed.size), np.diff(path.joints)), 2)
    is_corner, is_line, runs = np.r_[is_corner, is_corner[1:]], path.is_line, []
    for start, stop in pairwise([*cuts, cuts[0] + edges]):
        own = owners[start:stop]
        own = own[np.r_[True, own[1:] != own[:-1]]]
        first = None if is_loop or is_corner[start] else path.arriving[owners[start - 1]]
        last = None if is_loop or is_corner[stop] else path.leaving[owners[stop]]
        run = Run(points[start : stop + 1], first, last, bool(is_line[own].any()), is_loop)
        runs.append((run, own, bool(is_fixed[own[0]])))
    return runs


def fit(shape: Shape, tolerance: float, epsilon: float | None = None) -> Arcs:
    """Return few lines and arcs within about the tolerance; the caller measures how near."""
    path = Segments.of(shape, SLACK * tolerance)
    if path is None:
        return Arcs.lines(shape.points[[0, -1]])
    runs = split(path, tolerance)
    fixed = [path.as_drawn(own[0]) if is_fixed else None for _, own, is_fixed in runs]
    give = [arcs.lengths[0] / 3 if arcs and not arcs.bulges.any() else 0.0 for arcs in fixed]
    chains = []
    for index, (run, own, _) in enumerate(runs):
        before, after = index - 1, (index + 1) % len(runs)
        arcs = fixed[index] or fillet(run, give[before], give[after], tolerance)
        if arcs and not fixed[index]:  # the lines on either side follow a fillet's ends
            for beside, end, own_end in ((fixed[before], -1, 0), (fixed[after], 0, -1)):
                if beside:
                    beside.points[end] = arcs.points[own_end]
        chains.append(arcs or _fewest(path, run, own, tolerance, epsilon))
    return Arcs.joined(chains)


def _fewest(
    path: Segments, run: Run, own: Integers, tolerance: float, epsilon: float | None
) -> Arcs:
    """Fit a run, unless a line, or the lines and arcs that it was drawn with, take no more."""
    lines = Arcs.lines(run.points[simplified(run.points, tolerance)])
    if len(lines) == 1 and (lines.lengths[0] == 0 or _keeps_headings(run, lines)):
        return lines
    sweeps = path.sweeps[own]
    arcs = fit_run(run, tolerance, epsilon)
    if not np.isnan(sweeps).any() and sweeps.any():
        drawn = np.ceil(np.abs(sweeps) / WIDEST_SWEEP).clip(1).sum()
        if arcs is None or len(arcs) >= drawn:
            return Arcs.joined([path.as_drawn(segment) for segment in own])
    # Where arcs save nothing, a polyline's vertices are corners at this tolerance.
    if arcs is None or (not sweeps.any() and len(lines) <= len(arcs)):
        return lines
    return arcs


def _keeps_headings(run: Run, arcs: Arcs) -> bool:
    leaving, arriving = arcs.headings
    pairs: list[tuple[float | None, Floats]] = [(run.first, leaving), (run.last, arriving)]
    return all(
        wanted is None or abs(turn_between(found, np.array(wanted))[0]) < 1e-4
        for wanted, found in pairs
    )

"""Removing knots from a chain of arcs while it stays within the tolerance of a polyline.

A window slides along the chain. Its arcs are replaced by one fewer, whose knots are moved to suit,
for as long as the measured distance allows. So the time is linear in the length of the chain.
"""

import numpy as np

from splinepress_stages.geometry.arcs import Places
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.jit import i64, kernel, lean_kernel
from splinepress_stages.transform.arcs.chain import (
    HEADING,
    LENGTH,
    STATION,
    X,
    Y,
    foot,
    frames_of,
    point_at,
)
from splinepress_stages.transform.arcs.moving import settle

_BINS = 8  # of samples, along each arc
# Narrow windows are cheap and take the easy knots; wide ones gather what slack is left.
_WINDOWS = (4, 8, 16)
_LONG = 20.0  # tolerances: a shorter arc is flat whatever it stands for


@kernel
def _envelope(points: Places, chain: Floats) -> Places:
    """Pick, from short stretches of the polyline, the points farthest left and right of a chain."""
    frames = frames_of(chain)
    samples = np.empty(2 * _BINS * len(frames), np.complex128)
    for index in range(_BINS * len(frames)):
        arc, part = divmod(index, _BINS)
        width = (chain[arc + 1, STATION] - chain[arc, STATION]) / _BINS
        start = station = chain[arc, STATION] + part * width
        low, high, least, most = start, start + width / 2, np.inf, -np.inf
        while station < start + width:
            left = foot(frames, arc, point_at(points, station))[1]
            if left < least:
                low, least = station, left
            if left > most:
                high, most = station, left
            station = np.floor(2 * station + 1) / 2  # the vertices, and the middles of the edges
        if low == high:
            high = start + width / 2
        samples[2 * index] = point_at(points, min(low, high))
        samples[2 * index + 1] = point_at(points, max(low, high))
    return samples


@lean_kernel
def _copy(source: Floats, target: Floats) -> None:
    for k in range(source.size):
        target[k] = source[k]


@lean_kernel
def _weakest(chain: Floats) -> int:
    """Return the inner knot whose jump in curvature moves the chain least."""
    weakest, least = 1, np.inf
    for k in range(1, len(chain) - 1):
        before, after = chain[k - 1, LENGTH], chain[k, LENGTH]
        jump = (chain[k + 1, HEADING] - chain[k, HEADING]) / after
        jump -= (chain[k, HEADING] - chain[k - 1, HEADING]) / before
        effect = abs(jump) * (before * after / (before + after)) ** 2
        if effect < least:
            weakest, least = k, effect
    return weakest


@kernel
def _guess(chain: Floats, dropped: int) -> Floats:
    """Return a chain without a knot; or, for knot 0, with one fewer that are spread alike."""
    arcs = len(chain) - 1
    fewer, passed = np.zeros((arcs, 5)), 0.0
    _copy(chain[0], fewer[0])
    for k in range(1, arcs):
        share = 1.0 * (k >= dropped) if dropped else k / (arcs - 1)
        passed += chain[k - 1, LENGTH]
        fewer[k - 1, LENGTH] = passed + share * chain[k, LENGTH]
        passed = -share * chain[k, LENGTH]
        fewer[k, HEADING] = (1 - share) * chain[k, HEADING] + share * chain[k + 1, HEADING]
    fewer[-1, STATION] = chain[-1, STATION]
    return fewer


@kernel
def _sweep(points: Places, chain: Floats, width: int, pins: int, tolerance: float) -> int:
    """Slide a window along a chain, thinning it in place; return how many knots are left."""
    first, stop, unread = 0, 1, 1  # the window is chain[first:stop]; chain[unread:] is yet to come
    while True:
        while stop - first <= width and unread < len(chain):
            _copy(chain[unread], chain[stop])
            stop, unread = stop + 1, unread + 1
        window, is_last, is_thinned = chain[first:stop], unread == len(chain), False
        held = (pins & 1 if first == 0 else 1) | (pins & 2 if is_last else 2)
        if len(window) > (3 if held == 3 else 2):  # two line elements need two arcs between them
            samples = _envelope(points, window)
            for dropped in (_weakest(window), i64(0)):
                fewer = _guess(window, dropped)
                is_thinned = settle(points, samples, fewer, window[-1], held, tolerance)
                if is_thinned:
                    for column in (X, Y, LENGTH):
                        fewer[-1, column] = window[-1, column]
                    for k in range(len(fewer)):
                        _copy(fewer[k], window[k])
                    stop -= 1
                    break
        if not is_thinned:
            if is_last:
                return stop
            first += width // 2
        elif is_last:
            first = max(first - 1, 0)


def thinned(points: Places, chain: Floats, pins: int, tolerance: float) -> Floats:
    """Return a chain with as few knots as can be found; `pins` is as for `settle`."""
    chain = chain.copy()
    for width in _WINDOWS:
        chain = chain[: _sweep(points, chain, width, pins, tolerance)]
        if len(chain) <= width + 1:
            break
    return chain


def straightened(points: Places, chain: Floats, pins: int, tolerance: float) -> Floats:
    """Turn a chain's nearly flat arcs into lines, where their neighbours can make up for it."""
    chain, lengths = chain.copy(), chain[:-1, LENGTH]
    sagittas = np.abs(np.diff(chain[:, HEADING])) * lengths / 8
    for arc in np.flatnonzero((sagittas < 2 * tolerance) & (lengths > _LONG * tolerance)):
        first, stop = max(int(arc) - 2, 0), int(arc) + 4
        window = chain[first:stop]
        held = (pins & 1 if first == 0 else 1) | (pins & 2 if stop >= len(chain) else 2)
        guess, ends = window.copy(), slice(arc - first, arc - first + 2)
        guess[ends, HEADING] = guess[ends, HEADING].mean()
        if held & 1 and guess[0, HEADING] != window[0, HEADING]:
            guess[ends, HEADING] = window[0, HEADING]
        is_near = settle(points, _envelope(points, window), guess, window[-1], held, tolerance)
        if is_near and guess[:-1, LENGTH].min() >= tolerance:
            window[:-1], window[-1, HEADING] = guess[:-1], guess[-1, HEADING]
    return chain

"""The spline through a series' samples, kept calm across long gaps.

Where close, noisy samples border a long gap, an interpolating spline swings far beyond the data.
There it is given further points to pass through, on the straight line across the gap.
"""

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.geometry.series import Series
from splinepress_stages.operators.splines import interpolate_grid
from splinepress_stages.transform.bwavelet.series_block import voids_in

_NEIGHBOURS = 2  # samples on each side of a gap whose range tells what swing is plausible
_LONG_GAP = 3  # times the shortest interval among those
_ROUNDS = 4
_LARGEST_LONGITUDE = 361


class Interpolant:
    """One spline for all columns. It is NaN outside the samples, and beside a missing one.

    In `spline` and `values`, a longitude runs on past the meridian at which the samples' wraps.
    """

    def __init__(self, series: Series, degree: int) -> None:
        if series.places.size < 2:
            raise InputError("it has only one sample, and so no spline")
        self._series, self._voids = series, voids_in(series.values)
        self.turns = _turns(series, self._voids)
        places, values = series.places, _bridged(series, self._voids, self.turns)
        for remaining in reversed(range(_ROUNDS + 1)):
            self.spline = interpolate_grid([places], values, degree)
            if not remaining or not (wild := self._swings(places, values)).any():
                break
            places, values = self._with_guides(places, values, wild)
        self.places, self.values = places, values  # the samples, and the points added

    def __call__(self, places: Floats, derivative: int = 0) -> Floats:
        """Return the spline or a derivative, with a row for each place."""
        known = self._series.places
        before = np.clip(np.searchsorted(known, places, "right") - 1, 0, known.size - 1)
        after = np.minimum(before + (known[before] < places), known.size - 1)
        values: Floats = self.spline(places, derivative)
        if not derivative:
            is_past_middle = places - known[before] > known[after] - places
            values -= self.turns[np.where(is_past_middle, after, before)]
        inside = (places >= known[0]) & (places <= known[-1])
        for at, column in enumerate(self._series.columns):
            if column.role == "segment":
                ends = self._series.values[before, at], self._series.values[after, at]
                values[:, at] = 0 if derivative else ends[0]
                inside &= ends[0] == ends[1]
        values[self._voids[before] | self._voids[after] | ~inside[:, None]] = np.nan
        return values

    def _swings(self, places: Floats, values: Floats) -> Flags:
        """Mark the long intervals and the columns where the spline strays implausibly."""
        widths = np.diff(places)
        near = _windows(values, 2 * _NEIGHBOURS + 2)
        plausible = (near.max(axis=-1) - near.min(axis=-1)) / 2 + 1e-9 * np.abs(values[1:])
        wild = np.zeros(plausible.shape, np.bool_)
        for share in (0.25, 0.75):
            chord = values[:-1] + share * np.diff(values, axis=0)
            wild |= np.abs(self.spline(places[:-1] + share * widths) - chord) > plausible
        return wild & (widths > _LONG_GAP * _shortest_nearby(widths))[:, None]

    def _with_guides(self, places: Floats, values: Floats, wild: Flags) -> tuple[Floats, Floats]:
        """Add points to the marked intervals, at distances that double away from each end."""
        gaps, widths = np.flatnonzero(wild.any(axis=1)), np.diff(places)
        distances = _shortest_nearby(widths)[gaps, None] * 2.0 ** np.arange(52)
        which, _ = fits = np.nonzero(distances < 0.4 * widths[gaps, None])
        gaps, distances = gaps[which], distances[fits]
        guides = np.r_[places[gaps] + distances, places[gaps + 1] - distances]
        gaps = np.r_[gaps, gaps]
        shares = ((guides - places[gaps]) / widths[gaps])[:, None]
        chords = values[gaps] + shares * (values[gaps + 1] - values[gaps])
        added = np.where(wild[gaps], chords, self.spline(guides))
        places, order = np.unique(np.r_[places, guides], return_index=True)
        return places, np.concatenate([values, added])[order]


def _turns(series: Series, voids: Flags) -> Floats:
    """Return what to add to each value so that a track takes the short way round the globe."""
    turns, at = np.zeros(series.values.shape), series.find("longitude")
    if at is not None and series.find("latitude") is not None:
        longitudes = series.values[valid := ~voids[:, at], at]
        if np.abs(longitudes).max(initial=0) <= _LARGEST_LONGITUDE:
            jumps = np.diff(longitudes, prepend=longitudes[:1])
            turns[valid, at] = -360 * np.cumsum(np.rint(jumps / 360))
    return turns


def _bridged(series: Series, voids: Flags, turns: Floats) -> Floats:
    values = np.where(voids, 0.0, series.values + turns)
    for at in np.flatnonzero(voids.any(axis=0) & ~voids.all(axis=0)):
        valid = ~voids[:, at]
        values[:, at] = np.interp(series.places, series.places[valid], values[valid, at])
    return values


def _windows(values: Floats, size: int) -> Floats:
    edges = [(_NEIGHBOURS, _NEIGHBOURS)] + [(0, 0)] * (values.ndim - 1)
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, edges, "edge"), size, axis=0)


def _shortest_nearby(widths: Floats) -> Floats:
    return np.asarray(_windows(widths, 2 * _NEIGHBOURS + 1).min(axis=-1))

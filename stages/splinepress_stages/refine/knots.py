"""Knot vectors: checks, and the choice of a subspace (Lyche, Mørken and Quak, section 4.1)."""

from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Flags, Floats

HIGHEST_DEGREE = 9


def checked_knots(knots: ArrayLike, degree: int, periodic: bool) -> Floats:
    """Return a copy of a knot vector, or name the value that makes it unfit."""
    if not isinstance(degree, int | np.integer) or not 0 <= degree <= HIGHEST_DEGREE:
        raise UsageError(f"degree must be a whole number, 0 to {HIGHEST_DEGREE}, but is {degree}")
    knots, least = np.array(knots, np.float64), 2 if periodic else 2 * degree + 2
    if knots.ndim != 1 or knots.size < least:
        raise UsageError(
            f"degree {degree} needs a list of at least {least} knots, but got shape {knots.shape}"
        )
    if not (finite := np.isfinite(knots)).all():
        raise UsageError(f"knots must be finite, but one is {knots[finite.argmin()]}")
    if (falls := knots[1:] < knots[:-1]).any():
        at = falls.argmax()
        raise UsageError(f"knots may not decrease, but {knots[at + 1]} follows {knots[at]}")
    if (repeats := knots[degree + 1 :] == knots[: -degree - 1]).any():
        knot = knots[repeats.argmax()]
        raise UsageError(
            f"the knot {knot} occurs {np.count_nonzero(knots == knot)} times, "
            f"but degree {degree} allows at most {degree + 1}"
        )
    if periodic and knots[-2] == knots[-1]:
        raise UsageError(f"the knot {knots[-1]} ends the period, so repeat {knots[0]} instead")
    for end, inner in () if periodic else ((0, degree), (-1, -1 - degree)):
        if knots[end] != knots[inner]:
            raise UsageError(f"the end knot {knots[end]} must occur {degree + 1} times")
    return knots


def check_nested(coarse: Floats, fine: Floats) -> None:
    """Refuse coarse knots that are not among the fine ones, or that span another interval."""
    if (coarse[0], coarse[-1]) != (fine[0], fine[-1]):
        raise UsageError(
            f"the knots are not nested: the coarse ones span {coarse[0]} to {coarse[-1]}, "
            f"the fine ones {fine[0]} to {fine[-1]}"
        )
    earlier_copies = np.arange(coarse.size) - np.searchsorted(coarse, coarse)
    places = np.searchsorted(fine, coarse) + earlier_copies
    if (missing := np.r_[fine, np.nan][np.minimum(places, fine.size)] != coarse).any():
        knot = coarse[missing.argmax()]
        raise UsageError(
            f"the knots are not nested: {knot} occurs {np.count_nonzero(coarse == knot)} times "
            f"among the coarse ones, but {np.count_nonzero(fine == knot)} among the fine"
        )


def interpolating_knots(places: Floats, degree: int) -> Floats:
    """Return clamped knots with one B-spline for each of some increasing places.

    Knots lie at the places for an odd degree and halfway between them for an even one, with none
    near the ends (the not-a-knot condition).
    """
    if places.size < max(degree + 1, 2):
        raise UsageError(
            f"degree {degree} needs at least {max(degree + 1, 2)} samples, but there are "
            f"{places.size}; lower the degree"
        )
    candidates = places if degree % 2 else places[:-1] + (places[1:] - places[:-1]) / 2
    inner = candidates[(degree + 1) // 2 :][: places.size - degree - 1]
    return np.concatenate([places[:1].repeat(degree + 1), inner, places[-1:].repeat(degree + 1)])


def evenly_kept(count: int, fraction: float) -> Flags:
    """Mark a fraction of `count` inner knots, spread evenly: every other one for a half."""
    if not 0 <= fraction <= 1:
        raise UsageError(f"the fraction of knots to keep must be 0 to 1, but is {fraction}")
    kept, among = Fraction(fraction).limit_denominator(1 << 16).as_integer_ratio()
    return np.diff(np.arange(count + 1) * kept // among) > 0


def kept_by_weight(weights: Floats, fraction: float, stretch: int = 8) -> Flags:
    """Mark the weightiest knots, but so that each `stretch` of knots loses at least one.

    A wavelet reaches over a fixed number of removed knots, so that limits its length.
    """
    count = np.count_nonzero(evenly_kept(weights.size, fraction))
    whole = weights[: weights.size // stretch * stretch].reshape(-1, stretch)
    ranked = np.array(weights, np.float64)
    ranked[whole.argmin(axis=1) + stretch * np.arange(len(whole))] = -np.inf
    kept = np.zeros(weights.size, np.bool_)
    kept[np.argsort(-ranked, kind="stable")[:count]] = True
    return kept

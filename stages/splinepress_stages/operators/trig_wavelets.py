"""Periodic trigonometric spline wavelets (Lyche and Schumaker, section 6).

The closed forms for even knots lose five digits each time the spacing falls tenfold, so they are
worked out in decimal arithmetic with digits to spare. That also gives the same bits everywhere.
"""

from decimal import Decimal, localcontext
from itertools import accumulate

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.filter_bank import FilterBank
from splinepress_stages.operators.sparse import Sparse, from_runs, multiply, wrapping
from splinepress_stages.operators.trigonometric import TURN, TrigSpace

_DIGITS = 90
_TERMS = 100
_FINEST = 1e-12
_ABSOLUTE_SUM = 960  # of a fine wavelet's mask; those on uneven knots are scaled to match


def refinement_mask(spacing: float) -> Floats:
    """Return u, v, v, u of Theorem 6.1: a coarse B-spline in those of the fine `spacing`."""
    with localcontext(prec=_DIGITS):
        h = _checked(spacing, TURN / 6)
        u = 1 / (4 * _cos(h / 2) * _cos(h))
        v = _cos(h / 2) / _cos(h) - u
    return np.array([u, v, v, u], np.float64)


def wavelet_mask(spacing: float) -> Floats:
    """Return q0 to q7 of Theorem 6.2: a wavelet in the B-splines of the fine `spacing`.

    >>> wavelet_mask(1e-6).round(6).tolist()
    [1.0, -29.0, 147.0, -303.0, 303.0, -147.0, 29.0, -1.0]
    """
    with localcontext(prec=_DIGITS):
        h = _checked(spacing, TURN / 6)
        once, twice, thrice = _cos(h), _cos(2 * h), _cos(3 * h)
        numerators = (
            h * (2 + once) - 3 * _sin(h),
            h * (-1 + 5 * once - twice) - 3 * _sin(h),
            h * (3 - 7 * once - 5 * twice) + 3 * _sin(3 * h),
            h * (-2 - 7 * once + 4 * twice - 4 * thrice) + 3 * _sin(3 * h),
        )
        half = np.array([each / numerators[0] for each in numerators], np.float64)
    return np.concatenate([half, -half[::-1]])


def inner_products(spacing: float) -> Floats:
    """Return I00, I01 and I02 of Theorem 6.3, whose printed forms are in half the `spacing`."""
    with localcontext(prec=_DIGITS):
        h = _checked(spacing, TURN / 3)
        integrals = (
            h * (12 + 2 * _cos(h) + 4 * _cos(2 * h)) - 6 * _sin(h) - 6 * _sin(2 * h),
            h * (-2 - 10 * _cos(h)) + 6 * _sin(h) + 3 * _sin(2 * h),
            h * (2 + _cos(h)) - 3 * _sin(h),
        )
        scale = 32 * _sin(h / 2) ** 4 * _cos(h / 2) ** 2
        return np.array([each / scale for each in integrals], np.float64)


def periodic_bank(fine: TrigSpace, coarse: TrigSpace) -> FilterBank:
    """Return the filter bank between two spaces of one turn: in closed form, if they are even."""
    count, spacing = fine.dimension, TURN / fine.dimension
    is_even = np.abs(np.diff(fine.breaks) - spacing).max() < 1e-13
    if not (is_even and count % 2 == 0 and np.array_equal(coarse.knots, fine.knots[::2])):
        bank = fine.filter_bank(coarse)
        return FilterBank(bank.P, bank.Q * _ABSOLUTE_SUM, bank.G, periodic=True)
    products = inner_products(spacing)
    return FilterBank(
        _shifts(refinement_mask(spacing), count, 2),
        _shifts(wavelet_mask(spacing), count, 2),
        _shifts(products[[2, 1, 0, 1, 2]], count, 1, start=-2),
        periodic=True,
    )


def _shifts(mask: Floats, rows: int, stride: int, start: int = 0) -> Sparse:
    """Build the matrix whose columns hold a mask, each `stride` rows further round."""
    firsts, reach = np.arange(0, rows, stride), rows + mask.size
    unrolled = from_runs(firsts, np.tile(mask, (firsts.size, 1)), reach)
    return Sparse(multiply(unrolled, wrapping(reach, rows, start)).T)


def _checked(spacing: float, widest: float) -> Decimal:
    if not _FINEST <= spacing <= widest * (1 + 1e-12):
        raise UsageError(f"spacing must be {_FINEST} to {widest:.6f} radians, but is {spacing}")
    return Decimal(float(spacing))


def _powers(angle: Decimal) -> list[Decimal]:
    """Return the terms of the exponential series."""
    return list(accumulate(range(1, _TERMS), lambda term, k: term * angle / k, initial=Decimal(1)))


def _cos(angle: Decimal) -> Decimal:
    terms = _powers(angle)
    return sum(terms[0::4], Decimal()) - sum(terms[2::4], Decimal())


def _sin(angle: Decimal) -> Decimal:
    terms = _powers(angle)
    return sum(terms[1::4], Decimal()) - sum(terms[3::4], Decimal())

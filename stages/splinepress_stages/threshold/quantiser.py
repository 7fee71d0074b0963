"""Coefficients to integers and back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers

WIDEST_STEP = 1e100

# Small coefficients are commoner than large ones, so rounding down more often saves more bytes
# than it adds error, and what falls in a bin lies a little nearer zero than its middle.
_ROUND_UP_FROM = 0.62
_RESTORED_ABOVE = 0.04
_LARGEST = 2.0**60
_STRIDE = 2**0.5  # between the steps that `cheapest_step` tries
_MOST_STRIDES = 12


@dataclass(frozen=True)
class Quantiser:
    """A uniform quantiser with a dead zone. A decoder needs only its step."""

    step: float
    cut: float = 0.0  # magnitudes up to this are dropped
    shrink: float = 0.0  # and this much is taken from the others: soft thresholding

    def quantise(self, values: Floats) -> Integers:
        """Return the integer for each value."""
        magnitudes = np.abs(values)
        with np.errstate(over="ignore", invalid="ignore"):
            steps = (magnitudes - self.shrink) / self.step + (1 - _ROUND_UP_FROM)
        steps = np.where(magnitudes > self.cut, np.fmin(np.fmax(steps, 0), _LARGEST), 0)
        return np.asarray(np.copysign(steps, values).astype(np.int64))

    def pyramid(self, levels: Sequence[Sequence[Floats]]) -> list[list[Integers]]:
        """Quantise the coarsest block, which is never dropped or shrunk, and then each level."""
        coarsest = [Quantiser(self.step).quantise(levels[0][0])]
        return [coarsest, *(list(map(self.quantise, level)) for level in levels[1:])]


def restore(integers: Integers, step: float) -> Floats:
    """Return the value that each integer stands for."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray((integers + _RESTORED_ABOVE * np.sign(integers)) * step)


def cheapest_step(size_of: Callable[[float], int], start: float) -> float:
    """Walk from `start` to the step at which coefficients and correction take the fewest bytes."""
    start = min(start, WIDEST_STEP / _STRIDE ** (_MOST_STRIDES + 1))
    size = cache(lambda strides: size_of(start * _STRIDE**strides))
    best, direction = 0, 1 if size(1) < size(0) else -1
    while abs(best) < _MOST_STRIDES and size(best + direction) < size(best):
        best += direction
    return float(start * _STRIDE**best)

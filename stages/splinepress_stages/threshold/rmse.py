"""The root-mean-square error, of errors that come whole or in pieces. NaN stands for no sample."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from splinepress_stages.geometry.arrays import Floats


def squares_of(errors: Floats) -> tuple[float, int]:
    """Return the sum of their squares, and how many there are."""
    with np.errstate(over="ignore"):
        squares = np.square(errors)
        return float(squares.sum(where=(valid := squares >= 0))), int(np.count_nonzero(valid))


def pooled_rmse(pieces: Iterable[Sequence[float]]) -> float:
    """Return that of all pieces, given what `squares_of` says of each."""
    total, count = np.sum([(0, 0), *pieces], axis=0)
    return math.sqrt(total / max(count, 1))


def root_mean_square(errors: Floats) -> float:
    """Return that of one array."""
    return pooled_rmse([squares_of(errors)])

"""The origin about which far-off points are stored as float32."""

import math

import numpy as np

from splinepress_stages.geometry.arrays import Floats

# Nearer to zero than this, a model is taken to be where its maker put it, and not on a map,
MAP_DISTANCE = 1e4
# unless it is this many times further off than it is wide.
REMOTENESS = 1e3


def local_origin(low: Floats, high: Floats) -> Floats:
    """Return a round point near the middle of a box, with 0 on each axis that needs no shift.

    >>> local_origin(np.array([564_000, 5_400_100, 250]), np.array([565_000, 5_401_100, 330]))
    array([ 564500., 5400600.,       0.])
    """
    middle, width = (low + high) / 2, float((high - low).max())
    is_far = np.abs(middle) > min(MAP_DISTANCE, REMOTENESS * width)
    decimals = 1 - math.floor(math.log10(width)) if width else 0
    rounded = [round(float(value), min(decimals, 8)) for value in middle]
    return np.where(is_far & ((low > 0) | (high < 0)), rounded, 0.0)

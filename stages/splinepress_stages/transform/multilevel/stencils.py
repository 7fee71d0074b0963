"""Which neighbours predict a new sample, and which foretell the size of its detail.

A level has four phases, by the parity of row and column. Phase 0 is the coarser level; the
others are coded in order, each row by row. Offsets here are (row, column) at the level's spacing.
Every number in this file is part of the file format.
"""

import numpy as np

Offset = tuple[int, int]

PHASES = ((0, 0), (0, 1), (1, 0), (1, 1))
PASSES = (1, 2, 3)
PAD = 3  # samples around each phase's plane; enough for every offset below

# A prediction is the mean of two anchors, its base, plus weights times the taps' differences from
# it. The first taps have a second weight, which counts for more the rougher the ground is.
TAPS, ROUGH_TAPS = 12, 4
WEIGHTS = TAPS + ROUGH_TAPS
WEIGHT_UNIT = 512
LARGEST_WEIGHT = 8 * WEIGHT_UNIT

# The size expected of a detail is gains times the sizes at the gauges: first those in earlier
# phases, which also say how rough the ground is, then those in its own.
EARLY_GAUGES, GAUGES = 4, 7
# After the gauges' gains come those of the slope between the anchors and of the prediction's
# distance from its base, the share of the expected size that a sample's size keeps, and the size
# at which ground counts as half rough.
SLOPE, BEND, INERTIA, HALF_ROUGH = range(GAUGES, GAUGES + 4)

_ANCHORS = {1: [(0, -1), (0, 1)], 2: [(-1, 0), (1, 0)], 3: [(0, -1), (0, 1)]}
# The first anchor is no tap: its difference from the base mirrors the second's.
# fmt: off
_TAPS = {
    1: [(0, 1), (-2, 0), (-2, -1), (2, -1), (-2, 1), (2, 1), (-2, -2), (-2, 2),
        (0, -3), (0, 3), (-2, -3), (-2, 3)],
    2: [(1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1), (-2, 0), (-1, -2), (-1, 2),
        (1, -2), (1, 2), (-3, 0), (3, 0)],
    3: [(-1, 0), (0, 1), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1), (-2, 0),
        (-2, -1), (-2, 1), (-1, -2), (-1, 2)],
}
_GAUGES = {
    1: [(0, -1), (0, 1), (-2, -1), (2, 3), (-2, 0), (-2, -2), (-2, 2)],
    2: [(-1, 0), (1, 0), (1, 1), (1, -1), (-2, 0), (-2, -2), (-2, 2)],
    3: [(-1, 0), (0, -1), (0, 1), (1, 0), (-2, 0), (-2, -2), (-2, 2)],
}
# In 1 / 256. Like the farther offsets, found by a search over nine elevation models.
GAINS = np.array([
    [8, 11, 7, 7, 38, 46, 46, 5, 77, 96, 77],
    [11, 11, 44, 44, 36, 29, 29, 5, 77, 96, 77],
    [36, 36, 36, 36, 24, 13, 13, 5, 77, 96, 77],
], np.float32) / 256
# fmt: on
# Cubic interpolation, in 1 / WEIGHT_UNIT: what the coarsest level starts from.
_CUBIC = {
    1: {(0, -3): -32, (0, 3): -32},
    2: {(-3, 0): -32, (3, 0): -32},
    3: {(-1, 0): 256, (1, 0): 256, (-1, -1): -128, (-1, 1): -128, (1, -1): -128, (1, 1): -128},
}


def _place(phase: int, offset: Offset) -> tuple[int, int, int]:
    """Turn an offset from a sample of a phase into (phase, row shift, column shift)."""
    row, column = PHASES[phase][0] + offset[0], PHASES[phase][1] + offset[1]
    return PHASES.index((row % 2, column % 2)), row // 2, column // 2


PLACES = np.array([[_place(p, at) for at in _ANCHORS[p] + _TAPS[p] + _GAUGES[p]] for p in PASSES])
FIRST_WEIGHTS = np.array(
    [[_CUBIC[p].get(offset, 0) for offset in _TAPS[p]] + [0] * ROUGH_TAPS for p in PASSES], np.int32
)

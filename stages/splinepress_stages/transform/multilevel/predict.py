"""Predict new samples from decoded ones, a vector at a time, and take their details back in.

Nothing in a row depends on the same row, which lets its samples go side by side. The order of the
float32 operations is part of the file format.
"""

from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Integers, Singles, Whole
from splinepress_stages.jit import inlined, kernel
from splinepress_stages.lanes import (
    LANES,
    Lanes,
    at_least,
    at_most,
    fetch_early,
    float_bits,
    is_nan,
    load,
    magnitude,
    nearest,
    spread,
    store,
    to_float,
    to_whole,
    where,
)
from splinepress_stages.store.model import LARGEST_SCALE, SILENT, SMALLEST_SCALE, context_of
from splinepress_stages.store.rows import end_row
from splinepress_stages.transform.multilevel.planes import (
    SIZES,
    Shape,
    blank,
    pad_row,
    phase_shape,
    row_start,
)
from splinepress_stages.transform.multilevel.stencils import (
    BEND,
    EARLY_GAUGES,
    GAINS,
    GAUGES,
    HALF_ROUGH,
    INERTIA,
    PAD,
    PLACES,
    ROUGH_TAPS,
    SLOPE,
    TAPS,
    WEIGHTS,
)

f32 = np.float32


class Loop(NamedTuple):
    """What a tile's passes share."""

    step: np.float32  # odd, so that a whole number is at most (step - 1) / 2 from a multiple
    top: np.float32  # samples lie in 0..top
    marked: bool  # whether the planes hold NaN at voids and numbers elsewhere before a pass
    weights: Whole  # a row for each pass, carried from level to level


class Pass(NamedTuple):
    """One phase of one level, and the row at hand."""

    phase: int
    rows: int
    columns: int
    step: np.float32
    top: np.float32
    marked: bool
    places: Integers  # flat offsets of the anchors, taps and gauges
    factors: Singles  # the weights, the gains, and minus the sum of the far taps' weights
    work: Singles  # a row of predictions, then one of expected sizes
    contexts: Whole
    details: Whole


FIRST_TAP, FIRST_GAUGE = 2, 2 + TAPS
FAR_BASE = WEIGHTS + GAINS.shape[1]


@kernel
def begin_pass(planes: Singles, shape: Shape, phase: int, loop: Loop) -> Pass:
    """Lay out a pass, and give the rows above its first one their base: its taps reach there."""
    rows, columns = phase_shape(shape, phase)
    places, factors = np.empty(PLACES.shape[1], np.int64), np.empty(FAR_BASE + 1, f32)
    for index in range(places.size):
        plane, row, column = PLACES[phase - 1, index]
        plane += SIZES * (index >= FIRST_GAUGE)
        places[index] = (plane * planes.shape[1] + row) * planes.shape[2] + column
    for index in range(GAINS.shape[1]):
        factors[WEIGHTS + index] = GAINS[phase - 1, index]
    for row in range(1 - PAD, 0):
        for i in range(0, columns, LANES):
            at = row_start(planes, 0, row) + i
            base = (load(planes, at + places[0]) + load(planes, at + places[1])) * 0.5
            store(planes, row_start(planes, phase, row) + i, base)
            store(planes, row_start(planes, SIZES + phase, row) + i, 0)
        pad_row(planes, phase, row, max(columns, 1))
    if rows == 0 or columns == 0:
        blank(planes, phase)
    length = (max(columns, 1) + LANES - 1) // LANES * LANES + LANES
    work, whole = np.empty((2, length), f32), np.zeros((2, length), np.int32)
    step, top, marked = loop.step, loop.top, loop.marked
    return Pass(phase, rows, columns, step, top, marked, places, factors, work, whole[0], whole[1])


@inlined
def survey(
    planes: Singles, at: int, places: Integers, factors: Singles, per_step: np.float32
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the base, the size that earlier phases foretell, and the roughness, 0 to 1."""
    left, right = load(planes, at + places[0]), load(planes, at + places[1])
    size = magnitude(left - right) * (factors[WEIGHTS + SLOPE] * per_step)
    for gauge in range(EARLY_GAUGES):
        size += load(planes, at + places[FIRST_GAUGE + gauge]) * factors[WEIGHTS + gauge]
    return (left + right) * 0.5, size, size / (size + factors[WEIGHTS + HALF_ROUGH])


@inlined
def predict(planes: Singles, step: Pass, row: int, column: int) -> None:
    """Fill in the predictions, expected sizes and contexts of a vector of samples."""
    places, factors, work, per_step = step.places, step.factors, step.work, f32(1) / step.step
    at = row_start(planes, 0, row) + column
    base, size, roughness = survey(planes, at, places, factors, per_step)
    near, rough, far = spread(0), spread(0), base * factors[FAR_BASE]
    for tap in range(ROUGH_TAPS):
        difference = load(planes, at + places[FIRST_TAP + tap]) - base
        near += difference * factors[tap]
        rough += difference * factors[TAPS + tap]
    # The far taps have small weights, so their base can be taken off in one go.
    for tap in range(ROUGH_TAPS, TAPS):
        far += load(planes, at + places[FIRST_TAP + tap]) * factors[tap]
    for gauge in range(EARLY_GAUGES, GAUGES):
        size += load(planes, at + places[FIRST_GAUGE + gauge]) * factors[WEIGHTS + gauge]
    bend = near + far + rough * roughness
    size += magnitude(bend) * (factors[WEIGHTS + BEND] * per_step)
    # The limits also keep sizes from growing without end or fading to slow subnormals.
    size = at_most(at_least(size, SMALLEST_SCALE), LARGEST_SCALE)
    context = context_of(float_bits(size))
    if step.marked:
        void = is_nan(load(planes, row_start(planes, step.phase, row) + column))
        bend, context = where(void, 0, bend), where(void, SILENT, context)
    store(work, column, nearest(at_most(at_least(base + bend, 0), step.top)))
    store(work, work.shape[1] + column, size)
    store(step.contexts, column, context)
    # `settle` will write here, and would hold up the entropy coder while it waited for memory.
    fetch_early(planes, row_start(planes, step.phase, row) + column)
    fetch_early(planes, row_start(planes, SIZES + step.phase, row) + column)
    if column + LANES > step.columns:
        end_row(step.contexts, step.columns)


@inlined
def quantise(planes: Singles, step: Pass, row: int, column: int) -> None:
    """Fill in the details of a vector of true samples."""
    truth = load(planes, row_start(planes, step.phase, row) + column)
    detail = nearest((truth - load(step.work, column)) * (f32(1) / step.step))
    store(step.details, column, where(load(step.contexts, column) > SILENT, to_whole(detail), 0))


@inlined
def settle(planes: Singles, step: Pass, row: int, column: int) -> None:
    """Add a vector's details to its predictions, and note their sizes."""
    detail, work = to_float(load(step.details, column)), step.work
    value = at_most(at_least(load(work, column) + detail * step.step, 0), step.top)
    size = magnitude(detail) + load(work, work.shape[1] + column) * step.factors[WEIGHTS + INERTIA]
    store(planes, row_start(planes, step.phase, row) + column, value)
    store(planes, row_start(planes, SIZES + step.phase, row) + column, size)

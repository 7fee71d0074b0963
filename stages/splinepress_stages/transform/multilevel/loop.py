"""The closed loop: predict from decoded samples, quantise the difference, go on from the result.

Each level passes its error down to the next (DeVore, Jawerth and Lucier, section 4; Hong and
Schumaker, Remark 8.5), so the bound holds by construction.
"""

import numpy as np

from splinepress_stages.geometry.arrays import Integers, Singles, Whole
from splinepress_stages.jit import i64, kernel, lean_kernel
from splinepress_stages.lanes import LANES, load, store
from splinepress_stages.store.model import Model
from splinepress_stages.store.rans import BIT, SYMBOL, WORD, Sink, Source
from splinepress_stages.store.rows import (
    learn_row,
    put_few,
    put_lanes,
    take_few,
    take_lanes,
    take_unusual,
)
from splinepress_stages.transform.multilevel.fit import fit_weights
from splinepress_stages.transform.multilevel.planes import (
    Descent,
    begin_level,
    pad_plane,
    pad_row,
    shape_at,
)
from splinepress_stages.transform.multilevel.predict import (
    FAR_BASE,
    Loop,
    Pass,
    begin_pass,
    predict,
    quantise,
    settle,
)
from splinepress_stages.transform.multilevel.stencils import (
    LARGEST_WEIGHT,
    ROUGH_TAPS,
    TAPS,
    WEIGHT_UNIT,
    WEIGHTS,
)

# The contexts of the flag that says whether a pass changes its weights, and of the changes.
_FLAG_CONTEXT, _CHANGE_CONTEXT, _ONE = i64(21), i64(38), i64(1)


@lean_kernel
def _change_weights(step: Pass, weights: Whole, changes: Whole, changed: bool) -> None:
    step.factors[FAR_BASE] = 0
    for tap in range(WEIGHTS):
        weight = weights[tap] + changes[tap] * changed
        weights[tap] = min(max(weight, -LARGEST_WEIGHT), LARGEST_WEIGHT)
        step.factors[tap] = weights[tap] / WEIGHT_UNIT
        step.factors[FAR_BASE] -= step.factors[tap] * (ROUGH_TAPS <= tap < TAPS)


@lean_kernel
def _encode_rows(planes: Singles, step: Pass, model: Model, sink: Sink) -> int:
    kept = 0
    for row in range(step.rows):
        for column in range(0, step.columns, LANES):
            predict(planes, step, row, column)
            quantise(planes, step, row, column)
            kept += put_lanes(model, sink, step.contexts, step.details, column)
            settle(planes, step, row, column)
        pad_row(planes, step.phase, row, step.columns)
        learn_row(model, step.contexts, step.details, step.columns, row)
    return kept


@lean_kernel
def _decode_rows(planes: Singles, step: Pass, model: Model, source: Source) -> None:
    state, at = load(source.states, 0), source.at[WORD]
    for row in range(step.rows):
        # Two loops are quicker than one: the first is bound by arithmetic, the second by waiting.
        for column in range(0, step.columns, LANES):
            predict(planes, step, row, column)
        unusual = 0
        for column in range(0, step.columns, LANES):
            state, at, odd = take_lanes(
                model, source, step.contexts, step.details, column, state, at
            )
            settle(planes, step, row, column)
            unusual |= odd
        # In the loop above, this rare call would push the states out of their registers.
        for column in range(0, step.columns if unusual else 0, LANES):
            if take_unusual(source, step.details, column):
                settle(planes, step, row, column)
        pad_row(planes, step.phase, row, step.columns)
        learn_row(model, step.contexts, step.details, step.columns, row)
    store(source.states, 0, state)
    source.at[WORD] = at


@kernel
def encode_descent(
    descent: Descent, first: int, loop: Loop, model: Model, sink: Sink, ends: Integers
) -> int:
    """Replace the true samples by decoded ones; return how many details are not zero.

    `ends` gets how far the sink has come after each level.
    """
    kept, changes = 0, np.zeros(2 * LANES, np.int32)
    for level in range(descent.top - 1, descent.last - 1, -1):
        planes, shape = begin_level(descent, level, first), shape_at(descent, level)
        for phase in range(1, 4):
            step, weights = begin_pass(planes, shape, phase, loop), loop.weights[phase - 1]
            if step.rows and step.columns:
                step.details[0] = changed = fit_weights(planes, step, weights, changes)
                put_few(model, sink, _FLAG_CONTEXT, step.details, _ONE, step.contexts)
                put_few(model, sink, _CHANGE_CONTEXT, changes, WEIGHTS * changed, step.contexts)
                _change_weights(step, weights, changes, changed)
                kept += _encode_rows(planes, step, model, sink)
                pad_plane(planes, phase, step.rows)
        ends[level, SYMBOL], ends[level, BIT] = sink.at[SYMBOL], sink.at[BIT]
    return kept


@kernel
def decode_descent(descent: Descent, first: int, loop: Loop, model: Model, source: Source) -> None:
    """Fill in the new samples of each level."""
    for level in range(descent.top - 1, descent.last - 1, -1):
        planes, shape = begin_level(descent, level, first), shape_at(descent, level)
        for phase in range(1, 4):
            step, weights = begin_pass(planes, shape, phase, loop), loop.weights[phase - 1]
            if step.rows and step.columns:
                details, room = step.details, step.contexts
                take_few(model, source, _FLAG_CONTEXT, details, _ONE, room)
                changed = details[0] != 0
                take_few(model, source, _CHANGE_CONTEXT, details, WEIGHTS * changed, room)
                _change_weights(step, weights, details, changed)
                _decode_rows(planes, step, model, source)
                pad_plane(planes, phase, step.rows)

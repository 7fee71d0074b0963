"""Entropy coding of a row in all lanes at once, for contexts that are known beforehand.

The caller goes along the row a vector at a time, with silent contexts past its end, and then
lets the model learn from the row.
"""

import numpy as np

from splinepress_stages.geometry.arrays import Whole
from splinepress_stages.jit import i64, inlined, lean_kernel
from splinepress_stages.lanes import (
    LANES,
    Lanes,
    count_bits,
    deal,
    lane_mask,
    load,
    look_up,
    store,
    where,
)
from splinepress_stages.store.model import PRECISION, ROW, SILENT, SLOTS, Model, observe
from splinepress_stages.store.rans import BIT, LOWEST_STATE, SYMBOL, WORD, Sink, Source
from splinepress_stages.store.tokens import (
    DIRECT,
    ESCAPE,
    fold,
    put_raw,
    take_raw,
    token_of,
    unfold,
)

# Learning from every value would take a third of the time, and gain under 1%.
_LONG_ROW, _THINNING = 256, 16384


@inlined
def _lowest_lane(mask: int) -> int:
    return int(count_bits((mask & -mask) - 1))


@inlined
def learn_row(model: Model, contexts: Whole, values: Whole, size: int, row: int) -> None:
    """Count a row's tokens: all of a short row, and a thinner sample the longer rows get."""
    every = 4 if size >= _LONG_ROW else 1
    for index in range(0, size if row % every == 0 else 0, 1 + size * size // (_THINNING * every)):
        token = min(token_of(fold(values[np.uint64(index)])), model.tokens - 1)
        observe(model, i64(contexts[np.uint64(index)]), token)


@inlined
def end_row(contexts: Whole, size: int) -> None:
    """Silence the lanes past the end of a row."""
    store(contexts, size, SILENT)


@inlined
def put_lanes(model: Model, sink: Sink, contexts: Whole, values: Whole, first: int) -> int:
    """Note the vector of values that begins at `first`; return how many are not zero."""
    value, at = load(values, first), sink.at[SYMBOL]
    folded = value << 1 ^ 0 - (value >> 31)
    token = where(folded < DIRECT, folded, 0)
    symbol = look_up(model.symbols, load(contexts, first) * ROW + token)
    store(sink.symbols, at, symbol)
    unusual = lane_mask(folded > DIRECT - 1) | lane_mask(symbol & 0xFFFF < 1)
    while unusual:
        lane = _lowest_lane(unusual)
        context, large = contexts[first + lane], fold(values[first + lane])
        escaped = model.symbols[context, token_of(large)] & 0xFFFF == 0
        sink.symbols[at + lane] = model.symbols[context, ESCAPE if escaped else token_of(large)]
        sink.at[BIT] = put_raw(sink.raw, sink.at[BIT], large, escaped)
        unusual &= unusual - 1
    sink.at[SYMBOL] = at + LANES
    return int(count_bits(lane_mask(folded > 0)))


@inlined
def take_lanes(
    model: Model, source: Source, contexts: Whole, values: Whole, first: int, state: Lanes, at: int
) -> tuple[Lanes, int, int]:
    """Undo `put_lanes`, into `values`, but for the lanes that still need `take_unusual`.

    Return the new states, the place of the next word, and a mask of those lanes.
    """
    slot = look_up(model.slots, load(contexts, first) << PRECISION | state & SLOTS - 1)
    state = (slot >> 12 & 0xFFF) * (state >> PRECISION) + (slot & 0xFFF)
    low = state < LOWEST_STATE
    state = where(
        low, state << 16 | deal(source.words, min(at, source.words.size - LANES), low), state
    )
    store(values, first, (slot >> 24) - DIRECT // 2)
    return state, at + count_bits(lane_mask(low)), lane_mask(slot > (DIRECT << 24) - 1)


@inlined
def take_unusual(source: Source, values: Whole, first: int) -> bool:
    """Finish those of a vector's values that have raw bits; return whether it has any."""
    left = unusual = lane_mask(load(values, first) + DIRECT // 2 > DIRECT - 1)
    while left:
        index = first + _lowest_lane(left)
        folded, source.at[BIT] = take_raw(source.raw, source.at[BIT], values[index] + DIRECT // 2)
        values[index] = unfold(folded)
        left &= left - 1
    return bool(unusual)


@lean_kernel
def put_few(model: Model, sink: Sink, context: int, values: Whole, size: int, room: Whole) -> None:
    """Note up to a vector of values in one context. Both arrays hold two vectors."""
    store(room, 0, context)
    end_row(room, size)
    store(values, size, 0)
    put_lanes(model, sink, room, values, i64(0))
    learn_row(model, room, values, size, i64(0))


@lean_kernel
def take_few(
    model: Model, source: Source, context: int, values: Whole, size: int, room: Whole
) -> None:
    """Undo `put_few`, into `values`."""
    store(room, 0, context)
    end_row(room, size)
    state, at = load(source.states, 0), source.at[WORD]
    state, source.at[WORD], _ = take_lanes(model, source, room, values, i64(0), state, at)
    take_unusual(source, values, i64(0))
    store(source.states, 0, state)
    learn_row(model, room, values, size, i64(0))

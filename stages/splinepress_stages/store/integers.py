"""Arrays of integers to bytes and back: what every method stores its numbers with.

Each value is coded in the context of the magnitudes before it in its row and in the rows above,
so keep like beside like: one subband, one coordinate or one column in a call.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Integers, Singles
from splinepress_stages.jit import inlined, lean_kernel
from splinepress_stages.store import fields, rans
from splinepress_stages.store.model import (
    PRECISION,
    SCALES,
    SLOTS,
    Model,
    new_model,
    observe,
    scale_context,
)
from splinepress_stages.store.rans import BIT, LOWEST_STATE, SYMBOL, WORD, Sink, Source
from splinepress_stages.store.tokens import (
    DIRECT,
    ESCAPE,
    TOKENS,
    fold,
    put_raw,
    take_raw,
    token_of,
    tokens_for,
    unfold,
)

f32 = np.float32
Groups = NDArray[np.int8]

MOST_VALUES = 1 << 27
GROUPS = 16
_FEW = 8  # up to this many values take less room as plain counts than in a stream


def pack_integers(values: ArrayLike, groups: ArrayLike | None = None) -> bytes:
    """Code int64 values of any shape; the last axis runs along rows. All zeros take no bytes.

    `groups`, which the decoder must know too, sorts the values into up to 16 sets with statistics
    of their own (say, by the size of a parent coefficient). Values of group -1 are left out, and
    come back as zero.

    >>> unpack_integers(pack_integers([[3, -1], [0, 7]]), (2, 2)).tolist()
    [[3, -1], [0, 7]]
    """
    array = np.asarray(values)
    if not array.any():
        return b""
    sets = _as_rows(groups, array.shape)
    rows = np.array(array.astype(np.int64, casting="same_kind", copy=False), order="C")
    rows = rows.reshape(sets.shape)
    rows[sets < 0] = 0
    if not rows.any():
        return b""
    if rows.size <= _FEW:
        return b"".join(fields.count((v << 1) ^ (v >> 63)) for v in rows.ravel().tolist())
    tokens = tokens_for(max(int(rows.max()), -int(rows.min())))
    sink = rans.new_sink(rows.size, tokens)
    _put_all(new_model(tokens, int(sets.max()) + 1), sink, sets, rows, _new_means(sets))
    return fields.count(tokens) + rans.close_sink(sink, 1, sink.at[None])[0]


def unpack_integers(
    data: bytes, shape: int | tuple[int, ...], groups: ArrayLike | None = None
) -> Integers:
    """Undo `pack_integers`, given the same shape and groups."""
    shape = shape if isinstance(shape, tuple) else (shape,)
    if min(shape, default=0) < 0 or math.prod(max(n, 1) for n in shape) > MOST_VALUES:
        raise FormatError(f"an array of shape {shape} is past the limit of {MOST_VALUES} values")
    sets = _as_rows(groups, shape)
    rows = np.zeros(sets.shape, np.int64)
    cursor = fields.Cursor(data)
    if data and rows.size <= _FEW:
        folded = [cursor.count(2**64 - 1) for _ in range(rows.size)]
        rows.flat[:] = [(value >> 1) ^ -(value & 1) for value in folded]
        cursor.finish()
    elif data:
        model = new_model(max(cursor.count(TOKENS), 1), max(int(sets.max()), 0) + 1)
        source = rans.open_source([cursor.rest()], 1)
        _take_all(model, source, sets, rows, _new_means(sets))
        rans.close_source(source)
    return rows.reshape(shape)


def pack_positions(positions: ArrayLike) -> bytes:
    """Code increasing indices, such as those of the few marked samples among many."""
    gaps = np.diff(np.asarray(positions, np.int64), prepend=-1) - 1
    return fields.count(gaps.size) + pack_integers(gaps)


def unpack_positions(data: bytes, size: int) -> Integers:
    """Undo `pack_positions`, for indices below `size`."""
    cursor = fields.Cursor(data)
    marked = cursor.count(size)
    gaps = unpack_integers(cursor.rest(), marked)
    positions = np.cumsum(gaps + 1) - 1
    if marked and (gaps.min() < 0 or gaps.max() >= size or positions.max() >= size):
        raise FormatError(f"a position lies outside its array of {size}")
    return positions


def _as_rows(groups: ArrayLike | None, shape: tuple[int, ...]) -> Groups:
    rows = (math.prod(shape[:-1]), shape[-1] if shape else 1)
    if groups is None:
        return np.zeros(rows, np.int8)
    sets = np.broadcast_to(groups, shape)
    if sets.size and not -1 <= sets.min() <= sets.max() < GROUPS:
        raise ValueError(f"groups must lie in -1..{GROUPS - 1}, got {sets.min()}..{sets.max()}")
    return np.array(sets, np.int8, order="C").reshape(rows)


def _new_means(groups: Groups) -> Singles:
    """Make room for a running mean of magnitudes down each column, and one to spare each side."""
    return np.zeros(groups.shape[1] + 2, f32)


@inlined
def _context(group: int, recent: np.float32, above: Singles, row: int, column: int) -> int:
    expected = recent
    if row:
        near = f32(2) * above[column + 1] + (above[column] + above[column + 2])
        expected = f32(0.5) * recent + f32(0.125) * near
    return group * SCALES + scale_context(expected)


@inlined
def _remember(value: int, recent: np.float32, above: Singles, column: int) -> np.float32:
    """Fold a magnitude into the running means along its row and down its column."""
    magnitude = abs(f32(value)) + f32(2**-10)  # the floor keeps the means from going subnormal
    above[column + 1] = f32(0.5) * (above[column + 1] + magnitude)
    return f32(0.75) * recent + f32(0.25) * magnitude


@lean_kernel
def _put_all(model: Model, sink: Sink, groups: Groups, values: Integers, above: Singles) -> None:
    symbols, recent, at, bit = model.symbols, f32(1), sink.at[SYMBOL], sink.at[BIT]
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            if groups[row, column] < 0:
                continue
            context = _context(groups[row, column], recent, above, row, column)
            folded = fold(values[row, column])
            token = token_of(folded)
            escaped = symbols[context, token] & 0xFFFF == 0
            if escaped or token >= DIRECT:
                bit = put_raw(sink.raw, bit, folded, escaped)
            sink.symbols[at] = symbols[context, ESCAPE if escaped else token]
            at += 1
            observe(model, context, token)
            recent = _remember(values[row, column], recent, above, column)
    sink.at[SYMBOL], sink.at[BIT] = at, bit


@lean_kernel
def _take_all(
    model: Model, source: Source, groups: Groups, values: Integers, above: Singles
) -> None:
    symbols, recent, at, bit = model.symbols, f32(1), source.at[WORD], source.at[BIT]
    state = source.states[0] & 0xFFFFFFFF
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            if groups[row, column] < 0:
                continue
            context = _context(groups[row, column], recent, above, row, column)
            slot, token = state & SLOTS - 1, 0
            if slot == SLOTS - 1:
                token = ESCAPE
            while (symbols[context, token] >> 16) + (symbols[context, token] & 0xFFFF) <= slot:
                token += 1
            symbol = symbols[context, token]
            state = (symbol & 0xFFFF) * (state >> PRECISION) + slot - (symbol >> 16)
            if state < LOWEST_STATE:
                state = state << 16 | source.words[min(at, source.words.size - 1)]
                at += 1
            folded = np.uint64(token)
            if token >= DIRECT:
                folded, bit = take_raw(source.raw, bit, token)
            values[row, column] = unfold(folded)
            observe(model, context, min(token_of(folded), model.tokens - 1))
            recent = _remember(values[row, column], recent, above, column)
    source.at[WORD], source.at[BIT], source.states[0] = at, bit, state

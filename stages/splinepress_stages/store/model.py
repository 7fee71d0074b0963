"""What the entropy coder expects: the frequency of each token in each context.

Frequencies are learned from the tokens already coded, by encoder and decoder alike, so no table
is stored. Everything here is integer or correctly rounded arithmetic, the same on any machine.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Integers, Whole
from splinepress_stages.jit import inlined, lean_kernel
from splinepress_stages.store.tokens import DIRECT, ESCAPE, TOKEN_BITS, TOKEN_FLOOR, unfold

PRECISION = 10
SLOTS = 1 << PRECISION  # a context's frequencies add up to this
ROW = ESCAPE + 1

# Context 0 holds values known to be zero, which cost nothing. Contexts 1 to SCALES stand for the
# magnitude expected, in thirds of an octave from 2**_LOWEST_OCTAVE up.
SILENT = 0
SCALES = 60
_LOWEST_OCTAVE = -7
_PER_OCTAVE = 3
SMALLEST_SCALE = 2.0**_LOWEST_OCTAVE
LARGEST_SCALE = SMALLEST_SCALE * 2.0 ** (SCALES // _PER_OCTAVE) * (1 - 2**-12)

_SIGHTING = 256  # the count that one token adds; the prior is in fractions of it
_PRIOR_SIGHTINGS = 32
_MEMORY = 8192 * _SIGHTING  # counts are halved beyond this, to follow the data
_SHORTEST_WAIT, _LONGEST_WAIT = 8, 2048


class Model(NamedTuple):
    """Adaptive frequencies, with a row for each context."""

    tokens: int
    counts: Whole
    symbols: Whole  # by token: first slot << 16 | frequency
    # A direct token's name is its value plus DIRECT / 2; any other's is the token.
    slots: Whole  # by slot, for decoding in lanes: name << 24 | frequency << 12 | rank
    waits: Whole  # sightings until the context's frequencies are made anew


def new_model(tokens: int, families: int = 1, *, with_slots: bool = False) -> Model:
    """Return the model that every stream starts from, with `families` sets of scale contexts."""
    first = _first_model(tokens, families, with_slots)
    return Model(tokens, *(table.copy() for table in first[1:]))


@cache
def _first_model(tokens: int, families: int, with_slots: bool) -> Model:
    contexts = 1 + families * SCALES
    counts, symbols = np.zeros((2, contexts, ROW), np.int32)
    counts[1:, :tokens] = np.tile(_prior(tokens), (families, 1))
    slots = np.zeros((contexts, SLOTS * with_slots), np.int32)
    model = Model(tokens, counts, symbols, slots, np.zeros(contexts, np.int32))
    symbols[SILENT, 0] = SLOTS
    slots[SILENT] = DIRECT // 2 << 24 | SLOTS << 12 | np.arange(slots.shape[1])
    for context in range(1, contexts):
        refresh(model, context)
    return model


def _prior(tokens: int) -> Integers:
    """Count tokens as Student's t with three degrees of freedom would, for each scale."""
    octave, third = np.divmod(np.arange(SCALES), _PER_OCTAVE)
    expected = np.ldexp(1 + (third + 0.5) / _PER_OCTAVE, octave + _LOWEST_OCTAVE)[:, None]
    spread = 2.25 * expected * expected + 1.5 * np.minimum(expected, np.sqrt(expected))
    widths = np.ldexp(1.0, TOKEN_BITS[:tokens].astype(np.int32))
    magnitudes = np.floor((TOKEN_FLOOR[:tokens] + (widths + 1) / 2) / 2)
    falloff = 1 + magnitudes * magnitudes / spread
    mass = np.floor(2.0**24 * widths / (falloff * falloff)).astype(np.int64)
    shares: Integers = mass * (_PRIOR_SIGHTINGS * _SIGHTING) // mass.sum(axis=1, keepdims=True)
    return shares


@inlined
def context_of(bits: Any) -> Any:
    """Return the context for the bits of a float32 within the scales, or for lanes of them."""
    # A float's bits are a piecewise linear logarithm, which needs no libm.
    return ((bits >> 15) - (127 + _LOWEST_OCTAVE << 8)) * _PER_OCTAVE + 256 >> 8


@inlined
def scale_context(expected: np.float32) -> int:
    """Return the context, 1 to SCALES, for an expected magnitude."""
    within = min(max(expected, np.float32(SMALLEST_SCALE)), np.float32(LARGEST_SCALE))
    return int(context_of(np.float32(within).view(np.int32)))


@inlined
def observe(model: Model, context: int, token: int) -> None:
    """Count one sighting of a token, and make its context's frequencies anew when it is time."""
    if context != SILENT:
        model.counts[np.uint64(context), np.uint64(token)] += _SIGHTING
        model.waits[np.uint64(context)] -= 1
        if model.waits[np.uint64(context)] == 0:
            refresh(model, context)


@lean_kernel
def refresh(model: Model, context: int) -> None:
    """Share a context's slots out by its counts."""
    counts, symbols = model.counts[context], model.symbols[context]
    total, commonest = 0, 0
    for token in range(model.tokens):
        total += counts[token]
        commonest = token if counts[token] > counts[commonest] else commonest
    # Rounding up takes at most half a slot for each token; what is left goes to the commonest.
    share, left = ((SLOTS - 2 - model.tokens // 2) << 32) // total, SLOTS - 1
    for token in range(model.tokens):
        symbols[token] = (counts[token] * share + (1 << 31)) >> 32
        left -= symbols[token]
        counts[token] >>= total > _MEMORY
    symbols[commonest] += left
    symbols[ESCAPE] = 1
    first = 0
    for index in range(model.tokens + 1):
        token = index if index < model.tokens else ESCAPE
        frequency = symbols[token]
        symbols[token] |= first << 16
        name = unfold(np.uint64(token)) + DIRECT // 2 if token < DIRECT else token
        slots = model.slots[context, first : first + frequency]
        for rank in range(slots.size):
            slots[rank] = (name << 24 | frequency << 12) + rank
        first += frequency
    model.waits[context] = min(max(total // (2 * _SIGHTING), _SHORTEST_WAIT), _LONGEST_WAIT)

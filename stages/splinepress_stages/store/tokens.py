"""Integers as tokens for the entropy coder, with raw bits for the large ones.

A value is first folded: 0, -1, 1, -2, ... become 0, 1, 2, 3, ... Folded values below `DIRECT` are
their own token; each later token covers a power of two of them, told apart by raw bits.
"""

from bisect import bisect_right

import numpy as np

from splinepress_stages.geometry.arrays import Bytes
from splinepress_stages.jit import i64, inlined, lean_kernel

u64 = np.uint64

DIRECT = 64
_RAW_BITS = [0] * DIRECT + [4] * 4 + [5] * 4 + list(range(8, 64))
TOKENS = len(_RAW_BITS)
TOKEN_BITS = np.array(_RAW_BITS, u64)
_FLOORS = [sum(1 << bits for bits in _RAW_BITS[:token]) for token in range(TOKENS)]
TOKEN_FLOOR = np.array(_FLOORS, u64)
# Stands for any token that its context gives no room; raw bits then name that token.
ESCAPE = TOKENS
_NAME_BITS = 7


def tokens_for(largest: int) -> int:
    """Return how many tokens it takes to code magnitudes up to `largest`."""
    return bisect_right(_FLOORS, 2 * largest)


def most_raw_bytes(values: int, tokens: int) -> int:
    """Return room enough for the raw bits of any `values` that use `tokens` tokens."""
    return values * (_NAME_BITS + _RAW_BITS[tokens - 1]) // 8 + 2


@inlined
def fold(value: int) -> np.uint64:
    """Map 0, -1, 1, -2, ... to 0, 1, 2, 3, ..."""
    return u64((value << 1) ^ (value >> 63))


@inlined
def unfold(folded: np.uint64) -> np.int64:
    """Undo `fold`."""
    return np.int64(folded >> u64(1)) ^ -np.int64(folded & u64(1))


@lean_kernel
def token_of(folded: np.uint64) -> int:
    """Return the token that covers a folded value."""
    if folded < u64(DIRECT):
        return i64(folded)
    octave = 6
    while folded >> u64(octave) > u64(1):
        octave += 1
    if octave < 8:
        return DIRECT + 4 * (octave - 7) + i64(folded >> u64(octave - 2))
    return DIRECT + octave


@lean_kernel
def _put_bits(raw: Bytes, at: int, bits: int, value: np.uint64) -> int:
    end = at + bits
    while at < end:
        used = at & 7
        raw[at >> 3] = u64(raw[at >> 3] & ((1 << used) - 1)) | value << u64(used)
        value >>= u64(8 - used)
        at += 8 - used
    return end


@lean_kernel
def _take_bits(raw: Bytes, at: int, bits: int) -> np.uint64:
    """Read bits, lowest first; past the end, the last byte is read again."""
    value = u64(raw[min(at >> 3, raw.size - 1)]) >> u64(at & 7)
    for have in range(8 - (at & 7), bits, 8):
        value |= u64(raw[min((at + have) >> 3, raw.size - 1)]) << u64(have)
    return value & ((u64(1) << u64(bits)) - u64(1))


@lean_kernel
def put_raw(raw: Bytes, at: int, folded: np.uint64, escaped: bool) -> int:
    """Write the bits that a value needs besides its token; return the next bit position."""
    token = token_of(folded)
    at = _put_bits(raw, at, _NAME_BITS * escaped, u64(token))
    return _put_bits(raw, at, i64(TOKEN_BITS[token]), folded - TOKEN_FLOOR[token])


@lean_kernel
def take_raw(raw: Bytes, at: int, token: int) -> tuple[np.uint64, int]:
    """Undo `put_raw`: return the folded value and the next bit position."""
    if token == ESCAPE:
        token, at = int(np.int64(_take_bits(raw, at, i64(_NAME_BITS)))), at + _NAME_BITS
    bits = i64(TOKEN_BITS[token])
    return TOKEN_FLOOR[token] + _take_bits(raw, at, bits), at + bits

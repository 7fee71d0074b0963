"""The entropy coder's streams: range asymmetric numeral systems (Duda 2013), interleaved.

Symbols are noted first to last, as the model learns, then coded last to first, so that the
decoder meets them in order. They take turns among the lanes, each lane with a state of its own.
A stream can be cut into parts, and decoded as far as the parts at hand go.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Bytes, Integers, Whole
from splinepress_stages.jit import i64, lean_kernel
from splinepress_stages.store import fields
from splinepress_stages.store.model import PRECISION, SLOTS
from splinepress_stages.store.tokens import most_raw_bytes

LOWEST_STATE = 1 << 16
# Places in `Sink.at` and `Source.at`.
SYMBOL = WORD = 0
BIT = 1


class Sink(NamedTuple):
    """Symbols waiting to be coded, and the raw bits that go with them."""

    symbols: Whole
    raw: Bytes
    at: Integers


class Source(NamedTuple):
    """A stream being decoded. It never reads past its end; `close_source` says if it had to."""

    states: Whole
    words: Whole  # with a spare one for each lane
    raw: Bytes  # with a spare byte
    at: Integers


def new_sink(symbols: int, tokens: int) -> Sink:
    """Make room for `symbols` values of a model with `tokens` tokens."""
    raw = np.empty(most_raw_bytes(symbols, tokens), np.uint8)
    return Sink(np.empty(symbols, np.int32), raw, np.zeros(2, np.int64))


def close_sink(sink: Sink, lanes: int, marks: Integers) -> list[bytes]:
    """Code the symbols, and return the stream in parts. Each mark is `sink.at` as one ended."""
    ends = [(symbol, (bit + 7) // 8) for symbol, bit in marks.tolist()]
    states = np.full(lanes, LOWEST_STATE, np.uint32)
    _code_backwards(sink.symbols[: ends[-1][0]], states)
    parts = []
    for (symbol, byte), (last_symbol, last_byte) in zip([(0, 0), *ends], ends, strict=False):
        words = sink.symbols[symbol:last_symbol]
        words = words[: _keep_words(words)].astype("<u2")
        parts.append(fields.block(sink.raw[byte:last_byte].tobytes()) + words.tobytes())
    return [states.astype("<u4").tobytes() + parts[0], *parts[1:]]


def open_source(parts: Sequence[bytes], lanes: int) -> Source:
    """Start to decode the first parts of a stream."""
    cursors = [fields.Cursor(part) for part in parts]
    states = struct.unpack(f"<{lanes}I", cursors[0].take(4 * lanes))
    raw = b"".join([*(cursor.block() for cursor in cursors), b"\0"])
    if any(cursor.remaining % 2 for cursor in cursors) or min(states) < LOWEST_STATE:
        raise FormatError("an entropy-coded stream is malformed")
    words = b"".join([*(cursor.rest() for cursor in cursors), bytes(2 * lanes)])
    return Source(
        np.array(states, np.uint32).view(np.int32),
        np.frombuffer(words, "<u2").astype(np.int32),
        np.frombuffer(raw, np.uint8).copy(),
        np.zeros(2, np.int64),
    )


def close_source(source: Source, *, whole: bool = True) -> None:
    """Check that the parts held just the values read, and that a whole stream ended as it began."""
    used = (source.at[WORD], (source.at[BIT] + 7) // 8)
    held = (source.words.size - source.states.size, source.raw.size - 1)
    if used != held or (whole and set(source.states.tolist()) != {LOWEST_STATE}):
        raise FormatError("an entropy-coded stream does not hold the values it should")


@lean_kernel
def _code_backwards(symbols: Whole, states: np.typing.NDArray[np.uint32]) -> None:
    """Replace each symbol by the word that it pushes out of its lane's state, or by -1."""
    for end in range(symbols.size, 0, -states.size):
        turn = symbols[end - states.size : end]
        for lane in range(states.size):
            state, first, frequency = states[lane], turn[lane] >> 16, turn[lane] & 0xFFFF
            full = np.int32(state >> (32 - PRECISION)) >= np.int32(frequency)
            turn[lane] = np.int32(state & 0xFFFF) if full else np.int32(-1)
            state = np.uint32(state >> 16) if full else state
            # Dividing as floats is exact at this size, and unlike dividing integers it vectorises.
            quotient = np.int32(np.float64(state) / np.float64(np.int32(frequency)))
            states[lane] = state + quotient * (SLOTS - frequency) + first


@lean_kernel
def _keep_words(words: Whole) -> int:
    kept = np.uint64(0)
    for index in range(words.size):
        word = words[index]
        words[kept] = word
        kept += np.uint64(word >= 0)
    return i64(kept)

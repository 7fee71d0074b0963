"""The cards of Nastran bulk data, from which one field of many cards is taken at a time."""

import re
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Floats, Integers

_WIDEST = 64  # letters of a free field
_HEAD, _BODY = 8, 64  # letters of a line in fixed fields


class Cards:
    """Cards in small, large or free fields, each with the lines that continue it."""

    def __init__(self, text: bytes) -> None:
        self._text = text = re.sub(rb"\n\s*\n", b"\n", b"\n" + text.expandtabs(8) + b"\n")
        self._letters = np.frombuffer(text + b" " * 2 * _WIDEST, np.uint8)
        breaks = np.flatnonzero(self._letters == ord("\n"))
        self._starts, self._ends = breaks[:-1] + 1, breaks[1:]
        self._commas = np.append(np.flatnonzero(self._letters == ord(",")), len(text))
        self._first_commas = np.searchsorted(self._commas, self._starts)
        commas = np.searchsorted(self._commas, self._ends) - self._first_commas
        self._is_free = commas > 0
        stops = np.where(self._is_free, self._commas[self._first_commas], self._starts + _HEAD)
        stops = np.minimum(np.minimum(stops, self._ends), self._starts + _WIDEST)
        heads = self._words(self._starts, stops)
        self._widths = np.where(np.strings.find(heads, b"*") < 0, 8, 16)
        # A line of up to ten fields ends with a continuation mark; longer ones just go on.
        counts = np.where(commas > _BODY // self._widths + 1, commas, _BODY // self._widths)
        self._firsts = np.r_[0, np.cumsum(counts)]  # each line's first field, among all
        begins = np.flatnonzero(~np.isin(heads.astype("S1"), [b"", b"+", b"*"]))
        self._lines = np.append(begins, len(heads))  # each card's first
        self.names = np.strings.rstrip(heads[begins], b"* ")

    def field(self, cards: Integers, index: int) -> Array:
        """Return a field of some cards as text, counting from 0 after the name."""
        at, stop = self._firsts[self._lines[cards]] + index, self._firsts[self._lines[cards + 1]]
        lines = np.searchsorted(self._firsts, np.minimum(at, stop - 1), "right") - 1
        places, ends = at - self._firsts[lines], self._ends[lines]
        fixed = self._starts[lines] + _HEAD + places * self._widths[lines]
        commas = self._first_commas[lines] + places
        starts = np.where(self._is_free[lines], self._commas.take(commas, mode="clip") + 1, fixed)
        stops = self._commas.take(commas + 1, mode="clip")
        stops = np.where(self._is_free[lines], stops, fixed + self._widths[lines])
        starts, stops = np.where(at < stop, np.minimum(starts, ends), ends), np.minimum(stops, ends)
        if (is_long := stops - starts > _WIDEST).any():
            raise self._damaged(cards[is_long.argmax()])
        return self._words(starts, stops)

    def integers(self, cards: Integers, index: int, blank: bytes = b"") -> Integers:
        """Return a field as whole numbers. It may be empty only if `blank` stands in."""
        return self._numbers(cards, index, blank, lambda words: words.astype(np.int64))

    def reals(self, cards: Integers, index: int) -> Floats:
        """Return a field as numbers, which may be blank, or have exponents as Fortran's."""
        return self._numbers(cards, index, b"0", _reals)

    def _damaged(self, card: int) -> InputError:
        start, stop = self._starts[self._lines[card]], self._ends[self._lines[card + 1] - 1]
        words = b" ".join(self._text[start:stop].replace(b",", b" ").split())[:70]
        return InputError(
            f"its card {words.decode(errors='replace')!r} is damaged or incomplete; mend it"
        )

    def _numbers(
        self, cards: Integers, index: int, blank: bytes, convert: Callable[[Array], Array]
    ) -> Array:
        words = self.field(cards, index)
        try:
            return convert(np.where(words == b"", blank, words))
        except (ValueError, OverflowError):
            if len(cards) == 1:
                raise self._damaged(cards[0]) from None
        halves = np.array_split(cards, 2)  # to find the card at fault
        return np.concatenate([self._numbers(half, index, blank, convert) for half in halves])

    def _words(self, starts: Integers, stops: Integers) -> Array:
        width = int((stops - starts).max(initial=1))
        letters = sliding_window_view(self._letters, width)[starts]
        letters[np.arange(width) >= (stops - starts)[:, None]] = ord(" ")
        return np.strings.strip(letters.view(f"S{width}")[:, 0])


def _reals(words: Array) -> Floats:
    try:
        return words.astype(np.float64)
    except ValueError:
        mended = re.sub(rb"(?<=[\d.])(?=[-+])|D", b"E", b"\n".join(words.tolist()))
        return np.array(mended.split(b"\n")).astype(np.float64)

"""What the readers share: numbers from text, and blocks from faces of mixed sizes."""

import mmap
import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.mesh import Cells, face_type
from splinepress_stages.ingest.text import open_text

MOST_BLOCKS = 256  # with more changes of type than this, cells are sorted by type
SORTED = "its cells are sorted by type"


def cut_short(where: str) -> InputError:
    """Return the error for a file that ends too soon."""
    return InputError(f"it ends {where}, so it is cut short; copy or export it again")


def text_of(path: Path) -> bytes:
    """Return any text file as UTF-8, with a plain line end after each line."""
    data = path.read_bytes()
    if not data.isascii() or b"\0" in data or b"\r" in data:
        with open_text(path) as file:
            data = file.read().encode()
    data = data.rstrip(b"\x1a")
    if b"\0" in data:
        raise InputError(f"it is binary, but a {path.suffix} file is text; check its extension")
    return data if data.endswith(b"\n") else data + b"\n"


def mapped(path: Path) -> mmap.mmap:
    """Open a file as bytes to search, without reading it all."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def without_comments(text: bytes) -> bytes:
    """Cut each line at its first #."""
    return re.sub(rb"#[^\n]*", b"", text) if b"#" in text else text


def word_starts(text: bytes) -> Integers:
    """Return where each word begins."""
    is_word = np.r_[False, np.frombuffer(text, np.uint8) > 32]
    return np.flatnonzero(is_word[1:] > is_word[:-1])


def words_per_line(text: bytes, starts: Integers) -> Integers:
    """Count the words of each line."""
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    return np.diff(np.searchsorted(starts, ends), prepend=0)


def numbers(text: bytes, what: str, dtype: type = np.float64, count: int | None = None) -> Array:
    """Read `count` words, or all of them, as numbers."""
    count = len(word_starts(text)) if count is None else count
    if not count:
        return np.empty(0, dtype)
    try:
        # Older NumPy stops at junk without raising, and then misses the last 0.
        values: Array = np.fromstring(text + b" 0", dtype, sep=" ")[:-1]
    except (ValueError, DeprecationWarning):
        _blame(text, what, dtype)
    if len(values) != count:
        _blame(text, what, dtype)
    return values


def _blame(text: bytes, what: str, dtype: type) -> NoReturn:
    is_whole = np.dtype(dtype).kind in "iu"
    number = rb"\d+" if is_whole else rb"(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf|infinity)"
    found = re.search(rb"(?i)(?<!\S)(?![-+]?" + number + rb"(?!\S))\S+", text)
    word = repr(found[0][:30].decode(errors="replace")) if found else "something else"
    kind = "whole number" if is_whole else "number"
    raise InputError(f"its {what} have {word} where a {kind} should be; mend or export it again")


def rows_of_numbers(text: bytes, what: str, dtype: type = np.float64) -> tuple[Array, Integers]:
    """Return all the numbers, and how many each line has."""
    starts = word_starts(text)
    return numbers(text, what, dtype, len(starts)), words_per_line(text, starts)


def whole(values: Array, what: str) -> Integers:
    """Return indices or counts as integers."""
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            is_whole = (np.abs(values) < 2.0**53) & (values == np.rint(values))
        if not is_whole.all():
            raise InputError(
                f"its {what} have {values[~is_whole][0]:g} where a whole number should be; "
                "mend or export it again"
            )
    return values.astype(np.int64, copy=False)


def spans(starts: Integers, lengths: Integers) -> Integers:
    """Return the ranges with these starts and lengths, one after another."""
    shifts: Integers = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return shifts + np.arange(len(shifts))


def leading_rows(values: Array, width: int, header: int) -> Array:
    """Return the first rows of `width` values, as far as they begin with the same `header` ones."""
    rows = values[: len(values) // width * width].reshape(-1, width)
    count = 1
    while count < len(rows):
        differs = (rows[count : 8 * count, :header] != rows[0, :header]).any(axis=1)
        if differs.any():
            return rows[: count + differs.argmax()]
        count *= 8
    return rows


def face_blocks(
    indices: Integers,
    sizes: Integers,
    on_cells: Mapping[str, Array],
    on_corners: Mapping[str, Array],
    losses: list[str],
) -> list[Cells]:
    """Make blocks of faces, given one after another. One or two corners are a vertex or a line."""
    if not len(sizes):
        return []
    if sizes.min() < 1:
        raise InputError(f"its face {sizes.argmin() + 1:,} has no corners; mend or export it again")
    changes = np.flatnonzero(np.diff(sizes)) + 1
    if len(changes) >= MOST_BLOCKS and (np.diff(sizes) < 0).any():
        losses.append(SORTED)
        order = np.argsort(sizes, kind="stable")
        at = spans((np.cumsum(sizes) - sizes)[order], sizes[order])
        on_cells = {name: values[order] for name, values in on_cells.items()}
        on_corners = {name: values[at] for name, values in on_corners.items()}
        return face_blocks(indices[at], sizes[order], on_cells, on_corners, losses)
    blocks, end = [], 0
    for first, last in pairwise([0, *changes.tolist(), len(sizes)]):
        shape = last - first, int(sizes[first])
        start, end = end, end + shape[0] * shape[1]
        data = {name: values[first:last] for name, values in on_cells.items()}
        data |= {name: values[start:end].reshape(*shape, -1) for name, values in on_corners.items()}
        name = {1: "vertex", 2: "line"}.get(shape[1]) or face_type(shape[1])
        blocks.append(Cells(name, indices[start:end].reshape(shape), data))
    return blocks


def chain_pieces(indices: Integers, sizes: Integers, size: int, data: dict[str, Array]) -> Cells:
    """Cut chains of points into single points, lines, or the triangles of a strip."""
    counts, starts = np.maximum(sizes - size + 1, 0), np.cumsum(sizes) - sizes
    firsts = spans(starts, counts)
    pieces = indices[firsts[:, None] + np.arange(size)]
    if size == 3:
        is_odd = (firsts - np.repeat(starts, counts)) % 2 == 1
        pieces[is_odd] = pieces[is_odd][:, [1, 0, 2]]
    repeated = {name: np.repeat(values, counts, axis=0) for name, values in data.items()}
    return Cells(("vertex", "line", "triangle")[size - 1], pieces, repeated)


def on_points(indices: Integers, values: Array, count: int) -> Array | None:
    """Return data on corners as data on `count` points, unless a point has two values."""
    if not indices.size or indices.min() < 0 or indices.max() >= count:
        return None
    gathered = np.zeros((count, *values.shape[1:]), values.dtype)
    gathered[indices] = values
    return gathered if np.array_equal(gathered[indices], values) else None


def as_colours(values: Array, losses: list[str]) -> Array:
    """Return colours as bytes. Floats run from 0 to 1, unless one is clearly larger."""
    if values.dtype.itemsize == 1:
        return values.view(np.uint8)
    largest = np.nan_to_num(values).max(initial=0)
    if values.dtype.kind == "f" and largest < 2:
        values = values * 255
    elif values.dtype == np.uint16 and largest > 255:
        values = values / 257
    colours: Array = np.rint(np.nan_to_num(values)).clip(0, 255).astype(np.uint8)
    # A byte that was printed as a fraction with three decimals is still that byte.
    if not (np.abs(values - colours) < 0.13).all():
        losses.append("its colours are narrowed to 8 bits")
    return colours


def positions_of(wanted: Integers, labels: Integers, what: str) -> Integers:
    """Return where each wanted label stands, for formats that number their `what` freely."""
    is_plain = np.array_equal(labels, np.arange(1, len(labels) + 1))
    if is_plain and wanted.size and 1 <= wanted.min() <= wanted.max() <= len(labels):
        return np.subtract(wanted, 1, dtype=np.int64)
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    if (repeats := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise InputError(f"it defines {what} {repeats[0]} twice; number them apart")
    places = np.searchsorted(ordered, wanted).clip(max=len(labels) - 1)
    if (missing := wanted[ordered[places] != wanted] if len(labels) else wanted.ravel()).size:
        raise InputError(f"it uses {what} {missing[0]}, but does not define it; export it again")
    return np.asarray(order[places], np.int64)

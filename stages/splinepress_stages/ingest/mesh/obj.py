"""Wavefront OBJ files, keeping the order of the points and the corners of each face."""

import re
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh
from splinepress_stages.ingest.mesh.parsing import (
    as_colours,
    face_blocks,
    numbers,
    on_points,
    rows_of_numbers,
    spans,
    text_of,
    without_comments,
    word_starts,
    words_per_line,
)

_NOT_READ = {
    b"\nusemtl": "its materials and textures are dropped",
    b"\ncstype": "its free-form curves and surfaces are dropped",
}


class _Lines:
    """A text's lines, to be picked by keyword all at once."""

    def __init__(self, text: bytes) -> None:
        self.letters = np.frombuffer(text + b"\n\n", np.uint8).copy()
        self.ends = np.flatnonzero(self.letters[:-2] == ord("\n")) + 1
        self.starts = np.r_[0, self.ends[:-1]]
        self.heads = [self.letters[self.starts + place] for place in range(3)]

    def find(self, keyword: str) -> Integers:
        """Return the numbers of the lines with a keyword of one or two letters."""
        is_match = self.heads[len(keyword)] <= ord(" ")
        for head, letter in zip(self.heads, keyword, strict=False):
            is_match &= head == ord(letter)
        return np.flatnonzero(is_match)

    def take(self, lines: Integers, keyword: str) -> bytes:
        """Return some lines without their keyword."""
        if not len(lines):
            return b""
        for place in range(len(keyword)):
            self.letters[self.starts[lines] + place] = ord(" ")
        if lines[-1] - lines[0] == len(lines) - 1:
            return self.letters[self.starts[lines[0]] : self.ends[lines[-1]]].tobytes()
        is_taken = np.zeros(len(self.starts), bool)
        is_taken[lines] = True
        return self.letters[:-2][np.repeat(is_taken, self.ends - self.starts)].tobytes()


def read_obj(path: Path) -> Mesh:
    """Read points, lines and faces, with colours, UVs, normals and groups."""
    text = b"\n" + without_comments(text_of(path)).replace(b"\\\n", b" ")
    if b"\n " in text or b"\n\t" in text:
        text = re.sub(rb"\n[ \t]+", b"\n", text)
    lines = _Lines(text if text.endswith(b"\n") else text + b"\n")
    losses = [sentence for keyword, sentence in _NOT_READ.items() if keyword in text]
    at_points = lines.find("v")
    table, widths = _table(lines, at_points, "v", 3, 7)
    data = {}
    if (widths >= 6).any():
        colours = table[:, 3 : 7 if widths.min() == 7 else 6]
        data["colour"] = as_colours(np.where(widths[:, None] >= 6, colours, 1))
    at = {keyword: lines.find(keyword) for keyword in "flp"}
    tags, names = _groups(lines, np.concatenate(list(at.values())))
    blocks: list[Cells] = []
    groups = {}
    for dimension, keyword in ((2, "f"), (1, "l"), (0, "p")):
        if not len(at[keyword]):
            continue
        references, sizes = _corners(lines.take(at[keyword], keyword))
        if sizes.min() <= dimension:
            raise InputError(
                f"its line {at[keyword][sizes.argmin()]:,} has too few corners, so it is damaged "
                "or cut short; export it again"
            )
        indices = _resolved(references[0], at_points, at[keyword], sizes, "vertex")
        if (indices < 0).any():
            raise InputError("it uses vertex 0, but OBJ counts from 1; export it again")
        on_cells = {GROUP: tags[at[keyword]]} if names else {}
        if names:
            groups |= {
                (dimension, t): names[t - 1] for t in np.unique(on_cells[GROUP]).tolist() if t
            }
        if dimension < 2:
            firsts = spans(np.cumsum(sizes) - sizes, sizes - dimension)
            pieces = indices[firsts[:, None] + np.arange(dimension + 1)]
            on_cells = {name: np.repeat(v, sizes - dimension) for name, v in on_cells.items()}
            blocks.append(Cells("line" if dimension else "vertex", pieces, on_cells))
            continue
        on_corners = {}
        for name, word, width, used in zip(
            ("uv", "normal"), ("vt", "vn"), (2, 3), references[1:], strict=False
        ):
            if used.any():
                defined = lines.find(word)
                values = _table(lines, defined, word, 1, width)[0]
                places = _resolved(used, defined, at[keyword], sizes, name)
                if len(values) == len(table) and np.array_equal(places, indices):
                    data[name] = values
                    continue
                values = np.where(places[:, None] < 0, 0, values[places])
                if (gathered := on_points(indices, values, len(table))) is None:
                    on_corners[name] = values
                else:
                    data[name] = gathered
        blocks += face_blocks(indices, sizes, on_cells, on_corners, losses)
    for name, word, width in (("uv", "vt", 2), ("normal", "vn", 3)):
        defined = lines.find(word)
        if len(defined) and name not in data and not any(name in c.data for c in blocks):
            if len(defined) == len(table):
                data[name] = _table(lines, defined, word, 1, width)[0]
            else:
                losses.append(f"its {word} lines, which no face uses, are dropped")
    return Mesh(table[:, :3], tuple(blocks), data, groups=groups, losses=tuple(losses))


def _table(
    lines: _Lines, at: Integers, keyword: str, least: int, most: int
) -> tuple[Floats, Integers]:
    """Return the first `most` numbers of each line, padded with zeros, and how many it has."""
    values, widths = rows_of_numbers(lines.take(at, keyword), f"{keyword} lines")
    if not len(at):
        return np.empty((0, most)), widths
    if widths.min() < least:
        raise InputError(
            f"its line {at[widths.argmin()]:,} has too few numbers, so it is damaged or cut "
            "short; export it again"
        )
    if widths.min() == widths.max() >= min(most, 3):
        return values.reshape(len(at), -1)[:, :most], widths
    columns = np.arange(most)
    places = (np.cumsum(widths) - widths)[:, None] + columns
    return np.where(columns < widths[:, None], values.take(places, mode="clip"), 0), widths


def _corners(text: bytes) -> tuple[list[Integers], Integers]:
    """Return each corner's vertex, UV and normal number, 0 for none, and each line's corners."""
    if b"/" not in text:
        values, sizes = rows_of_numbers(text, "faces", np.int64)
        return [values], sizes
    text = re.sub(rb"/(?=[/\s])", b"/0", text)
    starts = word_starts(text)
    slashes = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("/"))
    fields = np.diff(np.searchsorted(slashes, starts), append=len(slashes)) + 1
    values = numbers(text.replace(b"/", b" "), "faces", np.int64, int(fields.sum()))
    first = np.cumsum(fields) - fields
    references = [np.where(fields > k, values.take(first + k, mode="clip"), 0) for k in range(3)]
    return references, words_per_line(text, starts)


def _resolved(used: Array, defined: Integers, at: Integers, sizes: Integers, what: str) -> Integers:
    """Return indices from 0, or -1 for none. A negative number counts back from its line."""
    indices: Integers = used - 1
    is_wrong = used > len(defined)
    if used.min() < 0:
        indices = np.where(used < 0, used + np.repeat(np.searchsorted(defined, at), sizes), indices)
        is_wrong |= (used < 0) & (indices < 0)
    if is_wrong.any():
        corner = is_wrong.argmax()
        raise InputError(
            f"its line {np.repeat(at, sizes)[corner]:,} uses {what} {used[corner]}, which is out "
            f"of range: there are {len(defined):,}; export it again"
        )
    return indices


def _groups(lines: _Lines, at_cells: Integers) -> tuple[Integers, list[str]]:
    """Return each line's group and the names. A lone object's name makes no group."""
    objects = lines.find("o")
    at = np.sort(np.r_[lines.find("g"), objects if len(objects) > 1 else objects[:0]])
    if not len(at):
        return at, []
    labels = ["", *(line.strip().decode() for line in lines.take(at, "g").split(b"\n")[:-1])]
    latest = np.searchsorted(at, np.arange(len(lines.starts)), side="right")
    used = (labels[index] for index in np.unique(latest[at_cells]))
    names = [name for name in dict.fromkeys(used) if name not in ("", "default")]
    tags = {name: tag for tag, name in enumerate(names, 1)}
    return np.array([tags.get(label, 0) for label in labels])[latest], names

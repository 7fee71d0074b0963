"""Wavefront OBJ files, keeping the order of the points and the corners of each face."""

import re
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import GROUP, NO_GROUP, Cells, Mesh
from splinepress_stages.ingest.mesh.groups import named_groups
from splinepress_stages.ingest.mesh.parsing import (
    as_colours,
    chain_pieces,
    cut_short,
    face_blocks,
    numbers,
    on_points,
    rows_of_numbers,
    text_of,
    without_comments,
    word_starts,
    words_per_line,
)

_LOOKS = {"uv": ("vt", 2), "normal": ("vn", 3)}
_NOT_SMOOTH = {b"off", b"0"}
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
            return bytes(self.letters[self.starts[lines[0]] : self.ends[lines[-1]]].data)
        is_taken = np.zeros(len(self.starts), bool)
        is_taken[lines] = True
        return bytes(self.letters[:-2][np.repeat(is_taken, self.ends - self.starts)].data)


class _Corners:
    """The corners of some lines of faces or chains, one after another."""

    def __init__(self, lines: _Lines, at: Integers, keyword: str, least: int) -> None:
        self._lines, self._at = lines, at
        text = lines.take(at, keyword)
        if has_slashes := b"/" in text:
            text = text.replace(b"//", b"/0/").replace(b"/ ", b"/0 ").replace(b"/\n", b"/0\n")
        starts = word_starts(text)
        self.sizes = words_per_line(text, starts)
        self.numbers: dict[str, Integers]  # by the keyword that they count; 0 stands for none
        if has_slashes:
            slashes = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("/"))
            fields = np.diff(np.searchsorted(slashes, starts), append=len(slashes)) + 1
            values = numbers(text.replace(b"/", b" "), "faces", np.int64, int(fields.sum()))
            first = np.cumsum(fields) - fields
            self.numbers = {
                name: np.where(fields > place, values.take(first + place, mode="clip"), 0)
                for place, name in enumerate(("v", "vt", "vn"))
            }
        else:
            self.numbers = {"v": numbers(text, "faces", np.int64, len(starts))}
        if has_slashes and self.sizes[-1] > 1 and fields[-1] < fields[-2]:
            raise cut_short(f"inside a corner on line {at[-1]:,}")
        if self.sizes.min() < least:
            raise InputError(
                f"its line {at[self.sizes.argmin()]:,} has too few corners, so it is damaged or "
                "cut short; export it again"
            )

    def places(self, keyword: str) -> Integers:
        """Return indices from 0, or -1 for none. A negative number counts back from its line."""
        used, defined = self.numbers[keyword], self._lines.find(keyword)
        places, is_wrong = used - 1, used > len(defined)
        if used.min() <= 0:
            so_far = np.repeat(np.searchsorted(defined, self._at), self.sizes)
            places = np.where(used < 0, used + so_far, places)
            is_wrong |= (places < 0) & ((used < 0) | (keyword == "v"))
        if is_wrong.any():
            corner = is_wrong.argmax()
            what = {"v": "vertex", "vt": "UV", "vn": "normal"}[keyword]
            raise InputError(
                f"its line {np.repeat(self._at, self.sizes)[corner]:,} uses {what} {used[corner]}, "
                f"which is out of range: there are {len(defined):,}, counted from 1; mend it"
            )
        return places


def read_obj(path: Path) -> Mesh:
    """Read points, lines and faces, with colours, UVs, normals and groups."""
    text = b"\n" + without_comments(text_of(path)).replace(b"\\\n", b" ")
    if b"\n " in text or b"\n\t" in text:
        text = re.sub(rb"\n[ \t]+", b"\n", text)
    lines = _Lines(text if text.endswith(b"\n") else text + b"\n")
    losses = [sentence for keyword, sentence in _NOT_READ.items() if keyword in text]
    if (strange := np.flatnonzero(~np.isin(lines.heads[0], list(b"\nvflpgosum")))).size:
        losses.append(
            f"{len(strange):,} of its lines are not understood, first line {strange[0]:,}"
        )
    table, widths = _table(lines, lines.find("v"), "v", 3, 7)
    data = {}
    if (widths >= 6).any():
        colours = table[:, 3 : 7 if widths.min() == 7 else 6]
        data["colour"] = as_colours(np.where(widths[:, None] >= 6, colours, 1), losses)
    # Where there are normals, they take the place of smoothing groups.
    if not len(lines.find("vn")) and set(lines.take(lines.find("s"), "s").split()) - _NOT_SMOOTH:
        losses.append("its smoothing groups are dropped")
    tags, names = _groups(lines)
    blocks: list[Cells] = []
    for dimension in (2, 1, 0):
        if len(at := lines.find(keyword := "plf"[dimension])):
            corners = _Corners(lines, at, keyword, dimension + 1)
            indices, sizes = corners.places("v"), corners.sizes
            on_cells = {GROUP: tags[at]} if names else {}
            if dimension == 2:
                on_corners = _looks(lines, corners, indices, data)
                blocks += face_blocks(indices, sizes, on_cells, on_corners, losses)
            else:
                blocks.append(chain_pieces(indices, sizes, dimension + 1, on_cells))
    for name, (keyword, width) in _LOOKS.items():
        if len(at := lines.find(keyword)) and not any(
            name in held for held in (data, *(c.data for c in blocks))
        ):
            if len(at) == len(table):
                data[name] = _table(lines, at, keyword, 1, width)[0]
            else:
                losses.append(f"its {keyword} lines, which no face uses, are dropped")
    return Mesh(
        table[:, :3], tuple(blocks), data, groups=named_groups(blocks, names), losses=tuple(losses)
    )


def _looks(
    lines: _Lines, corners: _Corners, indices: Integers, data: dict[str, Array]
) -> dict[str, Array]:
    """Return the UVs and normals that have seams, and put those without in the point `data`."""
    on_corners, count = {}, len(lines.find("v"))
    for name, (keyword, width) in _LOOKS.items():
        if keyword not in corners.numbers or not corners.numbers[keyword].any():
            continue
        values, places = (
            _table(lines, lines.find(keyword), keyword, 1, width)[0],
            corners.places(keyword),
        )
        if len(values) == count and np.array_equal(places, indices):
            data[name] = values
            continue
        values = np.where(places[:, None] < 0, 0, values[places])
        if (gathered := on_points(indices, values, count)) is None:
            on_corners[name] = values
        else:
            data[name] = gathered
    return on_corners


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


def _groups(lines: _Lines) -> tuple[Integers, list[str]]:
    """Return each line's group and the names. A lone object's name makes no group."""
    objects = lines.find("o")
    at = np.sort(np.r_[lines.find("g"), objects if len(objects) > 1 else objects[:0]])
    if not len(at):
        return at, []
    labels = ["", *(line.strip().decode() for line in lines.take(at, "g").split(b"\n")[:-1])]
    latest = np.searchsorted(at, np.arange(len(lines.starts)), side="right")
    at_cells = np.concatenate([lines.find(keyword) for keyword in "flp"])
    used = (labels[index] for index in np.unique(latest[at_cells]))
    names = [name for name in dict.fromkeys(used) if name not in ("", NO_GROUP)]
    tags = {name: tag for tag, name in enumerate(names, 1)}
    return np.array([tags.get(label, 0) for label in labels])[latest], names

"""What the writers of all the formats share."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import IO

import numpy as np

from splinepress_stages.export.mesh.options import MeshOutput
from splinepress_stages.export.mesh.rounding import Rounding
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, NO_GROUP, Cells, Mesh, nameless_group
from splinepress_stages.geometry.mesh_record import Record
from splinepress_stages.geometry.mesh_surface import joined

ROWS_AT_ONCE = 1 << 15


@dataclass
class Writing:
    """One file that is being written, and what has to be said about it."""

    options: MeshOutput
    rounding: Rounding
    losses: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # what is worth knowing, but loses nothing

    def record(self, mesh: Mesh) -> Record:
        """Return what goes into a file's comments."""
        return Record(tuple(self.rounding.origin), mesh.frame, dict(mesh.groups))

    def title(self, mesh: Mesh, room: int) -> str:
        """Return the record for a format with one short line of comment."""
        line, is_whole = self.record(mesh).line(room)
        if not is_whole:
            what = "frame and group names do" if mesh.groups else "frame does"
            self.losses.append(f"the {what} not fit in the {room} characters of its title")
        return line

    def names(self, wanted: Iterable[str], unfit: str, taken: Iterable[str] = ()) -> dict[str, str]:
        """Map names to distinct ones in which each match of the pattern `unfit` is a `_`."""
        names, used = {}, {name.lower() for name in taken}
        for name in dict.fromkeys(wanted):
            new = re.sub(unfit, "_", name) or "_"
            while new.lower() in used:
                new += "_"
            names[name] = new
            used.add(new.lower())
            if new != name:
                self.losses.append(f"the name {name!r} becomes {new!r}")
        return names

    def group_names(
        self, mesh: Mesh, unfit: str, taken: Iterable[str] = ()
    ) -> dict[tuple[int, int], str]:
        """Name every group, for a format that knows groups by name alone."""
        keys = [
            (cells.dimension, tag)
            for cells in mesh.cells
            if GROUP in cells.data
            for tag in np.unique(cells.data[GROUP]).tolist()
            if tag
        ]
        wanted = {key: mesh.groups.get(key, nameless_group(*key)) for key in keys}
        names = self.names(wanted.values(), unfit, taken)
        return {key: names[name] for key, name in wanted.items()}

    def parts(self, mesh: Mesh, unfit: str) -> tuple[Mesh, list[str]]:
        """Give each group blocks of its own, and name each block; or none, if it has no groups."""
        mesh = replace(mesh, cells=joined(list(mesh.cells)))
        groups, blocks, names = self.group_names(mesh, unfit, [NO_GROUP]), [], []
        for cells in mesh.cells:
            plain = replace(cells, data={k: v for k, v in cells.data.items() if k != GROUP})
            if not groups:
                blocks.append(plain)
                continue
            tags = tags_of(cells)
            _, firsts, places = np.unique(tags, return_index=True, return_inverse=True)
            order = np.argsort(firsts[places], kind="stable")
            if (np.diff(order) < 0).any():
                self.losses.append("the cells are sorted by group")
            for tag, run in runs(tags[order]):
                blocks.append(plain.rows(order[run]))
                names.append(groups.setdefault((cells.dimension, tag), NO_GROUP))
        return replace(mesh, cells=tuple(blocks), groups=groups), names

    def narrowed(self, name: str, values: Array, dtype: type) -> Array:
        """Cast data, and name the loss if a value changes."""
        with np.errstate(over="ignore", invalid="ignore"):
            narrow: Array = values.astype(dtype)
            if not np.array_equal(narrow.astype(values.dtype), values, equal_nan=True):
                self.losses.append(f"the data {name!r} is narrowed to {narrow.dtype}")
        return narrow


def tags_of(cells: Cells) -> Array:
    """Return each cell's group."""
    return cells.data.get(GROUP, np.zeros(len(cells), np.int8))


def runs(tags: Array) -> list[tuple[int, slice]]:
    """Return each stretch of equal tags."""
    edges = [0, *(np.flatnonzero(tags[1:] != tags[:-1]) + 1).tolist(), len(tags)]
    return [(int(tags[start]), slice(start, stop)) for start, stop in pairwise(edges)]


def renamed(data: Mapping[str, Array], names: Mapping[str, str]) -> dict[str, Array]:
    """Return data under new names, where it has any."""
    return {names.get(name, name): values for name, values in data.items()}


def write_rows(file: IO[bytes], pattern: str, *columns: Array) -> None:
    """Fill a %-pattern with each row of some arrays side by side. `%r` keeps all of a float."""
    for start in range(0, len(columns[0]), ROWS_AT_ONCE):
        parts = [column[start : start + ROWS_AT_ONCE] for column in columns]
        parts = [part.reshape(len(part), -1) for part in parts]
        is_mixed = len({part.dtype for part in parts}) > 1
        table = np.concatenate(parts, axis=1, dtype=object if is_mixed else None)
        file.write((pattern * len(table) % tuple(table.ravel().tolist())).encode())


def write_columns(file: IO[bytes], order: str, *columns: tuple[Array | int, str]) -> None:
    """Write arrays and constants side by side, as text or with a byte `order` in NumPy's types."""
    count = max(len(values) for values, _ in columns if isinstance(values, np.ndarray))
    arrays = [v if isinstance(v, np.ndarray) else np.broadcast_to(v, count) for v, _ in columns]
    if not order:
        write_rows(file, " ".join(["%r"] * sum(array[0].size for array in arrays)) + "\n", *arrays)
        return
    if len(arrays) == 1:
        for start in range(0, count, ROWS_AT_ONCE):
            part = arrays[0][start : start + ROWS_AT_ONCE]
            file.write(part.astype(order + columns[0][1], order="C").data)
        return
    # NumPy copies whole columns much faster than short rows, and a piece stays in the cache.
    singles = [
        (column, order + code)
        for array, (_, code) in zip(arrays, columns, strict=True)
        for column in array.reshape(count, -1).T
    ]
    buffer = np.empty(min(count, ROWS_AT_ONCE), [("", code) for _, code in singles])
    for start in range(0, count, len(buffer)):
        rows = buffer[: count - start]
        for name, (column, _) in zip(rows.dtype.names or (), singles, strict=True):
            rows[name] = column[start : start + len(rows)]
        file.write(rows.data)


def with_alpha(colours: Array) -> Array:
    """Return RGBA for RGB or RGBA."""
    if colours.shape[-1] == 4:
        return colours
    return np.concatenate([colours, np.full_like(colours[..., :1], 255)], axis=-1)

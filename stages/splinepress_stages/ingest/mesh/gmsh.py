"""Gmsh files of versions 2 and 4.1, text or binary, with their physical groups and data."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh, nameless_group
from splinepress_stages.geometry.mesh_shapes import size_of
from splinepress_stages.ingest.mesh.fields import with_plain_data
from splinepress_stages.ingest.mesh.library import own_meshio
from splinepress_stages.ingest.mesh.parsing import (
    cut_short,
    leading_rows,
    numbers,
    positions_of,
    rows_of_numbers,
    text_of,
    whole,
)

ENTITY = "entity"  # the cell data with Gmsh's elementary entities
_HEAD = re.compile(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+([48])\s*?\n(.{4})", re.DOTALL)
_OPENING = re.compile(rb"\s*\$(\w+)[ \r]*\n")
_READ = ("MeshFormat", "Comments", "PhysicalNames", "Entities", "Nodes", "Elements")
# meshio leaves these two in Gmsh's order. Each is a smaller cell and the middles of its quads.
_FACE_MIDDLES = {"wedge18": ("wedge15", [15, 17, 16]), "pyramid14": ("pyramid13", [13])}

# Gmsh's number for a type; the elements' labels; their nodes' labels; their data.
Block = tuple[int, Integers, Integers, dict[str, Array]]
Groups = dict[tuple[int, int], str]


class _Stream:
    """The numbers of a section, to be taken in turn."""

    def __init__(self, body: memoryview, order: str, size: str, lines: int = 0) -> None:
        self.order, self.size, self.at = order, size, 0
        skipped = re.match(rb"(?:[^\n]*\n){%d}" % lines, body)
        self.body = body[skipped.end() if skipped else len(body) :]
        self.values = numbers(b"" if order else bytes(self.body), "sections")

    def take(self, count: int, *codes: str) -> list[Array]:
        """Return the columns of `count` rows, each column being as a NumPy code such as "3f8"."""
        row = np.dtype([(str(i), (self.order or "=") + code) for i, code in enumerate(codes)])
        widths = [int(np.prod(row[i].shape)) for i in range(len(codes))]
        start = self.at
        self.at += count * (row.itemsize if self.order else sum(widths))
        if count < 0 or self.at > len(self.body if self.order else self.values):
            raise InputError("a section holds less than it declares; export it again")
        if self.order:
            rows = np.frombuffer(self.body, row, count, start)
            return [rows[str(i)].reshape(count, width) for i, width in enumerate(widths)]
        table = self.values[start : self.at].reshape(count, sum(widths))
        return np.split(table, np.cumsum(widths)[:-1], axis=1)

    def integers(self, count: int, code: str = "") -> Integers:
        return whole(self.take(count, code or self.size)[0].ravel(), "sections")

    def few(self, count: int, code: str = "") -> list[int]:
        return list(self.integers(count, code).tolist())


def _sections(data: bytes) -> Iterator[tuple[str, memoryview]]:
    at = 0
    while opening := _OPENING.match(data, at):
        if (end := data.find(b"$End" + opening[1], opening.end())) < 0:
            raise cut_short(f"inside its section ${opening[1].decode()}")
        yield opening[1].decode(), memoryview(data)[opening.end() : end]
        at = end + len(b"$End" + opening[1])
    if data[at:].strip():
        raise cut_short("between two sections")


def read_gmsh(path: Path) -> Mesh:
    """Read the nodes and elements."""
    data = path.read_bytes()
    if not (head := _HEAD.search(data)) or head[2] == b"0":
        head = _HEAD.search(data := text_of(path))
    if not head:
        raise InputError("it has no $MeshFormat, so it is no Gmsh file; export it as one")
    if not (is_old := head[1].startswith(b"2")) and head[1] != b"4.1":
        raise InputError(f"it is of Gmsh's version {head[1].decode()}; save it as 4.1 or 2.2")
    order, size = "" if head[2] == b"0" else "<" if head[4][0] else ">", f"i{head[3].decode()}"
    sections = list(_sections(data))
    bodies = dict(sections)
    if missing := {"Nodes", "Elements"} - set(bodies):
        raise cut_short(f"without ${max(missing)}")
    names = re.findall(rb'(\d)\s+(-?\d+)\s+"([^\n]*)"', bodies.get("PhysicalNames", b""))
    groups = {(int(d), int(tag)): name.decode(errors="replace") for d, tag, name in names}
    if is_old:
        nodes = _Stream(bodies["Nodes"], order, size, 1)
        labels, points = nodes.take(_count(bodies["Nodes"]), "i4", "3f8")
        blocks = list(_old_elements(bodies["Elements"], order))
    else:
        labels, points = _nodes(_Stream(bodies["Nodes"], order, size))
        entities = (
            _entities(_Stream(bodies["Entities"], order, size)) if "Entities" in bodies else {}
        )
        blocks = list(_elements(_Stream(bodies["Elements"], order, size), entities, groups))
    labels = whole(labels.ravel(), "nodes")
    mesh = Mesh(points, _cells(blocks, labels), groups=groups)
    places = {
        "NodeData": labels,
        "ElementData": np.concatenate([labels[:0], *(b[1] for b in blocks)]),
    }
    return _with_data(mesh, sections, places, order)


def _count(body: memoryview) -> int:
    return int(bytes(body[:64]).split()[0])


def _type_of(kind: int) -> str:
    if not (name := own_meshio().gmsh.gmsh_to_meshio_type.get(kind)):
        raise InputError(f"its elements of Gmsh's type {kind} cannot be read; export others")
    return str(name)


def _node_count(kind: int) -> int:
    return size_of(_type_of(kind))


def node_order(cell_type: str) -> Integers | slice:
    """Return where each point of a cell stands in Gmsh's element."""
    if cell_type not in _FACE_MIDDLES:
        own = np.arange(size_of(cell_type))
        order = own_meshio().gmsh.common._gmsh_to_meshio_order(cell_type, own[None])[0]
        return slice(None) if np.array_equal(order, own) else order
    smaller, middles = _FACE_MIDDLES[cell_type]
    return np.asarray(np.r_[node_order(smaller), middles])


def _old_block(kind: int, labels: Array, tags: Array, nodes: Array) -> Block:
    return kind, labels, nodes, dict(zip((GROUP, ENTITY), tags.T, strict=False))


def _old_elements(body: memoryview, order: str) -> Iterator[Block]:
    left, body = _count(body), body[bytes(body[:64]).index(b"\n") + 1 :]
    if not order:
        values, widths = rows_of_numbers(bytes(body), "elements", np.int64)
        if len(widths := widths[widths > 0]) != left or (widths < 4).any():
            raise InputError(f"it does not have the {left:,} elements it declares; export it again")
        starts = np.cumsum(widths) - widths
        changes = np.flatnonzero(np.diff(values[starts + 1]) | np.diff(widths)) + 1
        for first, last in pairwise([0, *changes.tolist(), left] if left else []):
            rows = values[starts[first] : starts[last - 1] + widths[first]].reshape(
                last - first, -1
            )
            if (rows[:, 2] != rows.shape[1] - 3 - (size := _node_count(int(rows[0, 1])))).any():
                raise InputError(f"its element {rows[0, 0]} has too few or many nodes; mend it")
            yield _old_block(int(rows[0, 1]), rows[:, 0], rows[:, 3:-size], rows[:, -size:])
        return
    values = np.frombuffer(body, order + "i4", len(body) // 4)
    while left > 0:
        kind, count, tags = values[:3].tolist()
        width = 1 + tags + (size := _node_count(kind))
        if min(count - 1, tags) < 0 or 3 + count * width > len(values):
            raise cut_short("inside its elements")
        # Gmsh itself repeats the three numbers of the header for every element.
        runs = leading_rows(values, 3 + count * width, 3)
        rows = runs[:, 3:].reshape(-1, width)
        yield _old_block(kind, rows[:, 0], rows[:, 1:-size], rows[:, -size:])
        values, left = values[runs.size :], left - len(rows)


def _nodes(stream: _Stream) -> tuple[Integers, Floats]:
    labels, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(stream.few(4)[0]):
        (dimension, _, is_parametric), (count,) = stream.few(3, "i4"), stream.few(1)
        labels.append(stream.integers(count))
        points.append(stream.take(count, f"{3 + dimension * is_parametric}f8")[0][:, :3])
    return np.concatenate(labels), np.concatenate(points)


def _entities(stream: _Stream) -> dict[tuple[int, int], list[int]]:
    """Return the physical groups of each entity."""
    entities = {}
    for dimension, count in enumerate(stream.few(4)):
        for _ in range(count):
            (tag,) = stream.few(1, "i4")
            stream.take(6 if dimension else 3, "f8")
            entities[dimension, tag] = [abs(t) for t in stream.few(stream.few(1)[0], "i4")]
            if dimension:
                stream.few(stream.few(1)[0], "i4")
    return entities


def _elements(
    stream: _Stream, entities: dict[tuple[int, int], list[int]], groups: Groups
) -> Iterator[Block]:
    # An entity's first group is its cells' tag; a group that is ever a later one becomes a set.
    later = {(key[0], tag) for key, tags in entities.items() for tag in tags[1:]}
    for _ in range(stream.few(4)[0]):
        (dimension, entity, kind), (count,) = stream.few(3, "i4"), stream.few(1)
        width, tags = 1 + _node_count(kind), entities.get((dimension, entity)) or [0]
        rows = stream.integers(count * width).reshape(count, width)
        data = {GROUP: np.full(count, tags[0], np.int32), ENTITY: np.full(count, entity, np.int32)}
        for key in later.intersection((dimension, tag) for tag in tags):
            data[groups.get(key, nameless_group(*key))] = np.ones(count, bool)
        yield kind, rows[:, 0], rows[:, 1:], dict(sorted(data.items(), reverse=True))


def _cells(blocks: list[Block], labels: Integers) -> tuple[Cells, ...]:
    if not blocks:
        return ()
    places = positions_of(np.concatenate([block[2].ravel() for block in blocks]), labels, "node")
    # Tags of zero, and entities that only repeat the groups, say nothing.
    has_groups = any(np.any(data.get(GROUP)) for *_, data in blocks)
    has_entities = any(
        np.any(d.get(ENTITY, 1) != np.maximum(d.get(GROUP, 0), 1)) for *_, d in blocks
    )
    idle = [GROUP] * (not has_groups) + [ENTITY] * (not has_entities)
    cells, end = [], 0
    for kind, _, nodes, data in blocks:
        name, end = _type_of(kind), end + nodes.size
        points = places[end - nodes.size : end].reshape(nodes.shape)[:, node_order(name)]
        cells.append(Cells(name, points, {k: v for k, v in data.items() if k not in idle}))
    return tuple(cells)


def _with_data(
    mesh: Mesh, sections: list[tuple[str, memoryview]], labels: dict[str, Integers], order: str
) -> Mesh:
    """Add the data on nodes and elements, with NaN where there is none."""
    found: dict[str, dict[str, Array]] = {place: {} for place in labels}
    losses = []
    for place, body in sections:
        if place not in labels:
            losses += [] if place in _READ else [f"its section ${place} is dropped"]
            continue
        lines, tags = iter(bytes(body[: 1 << 14]).split(b"\n")), []
        for _ in ("strings", "reals", "integers"):
            tags.append([next(lines) for _ in range(int(next(lines)))])
        name = b"".join(tags[0][:1]).strip().strip(b'"').decode(errors="replace") or "data"
        step, width, count = map(int, tags[2][:3])
        if width not in range(1, 10):
            raise InputError(f"its data {name!r} has {width} components, not 1 to 9; mend it")
        stream = _Stream(body, order, "", 3 + sum(map(len, tags)))
        owners, values = stream.take(count, "i4", f"({width},)f8")
        name += f" (step {step})" if step else ""
        whole_data = found[place].setdefault(name, np.full((len(labels[place]), width), np.nan))
        what = "node" if place == "NodeData" else "element"
        whole_data[positions_of(whole(owners.ravel(), "data"), labels[place], what)] = values
    blocks, end = [], 0
    for cells in mesh.cells:
        end += len(cells)
        own = {name: rows[end - len(cells) : end] for name, rows in found["ElementData"].items()}
        blocks.append(replace(cells, data={**cells.data, **own}))
    data = found["NodeData"]
    return with_plain_data(replace(mesh, cells=tuple(blocks), data=data, losses=tuple(losses)))

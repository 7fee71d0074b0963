"""glTF 2.0 files, binary or with their buffer embedded."""

import base64
import json
import struct
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import OutputError
from splinepress_stages.export.mesh.fit import role_of
from splinepress_stages.export.mesh.writing import Writing, with_alpha
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.mesh_record import split_columns
from splinepress_stages.geometry.mesh_weld import unique_rows
from splinepress_stages.ingest.mesh.gltf_data import COMPONENTS, WIDTHS

MOST_BYTES = 2**32 - 1  # a GLB file gives its length in 32 bits
_MODES = {"vertex": 0, "line": 1, "triangle": 4}
_CODES = {np.dtype(dtype): code for code, dtype in COMPONENTS.items()}
_SHAPES = {width: name for name, width in WIDTHS.items()}
_VERTICES, _INDICES = 34962, 34963

Json = dict[str, Any]


@dataclass
class _Buffer:
    arrays: list[Array] = field(default_factory=list)  # each a multiple of four bytes
    views: list[Json] = field(default_factory=list)
    accessors: list[Json] = field(default_factory=list)
    size: int = 0

    def add(self, values: Array, target: int = _VERTICES, **more: Any) -> int:
        view = {"buffer": 0, "byteOffset": self.size, "byteLength": values.nbytes, "target": target}
        accessor = {
            "bufferView": len(self.views),
            "componentType": _CODES[values.dtype],
            "count": len(values),
            "type": _SHAPES[values[0].size],
        }
        self.views.append(view)
        self.accessors.append(accessor | more)
        self.arrays.append(np.ascontiguousarray(values))
        self.size += values.nbytes
        return len(self.views) - 1


def write_gltf(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write points, lines and triangles. Each group is a node, and all share their points."""
    mesh, names = writing.parts(mesh, r"[\ud800-\udfff]")
    mesh = _without_seams(mesh, writing)
    is_turned = writing.options.up != "z"

    def turned(vectors: Array) -> Array:
        if is_turned:
            vectors = vectors.take([0, 2, 1], axis=-1)
            vectors[..., 2] = 0 - vectors[..., 2]
        return vectors

    buffer, points = _Buffer(), turned(writing.rounding.local(mesh.points))
    low, high = [float(axis.min()) for axis in points.T], [float(axis.max()) for axis in points.T]
    attributes, others = {"POSITION": buffer.add(points, min=low, max=high)}, {}
    for name, values in mesh.data.items():
        role = role_of(name, values)
        if role == "colour":
            attributes["COLOR_0"] = buffer.add(with_alpha(values), normalized=True)
        elif role == "normal":
            attributes["NORMAL"] = buffer.add(turned(_unit(values, writing)))
        elif role == "uv":  # glTF counts v from the top
            flipped = np.stack([values[:, 0], 1 - values[:, 1].astype(np.float64)], axis=1)
            attributes["TEXCOORD_0"] = buffer.add(writing.narrowed(name, flipped, np.float32))
        else:
            others[name] = writing.narrowed(name, values, np.float32)
    for name, values in split_columns(others, lambda width: width <= 4).items():
        attributes[f"_{name}"] = buffer.add(values)
    primitives: list[Json] = [
        {
            "attributes": attributes,
            "indices": buffer.add(cells.points.astype("<u4").ravel(), _INDICES),
            "mode": _MODES[cells.type],
            "material": 0,
        }
        for cells in mesh.cells
    ]
    nodes, meshes = _scene(primitives, names)
    if writing.rounding.origin.any():
        nodes[0]["translation"] = turned(writing.rounding.origin).tolist()
        writing.remarks.append(f"{writing.rounding.remark()}, which is its node's translation")
    recorded = {"frame": mesh.frame, "groups": [[*key, name] for key, name in mesh.groups.items()]}
    extras = {"up": "y" if is_turned else "z", **{key: v for key, v in recorded.items() if v}}
    document = {
        "asset": {"version": "2.0", "generator": "splinepress", "extras": {"splinepress": extras}},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": nodes,
        "meshes": meshes,
        # Without a material a viewer shows bare metal, and only from one side.
        "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0}, "doubleSided": True}],
        "accessors": buffer.accessors,
        "bufferViews": buffer.views,
        "buffers": [{"byteLength": buffer.size}],
    }
    _save(document, buffer, path)


def _scene(primitives: list[Json], names: list[str]) -> tuple[list[Json], list[Json]]:
    """Return the nodes, the root first, and the meshes."""
    if not names:
        return [{"mesh": 0}], [{"primitives": primitives}]
    meshes: dict[str, Json] = {name: {"name": name, "primitives": []} for name in names}
    for name, primitive in zip(names, primitives, strict=True):
        meshes[name]["primitives"].append(primitive)
    leaves = [{"name": name, "mesh": index} for index, name in enumerate(meshes)]
    return [{"children": [*range(1, len(leaves) + 1)]}, *leaves], [*meshes.values()]


def _save(document: Json, buffer: _Buffer, path: Path) -> None:
    is_binary = path.suffix.lower() == ".glb"
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    if (size := 28 + len(text) + buffer.size) > MOST_BYTES:
        raise OutputError(f"it would take {size:,} bytes, but glTF ends at 4 GiB; write PLY or VTU")
    with path.open("wb") as file:
        if is_binary:
            file.write(struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON") + text)
            file.write(struct.pack("<I4s", buffer.size, b"BIN"))
            file.writelines(values.data for values in buffer.arrays)
        else:
            data = base64.b64encode(b"".join(values.data for values in buffer.arrays)).decode()
            document["buffers"][0]["uri"] = f"data:application/octet-stream;base64,{data}"
            file.write(json.dumps(document, indent=1).encode())


def _unit(normals: Array, writing: Writing) -> Array:
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    if not (np.abs(lengths - 1) < 5e-4).all():
        writing.losses.append("the normals are scaled to length 1")
        is_sound = np.isfinite(lengths) & (lengths > 0)
        normals = np.where(is_sound, normals / np.where(is_sound, lengths, 1), [0, 0, 1])
    return writing.narrowed("normal", normals, np.float32)


def _without_seams(mesh: Mesh, writing: Writing) -> Mesh:
    """Move data from cells to points, adding a copy of a point for each further value it has."""
    if not (names := mesh.cell_names()):
        return mesh
    data = {}
    for name in names:
        if name in mesh.data:
            writing.losses.append(f"the point data {name!r} gives way to that on cells")
        data[name] = np.concatenate(
            [
                v.reshape(-1, v.shape[2]) if v.ndim == 3 else v.repeat(cells.points.shape[1], 0)
                for v, cells in zip(mesh.cell_data(name), mesh.cells, strict=True)
            ]
        )
    corners = np.concatenate([cells.points.ravel() for cells in mesh.cells])
    first, places = unique_rows(np.column_stack([corners, *data.values()]))
    numbers, count = corners[first], len(mesh.points)
    is_copy = np.ones(len(first), bool)
    is_copy[np.unique(numbers, return_index=True)[1]] = False
    sources = np.r_[np.arange(count), numbers[is_copy]]
    numbers[is_copy] = np.arange(count, len(sources))
    moved = {name: values[sources] for name, values in mesh.data.items()}
    for name, values in data.items():
        moved[name] = np.zeros((len(sources), values.shape[1]), values.dtype)
        moved[name][numbers] = values[first]
    if is_copy.any():
        writing.losses.append(
            f"{is_copy.sum():,} points are added, to split the seams in {' and '.join(names)}"
        )
    parts = np.split(numbers[places], np.cumsum([cells.points.size for cells in mesh.cells]))
    blocks = [
        Cells(c.type, p.reshape(c.points.shape)) for c, p in zip(mesh.cells, parts, strict=False)
    ]
    return replace(mesh, points=mesh.points[sources], cells=tuple(blocks), data=moved)

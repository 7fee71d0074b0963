"""glTF 2.0 scenes, with their transforms applied and turned so that z is up."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.mesh_record import join_columns
from splinepress_stages.ingest.mesh.gltf_data import Document
from splinepress_stages.ingest.mesh.groups import in_group, retagged
from splinepress_stages.ingest.mesh.parsing import as_colours, whole
from splinepress_stages.ingest.mesh.scene import Part, check_walk, flattened

_Y_TO_Z = np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
# Extensions that leave the geometry readable.
_HARMLESS = (
    "KHR_mesh_quantization",
    "KHR_materials_",
    "KHR_texture_",
    "EXT_texture_",
    "KHR_lights",
)


def read_gltf(path: Path, up: str | None = None) -> Mesh:
    """Read the default scene. Unless told, `up` is what splinepress recorded, or else y."""
    document = Document(path)
    root = document.json
    for extension in root.get("extensionsRequired", ()):
        if not extension.startswith(_HARMLESS):
            raise InputError(f"it needs the extension {extension}; export it without that")
    extras = root["asset"].get("extras")
    own = extras.get("splinepress", {}) if isinstance(extras, dict) else {}
    losses = [
        f"its {kind} are dropped" for kind in ("textures", "animations", "skins") if root.get(kind)
    ]
    if root.get("materials") and not own:
        losses.append("its materials are dropped")
    if len(root.get("scenes", ())) > 1:
        losses.append("all scenes but its default one are dropped")
    if "EXT_mesh_gpu_instancing" in root.get("extensionsUsed", ()):
        losses.append("its instances are dropped")
    base = np.eye(4) if (up or own.get("up")) == "z" else _Y_TO_Z
    waiting = [(index, base, 0) for index in reversed(_roots(document))]
    meshes, visited = _Meshes(document, losses), 0
    placed: dict[tuple[Mesh, bytes], list[tuple[str, Cells]]] = {}
    while waiting:
        index, matrix, depth = waiting.pop()
        check_walk((visited := visited + 1) + len(waiting), depth)
        node = document.item("nodes", index)
        matrix = matrix @ _matrix(node)
        if "mesh" in node:
            entry = document.item("meshes", node["mesh"])
            name = str(node.get("name") or entry.get("name") or f"node_{index}")
            for points, cells in meshes.primitives(node["mesh"]):
                placed.setdefault((points, matrix.tobytes()), []).append((name, cells))
        waiting += [(child, matrix, depth + 1) for child in reversed(node.get("children", ()))]
    mesh = flattened([_part(*key, named) for key, named in placed.items()])
    recorded = {(int(dimension), int(tag)): str(n) for dimension, tag, n in own.get("groups", ())}
    mesh = retagged(mesh, recorded)
    return replace(mesh, frame=str(own.get("frame", "")), losses=tuple(losses))


def _part(points: Mesh, matrix: bytes, named: list[tuple[str, Cells]]) -> Part:
    """Join the primitives that share their points and their place. Several nodes are groups."""
    tags = {name: tag for tag, name in enumerate(dict(named), 1)}
    mesh = replace(points, cells=tuple(cells for _, cells in named))
    if len(tags) > 1:
        blocks = tuple(in_group(cells, tags[name]) for name, cells in named)
        groups = {(cells.dimension, tags[name]): name for name, cells in named if len(cells)}
        mesh = replace(mesh, cells=blocks, groups=groups)
    return Part(named[0][0], mesh, np.frombuffer(matrix).reshape(4, 4))


def _roots(document: Document) -> list[int]:
    if document.json.get("scenes"):
        return list(document.item("scenes", document.json.get("scene", 0)).get("nodes", ()))
    nodes = document.json.get("nodes", ())
    children = {child for node in nodes for child in node.get("children", ())}
    return [index for index in range(len(nodes)) if index not in children]


def _matrix(node: Any) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    matrix = np.eye(4)
    if "rotation" in node:
        x, y, z, w = np.array(node["rotation"], np.float64)
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        matrix[:3, :3] += 2 * (w * cross + cross @ cross) / (x * x + y * y + z * z + w * w)
    matrix[:3, :3] *= node.get("scale", 1)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix


class _Meshes:
    """Reads each mesh, and each set of attributes, once, so that shared points stay shared."""

    def __init__(self, document: Document, losses: list[str]) -> None:
        self._document, self._losses, self._points = document, losses, dict[str, Mesh]()
        self.primitives = cache(self._primitives)

    def _primitives(self, index: int) -> list[tuple[Mesh, Cells]]:
        primitives = self._document.item("meshes", index)["primitives"]
        if any(primitive.get("targets") for primitive in primitives):
            self._losses.append("its morph targets are dropped")
        return [self._read(one) for one in primitives if "POSITION" in one["attributes"]]

    def _read(self, primitive: Any) -> tuple[Mesh, Cells]:
        if (key := str(sorted(primitive["attributes"].items()))) not in self._points:
            self._points[key] = _points(self._document, primitive["attributes"], self._losses)
        count = len(self._points[key].points)
        if "indices" not in primitive:
            return self._points[key], _cells(np.arange(count), primitive.get("mode", 4))
        indices = whole(self._document.array(primitive["indices"]).ravel(), "indices")
        if indices.size and not 0 <= indices.min() <= indices.max() < count:
            raise InputError(
                f"it uses point {indices.max():,}, which is out of range: there are {count:,}; "
                "export it again"
            )
        return self._points[key], _cells(indices, primitive.get("mode", 4))


def _points(document: Document, attributes: Any, losses: list[str]) -> Mesh:
    points = document.array(attributes["POSITION"])
    data: dict[str, Array] = {}
    for name, index in attributes.items():
        if name == "COLOR_0":
            data["colour"] = as_colours(document.array(index, keep_bytes=True), losses)
        elif name == "NORMAL":
            data["normal"] = document.array(index)
        elif name == "TEXCOORD_0":  # glTF counts v from the top
            data["uv"] = document.array(index) * [1.0, -1.0] + [0, 1]
        elif name.startswith("_"):
            values = document.array(index)
            data[name[1:]] = values[:, 0] if values.shape[1] == 1 else values
        elif name != "POSITION":
            losses.append(f"its attribute {name} is dropped")
    if points.shape[1] != 3 or any(len(values) != len(points) for values in data.values()):
        raise InputError("a primitive's attributes do not match its points; export it again")
    return Mesh(points, (), join_columns(data))


def _cells(indices: Integers, mode: int) -> Cells:
    if mode in (0, 1, 4):
        name, size = {0: ("vertex", 1), 1: ("line", 2), 4: ("triangle", 3)}[mode]
        if len(indices) % size:
            raise InputError(f"its {len(indices):,} indices make no whole {name}s; export it again")
        return Cells(name, indices.reshape(-1, size))
    if mode in (2, 3):
        chain = np.r_[indices, indices[:1]] if mode == 2 else indices
        return Cells("line", np.stack([chain[:-1], chain[1:]], axis=1))
    if mode not in (5, 6):
        raise InputError(f"a primitive has the unknown mode {mode}; export it again")
    at = np.arange(max(len(indices) - 2, 0))
    strip, fan = [at, at + 1 + at % 2, at + 2 - at % 2], [at + 1, at + 2, 0 * at]
    return Cells("triangle", indices[np.stack(strip if mode == 5 else fan, axis=1)])

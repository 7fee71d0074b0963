"""3MF packages: the objects of the build, in their places, with their colours and triangle sets."""

import re
import zipfile
from array import array
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Floats, Integers
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh
from splinepress_stages.geometry.mesh_record import Record
from splinepress_stages.ingest.mesh.groups import named_groups, retagged
from splinepress_stages.ingest.mesh.parsing import on_points, spans
from splinepress_stages.ingest.mesh.scene import Part, check_walk, flattened
from splinepress_stages.ingest.xml import new_parser

MOST_UNPACKED = 1 << 33
_MOST_SETS_OF_ONE = 64
_WHITE = b"\xff" * 4
_NOT_READ = {
    "texture2d": "its textures are dropped",
    "multiproperties": "its layered materials are dropped",
    "compositematerials": "its mixed materials are dropped",
    "beamlattice": "its beam lattices are dropped",
}

Placement = tuple[str, str, Floats]  # a part of the package, an object's id there, and a matrix


@dataclass
class _Object:
    name: str = ""
    paint: tuple[str, str] = ("", "0")  # the palette, and the colour in it, of plain triangles
    points: "array[float]" = field(default_factory=lambda: array("d"))
    triangles: "array[int]" = field(default_factory=lambda: array("q"))
    colours: bytearray = field(default_factory=bytearray)  # RGBA for each corner
    components: list[Placement] = field(default_factory=list)
    set_names: list[str] = field(default_factory=list)
    set_ranges: "array[int]" = field(default_factory=lambda: array("q"))  # set, first and last

    def mesh(self, losses: list[str]) -> Mesh:
        points, indices = np.array(self.points).reshape(-1, 3), np.array(self.triangles)
        if not 0 <= indices.min() <= indices.max() < len(points):
            raise InputError(
                f"a triangle's vertex is out of range: there are {len(points):,}; export it again"
            )
        data: dict[str, Array] = {}
        if self.colours:
            colours = np.frombuffer(self.colours.ljust(4 * len(indices), b"\xff"), np.uint8)
            data["colour"] = colours.reshape(-1, 3, 4)
        if self.set_ranges:
            data[GROUP] = self._tags(len(indices) // 3, losses)
        cells = Cells("triangle", indices.reshape(-1, 3), data)
        return Mesh(points, (cells,), groups=named_groups([cells], self.set_names))

    def _tags(self, count: int, losses: list[str]) -> Integers:
        sets, firsts, lasts = np.array(self.set_ranges).reshape(-1, 3).T
        if not ((firsts >= 0) & (firsts <= lasts) & (lasts < count)).all():
            raise InputError(
                f"a triangle set is out of range: there are {count:,}; export it again"
            )
        if (lengths := lasts + 1 - firsts).sum() > _MOST_SETS_OF_ONE * count:
            raise InputError(
                f"its triangles are in over {_MOST_SETS_OF_ONE} sets each; export fewer"
            )
        members, owners = spans(firsts, lengths), sets.repeat(lengths)
        tags, (listed, at) = np.zeros(count, np.int64), np.unique(members, return_index=True)
        tags[listed] = owners[at]
        if (tags[members] != owners).any():
            losses.append("a triangle that is in several sets stays only in the first")
        return tags


class _Model:
    """One XML part of a package, read as a stream."""

    def __init__(self, archive: zipfile.ZipFile, name: str, losses: list[str]) -> None:
        self.name, self.losses, self.unit = name, losses, "millimeter"
        self.objects: dict[str, _Object] = {}
        self.items: list[Placement] = []
        self.words: list[str] = []
        self._palettes: dict[str, list[bytes]] = {}
        self._palette: list[bytes] = []
        self._object = _Object()
        if name not in archive.namelist():
            raise InputError(f"it lacks its model {name!r}, so it is no 3MF file; export it again")
        if archive.getinfo(name).file_size > MOST_UNPACKED:
            raise InputError(f"its model unpacks to over {MOST_UNPACKED >> 30} GiB; export less")
        self._parser = new_parser(utf8=False)
        self._parser.StartElementHandler = self._start
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        with archive.open(name) as file:
            self._parser.ParseFile(file)

    def _refuse_doctype(self, *declaration: object) -> None:
        raise InputError("its model has a DOCTYPE, which 3MF forbids; export it again")

    def _start(self, tag: str, keys: dict[str, str]) -> None:
        if tag == "triangle":
            self._object.triangles.extend((int(keys["v1"]), int(keys["v2"]), int(keys["v3"])))
            if self._palettes:
                self._paint(keys)
        elif tag == "vertex":
            self._object.points.extend((float(keys["x"]), float(keys["y"]), float(keys["z"])))
        elif ":" in tag:
            self._start(tag.rpartition(":")[2], keys)
        else:
            self._parser.CharacterDataHandler = self.words.append if tag == "metadata" else None
            self._start_rare(tag, keys)

    def _start_rare(self, tag: str, keys: dict[str, str]) -> None:
        if tag == "model":
            self.unit = keys.get("unit", self.unit)
        elif tag == "object":
            paint = keys.get("pid", ""), keys.get("pindex", "0")
            self._object = self.objects[keys["id"]] = _Object(keys.get("name", ""), paint)
        elif tag in ("colorgroup", "basematerials"):
            self._palette = self._palettes[keys["id"]] = []
        elif tag in ("color", "base"):
            colour = bytes.fromhex(keys.get("color", keys.get("displaycolor", ""))[1:9])
            self._palette.append(colour.ljust(4, b"\xff"))
        elif tag in ("item", "component"):
            part = next((v for key, v in keys.items() if key.endswith(":path")), self.name)
            matrix = np.eye(4)
            if "transform" in keys:
                matrix[:3] = np.array(keys["transform"].split(), np.float64).reshape(4, 3).T
            placed = self.items if tag == "item" else self._object.components
            placed.append((part.lstrip("/"), keys["objectid"], matrix))
        elif tag == "triangleset":
            self._object.set_names.append(keys.get("name") or keys["identifier"])
        elif tag in ("ref", "refrange") and self._object.set_names:
            ends = (int(keys.get("index") or keys[key]) for key in ("startindex", "endindex"))
            self._object.set_ranges.extend((len(self._object.set_names), *ends))
        elif tag in _NOT_READ:
            self.losses.append(_NOT_READ[tag])

    def _paint(self, keys: dict[str, str]) -> None:
        own = self._object
        if palette := self._palettes.get(keys.get("pid", own.paint[0])):
            first = keys.get("p1", own.paint[1])
            own.colours += _WHITE * (len(own.triangles) - 3 - len(own.colours) // 4)
            for index in (first, keys.get("p2", first), keys.get("p3", first)):
                own.colours += palette[int(index)]


def read_3mf(path: Path) -> Mesh:
    """Read the build. Its unit becomes the frame, and the numbers stay as they are."""
    if not zipfile.is_zipfile(path):
        raise InputError("it is no whole ZIP archive, as a 3MF file is; copy or export it again")
    losses: list[str] = []
    with zipfile.ZipFile(path) as archive:
        root = _Model(archive, _root_name(archive), losses)
        models, parts, visited = {root.name: root}, [], 0
        meshes: dict[tuple[str, str], Mesh] = {}
        waiting = [(*item, 0) for item in reversed(root.items)]
        while waiting:
            name, number, matrix, depth = waiting.pop()
            check_walk((visited := visited + 1) + len(waiting), depth)
            if name not in models:
                models[name] = _Model(archive, name, losses)
            if (found := models[name].objects.get(number)) is None:
                raise InputError(f"it places object {number}, which it lacks; export it again")
            if found.triangles:
                if (name, number) not in meshes:
                    meshes[name, number] = found.mesh(losses)
                parts.append(Part(found.name or f"object_{number}", meshes[name, number], matrix))
            waiting += [(*c[:2], matrix @ c[2], depth + 1) for c in reversed(found.components)]
    record = Record.found_in("".join(root.words).encode())
    frame = record.frame or (root.unit if root.unit != "millimeter" else "")
    mesh = retagged(_plainest_colours(flattened(parts)), record.groups)
    return replace(mesh, frame=frame, losses=tuple(losses))


def _root_name(archive: zipfile.ZipFile) -> str:
    if "_rels/.rels" in archive.namelist():
        with archive.open("_rels/.rels") as file:
            if target := re.search(rb"""Target=["']/?([^"']+\.model)["']""", file.read(1 << 20)):
                return target[1].decode()
    return "3D/3dmodel.model"


def _plainest_colours(mesh: Mesh) -> Mesh:
    """Move the corners' colours to the points or to the triangles, if that loses nothing."""
    if "colour" not in mesh.cell_names():
        return mesh
    (cells,) = mesh.cells
    data = dict(cells.data)
    colours = data.pop("colour")
    colours = colours[..., :3] if (colours[..., 3] == 255).all() else colours
    rows = colours.reshape(-1, colours.shape[2])
    if (gathered := on_points(cells.points.ravel(), rows, len(mesh.points))) is not None:
        return replace(mesh, cells=(replace(cells, data=data),), data={"colour": gathered})
    data["colour"] = colours[:, 0] if (colours == colours[:, :1]).all() else colours
    return replace(mesh, cells=(replace(cells, data=data),))

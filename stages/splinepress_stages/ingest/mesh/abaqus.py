"""Abaqus input files: nodes, elements and their sets, in parts and instances or without."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Flags, Floats, Integers
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh
from splinepress_stages.geometry.mesh_shapes import FACE_TYPES
from splinepress_stages.ingest.mesh.groups import named_groups
from splinepress_stages.ingest.mesh.parsing import (
    cut_short,
    numbers,
    positions_of,
    rows_of_numbers,
    text_of,
    whole,
)

MOST_INCLUDES = 100
_SOLIDS = {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10", 15: "wedge15"}
_SOLIDS[20] = "hexahedron20"
# Each pattern finds the number of nodes in an element's name.
_FAMILIES = (
    (r"(?:D?C|AC|COH|EC|Q)3D(\d+)|SC(\d)R", _SOLIDS),
    (r"(?:CP[SE]G?|D?CAX|[DA]C2D|COH2D|(?:SF)?M3D|R3D|STRI|D?S)(\d)", FACE_TYPES),
    (r"(?:T[23]D|R2D|RB[23]D)(\d)", {2: "line", 3: "line3"}),
)
_BEAMS = r"(?:B|PIPE)[23]([123])"
_QUIET = ("HEADING", "PREPRINT", "ASSEMBLY", "END ASSEMBLY")


@dataclass
class _Part:
    """Nodes, elements and sets that share one numbering."""

    nodes: list[Floats] = field(default_factory=list)  # rows of number, x, y, z
    elements: list[tuple[str, Integers]] = field(default_factory=list)  # rows of number, nodes
    sets: dict[tuple[str, str], list[Integers]] = field(default_factory=dict)  # by kind and name

    def members(self, kind: str, name: str) -> list[Integers]:
        """Return a set's members, to read or add to. Abaqus ignores the case of names."""
        known = (key for key in self.sets if key[0] == kind and key[1].upper() == name.upper())
        return self.sets.setdefault(next(known, (kind, name)), [])


def included_files(path: Path) -> list[Path]:
    """List a file and those that it includes."""
    files = [path]
    _whole_text(path, files)
    return files


def _whole_text(path: Path, files: list[Path]) -> bytes:
    def included(line: re.Match[bytes]) -> bytes:
        name = Path(line[1].decode().strip().strip('"'))
        if name.is_absolute() or ".." in name.parts or not (files[0].parent / name).is_file():
            raise InputError(f"it includes {str(name)!r}, which is not in its folder; put it there")
        files.append(files[0].parent / name)
        if len(files) > MOST_INCLUDES:
            raise InputError(f"it includes itself, or over {MOST_INCLUDES} files; join them")
        return b"\n" + _whole_text(files[-1], files).strip(b"\n")

    text = re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + text_of(path))
    return re.sub(rb"(?i)\n\*include *, *input *=([^\n]*)", included, text)


def _sections(path: Path) -> Iterator[tuple[str, dict[str, str], bytes]]:
    for section in _whole_text(path, [path]).split(b"\n*")[1:]:
        line, _, body = section.partition(b"\n")
        keyword, *pairs = line.decode().split(",")
        split = (pair.partition("=") for pair in pairs)
        keys = {key.strip().upper(): value.strip().strip('"') for key, _, value in split}
        yield " ".join(keyword.upper().split()), keys, body + b"\n"


def read_abaqus(path: Path) -> Mesh:
    """Read the mesh. Element sets become groups, or true-or-false data where they overlap."""
    current = model = _Part()
    parts: dict[str, _Part] = {}
    instances: dict[str, tuple[_Part, Floats]] = {}
    skipped = []
    for keyword, keys, body in _sections(path):
        if keyword == "PART":
            current = parts[keys["NAME"].upper()] = _Part()
        elif keyword == "INSTANCE":
            part = parts[keys["PART"].upper()]
            sets = {key: list(members) for key, members in part.sets.items()}
            current = _Part(list(part.nodes), list(part.elements), sets)
            instances[keys["NAME"].upper()] = (
                current,
                numbers(body.replace(b",", b" "), "instances"),
            )
        elif keyword in ("END PART", "END INSTANCE"):
            current = model
        elif keyword == "NODE":
            _add_nodes(current, keys, body)
        elif keyword == "ELEMENT":
            if not _add_elements(current, keys, body):
                skipped.append(f"*ELEMENT of type {keys['TYPE']}")
        elif keyword in ("NSET", "ELSET"):
            owner = instances[keys["INSTANCE"].upper()][0] if "INSTANCE" in keys else current
            _add_set(owner, keyword, keys, body)
        elif keyword in ("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY"):
            if body.strip():
                raise InputError(f"it builds its mesh with *{keyword}; export it without that")
        elif keyword not in _QUIET:
            skipped.append(f"*{keyword}")
    placed = list(instances.values()) or [(part, np.empty(0)) for part in parts.values()]
    mesh = _assembled([(model, np.empty(0)), *placed])
    if skipped:
        listed = ", ".join(list(dict.fromkeys(skipped))[:8])
        return replace(
            mesh, losses=(f"all but its nodes, elements and sets is dropped ({listed})",)
        )
    return mesh


def _add_nodes(part: _Part, keys: dict[str, str], body: bytes) -> None:
    if keys.get("SYSTEM", "R").upper() != "R" or "INPUT" in keys:
        raise InputError("its *NODE has SYSTEM or INPUT; export plain rectangular coordinates")
    values, widths = rows_of_numbers(re.sub(rb",(?= *,)", b",0", body).replace(b",", b" "), "nodes")
    widths = widths[widths > 0]
    if (widths < 3).any():
        raise InputError("a node has too few coordinates, so it is damaged or cut; export it again")
    columns, starts = np.arange(4), np.cumsum(widths) - widths
    rows = np.where(
        columns < widths[:, None], values.take(starts[:, None] + columns, mode="clip"), 0
    )
    part.nodes.append(rows)
    if "NSET" in keys:
        part.members("NSET", keys["NSET"]).append(whole(rows[:, 0], "nodes"))


def _cell_type(name: str) -> tuple[str, int] | None:
    if beam := re.match(_BEAMS, name):
        return ("line3", 3) if beam[1] == "2" else ("line", 2)
    for pattern, types in _FAMILIES:
        if (found := re.match(pattern, name)) and (
            size := int(found[found.lastindex or 0])
        ) in types:
            return types[size], size
    return None


def _add_elements(part: _Part, keys: dict[str, str], body: bytes) -> bool:
    if not (known := _cell_type(keys["TYPE"].upper())):
        return False
    values = numbers(body.replace(b",", b" "), "elements", np.int64)
    if len(values) % (known[1] + 1):
        raise cut_short(f"inside an element of type {keys['TYPE']}")
    rows = values.reshape(-1, known[1] + 1)
    part.elements.append((known[0], rows[:, [0, 1, 3, 2]] if known[0] == "line3" else rows))
    if "ELSET" in keys:
        part.members("ELSET", keys["ELSET"]).append(rows[:, 0])
    return True


def _add_set(part: _Part, kind: str, keys: dict[str, str], body: bytes) -> None:
    members, body = part.members(kind, keys[kind]), body.replace(b",", b" ")
    if "GENERATE" in keys:
        tables = part.nodes if kind == "NSET" else [rows for _, rows in part.elements]
        labels = whole(np.concatenate([[], *(rows[:, 0] for rows in tables)]), "nodes")
        for line in filter(bytes.strip, body.split(b"\n")):
            first, last, step = [*numbers(line, "sets", np.int64), 1][:3]
            members.append(
                labels[(labels >= first) & (labels <= last) & ((labels - first) % step == 0)]
            )
    else:
        name = rb'"[^"]*"|[A-Za-z_]\S*'
        for other in re.findall(name, body):
            members.append(
                np.unique(
                    np.concatenate(
                        [np.empty(0, np.int64), *part.members(kind, other.decode().strip('"'))]
                    )
                )
            )
        members.append(numbers(re.sub(name, b"", body), "sets", np.int64))


def _moved(points: Floats, motion: Floats) -> Floats:
    """Apply an instance's translation, and then its turn about the line through two points."""
    if len(motion) >= 3:
        points = points + motion[:3]
    if len(motion) >= 10:
        from scipy.spatial.transform import Rotation

        axis = (motion[6:9] - motion[3:6]) / np.linalg.norm(motion[6:9] - motion[3:6])
        turn = Rotation.from_rotvec(axis * motion[9], degrees=True)
        points = turn.apply(points - motion[3:6]) + motion[3:6]
    return points


def _assembled(placed: list[tuple[_Part, Floats]]) -> Mesh:
    points, blocks = [], []
    counts = {"NSET": 0, "ELSET": 0}
    sets: dict[tuple[str, str], list[Integers]] = {}
    for part, motion in placed:
        nodes = np.concatenate([np.empty((0, 4)), *part.nodes])
        labels = {
            "NSET": whole(nodes[:, 0], "nodes"),
            "ELSET": np.concatenate([np.empty(0, np.int64), *(r[:, 0] for _, r in part.elements)]),
        }
        points.append(_moved(nodes[:, 1:], motion))
        for name, rows in part.elements:
            places = positions_of(rows[:, 1:], labels["NSET"], "node")
            blocks.append(Cells(name, places + counts["NSET"]))
        for key, members in part.sets.items():
            inside = np.isin(labels[key[0]], np.concatenate([np.empty(0, np.int64), *members]))
            sets.setdefault(key, []).append(np.flatnonzero(inside) + counts[key[0]])
        counts = {kind: count + len(labels[kind]) for kind, count in counts.items()}
    flags: dict[str, dict[str, Flags]] = {"NSET": {}, "ELSET": {}}
    for (kind, name), members in sets.items():
        flags[kind][name] = np.zeros(counts[kind], bool)
        flags[kind][name][np.concatenate(members)] = True
    return _grouped(Mesh(np.concatenate(points), tuple(blocks), flags["NSET"]), flags["ELSET"])


def _grouped(mesh: Mesh, sets: dict[str, Flags]) -> Mesh:
    ends = np.cumsum([len(cells) for cells in mesh.cells], dtype=np.int64)
    tags, names = np.zeros(sum(map(len, mesh.cells)), np.int64), []
    data: dict[str, Array] = {}
    # A set of all the elements comes last, or it would leave no room for the others.
    for name, inside in sorted(sets.items(), key=lambda item: bool(item[1].all())):
        if tags[inside].any() or not inside.any():
            data[name] = inside
        else:
            names.append(name)
            tags[inside], data[GROUP] = len(names), tags
    blocks = [
        replace(cells, data={name: values[end - len(cells) : end] for name, values in data.items()})
        for cells, end in zip(mesh.cells, ends, strict=True)
    ]
    return replace(mesh, cells=tuple(blocks), groups=named_groups(blocks, names))

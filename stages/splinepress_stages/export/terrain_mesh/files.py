"""Pieces to files: streamed into binary PLY or STL, gathered for other formats, or one apiece."""

import json
import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from splinepress_stages.errors import OutputError
from splinepress_stages.export.mesh import MeshOutput, lose, write_mesh
from splinepress_stages.export.mesh.stl import stl_records
from splinepress_stages.export.terrain_mesh.layout import Layout
from splinepress_stages.export.terrain_mesh.piece import Piece, weld
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_record import Record
from splinepress_stages.ingest.mesh.stl import HEADER_BYTES
from splinepress_stages.runner import Runner

MOST_GATHERED = 30_000_000  # triangles, for formats that are written from memory
MOST_STREAMED = 2**31 - 1  # triangles or vertices, which both formats count in 32 bits
_BLOCK = 1 << 16  # triangles packed at a time
_FACE = np.dtype([("count", "u1"), ("vertices", "<i4", 3)])


def write_whole(
    pieces: Iterable[Piece], path: Path, layout: Layout, options: MeshOutput, runner: Runner
) -> None:
    """Write one welded mesh."""
    suffix = path.suffix.lower()
    if suffix == ".ply" and not options.text:
        _stream_ply(pieces, path, layout)
    elif suffix == ".stl" and not options.text:
        record = Record(tuple(layout.rounding.origin), layout.frame.name)
        title, is_whole = record.line(HEADER_BYTES)
        if not is_whole:
            sentence = f"in {path.name}, the header has no room for the frame, {record.frame}"
            lose(sentence, options, runner)
        if layout.rounding.origin.any():
            runner.note(f"in {path.name}, {layout.rounding.remark()}")
        _stream_stl(pieces, path, layout, title)
    else:
        write_mesh(_gather(pieces, layout), path, options, runner, rounding=layout.rounding)


def write_tiles(
    pieces: Iterable[Piece],
    path: Path,
    layout: Layout,
    options: MeshOutput,
    runner: Runner,
    tile_size: int,
) -> int:
    """Write a file for each piece and their index; return how many tiles there are."""
    entries = []
    for piece in pieces:
        row, column = piece.tile.row // tile_size, piece.tile.column // tile_size
        file = path.with_stem(f"{path.stem}_{row}_{column}")
        write_whole([piece], file, layout, options, _TileNotes(runner, file))
        entries.append(
            {
                "file": file.name,
                "window": list(piece.tile),
                "bounds": [*piece.points.min(axis=0), *piece.points.max(axis=0)],
                "triangles": len(piece.triangles),
            }
        )
    index = {"frame": layout.frame.name, "origin": list(layout.rounding.origin), "tiles": entries}
    # The extension stays in the name, so that tiles in two formats can share a folder.
    path.with_name(f"{path.name}.json").write_text(json.dumps(index, indent=1), encoding="utf-8")
    return len(entries)


class _TileNotes(Runner):
    """Passes notes on without the tile's name, so that each is made once for all tiles."""

    def __init__(self, runner: Runner, file: Path) -> None:
        super().__init__()
        self._runner, self._name = runner, file.name

    def note(self, sentence: str) -> None:
        self._runner.note(sentence.replace(self._name, "the tiles"))

    def scratch(self) -> Path:
        return self._runner.scratch()


def _gather(pieces: Iterable[Piece], layout: Layout) -> Mesh:
    parts, count = [], 0
    for piece in weld(pieces):
        parts.append(piece)
        if (count := count + len(piece.triangles)) > MOST_GATHERED:
            raise OutputError(
                f"this format is written from memory, for up to {MOST_GATHERED:,} triangles; "
                "write binary .ply or .stl, set tiles, or allow a larger error"
            )
    normals = [part.normals for part in parts if part.normals is not None]
    mesh = Mesh.of_triangles(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.triangles for part in parts]),
        **({"normal": np.concatenate(normals)} if normals else {}),
    )
    return replace(mesh, frame=layout.frame.name)


def _counted(count: int, more: int) -> int:
    if count + more > MOST_STREAMED:
        raise OutputError(f"one file holds up to {MOST_STREAMED:,} triangles; set tiles")
    return count + more


def _stream_ply(pieces: Iterable[Piece], path: Path, layout: Layout) -> None:
    """Write vertices as they come. Faces, which must follow them all, wait in a scratch file."""
    vertices = faces = 0
    with path.open("wb") as file, tempfile.TemporaryFile(dir=path.parent) as waiting:
        for piece in weld(pieces):
            has_normals = piece.normals is not None
            if not file.tell():
                file.write(_ply_header(layout.frame.name, 0, 0, has_normals))
            vertices = _counted(vertices, len(piece.points))
            faces = _counted(faces, len(piece.triangles))
            rows = np.empty(len(piece.points), [("xyz", "<f8", 3), ("n", "<f4", 3 * has_normals)])
            rows["xyz"] = piece.points
            if has_normals:
                rows["n"] = piece.normals
            file.write(rows.data)
            rows = np.empty(len(piece.triangles), _FACE)
            rows["count"], rows["vertices"] = 3, piece.triangles
            waiting.write(rows.data)
        waiting.seek(0)
        shutil.copyfileobj(waiting, file, 1 << 20)
        file.seek(0)
        file.write(_ply_header(layout.frame.name, vertices, faces, has_normals))


def _ply_header(frame: str, vertices: int, faces: int, has_normals: bool) -> bytes:
    """Return a header whose length does not depend on the counts, as a comment pads it."""
    padding = " " * (2 * len(str(MOST_STREAMED)) - len(f"{vertices}{faces}"))
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment terrain{padding} mesh",
        *Record(frame=frame).lines("comment ").splitlines(),
        f"element vertex {vertices}",
        *(f"property double {axis}" for axis in "xyz"),
        *(f"property float n{axis}" for axis in "xyz" if has_normals),
        f"element face {faces}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    return "\n".join(lines).encode()


def _stream_stl(pieces: Iterable[Piece], path: Path, layout: Layout, title: str) -> None:
    count = 0
    with path.open("wb") as file:
        file.write(title.encode().ljust(HEADER_BYTES) + bytes(4))
        for piece in pieces:
            count = _counted(count, len(piece.triangles))
            points = layout.rounding.local(piece.points)
            for start in range(0, len(piece.triangles), _BLOCK):
                file.write(stl_records(points[piece.triangles[start : start + _BLOCK]]).data)
        file.seek(HEADER_BYTES)
        file.write(count.to_bytes(4, "little"))

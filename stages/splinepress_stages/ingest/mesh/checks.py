"""What is checked of every mesh file, before it is read and after."""

import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Cells, Mesh, dimension_of
from splinepress_stages.geometry.mesh_shapes import size_of
from splinepress_stages.geometry.mesh_surface import joined
from splinepress_stages.ingest.mesh.parsing import MOST_BLOCKS, SORTED, whole
from splinepress_stages.ingest.mesh.stl import is_binary_stl

# How files begin, what they then are, and the extensions that suit them.
_SIGNATURES = (
    (rb"ply\s+(format|comment)", "a PLY file", (".ply",)),
    (rb"(ST)?C?N?OFF\s", "an OFF file", (".off",)),
    (rb"solid[^\n]*\s+facet", "an STL file", (".stl",)),
    (rb"glTF[\x01\x02]\0", "a GLB file", (".glb", ".gltf")),
    (rb'\{(?s:.*)"(asset|accessors|scenes?)"', "a glTF file", (".gltf",)),
    (rb"PK\x03\x04", "a ZIP archive, as 3MF is", (".3mf",)),
    (rb"# vtk DataFile", "a legacy VTK file", (".vtk",)),
    (rb"<(?s:.*)VTKFile", "a VTK XML file", (".vtu",)),
    (rb"<(?s:.*)Xdmf", "an XDMF file", (".xdmf", ".xmf")),
    (rb"\$MeshFormat", "a Gmsh file", (".msh",)),
    (rb"\x01\0{3}[\x01-\x04]\0{3}\x03\0{3}", "a binary Medit file", (".meshb",)),
    (rb"MeshVersionFormatted", "a Medit file", (".mesh",)),
    (rb"(?i:\*(heading|node))", "an Abaqus file", (".inp",)),
    (rb"(\$[^\n]*\n)*BEGIN BULK", "a Nastran file", (".nas", ".bdf")),
    (rb"((#|mtllib |o |g )[^\n]*\n|\r?\n)*v +[-\d.]", "an OBJ file", (".obj",)),
    (rb"(?i:<!doctype html|<html)", "a web page", ()),
    (rb"version \S+git-lfs", "a Git LFS pointer", ()),
    (rb"\x1f\x8b\x08", "a gzip archive", ()),
)


def check_label(path: Path) -> None:
    """Refuse a file that is empty, or plainly not what its extension says."""
    with path.open("rb") as file:
        head, size = file.read(2048), path.stat().st_size
    start, suffix = head.removeprefix(b"\xef\xbb\xbf").lstrip(), path.suffix.lower()
    if not start and size == len(head):
        raise InputError("it is empty; copy or export it again")
    found = next((entry[1:] for entry in _SIGNATURES if re.match(entry[0], start)), None)
    if size > 84 and is_binary_stl(head, size):
        found = "a binary STL file", (".stl",)
    if found and suffix not in found[1]:
        remedy = f"rename it to {found[1][0]}" if found[1] else "get the mesh itself"
        raise InputError(f"it is named {suffix}, but it is {found[0]}; {remedy}")


def _native(values: Array) -> Array:
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def checked(mesh: Mesh) -> Mesh:
    """Return a mesh with finite float64 points in 3D, and few blocks of sound int64 indices."""
    points, blocks = np.asarray(mesh.points), list(filter(len, mesh.cells))
    if not points.size:
        raise InputError("it holds no points, so it is no mesh; check its extension and contents")
    if not blocks:
        raise InputError(
            f"it has {len(points):,} points but no faces or other cells, so it is cut short or a "
            "point cloud; export it as a mesh"
        )
    if points.ndim != 2 or points.shape[1] > 3:
        raise InputError(f"its points have the shape {points.shape}, not (n, 3); export it again")
    points = np.ascontiguousarray(points, np.float64)
    if points.shape[1] < 3:
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    if not np.isfinite(points).all():
        point = np.isfinite(points).all(axis=1).argmin()
        raise InputError(
            f"its point {point + 1:,} is at {tuple(points[point].tolist())}, but a coordinate "
            "cannot be NaN or infinite; mend or remove that point"
        )
    blocks, losses = [_checked_cells(cells, len(points)) for cells in blocks], list(mesh.losses)
    runs = [list(run) for _, run in groupby(blocks, lambda c: (c.type, c.points.shape[1]))]
    if len(runs) > MOST_BLOCKS and len(whole_blocks := joined(blocks)) < len(runs):
        losses.append(SORTED)
    else:
        whole_blocks = tuple(joined(run)[0] for run in runs)
    data = {name: _native(values) for name, values in mesh.data.items()}
    return Mesh(points, whole_blocks, data, mesh.frame, mesh.groups, tuple(dict.fromkeys(losses)))


def _checked_cells(cells: Cells, count: int) -> Cells:
    if dimension_of(cells.type) is None:
        raise InputError(f"its cells of type {cells.type} cannot be read; export simpler ones")
    indices = np.ascontiguousarray(whole(cells.points, "cells"))
    size = size_of(cells.type)
    if indices.ndim != 2 or (indices.shape[1] != size if size else indices.shape[1] < 3):
        raise InputError(f"its {cells.type} cells have too few or many points; export it again")
    # Seen as unsigned, a negative index is a very large one.
    if (unsigned := indices.view(np.uint64)).max() >= count:
        raise InputError(
            f"a {cells.type} uses point {indices.flat[unsigned.argmax()]:,}, counting from 0, "
            f"which is out of range: there are {count:,}; export it again"
        )
    data = {name: _native(values) for name, values in cells.data.items()}
    return replace(cells, points=indices, data=data)

"""Mesh files of every format to a checked `Mesh`."""

import codecs
import importlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from splinepress_stages.errors import InputError, SplinepressError, UsageError
from splinepress_stages.geometry.arrays import Integers
from splinepress_stages.geometry.mesh import GROUP, Mesh
from splinepress_stages.geometry.mesh_record import Record
from splinepress_stages.geometry.mesh_weld import renumbered, used_points, weld, weld_noise
from splinepress_stages.ingest.mesh.checks import check_label, checked
from splinepress_stages.ingest.mesh.describe import describe
from splinepress_stages.ingest.mesh.groups import retagged
from splinepress_stages.ingest.mesh.parsing import mapped
from splinepress_stages.ingest.protocol import Reader
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Section, Tolerance

_GLTF = (".gltf", ".glb")
# For each extension, the format's name and its reader in this package.
_FORMATS = {
    ".obj": ("OBJ", "obj.read_obj"),
    ".ply": ("PLY", "ply.read_ply"),
    ".stl": ("STL", "stl.read_stl"),
    ".off": ("OFF", "off.read_off"),
    ".3mf": ("3MF", "threemf.read_3mf"),
    ".vtk": ("VTK", "vtk.read_vtk"),
    ".vtu": ("VTU", "vtu.read_vtu"),
    ".msh": ("Gmsh", "gmsh.read_gmsh"),
    **dict.fromkeys((".mesh", ".meshb"), ("Medit", "medit.read_medit")),
    ".inp": ("Abaqus", "abaqus.read_abaqus"),
    **dict.fromkeys(_GLTF, ("glTF", "gltf.read_gltf")),
    **dict.fromkeys((".xdmf", ".xmf"), ("XDMF", "xdmf.read_xdmf")),
    **dict.fromkeys((".nas", ".bdf"), ("Nastran", "nastran.read_nastran")),
}
_RECORD_BYTES = 1 << 20  # comments are looked for this far from either end


class MeshInput(Section):
    """The `ingest` section for a mesh."""

    weld: Tolerance | None = None
    """Join points that are at most this far apart; 0 joins equal ones."""
    up: Literal["y", "z"] | None = None
    """The axis that points up in a glTF file; by default y, as its standard says."""


def _function(name: str) -> Any:
    module, function = name.split(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), function)


def read_mesh(path: Path, options: MeshInput | None = None, runner: Runner | None = None) -> Mesh:
    """Read and check a mesh file, and note whatever of it the mesh does not hold."""
    options, suffix = options or MeshInput(), path.suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"a mesh file's extension is one of {' '.join(_FORMATS)}; rename it")
    if options.up and suffix not in _GLTF:
        raise UsageError(f"ingest.up is for glTF, not for {path.name}")
    check_label(path)
    name, reader = _FORMATS[suffix]
    try:
        with np.errstate(all="ignore"):
            mesh = _function(reader)(*((path, options.up) if suffix in _GLTF else (path,)))
            mesh = checked(
                mesh if suffix in (*_GLTF, ".3mf", ".meshb") else _with_record(mesh, path)
            )
    except (SplinepressError, PermissionError):
        raise
    except ImportError as error:
        raise SplinepressError(
            f"reading {name} needs a package that cannot be imported ({error}); install "
            "splinepress again"
        ) from error
    except MemoryError as error:
        raise InputError("there is not enough memory for all that it declares") from error
    except (Exception, SystemExit) as error:  # meshio raises a dozen kinds, and may exit
        cause = f"no {error}" if isinstance(error, KeyError) else " ".join(str(error).split())[:120]
        raise InputError(
            f"it is damaged, cut short or no {name} file{f' ({cause})' if cause else ''}; "
            "export it again"
        ) from error
    if options.weld is not None:
        mesh = _welded(mesh, *weld(mesh.points, options.weld))
    elif suffix == ".stl":
        mesh = _welded(mesh, *weld_noise(mesh.points))
    if runner:
        if suffix == ".stl":
            corners = 3 * sum(map(len, mesh.cells))
            runner.note(f"its {corners:,} corners are welded into {len(mesh.points):,} points")
        if suffix in (".obj", ".inp") and _looks_cut(mesh, path):
            runner.note("its last line has no end and some points are unused: it may be cut short")
        for sentence in mesh.losses:
            runner.note(sentence)
    return mesh


def _looks_cut(mesh: Mesh, path: Path) -> bool:
    """Guess, for a format that has neither counts nor an end mark."""
    with mapped(path) as data:
        return not re.search(rb"[\r\n]", data[-4:]) and not used_points(mesh).all()


def _with_record(mesh: Mesh, path: Path) -> Mesh:
    """Restore the origin, the frame and the groups that splinepress left in comments."""
    with mapped(path) as data:
        tail = max(_RECORD_BYTES, len(data) - _RECORD_BYTES)
        ends = data[:_RECORD_BYTES] + data[tail:]
    is_wide = ends.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    record = Record.found_in(ends.replace(b"\0", b"") if is_wide else ends)
    if record.origin:
        mesh = replace(mesh, points=mesh.points + np.array(record.origin))
    if record.groups and path.suffix.lower() in (".obj", ".inp", ".stl"):
        mesh = retagged(mesh, record.groups)
    elif GROUP in mesh.cell_names():
        mesh = replace(mesh, groups={**record.groups, **mesh.groups})
    return replace(mesh, frame=mesh.frame or record.frame)


def _welded(mesh: Mesh, kept: Integers, places: Integers) -> Mesh:
    if len(kept) == len(mesh.points):
        return mesh
    moved = np.linalg.norm(mesh.points[kept][places] - mesh.points, axis=1).max()
    sentence = f"{len(places) - len(kept):,} points are welded to others up to {moved:.2g} away"
    if mesh.data:
        sentence += ", whose data they take"
    return replace(renumbered(mesh, kept, places), losses=(*mesh.losses, sentence))


def _files(path: Path) -> list[Path]:
    suffix = path.suffix.lower()
    try:
        if suffix == ".gltf":
            return [path, *_function("gltf_data.Document")(path).side_files()]
        if suffix == ".inp":
            return list(_function("abaqus.included_files")(path))
        if suffix in (".xdmf", ".xmf"):
            return [path, *_function("xdmf.side_files")(path)]
    except Exception:  # reading it will tell what is wrong
        return [path]
    return [path]


READER = Reader(MeshInput, read_mesh, files=_files, describe=describe)

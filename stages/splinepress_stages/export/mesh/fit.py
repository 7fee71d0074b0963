"""Cutting a mesh down to what a format holds, with a sentence for each loss."""

from dataclasses import replace

import numpy as np

from splinepress_stages.errors import OutputError
from splinepress_stages.export.mesh.formats import Format
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, REFERENCE, Cells, Mesh
from splinepress_stages.geometry.mesh_polygons import triangulate
from splinepress_stages.geometry.mesh_shapes import PIECES
from splinepress_stages.geometry.mesh_surface import boundary, first_order, flat_pieces
from splinepress_stages.geometry.mesh_weld import renumbered, unique_rows, used_points


def fitted(mesh: Mesh, known: Format, losses: list[str]) -> Mesh:
    """Return what `known` can hold of a mesh, and add to `losses`."""
    whole = mesh = replace(mesh, cells=tuple(filter(len, mesh.cells)))
    if not known.has_volumes and any(cells.dimension == 3 for cells in mesh.cells):
        mesh = _surface(mesh, losses)
    counts, blocks = mesh.counts(), []
    for cells in mesh.cells:
        pieces, fate = _fitted_cells(mesh, cells, known)
        blocks += pieces
        if fate:
            losses.append(f"{counts[cells.type]:,} {cells.type} cells are {fate}")
    if not blocks:
        held = " and ".join(whole.counts())
        raise OutputError(
            f"{known.name} cannot hold {held} cells, and there are no others; write OBJ or VTU"
            if held
            else "the mesh has no cells, so there is nothing to write"
        )
    mesh = _fitted_data(replace(mesh, cells=tuple(blocks)), known, losses)
    if not known.has_indices and not _survives_welding(mesh):
        losses.append("the order of the points is lost: each triangle has its own three")
    if mesh.frame and not known.has_frame:
        losses.append(f"the frame ({mesh.frame[:60]}) is not recorded")
    return mesh


def _surface(mesh: Mesh, losses: list[str]) -> Mesh:
    surface = boundary(mesh)
    is_kept = used_points(surface) | ~used_points(mesh)
    volumes = sum(len(cells) for cells in mesh.cells if cells.dimension == 3)
    losses.append(
        f"{volumes:,} volume cells are replaced by their boundary; any faces between them and "
        f"{np.count_nonzero(~is_kept):,} inner points are dropped"
    )
    return renumbered(surface, is_kept, np.cumsum(is_kept) - 1)


def _fitted_cells(mesh: Mesh, cells: Cells, known: Format) -> tuple[list[Cells], str]:
    if cells.type in known.cells:
        return [cells], ""
    # Beside volume cells that lose their middle points, faces must lose theirs too.
    is_split = cells.type in PIECES and not any(block.dimension == 3 for block in mesh.cells)
    pieces = flat_pieces(cells) if is_split else [first_order(cells)]
    fate = "split at their middle points" if is_split else "reduced to their corners"
    if all(piece.type in known.cells for piece in pieces):
        return pieces, fate
    if cells.dimension != 2:
        return [], "dropped"
    fate = "triangulated" if pieces[0] is cells else f"{fate} and triangulated"
    return [triangulate(mesh.points, piece) for piece in pieces], fate


def role_of(name: str, values: Array) -> str:
    """Return which of the roles in the table of formats some data has."""
    width = values.shape[-1] if values.ndim > 1 else 1
    if name == "colour" and values.dtype == np.uint8 and width in (3, 4):
        return name
    if (name, width) in (("uv", 2), ("normal", 3)) and values.dtype.kind == "f":
        return name
    if name == REFERENCE and values.ndim == 1 and values.dtype.kind in "iu":
        return name
    return "set" if values.dtype == bool and values.ndim == 1 else "other"


def _fitted_data(mesh: Mesh, known: Format, losses: list[str]) -> Mesh:
    def kept(name: str, values: Array, place: str, roles: frozenset[str]) -> Array | None:
        if (name, place) == (GROUP, "cell") and values.ndim == 1 and values.dtype.kind in "iu":
            if known.groups:
                return values
            losses.append("the groups are dropped")
        elif (role := role_of(name, values)) not in roles:
            losses.append(f"the {place} data {name!r} is dropped")
        elif role == "colour" and not known.has_alpha:
            if (values[..., 3:] != 255).any():
                losses.append("the colours' alpha is dropped")
            return values[..., :3]
        else:
            return values
        return None

    def on_cells(cells: Cells) -> Cells:
        places = {False: ("cell", known.on_cells), True: ("corner", known.on_corners)}
        data = {name: kept(name, v, *places[v.ndim == 3]) for name, v in cells.data.items()}
        return replace(cells, data={name: v for name, v in data.items() if v is not None})

    data = {
        name: kept(name, values, "point", known.on_points) for name, values in mesh.data.items()
    }
    if known.groups == "numbered" and mesh.groups:
        losses.append("the groups keep their numbers but lose their names")
    return replace(
        mesh,
        cells=tuple(map(on_cells, mesh.cells)),
        data={name: values for name, values in data.items() if values is not None},
        groups=mesh.groups if known.groups == "named" else {},
    )


def _survives_welding(mesh: Mesh) -> bool:
    """Return whether the points are distinct, and in the order in which triangles use them."""
    reached = -1
    for cells in mesh.cells:
        # The first few corners nearly always settle it.
        for corners in np.split(cells.points.ravel(), [64]):
            highest = np.maximum.accumulate(np.r_[reached, corners])
            if (np.diff(highest) > 1).any():
                return False
            reached = highest[-1]
    return reached + 1 == len(mesh.points) == len(unique_rows(mesh.points)[0])

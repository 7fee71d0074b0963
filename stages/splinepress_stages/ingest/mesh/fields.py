"""The data of the finite-element formats, under the names and in the shapes used here."""

from collections.abc import Mapping
from dataclasses import replace

from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_record import PER_CORNER, join_columns
from splinepress_stages.ingest.mesh.parsing import as_colours

_ROLES = {"Normals": "normal", "TCoords": "uv", "RGB": "colour", "RGBA": "colour"}


def with_plain_data(mesh: Mesh) -> Mesh:
    """Give colours, normals and UVs their names, and undo what was done to fit data in a file."""
    losses = list(mesh.losses)
    blocks = tuple(
        replace(cells, data=_named(_reshaped(cells.data, cells.points.shape[1]), losses))
        for cells in mesh.cells
    )
    data = _named(_reshaped(mesh.data, 0), losses)
    return replace(mesh, cells=blocks, data=data, losses=tuple(losses))


def _reshaped(data: Mapping[str, Array], corners: int) -> dict[str, Array]:
    rows = {name: values.reshape(len(values), -1) for name, values in data.items() if len(values)}
    plain = join_columns({name: v[:, 0] if v.shape[1] == 1 else v for name, v in rows.items()})
    for name, values in list(plain.items()):
        found = PER_CORNER.fullmatch(name)
        if found and 0 < corners * int(found[2]) <= values[0].size:
            plain[found[1]] = plain.pop(name).reshape(len(values), -1, int(found[2]))[:, :corners]
    return plain


def _named(data: Mapping[str, Array], losses: list[str]) -> dict[str, Array]:
    renamed = {}
    for name, values in data.items():
        new = _ROLES.get(name, name)
        new = name if new in data or new in renamed else new
        is_colour = new == "colour" and values.ndim > 1 and values.shape[-1] in (3, 4)
        renamed[new] = as_colours(values, losses) if is_colour else values
    return renamed

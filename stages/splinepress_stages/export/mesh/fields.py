"""Data as the finite-element formats take it: plain arrays with a row for every point or cell."""

from collections.abc import Callable, Collection

import numpy as np

from splinepress_stages.errors import OutputError
from splinepress_stages.export.mesh.writing import Writing, renamed
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_record import split_columns

_WIDER = {"bool": np.uint8, "float16": np.float32}


def plain_fields(
    mesh: Mesh,
    writing: Writing,
    unfit: str,
    fits: Callable[[int], bool] = lambda width: True,
    without: Collection[str] = (),
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the point data and the cell data, under names without the pattern `unfit`.

    Data on corners is flattened, and a vector is split unless its width `fits`.
    """
    cell_names = [name for name in mesh.cell_names() if name not in without]
    names = writing.names([*mesh.data, *cell_names], unfit)
    widest, on_cells = max(cells.points.shape[1] for cells in mesh.cells), {}
    for name in cell_names:
        blocks, new = mesh.cell_data(name), names[name]
        if blocks[0].ndim == 3:
            new += f"_per_corner_{blocks[0].shape[2]}"
            blocks = [np.pad(v, [(0, 0), (0, widest - v.shape[1]), (0, 0)]) for v in blocks]
            blocks = [values.reshape(len(values), -1) for values in blocks]
        on_cells[new] = np.concatenate(blocks)

    def plain(data: dict[str, Array]) -> dict[str, Array]:
        return {
            name: np.ascontiguousarray(values, _WIDER.get(values.dtype.name))
            for name, values in split_columns(data, fits).items()
        }

    return plain(renamed(mesh.data, names)), plain(on_cells)


def has_tags(mesh: Mesh, name: str) -> bool:
    """Return whether some cell data is one integer for each cell."""
    blocks = [cells.data[name] for cells in mesh.cells if name in cells.data]
    return bool(blocks) and all(tags.ndim == 1 and tags.dtype.kind in "iu" for tags in blocks)


def tags_of(mesh: Mesh, name: str, blank: int = 0) -> list[Array]:
    """Return some cell data as int32 for each block, with `blank` for 0 and for none."""
    if not has_tags(mesh, name):
        return [np.broadcast_to(np.int32(blank), len(cells)) for cells in mesh.cells]
    blocks = mesh.cell_data(name)
    if any(tags.min() < -(2**31) or tags.max() >= 2**31 for tags in blocks):
        raise OutputError(f"the cell data {name!r} does not fit in 32 bits; write VTU")
    return [np.where(tags, tags, blank).astype(np.int32) for tags in blocks]

"""Groups in formats that know them by name alone."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh, nameless_group

Names = Mapping[tuple[int, int], str]  # by dimension and tag


def named_groups(blocks: list[Cells], names: list[str]) -> dict[tuple[int, int], str]:
    """Return the names of the groups in use, where tag 1 is the first of `names`."""
    return {
        (cells.dimension, tag): names[tag - 1]
        for cells in blocks
        for tag in np.unique(cells.data.get(GROUP, 0)).tolist()
        if tag
    }


def in_group(cells: Cells, tag: int) -> Cells:
    """Put all of some cells in one group."""
    return replace(cells, data={**cells.data, GROUP: np.broadcast_to(tag, len(cells))})


def retagged(mesh: Mesh, recorded: Names) -> Mesh:
    """Give groups the numbers that splinepress recorded, unless the file has been changed."""
    tags = {(dimension, name): tag for (dimension, tag), name in recorded.items()}
    if GROUP not in mesh.cell_names() and len(lone := set(recorded.values())) == 1:
        # A file's only part is not read as a group, but this one was written as one.
        blocks = [in_group(cells, 1) for cells in mesh.cells]
        mesh = replace(mesh, cells=tuple(blocks), groups=named_groups(blocks, [*lone]))
    if not mesh.groups or any((key[0], name) not in tags for key, name in mesh.groups.items()):
        return mesh
    largest = max(int(cells.data[GROUP].max(initial=0)) for cells in mesh.cells)
    table = np.zeros((4, max(largest, *(tag for _, tag in mesh.groups)) + 1), np.int64)
    for key, name in mesh.groups.items():
        table[key] = tags[key[0], name]
    blocks = [
        replace(c, data={**c.data, GROUP: table[c.dimension, c.data[GROUP]]}) for c in mesh.cells
    ]
    groups = {k: name for k, name in recorded.items() if k[1] and name != nameless_group(*k)}
    return replace(mesh, cells=tuple(blocks), groups=groups)

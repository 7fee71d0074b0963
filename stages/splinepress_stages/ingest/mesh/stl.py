"""STL files, binary or text. Equal corners become one point."""

import re
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh
from splinepress_stages.geometry.mesh_weld import unique_rows
from splinepress_stages.ingest.mesh.parsing import cut_short, numbers, text_of

HEADER_BYTES = 80
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_START = HEADER_BYTES + 4


def is_binary_stl(head: bytes, size: int) -> bool:
    """Tell by the size, since many binary files begin with "solid" too."""
    count = int.from_bytes(head[HEADER_BYTES:_START], "little")
    return size == _START + count * FACET.itemsize


def read_stl(path: Path) -> Mesh:
    """Read triangles."""
    with path.open("rb") as file:
        head, size = file.read(1024), path.stat().st_size
    letters = head.replace(b"\0", b"")
    is_text = re.match(rb"(?is)\W{0,8}\s*solid.*(facet|endsolid)", letters) or (
        re.match(rb"(?i)\W{0,8}\s*solid", head) and b"\0" not in head
    )
    if is_text and not is_binary_stl(head, size):
        return _read_text(text_of(path))
    count = int.from_bytes(head[HEADER_BYTES:_START], "little")
    spare = size - _START - count * FACET.itemsize
    if spare < 0 and size >= _START and b"\0" in head[HEADER_BYTES:_START]:
        raise cut_short(f"after {(size - _START) // FACET.itemsize:,} of its {count:,} triangles")
    if not 0 <= spare < FACET.itemsize:
        raise InputError(
            'it neither begins with "solid" nor has the size that a binary STL header gives, so '
            "it is damaged or no STL file; export it again"
        )
    facets = np.fromfile(path, FACET, count, offset=_START)
    losses = ("its facets' attribute bytes, which may be colours, are dropped",)
    return _welded(
        facets["corners"].reshape(-1, 3), {}, {}, losses * bool(facets["attribute"].any())
    )


def _read_text(text: bytes) -> Mesh:
    lower = text.lower()
    if lower.rfind(b"endsolid") < max(0, lower.rfind(b"endfacet"), lower.rfind(b"\nvertex")):
        raise cut_short('before "endsolid"')
    names, solids, end = [], [], 0
    while (start := lower.find(b"solid", end)) >= 0:
        body = lower.index(b"\n", start)
        if (stop := lower.find(b"endsolid", body)) < 0:
            raise cut_short('before "endsolid"')
        corners = numbers(b" ".join(re.findall(rb"vertex(\s[^\n]*)", lower[body:stop])), "vertices")
        if corners.size != 9 * lower.count(b"endfacet", body, stop):
            raise InputError(
                "a facet does not have three vertices of three numbers; export it again"
            )
        names.append(text[start + len(b"solid") : body].strip().decode())
        solids.append(corners.reshape(-1, 3))
        end = lower.index(b"\n", stop)
    if len(solids) == 1:
        return _welded(solids[0], {}, {}, ())
    tags = np.repeat(np.arange(len(solids)) + 1, [len(corners) // 3 for corners in solids])
    groups = {(2, tag): name for tag, name in enumerate(names, 1) if name}
    return _welded(np.concatenate(solids), {GROUP: tags}, groups, ())


def _welded(
    corners: Array,
    data: dict[str, Array],
    groups: dict[tuple[int, int], str],
    losses: tuple[str, ...],
) -> Mesh:
    with np.errstate(invalid="ignore"):
        first, places = unique_rows(corners)
    cells = Cells("triangle", places.reshape(-1, 3), data)
    return Mesh(corners.take(first, axis=0), (cells,), groups=groups, losses=losses)

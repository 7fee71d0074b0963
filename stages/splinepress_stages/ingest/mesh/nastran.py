"""Nastran bulk data in small, large or free fields. Property numbers become groups."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Integers
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh
from splinepress_stages.ingest.mesh.nastran_cards import Cards
from splinepress_stages.ingest.mesh.parsing import SORTED, cut_short, positions_of, text_of

UNGROUPED = "splinepress gives elements in no group the property "
# Nastran lists the middles of the upright edges before those of the top, and VTK after them.
MIDDLES_SWAPPED = {
    "wedge15": [*range(9), 12, 13, 14, 9, 10, 11],
    "hexahedron20": [*range(12), *range(16, 20), *range(12, 16)],
}
# For each card, its cell with all its middle points, and that of its corners alone.
_CELLS = {
    **dict.fromkeys((b"CROD", b"CBAR", b"CBEAM", b"CTUBE"), (("line", 2),)),
    **dict.fromkeys((b"CTRIA3", b"CTRIAR"), (("triangle", 3),)),
    **dict.fromkeys((b"CQUAD4", b"CQUADR", b"CSHEAR"), (("quad", 4),)),
    **dict.fromkeys((b"CPYRAM", b"CPYRA"), (("pyramid13", 13), ("pyramid", 5))),
    b"CTRIA6": (("triangle6", 6), ("triangle", 3)),
    b"CQUAD8": (("quad8", 8), ("quad", 4)),
    b"CTETRA": (("tetra10", 10), ("tetra", 4)),
    b"CPENTA": (("wedge15", 15), ("wedge", 6)),
    b"CHEXA": (("hexahedron20", 20), ("hexahedron", 8)),
}
_REDUCED = "elements with only some middle points are reduced to corners"


def read_nastran(path: Path) -> Mesh:
    """Read the grid points and elements."""
    text = text_of(path)
    spare = re.search(UNGROUPED.encode() + rb"(\d{1,9})", text)
    text = re.sub(rb"\$[^\n]*", b"", text).upper()
    start = re.search(rb"BEGIN +BULK[^\n]*", text)
    if start and b"ENDDATA" not in text:
        raise cut_short("before ENDDATA")
    cards = Cards(text[start.end() if start else 0 :].partition(b"ENDDATA")[0])
    if np.strings.startswith(cards.names, b"INCLUDE").any():
        raise InputError("it includes other files; export it as one")
    grids = np.flatnonzero(cards.names == b"GRID")
    if cards.integers(grids, 1, b"0").any():
        raise InputError("its points use local coordinate systems; export basic ones")
    labels, blocks, losses = cards.integers(grids, 0), [], list[str]()
    points = np.column_stack([cards.reals(grids, index) for index in (2, 3, 4)])
    elements = _by_type(cards, losses)
    if any(one[-1] > other[0] for one, other in pairwise(elements.values())):
        losses.append(SORTED)
    for (cell_type, size), own in elements.items():
        tags = cards.integers(own, 1, b"0")
        tags[tags == (int(spare[1]) if spare else 0)] = 0
        nodes = np.column_stack([cards.integers(own, 2 + index) for index in range(size)])
        places = positions_of(nodes, labels, "grid point")
        places = places[:, MIDDLES_SWAPPED.get(cell_type, slice(None))]
        blocks.append(Cells(cell_type, places, {GROUP: tags} if tags.any() else {}))
    if skipped := dict.fromkeys(cards.names[~np.isin(cards.names, [b"GRID", *_CELLS])].tolist()):
        listed = b", ".join(list(skipped)[:8]).decode(errors="replace")
        losses.append(f"all but its points and elements is dropped ({listed})")
    return Mesh(points, tuple(blocks), losses=tuple(dict.fromkeys(losses)))


def _by_type(cards: Cards, losses: list[str]) -> dict[tuple[str, int], Integers]:
    """Return the cards of each type of cell, in the order in which the types first come."""
    found: dict[tuple[str, int], Integers] = {}
    for name, types in _CELLS.items():
        own, full, plain = np.flatnonzero(cards.names == name), types[0], types[-1]
        middles = np.zeros(len(own), np.int64)
        for index in range(plain[1], full[1]):
            middles += cards.field(own, 2 + index) != b""
        is_full = middles == full[1] - plain[1]
        if middles[~is_full].any():
            losses.append(_REDUCED)
        for kind, chosen in ((full, own[is_full]), (plain, own[~is_full])):
            if len(chosen):
                found[kind] = np.sort(np.append(found.get(kind, chosen[:0]), chosen))
    return dict(sorted(found.items(), key=lambda item: item[1][0]))

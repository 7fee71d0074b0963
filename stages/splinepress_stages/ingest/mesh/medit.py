"""Medit's text format. Cells' references become groups."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh
from splinepress_stages.geometry.mesh_shapes import size_of
from splinepress_stages.ingest.mesh.parsing import (
    cut_short,
    numbers,
    text_of,
    whole,
    without_comments,
    word_starts,
)

REFERENCE = "reference"  # the point data with the points' references
_CELLS = {
    "edges": "line",
    "triangles": "triangle",
    "quadrilaterals": "quad",
    "tetrahedra": "tetra",
    "pyramids": "pyramid",
    "prisms": "wedge",
    "hexahedra": "hexahedron",
    "hexaedra": "hexahedron",
    "edgesp2": "line3",
    "trianglesp2": "triangle6",
    "quadrilateralsq2": "quad9",
    "tetrahedrap2": "tetra10",
}
_KEYWORD = re.compile(rb"(?!nan|inf)[a-z]\w*")


def read_medit(path: Path) -> Mesh:
    """Read the points and cells."""
    text = without_comments(text_of(path)).lower()
    starts = word_starts(text)
    lettered = starts[np.frombuffer(text, np.uint8)[starts] >= ord("a")]
    keywords = [found for at in lettered.tolist() if (found := _KEYWORD.match(text, at))]
    if not keywords or keywords[0][0] != b"meshversionformatted":
        raise InputError("it does not begin as a Medit file does; check its extension")
    if keywords[-1][0] != b"end":
        raise cut_short("before End")
    axes, points, data, blocks, losses = 3, np.empty((0, 3)), {}, [], []
    for keyword, following in pairwise(keywords[1:]):
        name, body = keyword[0].decode(), text[keyword.end() : following.start()]
        if name == "dimension":
            axes = int(body)
        elif name == "vertices" or name in _CELLS:
            values = numbers(body, name, np.int64 if name in _CELLS else np.float64)
            width = 1 + (size_of(_CELLS[name]) if name in _CELLS else axes)
            if not values.size or len(values) != 1 + values[0] * width:
                raise InputError(f"its {name} are not as many as it declares; export it again")
            rows = values[1:].reshape(-1, width)
            tags = whole(rows[:, -1], "references")
            if name in _CELLS:
                blocks.append(
                    Cells(_CELLS[name], rows[:, :-1] - 1, {GROUP: tags} if tags.any() else {})
                )
            else:
                points, data = rows[:, :-1], {REFERENCE: tags} if tags.any() else {}
        else:
            losses.append(f"its section {name!r} is dropped")
    return Mesh(points, tuple(blocks), data, losses=tuple(losses))

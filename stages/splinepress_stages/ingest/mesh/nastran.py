"""Nastran bulk data in small, large or free fields. Property numbers become groups."""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh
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
_FIELDS = {width: re.compile(b".{%d}" % width) for width in (8, 16)}


def read_nastran(path: Path) -> Mesh:
    """Read the grid points and elements."""
    text = text_of(path)
    spare = re.search(UNGROUPED.encode() + rb"(\d{1,9})", text)
    text = re.sub(rb"\$[^\n]*", b"", text).upper()
    start = re.search(rb"BEGIN +BULK[^\n]*", text)
    if start and b"ENDDATA" not in text:
        raise cut_short("before ENDDATA")
    labels, points = array("q"), array("d")
    losses: dict[str, None] = {}
    rows: dict[tuple[str, int], array[int]] = {}
    skipped: dict[str, None] = {}
    for name, fields in _cards(text[start.end() if start else 0 :].partition(b"ENDDATA")[0]):
        try:
            if name == b"GRID":
                if int(fields[1].strip() or 0):
                    raise InputError("its points use local coordinate systems; export basic ones")
                labels.append(int(fields[0]))
                points.extend(map(_real, (*fields[2:5], b"", b"")[:3]))
            elif name in _CELLS:
                for kind in _CELLS[name]:
                    nodes = fields[2 : 2 + kind[1]]
                    if len(nodes) == kind[1] and all(map(bytes.strip, nodes)):
                        break
                else:
                    raise ValueError("too few points")
                if (
                    kind != _CELLS[name][0]
                    and b"".join(fields[2 + kind[1] : 2 + _CELLS[name][0][1]]).strip()
                ):
                    losses["elements with only some middle points are reduced to corners"] = None
                row = rows.setdefault(kind, array("q"))
                row.extend((int(fields[1].strip() or 0), *map(int, nodes)))
                if next(reversed(rows)) != kind:
                    losses[SORTED] = None
            elif name.startswith(b"INCLUDE"):
                raise InputError("it includes other files; export it as one")
            else:
                skipped[name.decode(errors="replace")] = None
        except InputError:
            raise
        except (ValueError, IndexError, OverflowError):
            card = b" ".join([name, *b" ".join(fields).split()])[:70].decode(errors="replace")
            raise InputError(f"its card {card!r} is damaged or incomplete; mend it") from None
    blocks = []
    for (kind_name, size), row in rows.items():
        table = np.array(row).reshape(-1, size + 1)
        tags = np.where(table[:, 0] == (int(spare[1]) if spare else 0), 0, table[:, 0])
        places = positions_of(table[:, 1:], np.array(labels), "grid point")
        places = places[:, MIDDLES_SWAPPED.get(kind_name, slice(None))]
        blocks.append(Cells(kind_name, places, {GROUP: tags} if tags.any() else {}))
    if skipped:
        listed = ", ".join(list(skipped)[:8])
        losses[f"all but its points and elements is dropped ({listed})"] = None
    return Mesh(np.array(points).reshape(-1, 3), tuple(blocks), losses=tuple(losses))


def _cards(text: bytes) -> Iterator[tuple[bytes, list[bytes]]]:
    """Yield each card's name and fields, with those of the lines that continue it."""
    name, fields = b"", []
    for line in text.expandtabs(8).split(b"\n"):
        if not line.strip():
            continue
        is_free = b"," in line
        head = (line.partition(b",")[0] if is_free else line[:8]).strip()
        width = 16 if b"*" in head else 8
        if is_free:
            more = line.split(b",")[1:]
            # A line of up to ten fields ends with a continuation mark; longer ones just go on.
            count = 64 // width
            more = more if len(more) > count + 1 else (more + [b""] * count)[:count]
        else:
            more = _FIELDS[width].findall(line.ljust(72), 8, 72)
        if not head or head[0] in b"+*":
            fields += more
            continue
        if name:
            yield name, fields
        name, fields = head.rstrip(b"* "), more
    if name:
        yield name, fields


def _real(field: bytes) -> float:
    """Read a number that may be blank, or have an exponent with a D or with no letter."""
    try:
        return float(field)
    except ValueError:
        return float(re.sub(rb"(?<=[\d.])(?=[-+])|D", b"E", field.strip()) or 0)

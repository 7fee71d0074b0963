"""SVG outlines of lines and circular arcs."""

import re
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from splinepress_stages.export.drawing.sheet import (
    ARC_LEVER,
    Sheet,
    Written,
    number,
    rounded,
    subdivided,
)
from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.curve import MILLIMETRES, Label, box_of, is_closed

_NAMESPACES = 'xmlns="http://www.w3.org/2000/svg" xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape"'
# A reader finds a half circle's centre by a root, and so only to this share of its radius.
_HALF_CIRCLE_DOUBT = 1e-7
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_svg(sheet: Sheet, path: Path) -> Written:
    """Write a path for each, on the page that the drawing came from or on one around it."""
    decimals, (corner, size) = sheet.decimals(3), _frame(sheet)
    height = sheet.page[1] if sheet.page else 0.0
    unit = sheet.unit if sheet.unit in ("mm", "cm", "in", "px", None) else "mm"
    factor = MILLIMETRES[sheet.unit] / MILLIMETRES[unit] if sheet.unit and unit else 1.0
    wide, high = (f"{number(side * factor)}{unit or ''}" for side in (size.real, size.imag))
    box = " ".join(map(number, (corner.real, corner.imag, size.real, size.imag)))
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<svg {_NAMESPACES} width="{wide}" height="{high}" viewBox="{box}" fill="none" '
        f'stroke="#000000" stroke-width="{number(float(f"{abs(size) / 1000:.2g}"))}">',
    ]
    shapes, moved, names = [], 0.0, set[str]()
    pairs = zip(sheet.labels, sheet.shapes, strict=True)
    for layer, members in groupby(pairs, lambda pair: pair[0].layer):
        lines += [f'<g inkscape:groupmode="layer" inkscape:label={_quoted(layer)}>'] * bool(layer)
        for label, shape in members:
            is_half = np.abs(np.abs(shape.bulges) - 1) < 1e-3
            doubts = is_half * np.abs(np.diff(shape.points)) * _HALF_CIRCLE_DOUBT
            shape = subdivided(shape, 1.0 + (doubts > sheet.room / 2))
            points, shift = rounded(shape.points.conj() + 1j * height, decimals)
            doubt = min(doubts.max(), sheet.room / 2)
            moved = max(moved, ARC_LEVER * shift + doubt)
            shapes.append(Arcs(points, -shape.bulges))
            lines.append(f'<path{_attributes(label, names)} d="{_data(shapes[-1], decimals)}"/>')
        lines += ["</g>"] * bool(layer)
    path.write_text("\n".join([*lines, "</svg>", ""]), "utf-8", newline="\n")
    return Written.of(shapes, moved)


def _frame(sheet: Sheet) -> tuple[complex, complex]:
    """Return the corner and the size of the viewBox, in which y points down."""
    if sheet.page:
        return 0j, complex(*sheet.page)
    slack = 1e-3 * max(shape.lengths.max() for shape in sheet.shapes) or 1.0
    low, high = box_of(np.concatenate([shape.flattened(slack)[0] for shape in sheet.shapes]).conj())
    margin = 0.02 * abs(high - low) or 1.0
    digits = 1 - int(np.floor(np.log10(margin)))
    corner, size = np.round([low - margin * (1 + 1j), high - low + margin * (2 + 2j)], digits)
    return corner, size


def _quoted(text: str) -> str:
    return quoteattr(_NOT_XML.sub("\ufffd", text))


def _attributes(label: Label, names: set[str]) -> str:
    """Return a path's colour, and its name, made unique among `names` and added to them."""
    name = label.name
    while name in names:
        name += f"-{len(names)}"
    names.update([name] * bool(name))
    colour = "" if label.colour is None else f' stroke="#{label.colour:06x}"'
    return f" id={_quoted(name)}{colour}" if name else colour


def _data(shape: Arcs, decimals: int) -> str:
    places = [f"{number(z.real, decimals)} {number(z.imag, decimals)}" for z in shape.points]
    radii, commands = np.abs(shape.centres - shape.points[:-1]), [f"M{places[0]}"]
    for place, bulge, radius in zip(places[1:], shape.bulges, radii, strict=True):
        flags = f"0 {int(abs(bulge) > 1)} {int(bulge > 0)}" if bulge else ""
        commands.append(
            f"A{number(radius)} {number(radius)} {flags} {place}" if bulge else f"L{place}"
        )
    return " ".join(commands + ["Z"] * is_closed(shape))

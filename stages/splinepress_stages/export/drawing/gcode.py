"""G-code: G1, G2 and G3 in the XY plane, with centres that suit the printed end points."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from splinepress_stages.export.drawing.sheet import (
    ARC_LEVER,
    DrawingOutput,
    Sheet,
    Written,
    number,
    rounded,
    subdivided,
)
from splinepress_stages.geometry.arcs import Arcs, Places
from splinepress_stages.geometry.curve import Label

# In millimetres.
_FEED, _LARGEST_RADIUS, _SMALLEST_RADIUS, _SHORTEST_CHORD = 600.0, 10_000.0, 0.005, 0.005
_LONGEST_COMMENT = 60


def write_gcode(sheet: Sheet, path: Path, options: DrawingOutput) -> Written:
    """Write a program that follows each path in turn."""
    is_inch = sheet.unit == "in"
    millimetre, decimals = (1 / 25.4, sheet.decimals(5)) if is_inch else (1.0, sheet.decimals(4))
    feed = number(options.feed or round(_FEED * millimetre, 1))
    largest = options.max_radius or _LARGEST_RADIUS * millimetre
    program = ["G20" if is_inch else "G21", "G17", "G90", "G94", *options.tool_off.splitlines()]
    shapes, moved = [], 0.0
    for index, (shape, label) in enumerate(zip(sheet.shapes, sheet.labels, strict=True), 1):
        shape, straightened = _machinable(shape, largest, millimetre, sheet.room / 2)
        points, shift = rounded(shape.points, decimals)
        shape = Arcs(points, shape.bulges).without(np.diff(points) == 0)
        offsets, drift = rounded(np.nan_to_num(shape.centres - shape.points[:-1]), decimals)
        moved = max(moved, straightened + ARC_LEVER * shift + 2 * drift)
        blocks = list(_moves(shape, offsets, decimals))
        blocks[1:2] = [f"{block} F{feed}" for block in blocks[1:2]]
        program += [_comment(index, label), blocks[0], *options.tool_on.splitlines(), *blocks[1:]]
        program += options.tool_off.splitlines()
        shapes.append(shape)
    path.write_text("\n".join([*program, "M2", ""]), "ascii", newline="\n")
    return Written.of(shapes, moved)


def _machinable(shape: Arcs, largest: float, millimetre: float, slack: float) -> tuple[Arcs, float]:
    """Replace the arcs that controllers refuse by lines; return how far those lie from them."""
    shape = subdivided(shape, np.ones(len(shape)))
    radii = np.abs(shape.centres - shape.points[:-1])
    is_unfit = (radii > largest) | (radii < _SMALLEST_RADIUS * millimetre)
    is_unfit |= np.abs(np.diff(shape.points)) < _SHORTEST_CHORD * millimetre
    counts = np.where(is_unfit, shape.chords_within(slack), 1)
    counts = np.maximum(np.ceil(counts), 1)
    shape, is_unfit = subdivided(shape, counts), np.repeat(is_unfit, counts.astype(int))
    gap = float(np.abs(shape.sagittas[is_unfit]).max(initial=0))
    return Arcs(shape.points, np.where(is_unfit, 0.0, shape.bulges)), gap


def _moves(shape: Arcs, offsets: Places, decimals: int) -> Iterator[str]:
    def words(letters: str, point: complex) -> str:
        # Some controllers read a number without a point in their smallest step.
        texts = (number(part, decimals) for part in (point.real, point.imag))
        pairs = zip(letters, texts, strict=True)
        return " ".join(f"{letter}{text}{'' if '.' in text else '.0'}" for letter, text in pairs)

    yield f"G0 {words('XY', shape.points[0])}"
    for point, bulge, offset in zip(shape.points[1:], shape.bulges, offsets, strict=True):
        if bulge == 0:
            yield f"G1 {words('XY', point)}"
        else:
            yield f"G{3 if bulge > 0 else 2} {words('XY', point)} {words('IJ', offset)}"


def _comment(index: int, label: Label) -> str:
    """Name a path in characters that no controller acts on, after words that are no command."""
    words = re.sub(r"[^A-Za-z0-9_.-]+", " ", f"path {index} {label.layer} {label.name}")
    return f"({words[:_LONGEST_COMMENT].strip()})"

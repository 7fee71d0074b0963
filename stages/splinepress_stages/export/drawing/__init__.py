"""Lines and arcs as DXF, SVG and G-code."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import UsageError, require
from splinepress_stages.export.drawing.gcode import write_gcode
from splinepress_stages.export.drawing.sheet import DrawingOutput, Sheet
from splinepress_stages.export.drawing.svg import write_svg
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.beziers import Beziers
from splinepress_stages.geometry.curve import MILLIMETRES, Curve, Shape, is_closed
from splinepress_stages.runner import Runner
from splinepress_stages.suffixes import GCODE_FILES

_SPARE = 0.02  # of an error that is no bound: what rounding may add to it
_SPECK = 1e-14  # of a path's length: a piece that is only a repeated point
_ROOM_WHEN_EXACT = 1e-5  # of the size of a drawing that is written as it was read


def write(subject: Subject, path: Path, options: DrawingOutput, runner: Runner) -> dict[str, Any]:
    """Write a drawing, rounding it by no more than its bound has left."""
    curve: Curve = subject.geometry
    suffix, unit = path.suffix.lower(), options.unit or curve.unit
    if suffix in GCODE_FILES:
        unit = options.unit or ("in" if curve.unit in ("in", "ft", "yd", "mi", "mil") else "mm")
    elif misplaced := options.model_fields_set - {"unit"}:
        raise UsageError(f"{min(misplaced)} is for G-code, which {path.name} is not")
    if unit and curve.unit is None:
        runner.note(f"it has no unit, so its numbers are taken as {unit}; see ingest.unit")
    elif unit != curve.unit == "px":
        runner.note("it is in pixels, which are taken as 96 to the inch; see ingest.scale")
    scale = MILLIMETRES[curve.unit] / MILLIMETRES[unit] if curve.unit and unit else 1.0
    shapes = [_as_arcs(one.shape) for one in curve.paths]
    sheet = Sheet(
        [replace(shape, points=shape.points * scale) for shape in shapes],
        [one.label.model_copy(update={"height": one.label.height * scale}) for one in curve.paths],
        unit,
        curve.page and (curve.page[0] * scale, curve.page[1] * scale),
        _room(subject) * scale,
    )
    if suffix == ".dxf":
        require("ezdxf", "curves")
        from splinepress_stages.export.drawing.dxf import write_dxf

        written = write_dxf(sheet, path, runner)
    else:
        if any(label.height for label in sheet.labels):
            runner.note(f"{path.name} does not hold the heights (z) of the paths")
        written = write_svg(sheet, path) if suffix == ".svg" else write_gcode(sheet, path, options)
    return {
        "paths": len(shapes),
        "arcs": written.arcs,
        "lines": written.lines,
        "error": subject.error + written.moved / scale,
    }


def _as_arcs(shape: Shape) -> Arcs:
    if np.isnan(bulges := shape.bulges).any():
        raise UsageError("it has curves that are neither lines nor arcs; give a max_error")
    arcs = Arcs(shape.points, bulges)
    is_speck = arcs.lengths <= _SPECK * arcs.lengths.sum()
    arcs = arcs if is_speck.all() else arcs.without(is_speck)
    return _in_halves(arcs) if isinstance(shape, Beziers) else arcs


def _in_halves(arcs: Arcs) -> Arcs:
    """Return a circle, which Béziers hold in quarters, as two arcs; and all else as it is."""
    if len(arcs) != 4 or not is_closed(arcs) or not arcs.bulges.all():
        return arcs
    way, halves = np.sign(arcs.bulges[0]), arcs.points[::2]
    off = np.abs(arcs.centres - halves[:2].mean()).max() / arcs.lengths[0]
    is_circle = off < 1e-10 and np.abs(arcs.sweeps - way * np.pi / 2).max() < 1e-10
    return Arcs(halves, np.full(2, way)) if is_circle else arcs


def _room(subject: Subject) -> float:
    """Return how far a writer may move anything."""
    bound = subject.decoder and subject.decoder.archive.manifest.max_error
    if subject.level == 0 and isinstance(bound, float) and bound > subject.error:
        return bound - subject.error
    low, high = subject.geometry.bounds
    return _SPARE * subject.error or _ROOM_WHEN_EXACT * abs(high - low) or _ROOM_WHEN_EXACT


WRITER = Writer(DrawingOutput, write)

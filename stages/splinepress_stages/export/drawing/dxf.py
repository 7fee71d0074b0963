"""DXF, with one LWPOLYLINE for each path. Coordinates and bulges keep all their digits."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from ezdxf import colors
from ezdxf.filemanagement import new

from splinepress_stages.export.drawing.sheet import Sheet, Written
from splinepress_stages.geometry.curve import DXF_UNITS, is_closed
from splinepress_stages.runner import Runner

_NOT_IN_A_NAME = re.compile(r'[<>/\\":;?*|=`,^\x00-\x1f\x7f-\x9f\u2028\u2029]')
_LONGEST_NAME = 255
# Many cutting programs know only the numbered colours. Number 7 is black on white paper.
_NUMBERED = {colors.rgb2int(colors.aci2rgb(k)): k for k in range(255, 0, -1) if k != 7} | {0: 7}


def write_dxf(sheet: Sheet, path: Path, runner: Runner) -> Written:
    """Write the paths on their layers."""
    document = new(
        "R2010", units={unit: k for k, unit in DXF_UNITS.items()}.get(sheet.unit or "px", 0)
    )
    space = document.modelspace()
    if sheet.unit == "px":
        runner.note(f"DXF has no pixels, so {path.name} has no unit; set unit: mm to convert them")
    if any(label.name for label in sheet.labels):
        runner.note(f"{path.name} does not hold the names of the paths")
    for shape, label in zip(sheet.shapes, sheet.labels, strict=True):
        layer = _NOT_IN_A_NAME.sub("_", label.layer)[:_LONGEST_NAME].strip() or "0"
        if layer != (label.layer or "0"):
            runner.note(f"the layer {label.layer[:60]!r} is named {layer[:60]!r} in {path.name}")
        if not document.layers.has_entry(layer):
            document.layers.add(layer)
        keys: dict[str, Any] = {"layer": layer, "elevation": label.height}
        if label.colour in _NUMBERED:
            keys["color"] = _NUMBERED[label.colour]
        elif label.colour is not None:
            keys["true_color"] = label.colour
        is_ring = is_closed(shape) and len(shape) > 1
        x, y, widths = shape.points.real, shape.points.imag, np.zeros(len(shape) + 1)
        rows = np.column_stack([x, y, widths, widths, np.append(shape.bulges, 0)])
        # Adding the points one by one would copy them all each time.
        polyline = space.add_lwpolyline([], close=is_ring, dxfattribs=keys)
        polyline.lwpoints.extend(rows[: len(rows) - is_ring].tolist())
    document.saveas(path)
    return Written.of(sheet.shapes, 0.0)

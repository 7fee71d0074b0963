"""The outlines in an SVG file. Nothing outside the file is ever fetched."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path as File
from typing import Any

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.curve import MILLIMETRES, Curve, Label, Path, Unit, mapped
from splinepress_stages.ingest.curves import svg_values as values
from splinepress_stages.ingest.curves.options import check_expansion, note_skipped
from splinepress_stages.ingest.curves.svg_paths import subpaths
from splinepress_stages.ingest.xml import check_depth, read_tree
from splinepress_stages.runner import Runner

_SVG = "{http://www.w3.org/2000/svg}"
_INKSCAPE = "{http://www.inkscape.org/namespaces/inkscape}"
_LINK = "{http://www.w3.org/1999/xlink}href"
_SHAPES = ("path", "rect", "circle", "ellipse", "line", "polyline", "polygon")
_GROUPS = ("svg", "g", "a", "switch", "symbol")
_NOT_CURVES = ("text", "image", "foreignObject", "flowRoot")
_EFFECTS = ("clip-path", "mask", "marker-start", "marker-mid", "marker-end", "transform-origin")
_INHERITED = ("stroke", "fill", "visibility")


@dataclass(frozen=True)
class _Context:
    """What an element inherits."""

    matrix: Floats
    size: tuple[float, float]  # of the nearest viewport
    paint: dict[str, str]
    layer: str = ""


def read_svg(path: File, runner: Runner) -> Curve:
    """Read a page in its physical size, with y up from its lower edge."""
    root = read_tree(path)
    if _tag(root) != "svg":
        raise InputError(f"it is not SVG: its root element is <{root.tag.rpartition('}')[2]}>")
    # A page in percent fills whatever window shows it, which says nothing of its size.
    sides = [None if values.unit_of(s) == "%" else s for s in map(root.get, ("width", "height"))]
    written = values.unit_of(sides[0] or sides[1])
    unit: Unit = "in" if written == "in" else "px" if written in ("", "px") else "mm"
    try:
        box = values.view_box(root) or [0, 0, 0, 0]
        width, height = (values.length(side, 0) for side in sides)
        if box[2]:  # a side that is not given follows from the other
            width = width or (height * box[2] / box[3] if height else box[2])
            height = height or width * box[3] / box[2]
        fitting, size = values.viewport(root, width, height)
    except ValueError as error:
        raise InputError(f"its <svg> has {error}") from error
    scale = MILLIMETRES["px"] / MILLIMETRES[unit]
    page = float(f"{width * scale:.14g}"), float(f"{height * scale:.14g}")
    drawing = _Drawing(root)
    drawing.visit(root, _Context(values.affine(scale, -scale, 0, page[1]) @ fitting, size, {}))
    note_skipped(drawing.skipped, runner)
    if drawing.is_filled:
        runner.note("only the outlines of filled shapes are kept")
    return Curve(tuple(drawing.paths), unit, page)


def _tag(element: Any) -> str:
    return str(element.tag.removeprefix(_SVG))


class _Drawing:
    """Collects the paths that a document shows."""

    def __init__(self, root: Any) -> None:
        self.paths: list[Path] = []
        self.skipped: Counter[str] = Counter()
        self.is_filled = False
        self._root, self._sizes = root, dict[Any, int]()
        self._named = {f"#{one.get('id')}": one for one in reversed(root.findall(".//*[@id]"))}
        sheets = (one.text or "" for one in root.iterfind(".//{*}style"))
        self._styles = values.Styles("".join(sheets))
        self._expanded(root, 0)

    def _target(self, use: Any) -> Any:
        return self._named.get((use.get("href") or use.get(_LINK) or "").strip())

    def _expanded(self, element: Any, depth: int) -> int:
        """Count what an element stands for, without making the copies."""
        if element not in self._sizes:
            check_depth(depth)
            parts = [self._target(element)] if _tag(element) == "use" else list(element)
            inside = sum(self._expanded(part, depth + 1) for part in parts if part is not None)
            data = element.get("d") or element.get("points") or ""
            self._sizes[element] = 1 + inside + len(data) // 256
            check_expansion(self._sizes[element])
        return self._sizes[element]

    def visit(self, element: Any, context: _Context, use: Any = None, depth: int = 0) -> None:
        """Add an element's paths; `use` is the element that refers to it, if one does."""
        check_depth(depth)
        tag = _tag(element)
        if tag in _NOT_CURVES:
            self.skipped[f"<{tag}>"] += 1
        if tag not in (*_SHAPES, *_GROUPS, "use") or (tag == "symbol" and use is None):
            return
        style = self._styles.of(element, tag)
        if style.get("display") == "none":
            self.skipped[f"hidden <{tag}>"] += 1
            return
        self.skipped.update(key for key in _EFFECTS if style.get(key, "none") != "none")
        try:
            context = self._entered(element, style, context, use)
            if tag in _SHAPES:
                self._draw(tag, style, context)
        except ValueError as error:
            raise InputError(f"its <{tag}> on line {element.line} has {error}") from error
        if tag == "use" and self._target(element) is None:
            self.skipped["<use> of something outside the file"] += 1
        elif tag == "use":
            self.visit(self._target(element), context, element, depth + 1)
        elif tag in _GROUPS:
            drawn = len(self.paths)
            for child in element:
                if tag != "switch" or len(self.paths) == drawn:
                    self.visit(child, context, None, depth + 1)

    def _entered(self, element: Any, style: dict[str, str], outer: _Context, use: Any) -> _Context:
        tag, matrix, size = _tag(element), outer.matrix, outer.size
        if "transform" in style:
            matrix = matrix @ values.transform(style["transform"])
        if tag in ("use", "svg", "symbol") and element is not self._root:
            x, y = (
                values.length(style.get(key), side) for key, side in zip("xy", size, strict=True)
            )
            matrix = matrix @ values.affine(1, 1, x, y)
            if tag != "use":
                given = style if use is None else style | dict(use.attrib)
                sides = zip(("width", "height"), size, strict=True)
                width, height = (values.length(given.get(key), side, side) for key, side in sides)
                fitting, size = values.viewport(element, width, height)
                matrix = matrix @ fitting
        paint = {key: style[key] for key in _INHERITED if style.get(key, "inherit") != "inherit"}
        layer = style.get(f"{_INKSCAPE}label", style.get("id", ""))
        layer = layer if style.get(f"{_INKSCAPE}groupmode") == "layer" else outer.layer
        return replace(outer, matrix=matrix, size=size, paint=outer.paint | paint, layer=layer)

    def _draw(self, tag: str, style: dict[str, str], context: _Context) -> None:
        if context.paint.get("visibility") in ("hidden", "collapse"):
            self.skipped[f"hidden <{tag}>"] += 1
            return
        shapes = subpaths(_path_data(tag, style, *context.size))
        if not shapes:
            self.skipped[f"empty <{tag}>"] += 1
            return
        stroke, fill = context.paint.get("stroke", "none"), context.paint.get("fill")
        self.is_filled |= fill != "none" and tag != "line"
        colour = values.colour(stroke if stroke != "none" else fill or "none")
        label = Label(name=style.get("id", ""), layer=context.layer, colour=colour)
        across, down, origin = context.matrix[0] + 1j * context.matrix[1]
        self.paths += [Path(mapped(shape, across, down, origin), label) for shape in shapes]


def _path_data(tag: str, style: dict[str, str], wide: float, high: float) -> str:
    """Return the path that a shape stands for (SVG 2, chapter 10)."""

    def get(key: str, default: float = 0.0) -> float:
        whole = wide if "x" in key or key == "width" else high
        return values.length(style.get(key), diagonal if key == "r" else whole, default)

    diagonal = math.hypot(wide, high) / math.sqrt(2)
    if tag == "path":
        return style.get("d", "")
    if tag == "line":
        return f"M{get('x1')} {get('y1')} {get('x2')} {get('y2')}"
    if tag in ("polyline", "polygon"):
        points = style.get("points", "").strip()
        return points and f"M{points}{'Z' * (tag == 'polygon')}"
    rx, ry = (get("r"),) * 2 if tag == "circle" else (get("rx", get("ry")), get("ry", get("rx")))
    if tag != "rect":
        x, y, arc = get("cx"), get("cy"), f"A{rx} {ry} 0 0 1"
        corners = ((x, y + ry), (x - rx, y), (x, y - ry), (x + rx, y))
        return f"M{x + rx} {y}{''.join(f'{arc} {a} {b}' for a, b in corners)}Z" * (min(rx, ry) > 0)
    x, y, width, height = get("x"), get("y"), get("width"), get("height")
    rx, ry = (min(rx, width / 2), min(ry, height / 2)) if min(rx, ry) > 0 else (0, 0)
    arc, right, bottom = f"A{rx} {ry} 0 0 1", x + width, y + height
    return (
        f"M{x + rx} {y}H{right - rx}{arc} {right} {y + ry}V{bottom - ry}{arc} {right - rx} {bottom}"
        f"H{x + rx}{arc} {x} {bottom - ry}V{y + ry}{arc} {x + rx} {y}Z"
    ) * (min(width, height) > 0)

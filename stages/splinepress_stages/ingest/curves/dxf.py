"""The curves in a DXF file's model space."""

import io
from collections import Counter
from collections.abc import Iterable
from pathlib import Path as File
from typing import Any

from ezdxf import colors
from ezdxf.filemanagement import read, readfile
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Matrix44

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.curve import DXF_UNITS, Curve, Label, Path
from splinepress_stages.ingest.curves.dxf_entities import CURVES
from splinepress_stages.ingest.curves.linking import linked
from splinepress_stages.ingest.curves.options import CurveInput, check_expansion, note_skipped
from splinepress_stages.ingest.text import open_text
from splinepress_stages.ingest.xml import check_depth
from splinepress_stages.runner import Runner

_BY_BLOCK, _BY_LAYER, _FOREGROUND = 0, 256, 7


def read_dxf(path: File, options: CurveInput, runner: Runner) -> Curve:
    """Read curves, with blocks expanded, and join those of a layer that meet end to end."""
    document = _document(path)
    drawing = _Drawing(document, options)
    drawing.expanded(document.modelspace(), 0)
    drawing.visit(document.modelspace(), Matrix44(), Label(layer="0"), 0)
    note_skipped(drawing.skipped, runner)
    code = document.header.get("$INSUNITS", 0) if document.loaded_dxfversion != "AC1009" else 0
    if code and code not in DXF_UNITS and options.unit is None:
        runner.note(f"its unit, number {code}, is not kept; set ingest.unit and ingest.scale")
    return Curve(tuple(linked(drawing.paths)), DXF_UNITS.get(code))


def _document(path: File) -> Any:
    try:
        with path.open("rb") as file:
            head = file.read(24)
        if head.startswith(b"AutoCAD Binary DXF") or (
            head.strip()[:1].isdigit() and b"\0" not in head
        ):
            return readfile(path)
        with open_text(path) as text:  # saved again by an editor, with a byte-order mark
            return read(io.StringIO(text.read().lstrip()))
    except Exception as error:  # ezdxf raises all sorts for a damaged file
        cause = str(error).replace(str(path), path.name) or "it ends too early"
        raise InputError(f"it is not a whole DXF file ({cause[:200]}); export it again") from error


def _vertices(entity: Any) -> int:
    if entity.dxftype() == "SPLINE":
        return int(entity.control_point_count() or entity.fit_point_count())
    return len(entity) if entity.dxftype() in ("POLYLINE", "LWPOLYLINE") else 0


class _Drawing:
    """Collects the paths of a document."""

    def __init__(self, document: Any, options: CurveInput) -> None:
        self.paths: list[Path] = []
        self.skipped: Counter[str] = Counter()
        self._layers = {layer.dxf.name.casefold(): layer for layer in document.layers}
        self._options, self._sizes = options, dict[str, int]()

    def expanded(self, entities: Iterable[Any], depth: int) -> int:
        """Count what entities stand for, without making the copies."""
        check_depth(depth)
        total = 0
        for entity in entities:
            total += 1 + _vertices(entity) // 32
            if entity.dxftype() == "INSERT":
                if (name := entity.dxf.name) not in self._sizes:
                    self._sizes[name] = self.expanded(entity.block() or (), depth + 1)
                total += (self._sizes[name] + 1) * entity.mcount
        check_expansion(total)
        return total

    def visit(self, entities: Iterable[Any], matrix: Any, outer: Label, depth: int) -> None:
        """Add the curves of entities; `outer` is the label of the insert that holds them."""
        check_depth(depth)
        for entity in entities:
            kind = entity.dxftype()
            is_mesh = kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
            if kind not in (*CURVES, "INSERT") or is_mesh:
                self.skipped["POLYLINE mesh" if is_mesh else kind] += 1
                continue
            label = self._label(entity, outer)
            layer = self._layers.get(label.layer.casefold())
            is_hidden = layer is not None and (layer.is_frozen() or layer.is_off())
            if entity.dxf.invisible or (is_hidden and self._options.layers is None):
                self.skipped[f"hidden {kind}"] += 1
            elif kind == "INSERT":
                self._insert(entity, matrix, label, depth)
            elif self._options.takes(label.layer):
                self._draw(entity, matrix, label)

    def _insert(self, entity: Any, matrix: Any, label: Label, depth: int) -> None:
        if not entity.block():
            self.skipped["INSERT of an empty or missing block"] += 1
            return
        self.skipped.update("ATTRIB" for _ in entity.attribs)
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            self.visit(entity.block(), copy.matrix44() @ matrix, label, depth + 1)

    def _draw(self, entity: Any, matrix: Any, label: Label) -> None:
        kind = entity.dxftype()
        if kind.endswith("POLYLINE") and not len(entity):
            self.skipped[f"empty {kind}"] += 1
            return
        try:
            shape, height = CURVES[kind](entity, matrix)
            self.paths.append(Path(shape, Label(**{**dict(label), "height": round(height, 9)})))
        except Exception as error:  # also ezdxf's, for a spline that makes no sense
            said = str(error).startswith(("is ", "has ", "needs "))
            fault = error if said else f"makes no sense ({str(error)[:200]})"
            raise InputError(f"its {kind} on layer {label.layer!r} {fault}") from error

    def _label(self, entity: Any, outer: Label) -> Label:
        name = outer.layer if entity.dxf.layer == "0" else entity.dxf.layer
        owner = entity
        if entity.rgb is None and entity.dxf.color == _BY_LAYER:
            owner = self._layers.get(name.casefold(), entity)
        rgb, index = owner.rgb, abs(owner.dxf.color)
        if rgb is None and _BY_BLOCK < index < _BY_LAYER and index != _FOREGROUND:
            rgb = colors.aci2rgb(index)
        colour = colors.rgb2int(rgb) if rgb else outer.colour if index == _BY_BLOCK else None
        name = decode_dxf_unicode(name).encode(errors="replace").decode()
        return Label(layer=name, colour=colour)

"""Drawings: SVG, DXF, airfoils and x,y tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import InputError, UsageError, require
from splinepress_stages.geometry.curve import FARTHEST, Curve, hull_of, mapped
from splinepress_stages.ingest.curves.options import CurveInput
from splinepress_stages.ingest.curves.tables import read_airfoil, read_table
from splinepress_stages.ingest.protocol import Reader
from splinepress_stages.runner import Runner

LARGEST_FILE = 1 << 29
_DRAWING_KEYS = {"unit", "scale", "layers"}


def read_curves(path: Path, options: CurveInput, runner: Runner) -> Curve:
    """Read a drawing."""
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"it is past the limit of {LARGEST_FILE >> 20} MiB for a drawing")
    with np.errstate(over="ignore", invalid="ignore"):
        curve = _chosen(_parsed(path, options, runner), options)
    if not curve.paths:
        skipped = f" ({'; '.join(runner.notes)})" if runner.notes else ""
        raise InputError(f"it has no curves{skipped}; turn what should be cut into paths first")
    for one in curve.paths:
        if not np.abs(hull_of(one.shape)).max(initial=abs(one.label.height)) <= FARTHEST:
            raise InputError(f"it has a coordinate that is not a number, or is beyond {FARTHEST:g}")
    return curve


def _parsed(path: Path, options: CurveInput, runner: Runner) -> Curve:
    suffix = path.suffix.lower()
    if suffix not in (".svg", ".dxf"):
        return (read_airfoil if suffix == ".dat" else read_table)(path, options, runner)
    if misplaced := options.model_dump(exclude_defaults=True).keys() - _DRAWING_KEYS:
        raise UsageError(f"ingest.{min(misplaced)} is for tables of points, and this is a drawing")
    if suffix == ".svg":
        require("svgelements", "curves")
        from splinepress_stages.ingest.curves.svg import read_svg

        return read_svg(path, runner)
    require("ezdxf", "curves")
    from splinepress_stages.ingest.curves.dxf import read_dxf

    return read_dxf(path, options, runner)


def _chosen(curve: Curve, options: CurveInput) -> Curve:
    """Keep the layers that are asked for, in the scale and unit that are."""
    paths, page, scale = curve.paths, curve.page, options.scale
    if options.layers is not None and paths:
        layers = {path.label.layer.casefold(): path.label.layer for path in paths}
        if missing := [name for name in options.layers if name.casefold() not in layers]:
            found = ", ".join(map(repr, filter(None, layers.values())))
            hint = f"it has some on {found}" if found else "it has no layers"
            raise InputError(f"it has no curves on a layer {missing[0]!r}; {hint}")
        paths = tuple(path for path in paths if options.takes(path.label.layer))
    if scale != 1:
        page = page and (page[0] * scale, page[1] * scale)
        paths = tuple(
            replace(
                path,
                shape=mapped(path.shape, scale, 1j * scale, 0),
                label=path.label.model_copy(update={"height": path.label.height * scale}),
            )
            for path in paths
        )
    is_sheet = page is not None and 0 < min(page) <= max(page) <= FARTHEST
    return Curve(paths, options.unit or curve.unit, page if is_sheet else None)


def _describe(curve: Curve) -> dict[str, Any]:
    low, high = curve.bounds
    return {
        "paths": len(curve.paths),
        "closed_paths": sum(path.closed for path in curve.paths),
        "segments": sum(len(path.shape) for path in curve.paths),
        "unit": curve.unit,
        "bounds": [low.real, low.imag, high.real, high.imag],
        "layers": sorted({path.label.layer for path in curve.paths} - {""}),
    }


READER = Reader(CurveInput, read_curves, describe=_describe)

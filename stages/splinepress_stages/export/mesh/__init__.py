"""Meshes to files of every mesh format, naming whatever is lost."""

import importlib
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import OutputError, UsageError
from splinepress_stages.export.mesh.fit import fitted
from splinepress_stages.export.mesh.formats import FORMATS, format_of
from splinepress_stages.export.mesh.options import MeshOutput
from splinepress_stages.export.mesh.rounding import Rounding, plan_rounding
from splinepress_stages.export.mesh.writing import Writing
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.runner import Runner

__all__ = ["WRITER", "MeshOutput", "Rounding", "check_keys", "lose", "plan_rounding", "write_mesh"]

MOST_POINTS = 2**31 - 2  # most formats count them in 32 bits


def write_mesh(
    mesh: Mesh, path: Path, options: MeshOutput, runner: Runner, *, rounding: Rounding | None = None
) -> dict[str, Any]:
    """Write a mesh in the format that the path's extension names, and note each loss.

    A caller that has allowed for a `rounding` passes it, and it then counts as no loss. The result
    counts points, cells and losses; its "rounding" is how far the furthest point has moved.
    """
    known = format_of(path).written(text=options.text)
    check_keys(path, options)
    if len(mesh.points) > MOST_POINTS:
        raise OutputError(f"a mesh file holds at most {MOST_POINTS:,} points; write it in parts")
    losses: list[str] = []
    held = fitted(mesh, known, losses)
    writing = Writing(options, rounding or _own_rounding(held.points, path, options), losses)
    moved = _furthest(held.points, writing.rounding)
    if moved and not rounding:
        losses.append(f"points are narrowed to {known.precision}, and move by up to {moved:.2g}")
    module, function = known.writer.split(".")
    try:
        getattr(importlib.import_module(f"{__name__}.{module}"), function)(held, path, writing)
        losses = list(dict.fromkeys(losses))
        if (everything := [*mesh.losses, *losses]) and options.strict:
            raise OutputError(f"strict allows no loss, but {'; '.join(everything)}")
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    for sentence in (*losses, *writing.remarks):
        runner.note(f"in {path.name}, {sentence}")
    counts, origin = held.counts(), writing.rounding.origin
    return {
        "points": len(held.points),
        "triangles" if set(counts) == {"triangle"} else "cells": sum(counts.values()),
        "rounding": moved,
        **({"origin": origin.tolist()} if origin.any() else {}),
        **({"losses": len(everything)} if everything else {}),
    }


def lose(sentence: str, options: MeshOutput, runner: Runner) -> None:
    """Name a loss, or under `strict` refuse it."""
    if options.strict:
        raise OutputError(f"strict allows no loss, but {sentence}")
    runner.note(sentence)


def check_keys(path: Path, options: MeshOutput) -> None:
    """Refuse a key that the format would ignore."""
    known = format_of(path)
    is_text_anyway = path.suffix.lower() not in (".glb", ".3mf", ".vtu", ".meshb")
    for key in ("text", "up", "unit"):
        if (
            getattr(options, key)
            and key not in known.keys
            and not (key == "text" and is_text_anyway)
        ):
            names = ", ".join(other.name for other in FORMATS if key in other.keys)
            raise UsageError(f"{key} is for {names}, not for {path.name}")


def _own_rounding(points: Floats, path: Path, options: MeshOutput) -> Rounding:
    nothing = np.zeros(3)
    if format_of(path).precision == "float64":
        return Rounding(nothing, nothing)
    low, high = [axis.min() for axis in points.T], [axis.max() for axis in points.T]
    rounding = plan_rounding(path, options, low, high)
    # Points that are float32 already gain nothing from an origin.
    if rounding.origin.any() and np.array_equal(points.astype(np.float32), points):
        return Rounding(nothing, nothing, is_single=True)
    return rounding


def _furthest(points: Floats, rounding: Rounding) -> float:
    if not rounding.reach.any():
        return 0.0
    moves = rounding.apply(points) - points
    return float(np.sqrt(np.einsum("ij,ij->i", moves, moves).max()))


def _write(subject: Subject, path: Path, options: MeshOutput, runner: Runner) -> dict[str, Any]:
    details = write_mesh(subject.geometry, path, options, runner)
    return {**details, "error": subject.error + details["rounding"]}


WRITER = Writer(MeshOutput, _write)

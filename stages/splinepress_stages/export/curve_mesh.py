"""The developable surface between two contours, as a mesh."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import FiniteFloat

from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.export.mesh import MeshOutput, plan_rounding, write_mesh
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.curve import Curve
from splinepress_stages.operators.developable import developable
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Count, Positive
from splinepress_stages.transform.arcs import arcs_within, check_tolerance


class DevelopableOutput(MeshOutput):
    """The keys of a mesh that is made from two convex contours."""

    mesh_error: Positive | None = None
    """How far the mesh may be from the surface; by default, as far as the arcs are allowed."""
    paths: tuple[Count, Count] | None = None
    """Which two paths, counted from 1, if the drawing has more."""
    heights: tuple[FiniteFloat, FiniteFloat] | None = None
    """The z of each; by default, those in the drawing."""
    caps: bool = False
    """Whether to fill closed contours, which makes a solid."""


def write(
    subject: Subject, path: Path, options: DevelopableOutput, runner: Runner
) -> dict[str, Any]:
    """Write the surface. Each of its level sections is as near as the farther contour is."""
    curve: Curve = subject.geometry
    count = len(curve.paths)
    if max(options.paths) > count if options.paths else count != 2:
        raise InputError(
            f"a surface is made from two contours, and it has {count}; paths: [1, 2] chooses two"
        )
    pair = Curve(tuple(curve.paths[number - 1] for number in options.paths or (1, 2)))
    heights = options.heights or (pair.paths[0].label.height, pair.paths[1].label.height)
    bound = subject.decoder and subject.decoder.archive.manifest.max_error
    budget = options.mesh_error or (bound if isinstance(bound, float) else subject.error)
    if not budget:
        raise UsageError("a surface between contours needs a max_error or a mesh_error")
    check_tolerance(pair, budget)
    low, high = pair.bounds
    box = np.array([[low.real, low.imag, min(heights)], [high.real, high.imag, max(heights)]])
    margin = budget + 1e-3 * abs(high - low)
    rounding = plan_rounding(path, options, box[0] - margin, box[1] + margin)
    if (left := budget - rounding.distance) < budget / 2:
        raise UsageError(
            f"{path.suffix} rounds by up to {rounding.distance:.2g} here; allow more, or use .vtu"
        )
    contours: list[Arcs] = []
    fitted = 0.0
    for one in pair.paths:
        is_ready = subject.decoder is not None and isinstance(one.shape, Arcs)
        arcs, error = (one.shape, 0.0) if is_ready else arcs_within(one.shape, left / 2)
        contours.append(Arcs(arcs.points, arcs.bulges))
        fitted = max(fitted, error)
    mesh = developable(contours[0], contours[1], heights, left - fitted, options.caps)
    facts = write_mesh(mesh, path, options, runner, rounding=rounding)
    return {**facts, "error": subject.error + left + facts["rounding"]}


WRITER = Writer(DevelopableOutput, write)

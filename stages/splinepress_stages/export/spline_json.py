"""The spline through a series or a raster, as the knots and coefficients that SciPy takes."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.export.series import degree_of
from splinepress_stages.geometry.grid import IDENTITY, Grid
from splinepress_stages.geometry.series import Series
from splinepress_stages.operators.knot_removal import fit_spline
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Positive, Section
from splinepress_stages.transform.bwavelet.bounds import column_bounds
from splinepress_stages.transform.bwavelet.interpolant import Interpolant
from splinepress_stages.transform.bwavelet.raster_decoder import spline_through
from splinepress_stages.transform.bwavelet.series_block import voids_in

MOST_COEFFICIENTS = 1 << 22  # of a raster

Facts = dict[str, Any]


class SplineOutput(Section):
    """The keys of a spline's output."""

    spline_error: Positive | dict[str, Positive] | None = None
    """Remove a series' knots while it stays this near the samples; one number, or by column."""


def write_spline(subject: Subject, path: Path, options: SplineOutput, runner: Runner) -> Facts:
    """Write one JSON object."""
    if isinstance(subject.geometry, Series):
        content, added = _curve(subject.geometry, degree_of(subject), options, runner)
    elif options.spline_error:
        raise UsageError("spline_error is for series; take a coarser level of a raster instead")
    else:
        content, added = _surface(subject.geometry, runner), 0.0
    with path.open("w", encoding="utf-8") as file:
        file.write(json.dumps(content, default=np.ndarray.tolist, separators=(",", ":")) + "\n")
    return {"coefficients": content["coefficients"].size, "error": subject.error + added}


def _curve(
    series: Series, degree: int, options: SplineOutput, runner: Runner
) -> tuple[Facts, float]:
    through, voids = Interpolant(series, degree), voids_in(series.values)
    spline, kept = through.spline, np.ones(len(series.columns), np.bool_)
    if options.spline_error:
        bounds = np.array(
            column_bounds(series.columns, options.spline_error, runner.note, "spline_error")
        )
        if not (kept := bounds > 0).any():
            raise UsageError("spline_error applies to none of its columns")
        spline = fit_spline(through.places, through.values[:, kept], bounds[kept], degree)
    names = np.array([column.name for column in series.columns])
    if not kept.all():
        runner.note(
            f"the spline leaves out the columns with no spline_error: {', '.join(names[~kept])}"
        )
    if voids[:, kept].any():
        runner.note(f"the spline runs straight across {voids[:, kept].sum()} missing values")
    if through.turns[:, kept].any():
        runner.note("the spline's longitude runs on where the samples' wraps round by 360")
    samples = (series.values + through.turns)[:, kept]
    errors = np.abs(spline(series.places) - samples)[~voids[:, kept]]
    content = {
        "parameter": series.parameter.name,
        "columns": names[kept],
        "degree": int(spline.k),
        "knots": spline.t,
        "coefficients": spline.c,
    }
    return content, float(errors.max(initial=0))


def _surface(grid: Grid, runner: Runner) -> Facts:
    info = grid.info
    if not min(info.shape) > 1 or info.height * info.width > MOST_COEFFICIENTS:
        raise UsageError(
            f"a spline as JSON takes 2 x 2 to {MOST_COEFFICIENTS} samples, but there are "
            f"{info.height} x {info.width}; take another window or level"
        )
    _, b, _, d, _, _ = info.transform or IDENTITY
    if b or d:
        raise UsageError("its raster is rotated, so it has no spline in x and y")
    spline, heights = spline_through(grid, 3)
    if len(info.bands) > 1 + info.has_mask:
        runner.note("the spline is that of the first band")
    if voids := np.count_nonzero(np.isnan(heights)):
        runner.note(f"the spline runs smoothly across {voids} samples of nodata")
    degrees = [int(degree) for degree in spline.k]
    return {"crs": info.crs, "degree": degrees, "knots": spline.t, "coefficients": spline.c}


WRITER = Writer(SplineOutput, write_spline)

"""A series in a report."""

from typing import Any

import numpy as np

from splinepress_stages.export.report import charts
from splinepress_stages.export.report.comparison import Comparison, Errors
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.series import Series
from splinepress_stages.runner import Runner
from splinepress_stages.transform.protocol import Decoder

_MOST_COLUMNS = 6  # that are drawn; the histogram has all
_MOST_SAMPLES = 4000


def compare(original: Series, decoder: Decoder, runner: Runner) -> Comparison:
    """Plot each column with its decoded values, and its errors against its bound."""
    decoded: Any = decoder.geometry(0, runner)
    asked, errors = decoder.archive.manifest.max_error, Errors.of(decoder)
    measured = [at for at, column in enumerate(original.columns) if not column.is_exact]
    gaps = np.abs(decoded.values - original.values)
    bounds = [asked.get(c.name) if isinstance(asked, dict) else asked for c in original.columns]
    if isinstance(asked, dict):
        errors = Errors(1.0, is_bound=True, is_relative=True)
    for at in measured:
        errors.add(gaps[:, at] / (bounds[at] or 1) if errors.is_relative else gaps[:, at])

    shown = measured[:_MOST_COLUMNS] or [0]
    (both, plots), (misses, strips) = (
        charts.new_chart(10, 1 + height * len(shown), len(shown)) for height in (1.6, 1.1)
    )
    places: Array = original.places
    if original.parameter.role == "date":
        places = (1e3 * places).astype("datetime64[ms]")
    for at, plot, strip in zip(shown, plots, strips, strict=True):
        plot.plot(
            *_outline(places, original.values[:, at]),
            color="#b8c2cc",
            linewidth=3,
            label="original",
        )
        plot.plot(
            *_outline(places, decoded.values[:, at]),
            color=charts.ACCENT,
            linewidth=1,
            label="decoded",
        )
        strip.plot(*_outline(places, gaps[:, at]), color=charts.ACCENT, linewidth=0.8)
        if bounds[at]:
            strip.axhline(bounds[at], color=charts.INK, linestyle="--", linewidth=1)
        plot.ticklabel_format(axis="y", useOffset=False)
        strip.set_ylim(bottom=0)
        for axes in (plot, strip):
            axes.set_ylabel(charts.plain(original.columns[at].name))
    both.legend(
        *plots[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
    )
    for axes in (plots[-1], strips[-1]):
        axes.set_xlabel(charts.plain(original.parameter.name))
    which = (
        "Each column" if len(measured) <= _MOST_COLUMNS else f"The first {_MOST_COLUMNS} columns"
    )
    error_map = {"Each sample's error; the dashed line is the bound": charts.saved(misses)}
    return Comparison([{which: charts.saved(both)}], error_map, errors, "Errors of all samples")


def _outline(places: Array, values: Floats) -> tuple[Array, Floats]:
    """Keep only the lowest and highest value of each stretch of a long series."""
    if values.size <= _MOST_SAMPLES:
        return places, values
    starts = np.linspace(0, values.size, _MOST_SAMPLES // 2, endpoint=False).astype(int)
    extremes = [how.reduceat(values, starts) for how in (np.fmin, np.fmax)]
    return places[starts].repeat(2), np.transpose(extremes).ravel()

"""Pictures and charts as PNG bytes. None uses pyplot, so several jobs can draw at once."""

import io
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import EngFormatter

from splinepress_stages.export.report.comparison import BINS, Errors
from splinepress_stages.geometry.arrays import Floats

SIDE = 800  # pixels along the longer side of a picture
INK, ACCENT, ALARM = "#1d2733", "#2f6fb0", "#b3261e"
ERROR_COLOURS = colormaps["YlGnBu"].with_extremes(over=ALARM, bad="white")
_drawing = threading.Lock()  # matplotlib's text layout is not safe among threads


def new_chart(width: float = 5.4, height: float = 3.2, rows: int = 1) -> tuple[Figure, list[Any]]:
    """Return a figure and its axes, one above the other."""
    figure = Figure((width, height), dpi=140, layout="constrained")
    axes = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def saved(figure: Figure, kind: str = "png") -> bytes:
    """Draw a figure."""
    with _drawing, io.BytesIO() as out:
        figure.savefig(out, format=kind)
        return out.getvalue()


def plain(text: str) -> str:
    """Keep a user's text from being typeset as mathematics."""
    return text[:40].replace("$", r"\$")


def picture(colours: Floats) -> bytes:
    """Save RGB in 0..1, enlarged by a whole factor if it is small."""
    factor = max(SIDE // max(colours.shape[:2]), 1)
    with io.BytesIO() as out:
        imsave(out, colours.clip(0, 1).repeat(factor, 0).repeat(factor, 1), format="png")
        return out.getvalue()


def add_scale(figure: Figure, axes: Any, errors: Errors) -> Normalize:
    """Put the colour scale of errors beside axes."""
    norm = Normalize(0, errors.scale)
    label = "error, up to the bound" if errors.is_bound else "error"
    figure.colorbar(
        ScalarMappable(norm, ERROR_COLOURS), ax=axes, label=label, extend="max", shrink=0.8
    )
    return norm


def error_map(sizes: Floats, errors: Errors, light: Floats | None = None) -> bytes:
    """Colour an image of errors, NaN where there is none, perhaps on a lit shape."""
    shape = float(np.clip(sizes.shape[0] / sizes.shape[1], 0.25, 1.2))
    figure, (axes,) = new_chart(min(7.5, 4.4 / shape + 1.4), min(4.4, 6.1 * shape + 0.4))
    colours = ERROR_COLOURS(add_scale(figure, axes, errors)(np.ma.masked_invalid(sizes)))[..., :3]
    if light is not None:
        colours *= np.nan_to_num(0.6 + 0.4 * light, nan=1)[..., None]
    axes.imshow(colours, interpolation="antialiased")
    axes.set_axis_off()
    return saved(figure)


def histogram(errors: Errors) -> bytes:
    """Draw how many errors there are of each size, and the bound."""
    figure, (axes,) = new_chart()
    width = errors.scale / BINS
    colours = [ACCENT] * BINS + [ALARM]
    axes.bar(width * np.arange(BINS + 1), errors.counts, 0.9 * width, align="edge", color=colours)
    if errors.is_bound:
        axes.axvline(errors.scale, color=INK, linestyle="--", linewidth=1)
        axes.text(errors.scale, 1.01, "bound", ha="center", transform=axes.get_xaxis_transform())
    axes.set(xlim=(0, 1.08 * errors.scale), ylabel="count")
    axes.set_xlabel("error over its column's bound" if errors.is_relative else "error")
    axes.locator_params("x", nbins=5)
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return saved(figure)


def bars(sizes: Mapping[str, int]) -> bytes:
    """Draw sizes in bytes by name."""
    figure, (axes,) = new_chart()
    axes.bar_label(
        axes.barh(list(sizes), list(sizes.values()), color=ACCENT), fmt="{:,.0f}", padding=3
    )
    axes.set(
        xticks=[],
        xlim=(0, 1.25 * max(sizes.values())),
        ylim=(max(len(sizes), 4) - 0.4, -0.6),
    )
    axes.spines["bottom"].set_visible(False)
    return saved(figure)

"""A drawing in a report."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from splinepress_stages.export.report import charts
from splinepress_stages.export.report.comparison import Comparison, Errors
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.curve import Curve
from splinepress_stages.runner import Runner
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.transform.protocol import Decoder

_PLACES = 20_000  # along the original, at which the distance is shown
_FLATNESS = 0.02  # of the error's scale: how near to the curves the polylines here keep


def compare(original: Curve, decoder: Decoder, runner: Runner) -> Comparison:
    """Draw both, the decoded with its joints, and colour the original by its distance."""
    decoded: Any = decoder.geometry(0, runner)
    errors, (low, high) = Errors.of(decoder), original.bounds
    slack = min(max(_FLATNESS * errors.scale, 1e-9 * abs(high - low)), 1e-4 * abs(high - low) or 1)
    before, after = _segments(original, slack), _segments(decoded, slack)
    reach = np.cumsum(np.linalg.norm(before[:, 1] - before[:, 0], axis=1))
    along = np.interp(
        np.linspace(0, reach[-1], _PLACES + 1)[:-1], np.append(0, reach), range(reach.size + 1)
    )
    index = np.minimum(along.astype(int), reach.size - 1)
    places = before[index, 0] + (along - index)[:, None] * (before[index, 1] - before[index, 0])
    # A segment is a triangle with two corners in one place.
    ends = np.arange(2 * len(after)).reshape(-1, 2)[:, [0, 1, 1]]
    in_space = [np.pad(flat.reshape(-1, 2), ((0, 0), (0, 1))) for flat in (after, places)]
    distances = Surface(in_space[0], ends).closest(in_space[1]).distances
    errors.add(distances)

    (left, _), (right, axes), (figure, tinted) = (
        _drawn(lines, high - low, colour)
        for lines, colour in ((before, charts.INK), (after, charts.ACCENT), (before, "#b8c2cc"))
    )
    joints = np.concatenate([path.shape.points for path in decoded.paths])
    axes.plot(
        joints.real,
        joints.imag,
        ".",
        color=charts.INK,
        markersize=float(np.clip(80 / np.sqrt(joints.size), 1, 5)),
    )
    tinted.collections[0].set_linewidth(3.5)
    norm = charts.add_scale(figure, tinted, errors)
    tinted.scatter(
        *places.T, c=distances, s=5, linewidths=0, cmap=charts.ERROR_COLOURS, norm=norm, zorder=3
    )
    pieces = joints.size - len(decoded.paths)
    views = {
        "Original": charts.saved(left),
        f"Decoded: {pieces:,} arcs and lines, with their joints": charts.saved(right),
    }
    what = "Distances from the original, evenly along it, to the decoded curves"
    return Comparison([views], {what: charts.saved(figure)}, errors, what)


def _segments(curve: Curve, slack: float) -> Floats:
    """Return (segments, 2 ends, x and y) of polylines within `slack` of the paths."""
    lines = [path.shape.flattened(slack)[0] for path in curve.paths]
    pairs = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    return np.stack([pairs.real, pairs.imag], axis=-1)


def _drawn(segments: Floats, size: complex, colour: str) -> tuple[Figure, Any]:
    figure, (axes,) = charts.new_chart(6.4, float(np.clip(6 * size.imag / (size.real or 1), 2, 5)))
    axes.add_collection(LineCollection(list(segments), colors=colour, linewidths=0.8))
    axes.set_aspect("equal")
    axes.autoscale()
    axes.set_axis_off()
    return figure, axes

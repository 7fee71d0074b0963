"""Arc splines beside the asymptotic least, greedy biarcs and Douglas-Peucker; and their time."""

import sys
import time

import numpy as np
from scipy.interpolate import CubicSpline

from biarcs import greedy_biarcs
from harness import data, machine, table, target
from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.beziers import Beziers
from splinepress_stages.geometry.curve import Curve, Label, Path, joined, mapped
from splinepress_stages.ingest.curves import CurveInput, read_curves
from splinepress_stages.operators.polylines import distance, simplified
from splinepress_stages.runner import Runner, log
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.arcs import ArcsDecoder, ArcsSettings

FILES = (
    *("nano.svg", "flag_sri_lanka.svg", "ae.r2000a.dxf", "LM2.dxf"),
    *("selig_naca2412.dat", "lednicer_nasasc2-0714-il.dat"),
)
TURN = 2 * np.pi
CONVEX = {
    "ellipse 100 x 50": lambda t: 100 * np.cos(TURN * t) + 50j * np.sin(TURN * t),
    "ellipse 100 x 20": lambda t: 100 * np.cos(TURN * t) + 20j * np.sin(TURN * t),
    "egg": lambda t: 100 * np.cos(TURN * t) + (70 + 15 * np.cos(TURN * t)) * 1j * np.sin(TURN * t),
    "parabola": lambda t: 200 * (t - 0.5) + 400j * (t - 0.5) ** 2,
    "spiral, two turns": lambda t: 20 * np.exp((0.15 + 1j) * 2 * TURN * t),
}


def drawing(shapes):
    return Curve(tuple(Path(shape, Label()) for shape in shapes))


def compressed(curve, tolerance):
    settings = ArcsSettings(max_error=tolerance, refine={"levels": 0})
    return to_bytes("arcs", curve, settings, Runner())


def compare(curve, tolerance):
    """Return our pieces, the baseline's, Douglas-Peucker's, and our error over the tolerance."""
    decoded = ArcsDecoder(Archive.of(compressed(curve, tolerance))).geometry(0, Runner())
    pairs = zip(curve.paths, decoded.paths, strict=True)
    error = max(distance(one.shape, other.shape, tolerance / 1000) for one, other in pairs)
    fine = [path.shape.flattened(tolerance / 200)[0] for path in curve.paths]
    return (
        sum(len(path.shape) for path in decoded.paths),
        int(sum(greedy_biarcs(points, tolerance) for points in fine)),
        int(sum(simplified(points, tolerance).sum() - 1 for points in fine)),
        error / tolerance,
    )


def smooth(function):
    """Return a curve as cubics, and the integral of |dk/ds|^(1/3) over its length."""
    t = np.linspace(0, 1, 2001)
    spline = CubicSpline(t, points := function(t))
    speed, legs = np.abs(spline(t, 1)), spline(t, 1) * t[1] / 3
    curvature = (spline(t, 1).conj() * spline(t, 2)).imag / speed**3
    integral = np.trapezoid(np.cbrt(np.abs(np.gradient(curvature, t) / speed)) * speed, t)
    controls = np.column_stack([points[:-1], (points + legs)[:-1], (points - legs)[1:], points[1:]])
    return joined([Beziers(controls, np.ones(controls.shape))]), integral


def convex_curves():
    rows = []
    for name, function in CONVEX.items():
        shape, integral = smooth(function)
        for tolerance in (0.01, 0.001):
            least = integral * np.cbrt(np.sqrt(3) / (216 * tolerance))
            ours, *others = compare(drawing([shape]), tolerance)
            rows.append((name, tolerance, float(least), ours, float(ours / least), *others))
    header = (
        "curve",
        "max_error",
        "least",
        "arcs",
        "over least",
        "biarcs",
        "lines",
        "error / bound",
    )
    table("Smooth convex curves", header, rows)
    target("arcs for the 100 x 50 ellipse at 0.01", rows[0][3], at_most=35)
    target("arcs for the 100 x 50 ellipse at 0.001", rows[1][3], at_most=75)
    target("arcs over the asymptotic least, worst curve", max(r[4] for r in rows), at_most=1.4)
    target("error over bound, worst curve", max(row[-1] for row in rows), at_most=1)


def real_files():
    rows = []
    cases = [(name, False) for name in FILES] + [(name, True) for name in FILES[-2:]]
    for name, interpolate in cases:
        curve = read_curves(data("curves", name), CurveInput(interpolate=interpolate), Runner())
        low, high = curve.bounds
        title = name + ", interpolated" * interpolate
        rows.append((title, len(curve.paths), *compare(curve, 1e-4 * abs(high - low))))
    header = ("file", "paths", "pieces", "greedy biarcs", "Douglas-Peucker", "error / bound")
    table("Real drawings at 0.01% of the diagonal", header, rows)
    target("pieces over greedy biarcs, worst file", max(r[2] / r[3] for r in rows), at_most=1)
    target("error over bound, worst file", max(row[-1] for row in rows), at_most=1)


def wave(count):
    """Return a noisy polyline whose length, and so its number of arcs, grows with its points."""
    x = np.arange(count) * 0.05
    noise = np.random.default_rng(0).uniform(-0.003, 0.003, count)
    return drawing([Arcs.lines(x + 1j * (5 * np.sin(x / 7) + 3 * np.sin(x / 17) + noise))])


def dense_ellipse(count):
    return drawing([Arcs.lines(CONVEX["ellipse 100 x 50"](np.linspace(0, 1, count)))])


def ellipses(count):
    one = joined([Beziers.elliptic(0, 4, 2j, 0, TURN)])
    return drawing(mapped(one, np.exp(1j * k), 1j * np.exp(1j * k), 10 * k) for k in range(count))


def seconds(curve):
    started = time.process_time()
    compressed(curve, 0.01)
    return time.process_time() - started


def scaling(factor):
    rows = []
    for name, make, count in (
        ("paths", ellipses, 20 * factor),
        ("points of a noisy wave", wave, 10_000 * factor),
        ("points of one ellipse", dense_ellipse, 50_000 * factor),
    ):
        small, large = min(seconds(make(count)) for _ in range(3)), seconds(make(10 * count))
        rows.append((name, count, small, large, large / small))
    table("CPU time at ten times the size", ("growing", "size", "s", "s at 10x", "ratio"), rows)
    target("time at ten times the paths", rows[0][-1], at_most=11)
    target("time at ten times the points of one path", max(r[-1] for r in rows[1:]), at_most=13)


if __name__ == "__main__":
    log.disabled = True
    machine()
    convex_curves()
    real_files()
    scaling(8 if "--large" in sys.argv else 1)

"""Kernels for polynomial B-splines. A span is the index of the last knot at or before a place."""

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import inlined, kernel, lean_kernel


@inlined
def raise_degree(
    knots: Floats, span: int, degree: int, place: float, offset: float, out: Floats
) -> None:
    """Take one step of the B-spline recurrence at `place + offset`, up to `degree`.

    Keeping the two apart saves the digits of a small offset from a large place.
    """
    carried = 0.0
    for k in range(degree):
        left, right = knots[span + k + 1 - degree], knots[span + k + 1]
        share = out[k] / (right - left)
        out[k] = carried + ((right - place) - offset) * share
        carried = ((place - left) + offset) * share
    out[degree] = carried


@inlined
def basis_at(knots: Floats, span: int, place: float, offset: float, out: Floats) -> None:
    """Evaluate the B-splines of a span, as many as `out` holds."""
    out[0] = 1
    for degree in range(1, out.size):
        raise_degree(knots, span, degree, place, offset, out)


@lean_kernel
def fill_values(
    knots: Floats, spans: Integers, places: Floats, derivative: int, out: Floats
) -> None:
    """Set each row to a derivative, of order up to the degree, of the B-splines at a place."""
    order = out.shape[1]
    for row in range(spans.size):
        span, values = spans[row], out[row]
        basis_at(knots, span, places[row], 0.0, values[: order - derivative])
        for degree in range(order - derivative, order):
            carried = 0.0
            for k in range(degree):
                share = degree * values[k] / (knots[span + k + 1] - knots[span + k + 1 - degree])
                values[k], carried = carried - share, share
            values[degree] = carried


@lean_kernel
def fill_insertion(coarse: Floats, spans: Integers, fine: Floats, out: Floats) -> None:
    """Set row `i` of P by the Oslo algorithm: the recurrence, at a new fine knot each step."""
    for row in range(spans.size):
        out[row, 0] = 1
        for degree in range(1, out.shape[1]):
            raise_degree(coarse, spans[row], degree, fine[row + degree], 0.0, out[row])


@kernel
def fill_gram(knots: Floats, masses: Floats, nodes: Floats, weights: Floats, bands: Floats) -> None:
    """Add up the Gram matrix span by span; entry (i, j) goes to `bands[i, degree + j - i]`."""
    degree = nodes.size - 1
    values = np.empty(degree + 1)
    for span in range(degree, bands.shape[0]):
        width = knots[span + 1] - knots[span]
        for node in range(nodes.size if width > 0 else 0):
            basis_at(knots, span, knots[span], width * nodes[node], values)
            weight = masses[span] * weights[node]
            for i in range(degree + 1):
                for j in range(degree + 1):
                    bands[span - degree + i, degree + j - i] += values[i] * values[j] * weight

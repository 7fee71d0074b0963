"""Integrals of products of the macro-element's Bernstein polynomials, over the unit square."""

from functools import cache
from math import comb

import numpy as np

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.operators.fvs_element import NET, POWERS, TRIANGLES


@cache
def triangle_products(by_a: int = 0, by_b: int = 0) -> Floats:
    """Return, for each triangle, the (25, 25) means of products of a derivative of two nets."""
    degree, ordinates = 3, dict(zip(POWERS, np.eye(len(POWERS)), strict=True))
    for step_a, step_b in [(1, 0)] * by_a + [(0, 1)] * by_b:
        ordinates = {
            (i, j): degree * (ordinates[i + step_a, j + step_b] - ordinates[i, j])
            for i, j in ordinates
            if i + j < degree
        }
        degree -= 1
    means = [
        [
            _trinomial(degree, i, j)
            * _trinomial(degree, m, n)
            / (_trinomial(2 * degree, i + m, j + n) * comb(2 * degree + 2, 2))
            for m, n in ordinates
        ]
        for i, j in ordinates
    ]
    rows, products = np.array(list(ordinates.values())), np.zeros((4, NET, NET))
    for k, own in enumerate(TRIANGLES):
        products[k][np.ix_(own, own)] = rows.T @ np.array(means) @ rows
    return products


def bending() -> Floats:
    """Return the form on nets that integrates f_uu^2 + 2 f_uv^2 + f_vv^2."""
    squares = triangle_products(2, 0) + 2 * triangle_products(1, 1) + triangle_products(0, 2)
    return np.asarray(squares.sum(axis=0))


def stretching() -> Floats:
    """Return the form on nets that integrates f_u^2 + f_v^2."""
    return np.asarray((triangle_products(1, 0) + triangle_products(0, 1)).sum(axis=0) / 2)


def _trinomial(degree: int, i: int, j: int) -> int:
    return comb(degree, i) * comb(degree - i, j)

"""The macro-element of Fraeijs de Veubeke and Sander, in Bézier form (Hong and Schumaker, §3).

The diagonals cut a quad into four triangles; triangle k has the crossing and corners k and k + 1.
Their cubics share a net of 25 ordinates: the crossing's, and then six for each k, which lie

    a third, two thirds and all of the way to corner k;
    in the middle of triangle k; a third and two thirds of the way along side k.

The map from the unit square that is affine on each triangle takes the square's refinement to the
quad's. So a place is a pair (u, v) in that square, and nets subdivide alike in any quad.
"""

from itertools import product

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.jit import inlined, kernel, lean_kernel
from splinepress_stages.refine.quadrangulation import Quadrangulation

NET = 25
INNER, OUTER, CORNER, MIDDLE, NEAR, FAR = range(1, 7)
# The ordinates of each triangle, with their powers of the weights of corners k and k + 1.
POWERS = ((0, 0), (1, 0), (2, 0), (3, 0), (1, 1), (2, 1), (1, 2), (0, 1), (0, 2), (0, 3))
TRIANGLES = np.array(
    [[0, *range(6 * k + 1, 6 * k + 7), *((6 * k + 6) % 24 + np.arange(1, 4))] for k in range(4)]
)

Shapes = tuple[Floats, Integers, Integers, Integers]  # points, quads, edges, sides


def shapes_of(mesh: Quadrangulation) -> Shapes:
    """Return a quadrangulation as kernels take it."""
    return mesh.points, mesh.quads, mesh.edges, mesh.sides


def nets_of(mesh: Quadrangulation, values: Floats) -> Floats:
    """Return the (Q, 25) nets of the spline with these unknowns."""
    nets = np.zeros((len(mesh.quads), NET))
    add_nets(shapes_of(mesh), mesh.unknowns, values, nets)
    return nets


def values_of(mesh: Quadrangulation, nets: Floats) -> Floats:
    """Undo `nets_of`."""
    values = np.zeros(mesh.dimension)
    _read_nets(shapes_of(mesh), mesh.unknowns, nets, values)
    return values


def net_maps(mesh: Quadrangulation, count: int | None = None) -> Floats:
    """Return, for the first quads or all, the (16, 25) matrix from its unknowns to its net."""
    maps = np.empty((len(mesh.quads[:count]), 16, NET))
    _fill_maps(shapes_of(mesh), maps)
    return maps


def subdivided(nets: Floats, parents: Integers) -> Floats:
    """Return the nets of the four children of some quads."""
    children = np.zeros((parents.size, 4 * NET))
    _subdivide(nets, parents, SUBDIVISION, children)
    return children.reshape(-1, NET)


@lean_kernel
def describe(shapes: Shapes, quad: int, shape: Floats) -> None:
    """Fill a (4, 7) array with what the element needs to know of each corner and side.

    That is: the side as a vector; the vector to the crossing; the corner's weight in the crossing;
    and the way from the side's middle to the crossing, in sides along and in units across.
    """
    points, quads, edges, sides = shapes
    for k in range(4):
        own, following, opposite = quads[quad, k], quads[quad, k + 1 & 3], quads[quad, k + 2 & 3]
        for axis in range(2):
            shape[k, axis] = points[following, axis] - points[own, axis]
            shape[k, 2 + axis] = points[opposite, axis] - points[own, axis]
    for k in range(4):
        x, y = shape[k + 1 & 3, 2], shape[k + 1 & 3, 3]
        shape[k, 4] = 1 - (shape[k, 0] * y - shape[k, 1] * x) / (shape[k, 2] * y - shape[k, 3] * x)
    for k in range(4):
        x, y = shape[k, 0], shape[k, 1]
        shape[k, 2] *= 1 - shape[k, 4]
        shape[k, 3] *= 1 - shape[k, 4]
        shape[k, 5] = (shape[k, 2] * x + shape[k, 3] * y) / (x * x + y * y) - 0.5
        across = (x * shape[k, 3] - y * shape[k, 2]) / np.sqrt(x * x + y * y)
        shape[k, 6] = across if edges[sides[quad, k], 0] == quads[quad, k] else -across


@inlined
def _side_terms(net: Floats, k: int) -> tuple[float, float]:
    """Return the slope along side k at its middle, and that inwards less 1.5 MIDDLE."""
    own, following = 6 * k, (6 * k + 6) % 24
    ends, thirds = net[own + CORNER] + net[following + CORNER], net[own + NEAR] + net[own + FAR]
    rise = net[following + CORNER] - net[own + CORNER] + net[own + FAR] - net[own + NEAR]
    inwards = 0.75 * (net[own + OUTER] + net[following + OUTER]) - 0.375 * ends - 1.125 * thirds
    return 0.75 * rise, inwards


@lean_kernel
def fill_net(shape: Floats, given: Floats, net: Floats) -> None:
    """Compute a quad's net from its 16 unknowns."""
    for k in range(4):
        value, by_x, by_y, before = given[3 * k], given[3 * k + 1], given[3 * k + 2], k + 3 & 3
        net[6 * k + CORNER] = value
        net[6 * k + OUTER] = value + (by_x * shape[k, 2] + by_y * shape[k, 3]) / 3
        net[6 * k + NEAR] = value + (by_x * shape[k, 0] + by_y * shape[k, 1]) / 3
        net[6 * before + FAR] = value - (by_x * shape[before, 0] + by_y * shape[before, 1]) / 3
    for k in range(4):
        along, inwards = _side_terms(net, k)
        net[6 * k + MIDDLE] = (shape[k, 5] * along + shape[k, 6] * given[12 + k] - inwards) / 1.5
    # The spline is C1 across a diagonal when the ordinates along the other are in line.
    for k in range(4):
        before, after = k + 3 & 3, k + 1 & 3
        net[6 * k + INNER] = (
            shape[before, 4] * net[6 * before + MIDDLE] + shape[after, 4] * net[6 * k + MIDDLE]
        )
    net[0] = shape[0, 4] * net[INNER] + shape[2, 4] * net[12 + INNER]


@lean_kernel
def fill_map(shape: Floats, given: Floats, matrix: Floats) -> None:
    """Compute the nets of a quad's 16 basis functions. `given` is room for 16 zeros."""
    for k in range(16):
        given[k] = 1
        fill_net(shape, given, matrix[k])
        given[k] = 0


@kernel
def _fill_maps(shapes: Shapes, maps: Floats) -> None:
    shape, given = np.zeros((4, 7)), np.zeros(16)
    for quad in range(len(maps)):
        describe(shapes, quad, shape)
        fill_map(shape, given, maps[quad])


@kernel
def add_nets(shapes: Shapes, unknowns: Integers, values: Floats, nets: Floats) -> None:
    """Add the spline with these unknowns to the nets."""
    shape, given, net = np.zeros((4, 7)), np.zeros(16), np.zeros(NET)
    for quad in range(len(nets)):
        is_zero = True
        for k in range(16):
            given[k] = values[unknowns[quad, k]]
            is_zero &= given[k] == 0
        if not is_zero:
            describe(shapes, quad, shape)
            fill_net(shape, given, net)
            for k in range(NET):
                nets[quad, k] += net[k]


@kernel
def _read_nets(shapes: Shapes, unknowns: Integers, nets: Floats, values: Floats) -> None:
    shape = np.zeros((4, 7))
    for quad in range(len(nets)):
        describe(shapes, quad, shape)
        net = nets[quad]
        for k in range(4):
            value = net[6 * k + CORNER]
            near, outer = 3 * (net[6 * k + NEAR] - value), 3 * (net[6 * k + OUTER] - value)
            area = shape[k, 0] * shape[k, 3] - shape[k, 1] * shape[k, 2]
            values[unknowns[quad, 3 * k]] = value
            values[unknowns[quad, 3 * k + 1]] = (near * shape[k, 3] - outer * shape[k, 1]) / area
            values[unknowns[quad, 3 * k + 2]] = (outer * shape[k, 0] - near * shape[k, 2]) / area
            along, inwards = _side_terms(net, k)
            across = inwards + 1.5 * net[6 * k + MIDDLE] - shape[k, 5] * along
            values[unknowns[quad, 12 + k]] = across / shape[k, 6]


@lean_kernel
def _subdivide(nets: Floats, parents: Integers, weights: Floats, children: Floats) -> None:
    for index in range(parents.size):
        for source in range(NET):
            ordinate = nets[parents[index], source]
            for target in range(4 * NET):
                children[index, target] += weights[source, target] * ordinate


@inlined
def triangle_at(u: float, v: float) -> tuple[int, float, float]:
    """Return the triangle k that holds a place, and the weights of corners k and k + 1 there."""
    s, t = 1 - u - v, u - v
    if t >= 0:
        return (0, s, t) if s >= 0 else (1, t, -s)
    return (3, -t, s) if s >= 0 else (2, -s, -t)


@inlined
def cubic_at(net: Floats, k: int, a: float, b: float, order: int) -> tuple[float, float, float]:
    """Run de Casteljau's algorithm on triangle k, for the derivatives of an order by a and b.

    Gives the value; or d/da and d/db; or d2/da2, d2/dadb and d2/db2.
    """
    own, following, c = 6 * k, (6 * k + 6) % 24, 1 - a - b
    n10, n20, n11 = net[own + INNER], net[own + OUTER], net[own + MIDDLE]
    n01, n02 = net[following + INNER], net[following + OUTER]
    q00 = c * net[0] + a * n10 + b * n01
    q10 = c * n10 + a * n20 + b * n11
    q01 = c * n01 + a * n11 + b * n02
    q20 = c * n20 + a * net[own + CORNER] + b * net[own + NEAR]
    q11 = c * n11 + a * net[own + NEAR] + b * net[own + FAR]
    q02 = c * n02 + a * net[own + FAR] + b * net[following + CORNER]
    if order == 2:
        return 6 * (q20 - 2 * q10 + q00), 6 * (q11 - q10 - q01 + q00), 6 * (q02 - 2 * q01 + q00)
    l00 = c * q00 + a * q10 + b * q01
    l10 = c * q10 + a * q20 + b * q11
    l01 = c * q01 + a * q11 + b * q02
    if order == 1:
        return 3 * (l10 - l00), 3 * (l01 - l00), 0.0
    return c * l00 + a * l10 + b * l01, 0.0, 0.0


Pair = tuple[float, float]


@inlined
def derivative_at(net: Floats, k: int, weights: Pair, order: int, one: Pair, two: Pair) -> float:
    """Differentiate along one direction, and then another, given in s = 1 - u - v and t = u - v."""
    first, second, third = cubic_at(net, k, weights[0], weights[1], order)
    if order == 0:
        return first
    for _ in range(k):
        one, two = (one[1], -one[0]), (two[1], -two[0])
    if order == 1:
        return first * one[0] + second * one[1]
    mixed = one[0] * two[1] + one[1] * two[0]
    return first * one[0] * two[0] + second * mixed + third * one[1] * two[1]


def _subdivision() -> Floats:
    """Return the (25, 100) weights from a net to those of its children, by blossoming."""
    corners, weights = [1, 1j, -1, -1j], np.zeros((NET, 4, NET))  # as s + i t
    for child, k in product(range(4), repeat=2):
        own = [(corners[child] + offset) / 2 for offset in (0, corners[k], corners[k + 1 & 3])]
        for parent in range(4):
            turned = [place / corners[parent] for place in own]
            if all(min(place.real, place.imag) >= 0 for place in turned):
                break
        for target, (i, j) in zip(TRIANGLES[k], POWERS, strict=True):
            terms = np.zeros((4, 4))
            terms[0, 0] = 1
            for place in [turned[0]] * (3 - i - j) + [turned[1]] * i + [turned[2]] * j:
                before = terms.copy()
                terms *= 1 - place.real - place.imag
                terms[1:] += place.real * before[:-1]
                terms[:, 1:] += place.imag * before[:, :-1]
            weights[TRIANGLES[parent], child, target] = [terms[power] for power in POWERS]
    return weights.reshape(NET, -1)


SUBDIVISION = _subdivision()

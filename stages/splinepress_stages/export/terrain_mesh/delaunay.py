"""An incremental Delaunay triangulation of a tile's samples, in exact integer arithmetic.

Edges may also be flipped against the Delaunay rule; later insertions still work.

A sample is named by its *site*, `row << 16 | column`. Triangle `t` owns the half-edges `3 t` to
`3 t + 2`, and turns from the column axis towards the row axis.
"""

from typing import NamedTuple

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Integers, Singles, Whole
from splinepress_stages.jit import i64, inlined, kernel, lean_kernel

NONE = -1
STALE = -1.0  # the error of a triangle that has changed since it was scanned


class Triangulation(NamedTuple):
    """Arrays with room for every sample of a tile. Memory that is not reached is never touched."""

    starts: Whole  # for each half-edge, the site that it leaves
    twins: Whole  # and the half-edge that runs back, or NONE on the tile's border
    errors: Singles  # for each triangle, its largest error
    worst: Whole  # and the site where that is
    pending: Whole  # a stack of half-edges to check
    used: Integers  # one number: the triangles so far
    shunned: Whole  # for each corner of the tile, its site if it is a void, or NONE

    @classmethod
    def of_corners(cls, valid: Flags) -> "Triangulation":
        """Cut a tile in two, given which of its samples are valid."""
        rows, columns = valid.shape
        room = 2 * (rows - 1) * (columns - 1)
        starts, twins = np.empty((2, 3 * room), np.int32)
        corners = [0, columns - 1, (rows - 1) << 16 | (columns - 1), (rows - 1) << 16]
        is_valid = valid[[0, 0, -1, -1], [0, -1, -1, 0]]
        shunned = np.where(is_valid, NONE, corners).astype(np.int32)
        a, b, c, d = corners if is_valid[::2].all() else corners[1:] + corners[:1]
        starts[:6], twins[:6] = (a, b, c, c, d, a), (NONE, NONE, 5, NONE, NONE, 2)
        errors = np.empty(room, np.float32)
        errors[:2] = STALE
        worst, pending = np.empty(room, np.int32), np.empty(room + 4, np.int32)
        return cls(starts, twins, errors, worst, pending, np.array([2], np.int64), shunned)

    @property
    def triangles(self) -> Whole:
        """The three sites of each triangle."""
        return self.starts[: 3 * self.used[0]].reshape(-1, 3)


@inlined
def split_site(site: int) -> tuple[int, int]:
    """Return a site's column and row."""
    return site & 0xFFFF, site >> 16


@inlined
def turn(a: int, b: int, c: int) -> int:
    """Return twice the signed area of a triangle."""
    (ax, ay), (bx, by), (cx, cy) = split_site(a), split_site(b), split_site(c)
    return (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)


@inlined
def _in_circle(a: int, b: int, c: int, site: int) -> int:
    """Guibas and Stolfi's InCircle: positive inside. It fits 64 bits for sides up to 2**14."""
    x, y = split_site(site)
    (ax, ay), (bx, by), (cx, cy) = split_site(a), split_site(b), split_site(c)
    ax, ay, bx, by, cx, cy = ax - x, ay - y, bx - x, by - y, cx - x, cy - y
    return (
        (ax * ax + ay * ay) * (bx * cy - by * cx)
        + (bx * bx + by * by) * (cx * ay - cy * ax)
        + (cx * cx + cy * cy) * (ax * by - ay * bx)
    )


@inlined
def _is_shunned(mesh: Triangulation, site: int) -> bool:
    shunned = mesh.shunned
    return bool(
        shunned[0] == site or shunned[1] == site or shunned[2] == site or shunned[3] == site
    )


@inlined
def following(edge: int) -> int:
    """Return the next half-edge of the same triangle."""
    return edge - 2 if np.uint32(edge) % np.uint32(3) == 2 else edge + 1


@inlined
def _join(twins: Whole, edge: int, twin: int) -> None:
    twins[edge] = twin
    if twin != NONE:
        twins[twin] = edge


@inlined
def _set(mesh: Triangulation, triangle: int, a: int, b: int, site: int, outer: int) -> None:
    """Make a triangle of the fan around a new site. Its first edge faces `outer`."""
    first = 3 * triangle
    mesh.starts[first], mesh.starts[first + 1], mesh.starts[first + 2] = a, b, site
    mesh.errors[triangle] = STALE
    _join(mesh.twins, first, outer)


@inlined
def _rim(mesh: Triangulation, edge: int) -> tuple[int, int, int]:
    """Return the far site of an edge's triangle, and the twins of the two edges that follow."""
    second = following(edge)
    third = following(second)
    return i64(mesh.starts[third]), i64(mesh.twins[second]), i64(mesh.twins[third])


@lean_kernel
def insert(mesh: Triangulation, triangle: int, site: int) -> None:
    """Add a site that lies in a triangle or on its edge, and is not one of its corners."""
    starts, twins, pending = mesh.starts, mesh.twins, mesh.pending
    edge = 3 * triangle
    for side in range(edge + 1, edge + 3):
        if turn(i64(starts[side]), i64(starts[following(side)]), site) == 0:
            edge = side
    a, b, across = i64(starts[edge]), i64(starts[following(edge)]), i64(twins[edge])
    c, beyond_bc, beyond_ca = _rim(mesh, edge)

    # The fan's triangles go on the stack in turning order: b c, c a, and then round to b.
    new, size, is_closed = mesh.used[0], 2, True
    pending[0], pending[1] = triangle, new
    _set(mesh, triangle, b, c, site, beyond_bc)
    _set(mesh, new, c, a, site, beyond_ca)
    if turn(a, b, site) != 0:
        _set(mesh, new + 1, a, b, site, across)
        pending[2], size = new + 1, 3
    elif across != NONE:
        d, beyond_ad, beyond_db = _rim(mesh, across)
        _set(mesh, new + 1, a, d, site, beyond_ad)
        _set(mesh, across // 3, d, b, site, beyond_db)
        pending[2], pending[3], size = new + 1, across // 3, 4
    else:
        is_closed = False
        twins[3 * triangle + 2] = twins[3 * new + 1] = NONE
    mesh.used[0] += 1 + is_closed
    for at in range(size - 1):
        _join(twins, 3 * pending[at] + 1, 3 * pending[at + 1] + 2)
    if is_closed:
        _join(twins, 3 * pending[size - 1] + 1, 3 * triangle + 2)
    _restore(mesh, site, size)


@inlined
def _restore(mesh: Triangulation, site: int, size: int) -> None:
    """Flip the outer edges of the fan on the stack until all are Delaunay (Lawson)."""
    starts, twins, pending = mesh.starts, mesh.twins, mesh.pending
    while size:
        near = i64(pending[size - 1])
        across = i64(twins[3 * near])
        size -= 1
        if across == NONE:
            continue
        a, b = i64(starts[3 * near]), i64(starts[3 * near + 1])
        d, beyond_ad, beyond_db = _rim(mesh, across)
        depth = _in_circle(a, b, site, d)
        # Of a cell's two diagonals, one that leads to a void would spoil the half cell beside it.
        if depth > 0 or (depth == 0 and (_is_shunned(mesh, a) or _is_shunned(mesh, b))):
            far = across // 3
            _join(twins, 3 * far + 1, i64(twins[3 * near + 1]))
            _set(mesh, near, a, d, site, beyond_ad)
            _set(mesh, far, d, b, site, beyond_db)
            _join(twins, 3 * near + 1, 3 * far + 2)
            pending[size + 1] = far
            size += 2


@inlined
def flip(mesh: Triangulation, edge: int) -> None:
    """Replace an edge by the other diagonal of its two triangles, which make a convex shape."""
    twins, across = mesh.twins, i64(mesh.twins[edge])
    a, b = i64(mesh.starts[edge]), i64(mesh.starts[across])
    (c, beyond_bc, beyond_ca), (d, beyond_ad, beyond_db) = _rim(mesh, edge), _rim(mesh, across)
    near, far = edge // 3, across // 3
    _set(mesh, near, a, d, c, beyond_ad)
    _set(mesh, far, d, b, c, beyond_db)
    _join(twins, 3 * near + 2, beyond_ca)
    _join(twins, 3 * far + 1, beyond_bc)
    _join(twins, 3 * near + 1, 3 * far + 2)


@lean_kernel
def insert_all(mesh: Triangulation, sites: Whole) -> None:
    """Add sites, passing over those that are there. Each is found by a walk from the last."""
    starts, triangle, dice = mesh.starts, i64(0), 1
    for index in range(len(sites)):
        site, tried, is_new = i64(sites[index]), 0, True
        while tried < 3:
            edge = 3 * triangle + (dice + tried) % 3
            is_new &= starts[edge] != site
            tried += 1
            if turn(i64(starts[edge]), i64(starts[following(edge)]), site) < 0:
                # With its edges tried in a fixed order, a walk could circle after flips.
                triangle, tried, dice = mesh.twins[edge] // 3, 0, dice * 48271 % 0x7FFFFFFF
        if is_new:
            insert(mesh, triangle, site)


@kernel
def number_vertices(corners: Whole, rows: int, columns: int) -> tuple[Whole, Whole]:
    """Return the sites that triangles use, in reading order, and the triangles as their indices."""
    numbers, sites = np.zeros((rows, columns), np.int32), np.empty(rows * columns, np.int32)
    for site in corners.flat:
        numbers[site >> 16, site & 0xFFFF] = 1
    count = 0
    for row in range(rows):
        for column in range(columns):
            is_used = numbers[row, column]
            numbers[row, column], sites[count] = count, row << 16 | column
            count += is_used
    triangles = np.empty(corners.shape, np.int32)
    for at in range(len(corners)):
        for side in range(3):
            triangles[at, side] = numbers[corners[at, side] >> 16, corners[at, side] & 0xFFFF]
    return sites[:count], triangles

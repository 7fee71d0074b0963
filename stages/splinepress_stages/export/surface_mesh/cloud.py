"""Meshes of a surface that has no samples of its own, such as one fitted to scattered points.

Vertices are chosen from a lattice. The mesher's bound holds at its places, so the mesh is also
measured between them, and made again from a finer lattice if it strays there.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.export.mesh import lose
from splinepress_stages.export.protocol import Subject
from splinepress_stages.export.sampling import height_grid, lattice_of, slopes_of, surface_of
from splinepress_stages.export.surface_mesh.options import SurfaceMeshOutput
from splinepress_stages.export.surface_mesh.probes import Gauge, at_cell_centres, at_points
from splinepress_stages.export.terrain_mesh import write_terrain
from splinepress_stages.geometry.grid import LONGEST_SIDE, GridInfo
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.settings import METHOD_SHARE
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.fvs.settings import FvsSettings
from splinepress_stages.transform.methods import open_decoder
from splinepress_stages.transform.scattered.decoder import PointsDecoder
from splinepress_stages.transform.surface import Surface

_SHARES = (0.75, 0.6, 0.4)  # of the mesh's bound, that successive attempts allow on the lattice
_FINEST = 8  # lattice cells along a side of one of the surface's own
_MOST_SAMPLES = 1 << 26  # of a lattice that is made finer
_SURVEYED = 50_000  # places at which the curvature is looked at


class _BeforeMeshing(FvsSettings):
    """Fits within a share of `max_error`, and leaves the rest to the mesh."""

    def bound(self) -> float:
        return METHOD_SHARE * (self.max_error or 0.0)


def write_fitted(
    surface: Surface, subject: Subject, path: Path, options: SurfaceMeshOutput, runner: Runner
) -> dict[str, Any]:
    """Write a mesh within `mesh_error` of a decoded surface."""
    bound = options.mesh_error or math.inf
    for info, keys in _attempts(surface, subject, options, options.mesh_error):
        gauge = Gauge(partial(at_cell_centres, surface, info), bound, options.exaggeration)
        facts = _write(surface, info, path, keys, runner, gauge)
        if not gauge.missed:
            break
    else:
        lose(
            f"the mesh is up to {gauge.worst:.3g} from the surface in {gauge.missed:,} cells of "
            "its lattice, which have finer detail; set a smaller resolution",
            options,
            runner,
        )
    if subject.decoder and (exceptions := subject.decoder.archive.manifest.exceptions):
        runner.note(f"the {exceptions:,} points that are stored as exceptions are not in the mesh")
    return {**facts, "error": subject.error + max(facts["error"], gauge.worst)}


def write_points(
    subject: Subject, path: Path, options: SurfaceMeshOutput, runner: Runner
) -> dict[str, Any]:
    """Fit a surface to raw points and write its mesh, within `mesh_error` of the points."""
    points: Points = subject.source
    if not (bound := options.mesh_error):
        raise UsageError("scattered points need a max_error above 0, within which they are meshed")
    blob = to_bytes("fvs", points, _BeforeMeshing(max_error=bound), runner)
    decoder = open_decoder(Archive.of(blob))
    surface = surface_of(subject := replace(subject, source=decoder))
    allowed = decoder.archive.manifest.exceptions
    for info, keys in _attempts(surface, subject, options, (1 - METHOD_SHARE) * bound):
        probes, count = at_points(points, info, options.tile_size, runner.scratch())
        gauge = Gauge(probes, bound, options.exaggeration)
        facts = _write(surface, info, path, keys, runner, gauge)
        if count - gauge.met <= allowed:
            break
    if missed := count - gauge.met:
        lose(
            f"{missed:,} of {count:,} points are further than {bound:g} from the mesh, by up to "
            f"{gauge.worst:.3g}: spikes, conflicting repeats or detail finer than its lattice",
            options,
            runner,
        )
    return {**facts, "exceptions": missed, "error": gauge.worst_met}


def _write(
    surface: Surface,
    info: GridInfo,
    path: Path,
    options: SurfaceMeshOutput,
    runner: Runner,
    gauge: Gauge,
) -> dict[str, Any]:
    grid, slopes = height_grid(surface, info, exact=True), partial(slopes_of, surface)
    return write_terrain(grid, path, options, runner, slopes=slopes, watch=gauge)


def _attempts(
    surface: Surface, subject: Subject, options: SurfaceMeshOutput, bound: float | None
) -> Iterator[tuple[GridInfo, SurfaceMeshOutput]]:
    """Yield ever closer lattices and bounds on them."""
    info = lattice_of(surface, subject, options.resolution)
    if not bound:
        yield _spanning(info, subject, 1), options
        return
    finest = min(_FINEST, math.isqrt(_MOST_SAMPLES // (info.height * info.width)))
    finest = min(finest, (LONGEST_SIDE - 1) // max(info.shape))
    finest = 1 if options.resolution or subject.level else max(finest, 1)
    factor = math.sqrt(_sag(surface, info) / (bound * (1 - _SHARES[0])))
    for share in _SHARES:
        factor = min(max(math.ceil(factor), 1), finest)
        keys = options.model_copy(update={"mesh_error": share * bound})
        yield _spanning(info, subject, factor), keys
        factor *= 1 if options.tiles else 2  # another lattice could leave stale tiles behind


def _sag(surface: Surface, info: GridInfo) -> float:
    """Estimate how far nearly all of a surface stays from the triangles of a whole lattice."""
    shares = np.random.default_rng(0).random((2, _SURVEYED))
    x, y = info.to_map(shares[0] * (info.width - 1), shares[1] * (info.height - 1))
    bends = sum(abs(surface.evaluate(x, y, 2 - k, k)) * math.comb(2, k) for k in range(3))
    cell = math.dist(*np.transpose(info.to_map(np.arange(2), np.zeros(2))))
    return float(np.quantile(np.nan_to_num(bends), 0.999)) * cell**2 / 8


def _spanning(info: GridInfo, subject: Subject, factor: int) -> GridInfo:
    """Return a finer lattice whose outer places lie on the edges of the area, or of the points."""
    assert info.transform
    across, _, west, _, down, north = info.transform
    east, south = west + across * info.width, north + down * info.height
    if isinstance(subject.source, PointsDecoder):
        edges = subject.source.header.points.bounds
        east = edges[2] if east > edges[2] - across * 0.51 else east
        south = edges[1] if south < edges[1] - down * 0.51 else south
    # Just inside them, where rounding cannot put a place off the surface.
    inset = 4 * math.ulp(max(map(abs, (west, south, east, north))))
    columns, rows = factor * info.width, factor * info.height
    across, down = (east - west - 2 * inset) / columns, (south - north + 2 * inset) / rows
    transform = (across, 0.0, west + inset - across / 2, 0.0, down, north - inset - down / 2)
    return info.model_copy(
        update={"width": columns + 1, "height": rows + 1, "transform": transform}
    )

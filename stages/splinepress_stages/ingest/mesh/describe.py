"""What `info` says of a mesh."""

from typing import Any

import numpy as np

from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, Mesh
from splinepress_stages.geometry.mesh_surface import surface_triangles
from splinepress_stages.geometry.mesh_topology import topology
from splinepress_stages.geometry.mesh_weld import unique_rows, used_points


def describe(mesh: Mesh) -> dict[str, Any]:
    """Return counts, bounds, attributes, and the topology and defects of the surface."""
    cell_data = {name: v for cells in mesh.cells for name, v in cells.data.items() if name != GROUP}
    facts: dict[str, Any] = {
        "points": len(mesh.points),
        "cells": mesh.counts(),
        "bounds": [*mesh.points.min(axis=0).tolist(), *mesh.points.max(axis=0).tolist()],
        **({"frame": mesh.frame} if mesh.frame else {}),
        "point_data": {name: _kind(values) for name, values in mesh.data.items()},
        "cell_data": {name: _kind(values) for name, values in cell_data.items()},
        "groups": _groups(mesh),
    }
    defects = {
        "unused_points": int(np.count_nonzero(~used_points(mesh))),
        "coincident_points": len(mesh.points) - len(unique_rows(mesh.points)[0]),
    }
    if len(triangles := surface_triangles(mesh)):
        with np.errstate(over="ignore", invalid="ignore"):
            surface = topology(mesh.points, triangles)
        is_solid = surface.is_closed and not surface.flipped_edges
        facts |= {
            "components": surface.components,
            "closed": surface.is_closed,
            "boundary_loops": surface.boundary_loops,
            "genus": surface.genus,
            "area": surface.area,
            **({"volume": abs(surface.volume)} if is_solid else {}),
        }
        defects |= {
            "zero_area_triangles": surface.degenerate,
            "repeated_triangles": surface.repeated,
            "non_manifold_edges": surface.non_manifold_edges,
            "non_manifold_points": surface.non_manifold_points,
            "flipped_edges": surface.flipped_edges,
            "inside_out": is_solid and surface.volume < 0,
        }
    return facts | {"defects": {name: count for name, count in defects.items() if count}}


def _kind(values: Array) -> str:
    width = f" x {values.shape[-1]}" if values.ndim > 1 else ""
    return f"{values.dtype}{width}{' on corners' if values.ndim == 3 else ''}"


def _groups(mesh: Mesh) -> dict[str, int]:
    """Count the cells of each group."""
    counts: dict[str, int] = {}
    for cells in mesh.cells:
        for tag, count in zip(
            *np.unique(cells.data.get(GROUP, 0), return_counts=True), strict=True
        ):
            if tag:
                name = mesh.groups.get((cells.dimension, tag), f"{tag} ({cells.dimension}D)")
                counts[name] = counts.get(name, 0) + int(count)
    return counts

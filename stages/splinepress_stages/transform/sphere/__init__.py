"""Functions on the sphere, by the tensor spline wavelets of Lyche and Schumaker."""

from importlib import import_module
from typing import Any

from splinepress_stages.geometry import Geometry
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.protocol import Decoder, Method, Plan
from splinepress_stages.transform.sphere.settings import SphereSettings

# Each kind's planner and decoder. They are imported when needed: a grid needs no mesh kernels.
_PLANNERS = {
    "grid": "grid_encoder.plan_grid",
    "points": "points.plan_points",
    "mesh": "star.plan_star",
}
_DECODERS = {
    "grid": "grid_decoder.GridDecoder",
    "points": "points.PointsDecoder",
    "mesh": "star.StarDecoder",
}


def _loaded(path: str) -> Any:
    module, name = path.split(".")
    return getattr(import_module(f"{__name__}.{module}"), name)


def plan(geometry: Geometry, settings: SphereSettings, runner: Runner) -> Plan:
    """Plan for a global grid, values at longitudes and latitudes, or a star-shaped mesh."""
    planned: Plan = _loaded(_PLANNERS[geometry.kind])(geometry, settings, runner)
    return planned


def decoder(archive: Archive) -> Decoder:
    """Open a file of any of the three kinds."""
    opened: Decoder = _loaded(_DECODERS[archive.manifest.kind])(archive)
    return opened


METHOD = Method(1, SphereSettings, plan, decoder)

"""Smooth surfaces as sums of quartic box splines, after DeVore, Jawerth and Lucier."""

from functools import partial

from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.box.decoder import BoxDecoder
from splinepress_stages.transform.box.fit import fit_patch
from splinepress_stages.transform.box.patch import BoxPatch
from splinepress_stages.transform.box.raster import plan_raster
from splinepress_stages.transform.box.settings import BoxRasters, BoxSettings
from splinepress_stages.transform.protocol import Decoder, Method, Plan
from splinepress_stages.transform.scattered.decoder import PointsDecoder
from splinepress_stages.transform.scattered.plan import plan_points
from splinepress_stages.transform.smooth.settings import POINT_KEYS


def plan(geometry: Grid | Points, settings: BoxSettings, runner: Runner) -> Plan:
    """Plan the chunks of a raster or of scattered points."""
    if isinstance(geometry, Grid):
        settings.refuse("a raster", *POINT_KEYS)
        return plan_raster(geometry, settings)
    settings.refuse("scattered points", *(f"decompose.{key}" for key in BoxRasters.model_fields))
    return plan_points(geometry, settings, partial(fit_patch, settings), BoxPatch.unpack, runner)


def _open(archive: Archive) -> Decoder:
    if archive.manifest.kind == "grid":
        return BoxDecoder(archive)
    return PointsDecoder(archive, BoxPatch.unpack)


METHOD = Method(1, BoxSettings, plan, _open)

"""Smooth surfaces as sums of quartic box splines, after DeVore, Jawerth and Lucier."""

from functools import partial

from splinepress_stages.errors import UsageError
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
from splinepress_stages.transform.scattered.plan import PointTiles, plan_points


def plan(geometry: Grid | Points, settings: BoxSettings, runner: Runner) -> Plan:
    """Plan the chunks of a raster or of scattered points."""
    given = settings.decompose.model_dump(exclude_defaults=True)
    for key in (PointTiles if isinstance(geometry, Grid) else BoxRasters).model_fields:
        if key in given:
            held = "a raster" if isinstance(geometry, Grid) else "scattered points"
            raise UsageError(f"decompose.{key} does not apply to {held}; leave it out")
    if isinstance(geometry, Grid):
        return plan_raster(geometry, settings)
    fit, options = partial(fit_patch, settings), settings.decompose
    return plan_points(geometry, settings.max_error, options, fit, BoxPatch.unpack, runner)


def _open(archive: Archive) -> Decoder:
    if archive.manifest.kind == "grid":
        return BoxDecoder(archive)
    return PointsDecoder(archive, BoxPatch.unpack)


METHOD = Method(1, BoxSettings, plan, _open)

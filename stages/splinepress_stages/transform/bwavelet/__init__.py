"""Series and rasters as non-uniform B-spline wavelets (Lyche, Mørken and Quak)."""

from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.series import Series
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.bwavelet.raster import plan_raster
from splinepress_stages.transform.bwavelet.raster_decoder import RasterDecoder
from splinepress_stages.transform.bwavelet.series import plan_series
from splinepress_stages.transform.bwavelet.series_decoder import SeriesDecoder
from splinepress_stages.transform.bwavelet.settings import BwaveletSettings
from splinepress_stages.transform.protocol import Decoder, Method, Plan


def plan(geometry: Grid | Series, settings: BwaveletSettings, runner: Runner) -> Plan:
    """Plan the chunks of a raster or a series."""
    if isinstance(geometry, Grid):
        return plan_raster(geometry, settings, runner)
    return plan_series(geometry, settings, runner)


def decoder(archive: Archive) -> Decoder:
    """Open a file of either kind."""
    return RasterDecoder(archive) if archive.manifest.kind == "grid" else SeriesDecoder(archive)


METHOD = Method(1, BwaveletSettings, plan, decoder)

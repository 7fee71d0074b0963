"""C1 cubic splines on nested quadrangulations, after Hong and Schumaker."""

from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.points import Points
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.fvs.planar import PlanarDecoder, plan_mesh
from splinepress_stages.transform.fvs.points import CloudDecoder, plan_cloud
from splinepress_stages.transform.fvs.raster import RasterDecoder, plan_raster
from splinepress_stages.transform.fvs.settings import FvsSettings
from splinepress_stages.transform.protocol import Decoder, Method, Plan


def plan(geometry: Points | Grid | Mesh, settings: FvsSettings, runner: Runner) -> Plan:
    """Plan the chunks of scattered points, a raster or a quad mesh."""
    if isinstance(geometry, Points):
        return plan_cloud(geometry, settings, runner)
    if isinstance(geometry, Grid):
        return plan_raster(geometry, settings)
    return plan_mesh(geometry, settings, runner)


def decoder(archive: Archive) -> Decoder:
    """Return the decoder for the kind of geometry that a file holds."""
    if archive.manifest.kind == "points":
        return CloudDecoder(archive)
    return RasterDecoder(archive) if archive.manifest.kind == "grid" else PlanarDecoder(archive)


METHOD = Method(1, FvsSettings, plan, decoder)

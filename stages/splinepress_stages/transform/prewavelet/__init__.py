"""The method for triangle meshes: Floater-Quak prewavelets over a subdivided base mesh."""

from splinepress_stages.transform.prewavelet.decoder import PrewaveletDecoder
from splinepress_stages.transform.prewavelet.header import PrewaveletSettings
from splinepress_stages.transform.prewavelet.planning import plan
from splinepress_stages.transform.protocol import Method

METHOD = Method(1, PrewaveletSettings, plan, PrewaveletDecoder)

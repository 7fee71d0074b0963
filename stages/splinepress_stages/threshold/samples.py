"""From a spline's values to a raster's samples."""

from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.grid import Band
from splinepress_stages.threshold.correction import is_near_nodata, to_samples

_OFF_NODATA = 2.0**-19  # relatively; beyond what readers take for nodata


def as_samples(values: Floats, dtype: str, band: Band) -> Array:
    """Round a spline's values to a sample type, stepping aside where one would be nodata."""
    samples = to_samples(values, dtype)
    if band.nodata is not None and (near := is_near_nodata(samples, band.nodata)).any():
        away = max(abs(band.nodata) * _OFF_NODATA, 2.0**-100 if samples.dtype.kind == "f" else 1)
        samples[near] = band.nodata + (-away if band.nodata > 0 else away)
    return samples

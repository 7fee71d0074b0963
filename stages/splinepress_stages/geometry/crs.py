"""Coordinate reference systems, as users name them and as files store them."""

import re
from typing import Any

from splinepress_stages.errors import InputError, UsageError

_ELLIPSOID = re.compile(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",([^,]+),([^,\]]+)')


def parse_crs(crs: str) -> Any:
    """Return rasterio's CRS for a code, a PROJ string or WKT."""
    import rasterio

    text = crs.strip()
    try:
        with rasterio.Env():
            # GDAL's own guessing would also open a file or an address of that name.
            if re.fullmatch(r"\w+:\w+(\+\d+)?", text):
                return rasterio.CRS.from_user_input(text)
            return (rasterio.CRS.from_proj4 if text.startswith("+") else rasterio.CRS.from_wkt)(
                text
            )
    except ValueError as error:
        raise UsageError(
            f"crs {crs[:60]!r} is not known; give a code such as EPSG:32631, a PROJ string or WKT"
        ) from error


def wkt_of(crs: str) -> str:
    """Return the WKT for a code, a PROJ string or WKT."""
    return str(parse_crs(crs).to_wkt())


def ellipsoid_of(crs: str) -> tuple[float, float]:
    """Return the equatorial radius, in metres, and the flattening."""
    if not (found := _ELLIPSOID.search(wkt_of(crs))):
        raise InputError("its CRS names no ellipsoid")
    radius, inverse = map(float, found.groups())
    return radius, 1 / inverse if inverse else 0.0

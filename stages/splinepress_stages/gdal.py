"""How GDAL is set up, for reading and for writing."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import rasterio
from rasterio.env import set_gdal_config
from rasterio.errors import NotGeoreferencedWarning

CACHE_BYTES = 32 << 20

# A raster without a place on Earth is ordinary input. A filter for one call would not be safe
# among threads.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)


def cap_cache() -> None:
    """Keep GDAL's block cache, by default a twentieth of all memory, small."""
    set_gdal_config("GDAL_CACHEMAX", CACHE_BYTES)


@contextmanager
def session(**settings: str) -> Iterator[None]:
    """Route this thread's GDAL messages to Python while GDAL is called."""
    cap_cache()
    # PNG's quick path does not notice that a file is cut short.
    with rasterio.Env(GDAL_PNG_WHOLE_IMAGE_OPTIM="NO", GDAL_VRT_ENABLE_PYTHON="NO", **settings):
        yield


def cause(error: BaseException) -> str:
    """Return the first thing that GDAL complained of."""
    while error.__cause__ is not None:
        error = error.__cause__
    return str(error).strip().rstrip(".")

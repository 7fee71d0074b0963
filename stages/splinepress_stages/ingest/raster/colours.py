"""Heights that web tiles spell out in their colours."""

from functools import partial

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.geometry.windows import Window

# Height is (65536 red + 256 green + blue - zero) / divisor, in the type that holds it.
_ENCODINGS = {"terrain-rgb": (100_000, 10, "float64"), "terrarium": (1 << 23, 256, "float32")}


def heights_from_colours(image: Grid, encoding: str) -> Grid:
    """Decode an image into heights in metres, with NaN where it is transparent."""
    if image.info.dtype != "uint8" or len(image.info.bands) < 3:
        raise InputError(
            f"ingest.encoding needs an image with 8-bit red, green and blue, but this has "
            f"{len(image.info.bands)} band(s) of {image.info.dtype}"
        )
    facts = {"dtype": _ENCODINGS[encoding][2], "bands": (Band(nodata=np.nan, unit="m"),)}
    return Grid(image.info.model_copy(update=facts), partial(_decode, image, encoding))


def _decode(image: Grid, encoding: str, window: Window) -> Array:
    zero, divisor, dtype = _ENCODINGS[encoding]
    colours = image.read(window)
    red, green, blue = colours[:3].astype(np.int32)
    heights: Array = ((red << 16 | green << 8 | blue) - zero) / divisor
    keyed = [
        band.voids(colour) for band, colour in zip(image.info.bands[:3], colours, strict=False)
    ]
    heights[image.info.hidden(colours) | np.all(keyed, axis=0)] = np.nan
    return heights.astype(dtype)[None]

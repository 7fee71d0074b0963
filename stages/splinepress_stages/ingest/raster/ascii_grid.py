"""ESRI ASCII grids.

GDAL takes a mistyped number for zero, drops digits past float32, and refuses a byte-order mark.
So the text is parsed here, once, into an array on disk that windows can be read from.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
from rasterio.crs import CRS
from rasterio.errors import CRSError

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Band, Grid, GridInfo, Transform
from splinepress_stages.ingest.raster.arrays import ArrayFile
from splinepress_stages.ingest.text import open_text
from splinepress_stages.runner import Runner

_KEYS = "ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|d[xy]|nodata_value|nodata"
_ENTRY = re.compile(rf"\s*({_KEYS})[\s:=;,]+([^\s;]+)[^\S\n]*[;,]*[^\S\n]*\n", re.IGNORECASE)
_COMMENT = re.compile(r"^[^\S\n]*#.*\n", re.MULTILINE)
_PIECE = 1 << 20  # characters parsed at a time
_MOST_DECIMALS = 9


def is_ascii_grid(path: Path) -> bool:
    """Return whether a file is named, or begins, like an ASCII grid."""
    if path.suffix.lower() == ".asc":
        return True
    with open_text(path) as text:
        return bool(_ENTRY.match(text.read(256)))


def read_ascii_grid(path: Path, runner: Runner) -> Grid:
    """Parse a grid into int32, float32 or float64: the first that keeps every digit."""
    spool = runner.scratch() / "grid.f8"
    with open_text(path) as text, spool.open("wb") as out:
        header, rest = _read_header(text)
        shape = (1, _whole(header, "nrows"), _whole(header, "ncols"))
        GridInfo.checked(shape, "float64")
        nodata = header.get("nodata_value", header.get("nodata"))
        needs, found = _Needs(), 0
        for piece in _pieces(rest, text):
            values = _parse(piece, found, shape[2])
            needs.consider(piece, values, nodata)
            out.write(values.tobytes())
            found += values.size
    if found != math.prod(shape):
        raise InputError(
            f"its header promises {shape[1]} rows of {shape[2]} values, {math.prod(shape)} in all, "
            f"but it holds {found}; it is cut short, or its header is wrong"
        )
    dtype = needs.dtype(nodata)
    band = Band(nodata=nodata if nodata is None else float(np.dtype(dtype).type(nodata)))
    place = {"transform": _transform(header), "crs": _crs_beside(path, runner)}
    info = GridInfo.checked(shape, dtype, bands=(band,), **place)
    return Grid(info, ArrayFile(spool.absolute(), shape, np.dtype(np.float64), dtype))


def _read_header(text: TextIO) -> tuple[dict[str, float], str]:
    head, header, at = _COMMENT.sub("", text.read(_PIECE)), {}, 0
    while entry := _ENTRY.match(head, at):
        key, at = entry[1].lower().replace("centre", "center"), entry.end()
        if key in header:
            raise InputError(f"its header gives {key} twice")
        try:
            header[key] = float(entry[2].strip(",").replace(",", "."))
        except ValueError:
            raise InputError(f"its header gives {key} as {entry[2]!r}, not a number") from None
    return header, head[at:]


def _needed(header: dict[str, float], *keys: str) -> float:
    for key in keys:
        if key in header:
            return header[key]
    raise InputError(f"it lacks the {keys[0]} line that an ESRI ASCII grid begins with")


def _whole(header: dict[str, float], key: str) -> int:
    if not (value := _needed(header, key)).is_integer():
        raise InputError(f"its header gives {key} as {value}, not a whole number")
    return int(value)


def _transform(header: dict[str, float]) -> Transform:
    dx, dy = _needed(header, "cellsize", "dx"), _needed(header, "cellsize", "dy")
    west = _needed(header, "xllcorner", "xllcenter") - dx / 2 * ("xllcorner" not in header)
    south = _needed(header, "yllcorner", "yllcenter") - dy / 2 * ("yllcorner" not in header)
    return dx, 0.0, west, 0.0, -dy, south + dy * header["nrows"]


def _pieces(start: str, text: TextIO) -> Iterator[str]:
    """Yield the text in pieces that end between numbers."""
    while more := text.read(_PIECE):
        cut = max(start.rfind(separator) for separator in " \t\n;") + 1
        if len(start) - cut > _PIECE:
            raise InputError("its values are not separated by spaces")
        yield start[:cut]
        start = start[cut:] + more
    yield start.rstrip("\x1a")


def _parse(piece: str, before: int, columns: int) -> Floats:
    words = piece.replace(",", ".").replace(";", " ").replace("\N{MINUS SIGN}", "-").split()
    try:
        return np.array(words, np.float64)
    except ValueError:
        index = next(index for index, word in enumerate(words) if not _is_number(word))
        row, column = divmod(before + index, columns)
        raise InputError(
            f"the value at row {row + 1}, column {column + 1} is {words[index][:40]!r}, which is "
            "not a number; values are separated by spaces, tabs or semicolons"
        ) from None


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


@dataclass
class _Needs:
    """What the values so far ask of a sample type."""

    whole: bool = True
    single: bool = True

    def consider(self, piece: str, values: Floats, nodata: float | None) -> None:
        self.whole &= not re.search("[.,eEnN]", piece) and bool((np.abs(values) < 2**31).all())
        values = values[np.isfinite(values) & (values != nodata)]
        with np.errstate(over="ignore", invalid="ignore"):
            narrowed = values.astype(np.float32).astype(np.float64)
            printed = (d for d in range(_MOST_DECIMALS) if (values.round(d) == values).all())
            digits = next(printed, None)
            if digits is None:
                # Nine digits are what it takes to print any float32.
                self.single &= bool((np.abs(narrowed - values) <= 5e-9 * np.abs(values)).all())
            else:
                self.single &= bool((narrowed.round(digits) == values).all())

    def dtype(self, nodata: float | None) -> str:
        sentinel = 0.0 if nodata is None else nodata
        if self.whole and sentinel.is_integer() and abs(sentinel) <= 2**31 - (sentinel > 0):
            return "int32"
        return (
            "float32" if self.single and not 3.4028235e38 < abs(sentinel) < math.inf else "float64"
        )


def _crs_beside(path: Path, runner: Runner) -> str:
    for sidecar in (path.with_suffix(".prj"), path.with_suffix(".PRJ")):
        if sidecar.is_file():
            with open_text(sidecar) as text:
                wkt = text.read(_PIECE).strip()
            try:
                return str(CRS.from_wkt(wkt).to_wkt())
            except CRSError:
                runner.note(f"{sidecar.name} is not well-known text, so the raster has no CRS")
    return ""

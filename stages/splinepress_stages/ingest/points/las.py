"""LAS and LAZ files: the points of chosen classes, the coordinate system and the unit."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import InputError, require
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.points import CHUNK
from splinepress_stages.runner import Runner

_WKT, _GEO_KEYS, _GEO_DOUBLES, _GEO_TEXT = 2112, 34735, 34736, 34737
_VERTICAL_KEY, _VERTICAL_UNIT_KEY, _USER_DEFINED = 4096, 4099, 32767
_UNITS = {9001: "metre", 9002: "foot", 9003: "US survey foot"}


class LasFile:
    """One pass over a file. Its facts are known once `chunks` has been gone through."""

    def __init__(self, path: Path, wanted: Sequence[int] | None, runner: Runner) -> None:
        self._path, self._wanted, self._runner = path, wanted, runner
        self.crs = self.unit = ""
        self.classes: tuple[int, ...] = ()

    def chunks(self) -> Iterator[Floats]:
        """Yield x, y and z of the wanted points that are not marked as withheld."""
        taken = np.ones(256, bool) if self._wanted is None else np.isin(range(256), self._wanted)
        counts, withheld = np.zeros(256, np.int64), 0
        for records in self._records():
            classes, kept = np.asarray(records.classification), np.asarray(records.withheld) == 0
            counts += np.bincount(classes[kept], minlength=256)
            withheld += int(np.count_nonzero(taken[classes] & ~kept))
            kept &= taken[classes]
            yield np.column_stack([np.asarray(records[axis])[kept] for axis in "xyz"])
        self.classes = tuple(np.flatnonzero(counts * taken).tolist())
        if counts.any() and not self.classes:
            held = ", ".join(f"{code} ({counts[code]} points)" for code in np.flatnonzero(counts))
            raise InputError(
                f"no point matches ingest.classes {list(self._wanted or ())}; "
                f"its classes are {held}"
            )
        if withheld:
            self._runner.note(f"{withheld} points are left out because they are marked as withheld")

    def _records(self) -> Iterator[Any]:
        laspy, read = require("laspy", "points"), 0
        require("lazrs", "points")
        try:
            with laspy.open(self._path, laz_backend=laspy.LazBackend.Lazrs) as file:
                promised = file.header.point_count
                self._read_frame([*file.header.vlrs, *(file.header.evlrs or ())])
                for records in file.chunk_iterator(CHUNK):
                    read += len(records)
                    yield records
        except (laspy.LaspyException, ValueError, RuntimeError, struct.error) as error:
            raise InputError(f"it is not a whole LAS or LAZ file ({error})") from error
        if read != promised:
            raise InputError(f"it is cut short: it has {read} of its {promised} points")

    def _read_frame(self, records: list[Any]) -> None:
        import rasterio

        held = {
            record.record_id: bytes(record.record_data_bytes())
            for record in records
            if record.user_id == "LASF_Projection"
        }
        keys = _geo_keys(held.get(_GEO_KEYS, b""))
        text = held.get(_WKT, b"").rstrip(b"\0 ").decode(errors="replace")
        if not text and not keys:
            return
        has_vertical = any(key[0] == _VERTICAL_KEY and 0 < key[3] < _USER_DEFINED for key in keys)
        try:
            with rasterio.Env(GTIFF_REPORT_COMPD_CS=has_vertical):
                crs = rasterio.CRS.from_wkt(text) if text else _crs_of_keys(keys, held)
        except (ValueError, OSError):
            crs = None
        if not crs:
            self._runner.note("its coordinate system cannot be read; give it in ingest.crs")
            return
        self.crs = crs.to_wkt()
        stated = [_UNITS.get(key[3]) for key in keys if key[0] == _VERTICAL_UNIT_KEY]
        self.unit = next(filter(None, stated), "") or _height_unit(crs)


def _height_unit(crs: Any) -> str:
    """Return the unit of the vertical system, or else that of the map."""
    _, _, vertical = crs.to_wkt().partition("VERT_CS[")
    if 'UNIT["' in vertical:
        return str(vertical.split('UNIT["')[1].split('"')[0])
    return str(crs.linear_units) if crs.is_projected else ""


def _geo_keys(directory: bytes) -> list[tuple[int, ...]]:
    """List the GeoTIFF keys, without the empty ones that some programs pad with."""
    entries = struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8])
    return [entry for entry in entries if entry[0]]


def _crs_of_keys(keys: list[tuple[int, ...]], held: dict[int, bytes]) -> Any:
    """Have GDAL read the keys from a GeoTIFF of one pixel: it knows user-defined systems too."""
    import rasterio

    shorts = [1, 1, 0, len(keys), *(value for key in keys for value in key)]
    # Width, height, bits, photometric, strip offset and strip size; then the georeferencing.
    plain = {256: 1, 257: 1, 258: 8, 262: 1, 273: 8, 279: 1}
    tags = [(tag, 3, 2, struct.pack("<H", value)) for tag, value in plain.items()]
    tags += [
        (33550, 12, 8, struct.pack("<3d", 2, 2, 0)),
        (33922, 12, 8, bytes(48)),
        (_GEO_KEYS, 3, 2, struct.pack(f"<{len(shorts)}H", *shorts)),
        (_GEO_DOUBLES, 12, 8, held.get(_GEO_DOUBLES) or bytes(8)),
        (_GEO_TEXT, 2, 1, held.get(_GEO_TEXT, b"").rstrip(b"\0").replace(b"\0", b"|") + b"\0"),
    ]
    directory, values = struct.pack("<H", len(tags)), b""
    for tag, kind, size, data in tags:
        offset = struct.pack("<I", 14 + 12 * len(tags) + len(values))
        directory += struct.pack(
            "<HHI4s", tag, kind, len(data) // size, offset if data[4:] else data
        )
        values += data
    tiff = b"II*\0\x08\0\0\0" + directory + bytes(4) + values
    with rasterio.MemoryFile(tiff) as file, file.open() as dataset:
        return dataset.crs

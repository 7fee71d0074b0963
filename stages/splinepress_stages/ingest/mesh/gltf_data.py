"""The JSON of a glTF file, and the arrays that its accessors describe."""

import base64
import json
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.ingest.mesh.parsing import cut_short, text_of

COMPONENTS = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
MOST_BLANK_ROWS = 1 << 24  # of an accessor with no bytes behind it


def _number(text: str) -> float:
    """Read a number with a point, which glTF allows for indices and counts too."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


class Document:
    """An open glTF or GLB file."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._buffers: dict[int, memoryview] = {}
        self._chunk = memoryview(b"")
        with path.open("rb") as file:
            is_binary = file.read(4) == b"glTF"
        if not is_binary and path.suffix.lower() == ".glb":
            raise InputError('it does not begin with "glTF", so it is no GLB file; export it again')
        try:
            text = self._split(path.read_bytes()) if is_binary else text_of(path)
            self.json = json.loads(text, parse_float=_number)
        except json.JSONDecodeError as error:
            raise InputError(
                f"its JSON breaks off or is damaged at line {error.lineno:,}; export it again"
            ) from None
        if not str(self.json["asset"]["version"]).startswith("2"):
            raise InputError("it is not glTF 2; export it as that version")

    def _split(self, data: bytes) -> bytes:
        if len(data) < 20:
            raise cut_short("inside its header")
        version, size, length = struct.unpack_from("<III", data, 4)
        if version != 2:
            raise InputError("it is not glTF 2; export it as that version")
        if size > len(data):
            raise cut_short(f"after {len(data):,} of its {size:,} bytes")
        self._chunk = memoryview(data)[28 + length : size]
        return data[20 : 20 + length]

    def item(self, kind: str, index: Any) -> Any:
        """Return an entry of one of the document's lists."""
        items = self.json.get(kind, ())
        if not isinstance(index, int) or not 0 <= index < len(items):
            raise InputError(f"it refers to {kind}[{index}], which it lacks; export it again")
        return items[index]

    def side_files(self) -> list[Path]:
        """List the files that hold its buffers."""
        uris = [buffer.get("uri", "data:") for buffer in self.json.get("buffers", ())]
        return [self._beside(uri) for uri in uris if not uri.startswith("data:")]

    def _beside(self, uri: str) -> Path:
        name = Path(unquote(uri))
        if re.match(r"[A-Za-z][\w+.-]*:", uri) or name.is_absolute() or ".." in name.parts:
            raise InputError(f"its buffer {uri[:80]!r} is not in its folder; put it there")
        if not (self._folder / name).is_file():
            raise InputError(f"its buffer {uri[:80]!r} is missing; put it beside the file")
        return self._folder / name

    def _buffer(self, index: int) -> memoryview:
        if index not in self._buffers:
            uri = self.item("buffers", index).get("uri")
            if uri is None:
                self._buffers[index] = self._chunk
            elif uri.startswith("data:"):
                self._buffers[index] = memoryview(base64.b64decode(uri.partition(",")[2]))
            else:
                self._buffers[index] = memoryview(self._beside(uri).read_bytes())
        return self._buffers[index]

    def _rows(self, place: Any, code: int, count: int, width: int) -> Array:
        view, dtype = self.item("bufferViews", place["bufferView"]), np.dtype(COMPONENTS[code])
        start, offset = view.get("byteOffset", 0), place.get("byteOffset", 0)
        data = self._buffer(view["buffer"])[start : start + view["byteLength"]]
        stride = view.get("byteStride") or width * dtype.itemsize
        end = offset + (count - 1) * stride + width * dtype.itemsize
        if min(start, offset, count, stride) < 0 or end > len(data):
            raise cut_short("before the end of an accessor's data")
        return np.ndarray((count, width), dtype, data, offset, (stride, dtype.itemsize))

    def array(self, index: int, *, keep_bytes: bool = False) -> Array:
        """Return an accessor's rows. Normalised integers become floats, but for kept bytes."""
        accessor = self.item("accessors", index)
        code, count, width = accessor["componentType"], accessor["count"], WIDTHS[accessor["type"]]
        if "bufferView" in accessor:
            values = self._rows(accessor, code, count, width)
        elif "sparse" in accessor and count <= MOST_BLANK_ROWS:
            values = np.zeros((count, width), COMPONENTS[code])
        else:
            raise InputError("an accessor has no data; export it again without compression")
        if sparse := accessor.get("sparse"):
            places = sparse["indices"]
            rows = self._rows(places, places["componentType"], sparse["count"], 1)[:, 0]
            values = values.copy()
            values[rows] = self._rows(sparse["values"], code, sparse["count"], width)
        if accessor.get("normalized") and not (keep_bytes and values.dtype == np.uint8):
            values = np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values

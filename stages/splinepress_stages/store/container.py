"""The `.splz` container: chunks of checksummed parts, then a manifest and an index.

It is written as a stream and read by byte ranges. docs/format.md gives the layout.
"""

import json
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, BinaryIO, TypeVar

import numpy as np
from pydantic import Field, ValidationError

from splinepress_stages.errors import FormatError, InputError
from splinepress_stages.geometry import Kind
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.grid import Record

MAGIC = b"\x89SPLZ\n"
VERSION = 1
PREAMBLE = MAGIC + struct.pack("<H", VERSION)
LARGEST_MANIFEST = 1 << 26
MOST_ENTRIES = 1 << 25
MOST_PARTS = 255

_END = b"SPLZ"
_FOOTER = struct.Struct("<IIII4s")  # manifest bytes, chunks, parts, checksum, end mark
_ENTRY = np.dtype([("size", "<u4"), ("checksum", "<u4")])

Error = Annotated[float, Field(ge=0)]
Tally = Annotated[int, Field(ge=0, lt=2**63)]
Header = TypeVar("Header", bound=Record)


class Manifest(Record):
    """What every file says of itself."""

    method: str
    version: int  # of the method
    kind: Kind
    max_error: Error | dict[str, Error] | None  # None: the error is measured, not promised
    errors: Annotated[tuple[Error, ...], Field(min_length=1)]  # reached at each level, finest first
    coefficients: Tally
    exceptions: Tally = 0
    raw_bytes: Tally
    ingest: dict[str, Any] = Field(default_factory=dict)  # how the original was read
    header: dict[str, Any]  # the method's own


class ContainerWriter:
    """Appends chunks to a stream. `entries` are those of chunks that it holds already."""

    def __init__(self, stream: BinaryIO, entries: Sequence[Sequence[Sequence[int]]] = ()) -> None:
        self._stream = stream
        self._counts, self._entries = bytearray(), bytearray()
        for chunk in entries:
            self._index(chunk)
        if not entries:
            stream.write(PREAMBLE)

    def add(self, parts: Sequence[bytes]) -> list[tuple[int, int]]:
        """Write a chunk; return the size and checksum of each part."""
        if len(parts) > MOST_PARTS or any(len(part) >= 2**32 for part in parts):
            raise InputError(f"a chunk is past the limit of {MOST_PARTS} parts of 4 GiB")
        self._stream.writelines(parts)
        entries = [(len(part), zlib.crc32(part)) for part in parts]
        self._index(entries)
        return entries

    def finish(self, manifest: Manifest) -> None:
        """Write the manifest, the index and the footer."""
        text = manifest.model_dump_json(exclude_defaults=True).encode()
        parts = len(self._entries) // _ENTRY.itemsize
        if len(text) > LARGEST_MANIFEST or max(parts, len(self._counts)) > MOST_ENTRIES:
            raise InputError(
                f"the file would pass the limits of {LARGEST_MANIFEST} bytes of metadata and "
                f"{MOST_ENTRIES} parts; use larger tiles"
            )
        packed = zlib.compress(text, 9, wbits=-15)
        sizes = (len(packed), len(self._counts), parts)
        tail = packed + self._counts + self._entries
        self._stream.write(tail + _FOOTER.pack(*sizes, _tail_checksum(tail, sizes), _END))

    def _index(self, entries: Sequence[Sequence[int]]) -> None:
        self._counts.append(len(entries))
        self._entries += b"".join(struct.pack("<II", *entry) for entry in entries)


def _tail_checksum(tail: bytes, sizes: Sequence[int]) -> int:
    return zlib.crc32(struct.pack("<III", *sizes), zlib.crc32(tail, zlib.crc32(PREAMBLE)))


@dataclass(frozen=True, eq=False)
class Archive:
    """An open file: its manifest, and any of its parts on demand."""

    fetch: Callable[[int, int], bytes]  # the bytes from a start to a stop
    size: int
    manifest: Manifest
    _counts: bytes  # of each chunk's parts
    _firsts: Integers  # each chunk's first part
    _offsets: Integers  # where each part begins
    _checksums: Array

    @classmethod
    def open(cls, fetch: Callable[[int, int], bytes], size: int) -> "Archive":
        """Read and check everything but the parts."""
        _check_preamble(fetch(0, min(len(PREAMBLE), size)))
        footer = fetch(max(size - _FOOTER.size, 0), size)
        if size < len(PREAMBLE) + _FOOTER.size or not footer.endswith(_END):
            raise FormatError("it is cut short, or has bytes added at its end")
        *sizes, checksum, _ = _FOOTER.unpack(footer)
        packed, chunks, parts = sizes
        start = size - _FOOTER.size - packed - chunks - parts * _ENTRY.itemsize
        if start < len(PREAMBLE) or packed > LARGEST_MANIFEST or max(chunks, parts) > MOST_ENTRIES:
            raise FormatError("its footer is damaged")
        tail = fetch(start, size - _FOOTER.size)
        if _tail_checksum(tail, sizes) != checksum:
            raise FormatError("its index fails its checksum: the file has been altered")
        entries = np.frombuffer(tail, _ENTRY, parts, packed + chunks)
        counts = tail[packed : packed + chunks]
        firsts, offsets = _starts(np.frombuffer(counts, np.uint8)), _starts(entries["size"])
        if firsts[-1] != parts or offsets[-1] + len(PREAMBLE) != start:
            raise FormatError("its index does not match its size")
        manifest = _read_manifest(tail[:packed])
        offsets += len(PREAMBLE)
        return cls(fetch, size, manifest, counts, firsts, offsets, entries["checksum"])

    @classmethod
    def of(cls, data: bytes) -> "Archive":
        """Open a file that is held in memory."""
        return cls.open(_Held(data), len(data))

    @property
    def chunks(self) -> int:
        """How many chunks it has."""
        return len(self._counts)

    @property
    def fingerprint(self) -> str:
        """A short text that changes when the file does."""
        return self.fetch(self.size - _FOOTER.size, self.size).hex()

    def header(self, model: type[Header]) -> Header:
        """Return the method's header, checked against its model."""
        return _checked(model, self.manifest.header)

    def expect(self, chunks: int, parts: int | None = None) -> None:
        """Refuse a file whose header calls for other counts than its index has."""
        if chunks != self.chunks or (parts is not None and set(self._counts) - {parts}):
            raise FormatError("its index does not hold the chunks that its header calls for")

    def part_count(self, chunk: int) -> int:
        """Return how many parts a chunk has."""
        if not 0 <= chunk < self.chunks:
            raise FormatError(f"it has no chunk {chunk}")
        return self._counts[chunk]

    def parts(self, chunk: int, count: int | None = None) -> list[bytes]:
        """Fetch and check the first `count` parts of a chunk, or all of them."""
        held, first = self.part_count(chunk), int(self._firsts[chunk])
        if count is not None and count > held:
            raise FormatError(f"chunk {chunk} has {held} parts where {count} are needed")
        edges = self._offsets[first : first + (held if count is None else count) + 1].tolist()
        data = self.fetch(edges[0], edges[-1]) if edges[-1] > edges[0] else b""
        parts = [data[a - edges[0] : b - edges[0]] for a, b in pairwise(edges)]
        for index, part in enumerate(parts):
            if zlib.crc32(part) != self._checksums[first + index]:
                raise FormatError(
                    f"part {index} of chunk {chunk} fails its checksum: the file has been altered"
                )
        return parts

    def level_bytes(self) -> list[int]:
        """Add up the parts that each level adds, finest first, and then those that follow."""
        counts, levels = np.diff(self._firsts), len(self.manifest.errors)
        ranks = np.arange(self._firsts[-1]) - np.repeat(self._firsts[:-1], counts)
        of_part = np.repeat(np.minimum(counts, levels), counts) - 1 - ranks
        sizes = np.bincount(
            np.where(of_part < 0, levels, of_part), np.diff(self._offsets), levels + 1
        )
        return [int(size) for size in sizes]


@dataclass(frozen=True)
class _Held:
    data: bytes

    def __call__(self, start: int, stop: int) -> bytes:
        return self.data[start:stop]


def _starts(sizes: Array) -> Integers:
    """Return where each of consecutive pieces starts, and where the last one ends."""
    starts = np.zeros(sizes.size + 1, np.int64)
    sizes.cumsum(dtype=np.int64, out=starts[1:])
    return starts


def _check_preamble(preamble: bytes) -> None:
    if not preamble:
        raise FormatError("it is empty")
    if not MAGIC.startswith(preamble[: len(MAGIC)]):
        raise FormatError("it does not begin like one")
    if len(preamble) == len(PREAMBLE) and preamble != PREAMBLE:
        version = int.from_bytes(preamble[len(MAGIC) :], "little")
        raise FormatError(
            f"it has format version {version}, and this splinepress reads version {VERSION}; "
            "a newer file needs a newer splinepress"
        )


def _read_manifest(packed: bytes) -> Manifest:
    inflater = zlib.decompressobj(-15)
    try:
        text = inflater.decompress(packed, LARGEST_MANIFEST)
        if not inflater.eof or inflater.unused_data:
            raise FormatError(f"its manifest is cut, or larger than {LARGEST_MANIFEST} bytes")
        facts = json.loads(text)
    except (zlib.error, ValueError, RecursionError) as error:
        raise FormatError(f"its manifest is unreadable ({error})") from error
    return _checked(Manifest, facts)


def _checked(model: type[Header], facts: object) -> Header:
    try:
        return model.model_validate(facts)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        raise FormatError(f"its manifest makes no sense at {key}: {fault['msg']}") from error

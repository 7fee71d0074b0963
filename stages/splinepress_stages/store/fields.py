"""Counts, numbers and blocks as bytes, and a reader that never passes the end."""

import struct

from splinepress_stages.errors import FormatError

_LONGEST_COUNT = 10  # bytes; enough for 64 bits


def count(value: int) -> bytes:
    """Write a non-negative integer, seven bits a byte, low bits first."""
    out = bytearray()
    while value >= 0x80:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)
    return bytes(out)


def number(value: float) -> bytes:
    """Write a little-endian float64."""
    return struct.pack("<d", value)


def block(data: bytes) -> bytes:
    """Write bytes after their length."""
    return count(len(data)) + data


class Cursor:
    """Reads back, in order, what `count`, `number` and `block` wrote."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    @property
    def remaining(self) -> int:
        """The number of unread bytes."""
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        """Read exactly `size` bytes."""
        taken = self._data[self._at : self._at + size]
        if len(taken) < size:
            raise FormatError(f"a field needs {size} bytes where {self.remaining} are left")
        self._at += size
        return taken

    def count(self, most: int = 2**63 - 1) -> int:
        """Read a non-negative integer that may not exceed `most`."""
        value = 0
        for shift in range(0, 7 * _LONGEST_COUNT, 7):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                if value > most:
                    raise FormatError(f"a count is {value}, above its limit of {most}")
                return value
        raise FormatError("a count never ends")

    def number(self) -> float:
        """Read a float64."""
        return float(struct.unpack("<d", self.take(8))[0])

    def block(self) -> bytes:
        """Read bytes that follow their length."""
        return self.take(self.count())

    def rest(self) -> bytes:
        """Read all that is left."""
        return self.take(self.remaining)

    def finish(self) -> None:
        """Refuse bytes that nothing accounts for."""
        if self.remaining:
            raise FormatError(f"{self.remaining} bytes are left over after the last field")

"""Opening a `.splz` file on disk or at a URL, to fetch only the bytes that are needed."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from splinepress_stages.errors import FormatError, InputError, SplinepressError, require
from splinepress_stages.store.container import MAGIC, Archive


def is_url(name: str) -> bool:
    """Return whether a name is for fsspec, and not a path."""
    return bool(re.match(r"[A-Za-z][A-Za-z0-9+]+://", name))


def is_archive(name: str) -> bool:
    """Return whether an input is named, or begins, like a `.splz` file."""
    if is_url(name) or name.lower().endswith(".splz"):
        return True
    try:
        return Path(name).is_file() and _File(Path(name))(0, len(MAGIC)) == MAGIC
    except SplinepressError:
        return False


def open_archive(name: str, storage_options: dict[str, Any] | None = None) -> Archive:
    """Read a file's manifest and index."""
    if is_url(name):
        remote = _Remote(name, storage_options or {})
        return Archive.open(remote, remote.size())
    path = Path(name).absolute()
    return Archive.open(_File(path), path.stat().st_size)


@dataclass(frozen=True)
class _File:
    path: Path

    def __call__(self, start: int, stop: int) -> bytes:
        try:
            with self.path.open("rb", buffering=0) as file:
                file.seek(start)
                data = b""
                while len(data) < stop - start and (more := file.read(stop - start - len(data))):
                    data += more
        except OSError as error:
            raise InputError(f"it cannot be read ({error.strerror})") from error
        if len(data) < stop - start:
            raise FormatError("it is cut short")
        return data


@dataclass(frozen=True)
class _Remote:
    url: str
    options: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def _location(self) -> tuple[Any, str]:
        if self.url.lower().startswith("http"):
            require("aiohttp", "remote")
        location: tuple[Any, str] = require("fsspec", "remote").url_to_fs(self.url, **self.options)
        return location

    def size(self) -> int:
        if (size := self._ask("size")) is None:
            raise InputError("the server does not tell its size, so it cannot be read in parts")
        return int(size)

    def __call__(self, start: int, stop: int) -> bytes:
        data = self._ask("cat_file", start=start, end=stop) if stop > start else b""
        if len(data) != stop - start:
            raise InputError("the server does not serve byte ranges; download the file first")
        return bytes(data)

    def _ask(self, method: str, **arguments: int) -> Any:
        try:
            system, path = self._location
            return getattr(system, method)(path, **arguments)
        except SplinepressError:
            raise
        except Exception as error:  # each of fsspec's protocols has errors of its own
            cause = error.__cause__ or error
            raise InputError(f"it cannot be fetched ({type(cause).__name__}: {cause})") from error

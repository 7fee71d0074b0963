"""The table of methods. Each is imported when it is first needed."""

import importlib
from typing import NamedTuple

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry import Kind
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.protocol import Decoder, Method


class Row(NamedTuple):
    """Which geometry a method is for."""

    default_for: tuple[Kind, ...]
    also_takes: tuple[Kind, ...] = ()
    takes_some: tuple[Kind, ...] = ()  # kinds of which it takes only special cases

    @property
    def sweeps(self) -> tuple[Kind, ...]:
        """The kinds of which it takes any input."""
        return self.default_for + self.also_takes

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """All that it takes, what it suits best first."""
        return self.sweeps + self.takes_some


# A method's name is that of its package here.
METHODS = {
    "multilevel": Row(("grid",)),
    "bwavelet": Row(("series",), ("grid",)),
    "box": Row((), ("grid", "points")),
    "fvs": Row(("points",), ("grid",), ("mesh",)),
    "prewavelet": Row(("mesh",)),
    "sphere": Row((), (), ("grid", "points", "mesh")),
    "arcs": Row(("curve",)),
}


def default_method(kind: Kind) -> str:
    """Return the name of the method for a kind of geometry."""
    return next(name for name, row in METHODS.items() if kind in row.default_for)


def load_method(name: str) -> Method:
    """Return the method of a name in the table."""
    method: Method = importlib.import_module(f"{__package__}.{name}").METHOD
    return method


def open_decoder(archive: Archive) -> Decoder:
    """Return the decoder for an open file, or refuse one from a newer splinepress."""
    name, version = archive.manifest.method, archive.manifest.version
    if name not in METHODS or not 1 <= version <= load_method(name).version:
        raise FormatError(
            f"it uses version {version} of the method {name!r}, which this splinepress does not "
            "know; a newer file needs a newer splinepress"
        )
    if archive.manifest.kind not in METHODS[name].kinds:
        raise FormatError(f"it claims that {name} holds a {archive.manifest.kind}")
    return load_method(name).decoder(archive)

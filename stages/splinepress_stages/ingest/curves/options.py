"""The `ingest` section for drawings, and the limits that their readers share."""

from collections import Counter
from typing import Annotated

from pydantic import Field

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.curve import Unit
from splinepress_stages.ingest.table import TableOptions
from splinepress_stages.ingest.xml import MOST_ELEMENTS
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Positive


class CurveInput(TableOptions):
    """How to read a drawing."""

    unit: Unit | None = None
    """What the coordinates are in, after `scale`, if the file does not say or is wrong."""
    scale: Positive = 1.0
    """A factor on all coordinates, such as an airfoil's chord. `max_error` applies after it."""
    layers: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The layers to read; all by default."""
    columns: tuple[str | int, str | int] | None = None
    """A table's columns of x and y, by name or by number from 1."""
    interpolate: bool = False
    """Whether a table's or airfoil's curve is the cubic spline through its points, not lines."""

    def takes(self, layer: str) -> bool:
        """Return whether a layer is to be read."""
        return self.layers is None or layer.casefold() in map(str.casefold, self.layers)


def check_expansion(elements: int) -> None:
    """Refuse copies, by `use` or block insert, that multiply without end."""
    if elements > MOST_ELEMENTS:
        raise InputError(f"it has more than {MOST_ELEMENTS} elements once its copies are made")


def note_skipped(skipped: Counter[str], runner: Runner) -> None:
    """List what was not read."""
    if skipped:
        runner.note("skipped " + ", ".join(f"{n} {kind}" for kind, n in sorted(skipped.items())))

"""What people call the usual columns."""

import re
from collections.abc import Sequence

from splinepress_stages.errors import InputError

_LONGITUDE = ("longitude", "lon", "long", "lng")
_LATITUDE = ("latitude", "lat")
# The likeliest name comes first.
ROLES = {
    "x": ("x", "easting", "east", "xcoord", "pointx", "utmx", "utme", *_LONGITUDE, "e"),
    "y": ("y", "northing", "north", "ycoord", "pointy", "utmy", "utmn", *_LATITUDE, "n"),
    "z": (
        *("z", "elevation", "elev", "ele", "height", "altitude", "alt", "depth", "bathymetry"),
        *("zcoord", "pointz", "h", "value"),
    ),
    "time": ("time", "timestamp", "datetime", "date", "t", "seconds"),
    "longitude": _LONGITUDE,
    "latitude": _LATITUDE,
}
_UNIT = re.compile(r"\s*[(\[].*|[ _/](m|mm|km|ft|s|deg|degrees|utc)$")


def plain(name: str) -> str:
    """Return a name without its case, unit and punctuation."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.strip().casefold()))


def find(names: Sequence[str], role: str) -> list[int]:
    """List the columns that have a role's likeliest name among those present."""
    words = [plain(name) for name in names]
    word = next((word for word in ROLES[role] if word in words), None)
    return [index for index, other in enumerate(words) if other == word]


def known(names: Sequence[str]) -> int:
    """Count the roles that some name stands for."""
    return sum(bool(find(names, role)) for role in ("x", "y", "z", "time"))


def index_of(choice: str | int, names: Sequence[str]) -> int:
    """Return the index of the column that a user names, or numbers from 1."""
    if isinstance(choice, int):
        found = [choice - 1] if 1 <= choice <= len(names) else []
    else:
        matches = (
            [index for index, name in enumerate(names) if form(name) == form(choice)]
            for form in (str.strip, str.casefold, plain)
        )
        found = next(filter(None, matches), [])
    if not found:
        raise InputError(f"it has no column {choice!r}; its columns are {', '.join(names)}")
    return only(found, names)


def only(found: Sequence[int], names: Sequence[str]) -> int:
    """Return the one column that was found, or refuse several."""
    if len(found) > 1:
        numbers = " and ".join(str(index + 1) for index in found)
        raise InputError(f"columns {numbers} are both named {names[found[0]]!r}; choose by number")
    return found[0]

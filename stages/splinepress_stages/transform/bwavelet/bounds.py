"""From a user's tolerance to a bound for each column of a series."""

from collections.abc import Callable, Mapping, Sequence

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.series import Column

_METRES_IN_A_DEGREE = 111_700.0  # at the most
_COARSEST_DEGREES = 1e-3  # about 100 m; a looser bound on a track is not meant in degrees


def column_bounds(
    columns: Sequence[Column],
    tolerance: float | Mapping[str, float],
    note: Callable[[str], None] = lambda sentence: None,
    key: str = "max_error",
) -> list[float]:
    """Return each column's bound, 0 for one that may not move. `key` names the setting."""
    names = [column.name for column in columns]
    if isinstance(tolerance, Mapping):
        given = {_matching(name, names, key): bound for name, bound in tolerance.items()}
        if len(given) < len(tolerance):
            raise UsageError(f"{key} names a column twice among {', '.join(tolerance)}")
        return [float(given.get(name, 0)) for name in names]
    bounds = [0.0 if column.is_exact else float(tolerance) for column in columns]
    for at, column in enumerate(columns):
        if column.role in ("longitude", "latitude") and tolerance > _COARSEST_DEGREES:
            bounds[at] = tolerance / _METRES_IN_A_DEGREE
            note(
                f"for longitude and latitude, {key} is taken as metres ({bounds[at]:.3g} "
                "degrees); give it by column to choose otherwise"
            )
    return bounds


def _matching(name: str, names: Sequence[str], key: str) -> str:
    alike = [other for other in names if other.casefold() == name.strip().casefold()]
    if name not in names and len(alike) != 1:
        raise UsageError(f"{key} names {name!r}, but the columns are {', '.join(names)}")
    return name if name in names else alike[0]

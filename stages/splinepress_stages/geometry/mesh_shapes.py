"""How each type of cell numbers its points, which is VTK's way."""

from typing import NamedTuple

Corners = tuple[int, ...]


class Solid(NamedTuple):
    """A family of volume cells."""

    corners: int
    faces: tuple[Corners, ...]  # all turning the same way
    # For a second-order cell: the corners of the edge or face that each further point is amid.
    middles: tuple[Corners, ...]
    second_orders: tuple[int, ...]  # how many points those cells have

    def nodes(self, face: Corners, points: int) -> Corners:
        """List a face's corners, then the middles of its edges and its own, if it has those."""
        known = {frozenset(m): i for i, m in enumerate(self.middles, self.corners) if i < points}
        spans = [*zip(face, (*face[1:], face[0]), strict=True), face]
        return (*face, *(known[key] for span in spans if (key := frozenset(span)) in known))


def _spans(digits: str) -> tuple[Corners, ...]:
    return tuple(tuple(map(int, word)) for word in digits.split())


SOLIDS = {
    "tetra": Solid(4, _spans("021 013 123 203"), _spans("01 12 02 03 13 23"), (10,)),
    "pyramid": Solid(
        5, _spans("0321 014 124 234 304"), _spans("01 12 23 30 04 14 24 34 0123"), (13, 14)
    ),
    "wedge": Solid(
        6,
        _spans("021 345 0143 1254 2035"),
        _spans("01 12 20 34 45 53 03 14 25 0143 1254 2035"),
        (15, 18),
    ),
    "hexahedron": Solid(
        8,
        _spans("0321 4567 0154 1265 2376 3047"),
        _spans("01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567"),
        (20, 27),
    ),
}

# The flat cells that pass through all the points of a second-order line or face.
PIECES = {
    "line3": _spans("02 21"),
    "triangle6": _spans("035 314 542 345"),
    "quad8": _spans("047 154 265 376 4567"),
    "quad9": _spans("0487 4158 8526 7863"),
}

# A face with its corners in the opposite turn, by its number of points.
REVERSED = dict(zip((3, 4, 6, 8, 9), _spans("021 0321 021543 03217654 032176548"), strict=True))
FACE_TYPES = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}


def family_of(cell_type: str) -> str:
    """Return "tetra" for "tetra10", and so on."""
    return cell_type.rstrip("0123456789")


def size_of(cell_type: str) -> int:
    """Return how many points a cell has, or 0 for a polygon."""
    return int(cell_type.removeprefix(family_of(cell_type)) or corner_count(cell_type) or 0)


def corner_count(cell_type: str) -> int | None:
    """Return how many of a cell's first points are corners, or None for a polygon."""
    family = family_of(cell_type)
    flat = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4}
    return SOLIDS[family].corners if family in SOLIDS else flat.get(family)

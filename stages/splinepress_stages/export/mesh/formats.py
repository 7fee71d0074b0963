"""What each mesh format can hold. Conversions and the table in the docs both come from here."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from splinepress_stages.errors import UsageError


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# A set is data that is true or false, and a reference is Medit's number for a point.
ROLES = ("colour", "uv", "normal", "set", "reference", "other")
_ANY = frozenset(ROLES)
_LOOKS = _words("colour uv normal")
_POLYGONS = _words("line triangle quad polygon")
_LINEAR = _words("line triangle quad tetra pyramid wedge hexahedron")
_SERENDIPITY = _words("triangle6 quad8 tetra10 wedge15 hexahedron20")
_QUADRATIC = _SERENDIPITY | _words("line3 quad9 pyramid13 wedge18 hexahedron27")


@dataclass(frozen=True)
class Format:
    """A mesh format, as splinepress writes it."""

    name: str
    suffixes: tuple[str, ...]
    writer: str  # module.function in this package
    cells: frozenset[str]
    precision: Literal["float64", "float32", "16 characters"] = "float64"
    # The roles of the data that it holds on points, on cells and on cells' corners.
    on_points: frozenset[str] = frozenset()
    on_cells: frozenset[str] = frozenset()
    on_corners: frozenset[str] = frozenset()
    groups: Literal["named", "numbered", "as text", ""] = ""
    has_alpha: bool = True
    has_indices: bool = True  # or else each face repeats its points, and their order is lost
    has_frame: bool = True
    keys: tuple[str, ...] = ()  # the output keys that it takes, besides strict

    @property
    def has_volumes(self) -> bool:
        """Whether it holds volume cells."""
        return "tetra" in self.cells

    def written(self, *, text: bool) -> "Format":
        """Return what it holds in one of its two forms."""
        return replace(self, groups="named" if text else "") if self.groups == "as text" else self


def _general(name: str, suffixes: tuple[str, ...], writer: str, cells: frozenset[str]) -> Format:
    return Format(
        name, suffixes, writer, cells, "float64", _ANY, _ANY, _ANY, "named", keys=("text",)
    )


_VTK_CELLS = _LINEAR | _QUADRATIC | {"vertex", "polygon"}
FORMATS = (
    Format(
        "OBJ",
        (".obj",),
        "obj.write_obj",
        _POLYGONS | {"vertex"},
        on_points=_LOOKS,
        on_corners=_words("uv normal"),
        groups="named",
        has_alpha=False,
    ),
    Format(
        "PLY",
        (".ply",),
        "ply.write_ply",
        _POLYGONS,
        on_points=_ANY,
        on_cells=_ANY,
        on_corners=_ANY,
        groups="named",
        keys=("text",),
    ),
    Format(
        "STL",
        (".stl",),
        "stl.write_stl",
        _words("triangle"),
        "float32",
        groups="as text",
        has_indices=False,
        keys=("text",),
    ),
    Format(
        "OFF",
        (".off",),
        "off.write_off",
        _POLYGONS - {"line"},
        on_points=_LOOKS,
        on_cells=_words("colour"),
    ),
    Format(
        "glTF",
        (".glb", ".gltf"),
        "gltf.write_gltf",
        _words("vertex line triangle"),
        "float32",
        on_points=_ANY,
        on_cells=_words("colour"),
        on_corners=_LOOKS,
        groups="named",
        keys=("up",),
    ),
    Format(
        "3MF",
        (".3mf",),
        "threemf.write_3mf",
        _words("triangle"),
        on_points=_words("colour"),
        on_cells=_words("colour"),
        on_corners=_words("colour"),
        groups="named",
        keys=("unit",),
    ),
    _general("VTK", (".vtk",), "vtk.write_vtk", _VTK_CELLS),
    replace(_general("VTU", (".vtu",), "library.write_vtu", _VTK_CELLS), keys=()),
    _general("XDMF", (".xdmf", ".xmf"), "library.write_xdmf", _LINEAR | _QUADRATIC),
    _general("Gmsh", (".msh",), "gmsh.write_gmsh", _LINEAR | _QUADRATIC | {"vertex", "pyramid14"}),
    Format(
        "Abaqus",
        (".inp",),
        "abaqus.write_abaqus",
        _LINEAR | _SERENDIPITY | {"line3", "quad9"},
        on_points=_words("set"),
        on_cells=_words("set"),
        groups="named",
    ),
    Format(
        "Medit",
        (".mesh",),
        "library.write_medit",
        _LINEAR,
        on_points=_words("reference"),
        groups="named",
    ),
    Format(
        "Binary Medit",
        (".meshb",),
        "library.write_medit",
        _LINEAR,
        on_points=_words("reference"),
        groups="numbered",
        has_frame=False,
    ),
    Format(
        "Nastran",
        (".nas", ".bdf"),
        "nastran.write_nastran",
        _LINEAR | _SERENDIPITY | {"pyramid13"},
        "16 characters",
        groups="named",
    ),
)


def format_of(path: Path) -> Format:
    """Return the format that a file's extension names."""
    for known in FORMATS:
        if path.suffix.lower() in known.suffixes:
            return known
    raise UsageError(f"{path.name} does not have the extension of a mesh format")


def capability_table() -> str:
    """Return the Markdown table of what each format keeps."""

    def listed(known: Format, **kinds: str) -> str:
        return ", ".join(word for word, kind in kinds.items() if kind in known.cells)

    def roles(held: frozenset[str]) -> str:
        return "any" if held == _ANY else ", ".join(role for role in ROLES if role in held)

    header = ["Format", "Extensions", "Points", "Point order", "Cells", "Second order"]
    header += ["Point data", "Cell data", "Corner data", "Groups", "Frame"]
    rows = [header, ["---"] * len(header)]
    for known in FORMATS:
        cells = listed(
            known,
            points="vertex",
            lines="line",
            triangles="triangle",
            quads="quad",
            polygons="polygon",
            volumes="tetra",
        )
        rows.append(
            [
                known.name,
                " ".join(f"`{suffix}`" for suffix in known.suffixes),
                known.precision,
                "yes" * known.has_indices,
                cells,
                "yes" * ("tetra10" in known.cells),
                roles(known.on_points) + " (no alpha)" * (not known.has_alpha),
                roles(known.on_cells),
                roles(known.on_corners),
                known.groups,
                "yes" * known.has_frame,
            ]
        )
    return "".join(f"| {' | '.join(cell or 'no' for cell in row)} |\n" for row in rows)

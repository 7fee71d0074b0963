"""Geomview's OFF files."""

from pathlib import Path

from splinepress_stages.export.mesh.writing import Writing, with_alpha, write_columns, write_rows
from splinepress_stages.geometry.mesh import Mesh

_PREFIXES = {"uv": "ST", "colour": "C", "normal": "N"}


def write_off(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write faces."""
    keyword = "".join(prefix for name, prefix in _PREFIXES.items() if name in mesh.data) + "OFF"
    columns = [mesh.points]
    for name in reversed(_PREFIXES):
        if name in mesh.data:
            columns.append(with_alpha(mesh.data[name]) if name == "colour" else mesh.data[name])
    counts = f"{len(mesh.points)} {sum(map(len, mesh.cells))} 0"
    with path.open("wb") as file:
        file.write(f"{keyword}\n{writing.record(mesh).lines('# ')}{counts}\n".encode())
        write_columns(file, "", *((column, "f8") for column in columns))
        colours = [mesh.cell_data(name) for name in mesh.cell_names()]
        for cells, *colour in zip(mesh.cells, *colours, strict=True):
            columns = [cells.points, *colour]
            numbers = " %d" * sum(column.shape[1] for column in columns)
            write_rows(file, f"{cells.points.shape[1]}{numbers}\n", *columns)

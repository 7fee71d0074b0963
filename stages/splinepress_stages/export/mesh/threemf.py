"""3MF files of one object, with colours, and a triangle set for each group."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO
from xml.sax.saxutils import quoteattr

import numpy as np

from splinepress_stages.export.mesh.writing import Writing, runs, tags_of, write_rows
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.mesh_record import Record
from splinepress_stages.geometry.mesh_surface import joined
from splinepress_stages.geometry.mesh_weld import unique_rows

_UNITS = {
    "um": "micron",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "in": "inch",
    "ft": "foot",
}
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
_MODEL = "3D/3dmodel.model"
_WRAPPING = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_PACKAGE}/content-types">'
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" '
        'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>'
    ),
    "_rels/.rels": (
        f'<Relationships xmlns="{_PACKAGE}/relationships"><Relationship Target="/{_MODEL}" '
        f'Id="model" Type="{_SCHEMAS}/2013/01/3dmodel"/></Relationships>'
    ),
}


def write_3mf(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write triangles."""
    mesh = replace(mesh, cells=joined(list(mesh.cells)))
    is_large = 120 * (len(mesh.points) + len(mesh.cells[0])) > zipfile.ZIP64_LIMIT
    # A part that is opened by name gets a fixed date, so equal meshes give equal bytes.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for name, text in _WRAPPING.items():
            with archive.open(name, "w") as file:
                file.write((_XML + text).encode())
        with archive.open(_MODEL, "w", force_zip64=is_large) as file:
            _write_model(file, mesh, writing)


def _corner_colours(mesh: Mesh, writing: Writing) -> tuple[Array, Array] | None:
    """Return the palette, and which colour each corner has."""
    triangles = mesh.cells[0]
    if (colours := triangles.data.get("colour")) is not None:
        if "colour" in mesh.data:
            writing.losses.append("the point data 'colour' gives way to that on cells")
        rows = colours.reshape(-1, colours.shape[-1])
        first, places = unique_rows(rows)
        return rows[first], np.broadcast_to(places.reshape(len(colours), -1), (len(colours), 3))
    if (colours := mesh.data.get("colour")) is not None:
        first, places = unique_rows(colours)
        return colours[first], places[triangles.points]
    return None


def _write_model(file: IO[bytes], mesh: Mesh, writing: Writing) -> None:
    is_unit = mesh.frame in _UNITS.values()
    unit = _UNITS.get(writing.options.unit or mesh.frame) or (mesh.frame if is_unit else None)
    if unit is None:
        writing.remarks.append("the unit is declared as millimeter; the key unit sets another")
    head = (
        f'{_XML}<model unit="{unit or "millimeter"}" xmlns="{_SCHEMAS}/core/2015/02" '
        f'xmlns:m="{_SCHEMAS}/material/2015/02" xmlns:t="{_SCHEMAS}/trianglesets/2021/07">\n'
    )
    names = writing.group_names(mesh, r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]|^$")
    if record := Record(frame="" if is_unit else mesh.frame, groups=names).lines():
        head += f'<metadata name="Description">{record}</metadata>\n'
    file.write(f"{head}<resources>\n".encode())
    pattern, columns, paint = '<triangle v1="%d" v2="%d" v3="%d"', [mesh.cells[0].points], ""
    if colours := _corner_colours(mesh, writing):
        palette, places = colours
        file.write(b'<m:colorgroup id="2">\n')
        write_rows(file, f'<m:color color="#{"%02X" * palette.shape[1]}"/>\n', palette)
        file.write(b"</m:colorgroup>\n")
        pattern, paint = pattern + ' pid="2" p1="%d" p2="%d" p3="%d"', ' pid="2" pindex="0"'
        columns.append(places)
    file.write(f'<object id="1" type="model"{paint}><mesh><vertices>\n'.encode())
    write_rows(file, '<vertex x="%r" y="%r" z="%r"/>\n', mesh.points)
    file.write(b"</vertices><triangles>\n")
    write_rows(file, pattern + "/>\n", *columns)
    file.write(b"</triangles>\n")
    if names:
        _write_sets(file, tags_of(mesh.cells[0]), names)
    file.write(b'</mesh></object></resources>\n<build><item objectid="1"/></build></model>\n')


def _write_sets(file: IO[bytes], tags: Array, names: dict[tuple[int, int], str]) -> None:
    """List each group's triangles one by one, since lib3mf 2.5 reads no ranges."""
    order = np.argsort(tags, kind="stable")
    file.write(b"<t:trianglesets>\n")
    for tag, run in runs(tags[order]):
        if tag:
            keys = f'name={quoteattr(names[2, tag])} identifier="t:group_{tag}"'
            file.write(f"<t:triangleset {keys}>\n".encode())
            write_rows(file, '<t:ref index="%d"/>\n', order[run])
            file.write(b"</t:triangleset>\n")
    file.write(b"</t:trianglesets>\n")

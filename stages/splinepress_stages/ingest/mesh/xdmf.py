"""XDMF files of one grid, read by meshio."""

from pathlib import Path

from splinepress_stages.errors import InputError, require
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.ingest.mesh.fields import with_plain_data
from splinepress_stages.ingest.mesh.library import own_meshio
from splinepress_stages.ingest.xml import Element, read_tree


def _parsed(path: Path) -> tuple[Element, list[Path]]:
    """Return the XML as meshio needs it, and the files that hold its numbers."""
    root, files = read_tree(path), []
    for item in root.iter("DataItem"):
        form, text = item.attrib.setdefault("Format", "XML"), (item.text or "").strip()
        if form == "HDF":
            files.append(path.parent / text.partition(":")[0])
        elif form == "Binary":
            if item.get("Endian") == "Big" or item.get("Seek", "0") != "0":
                raise InputError("its raw data is big-endian or has a header; export it as HDF5")
            files.append(path.parent / text)
            item.text = str(files[-1])  # meshio would look in the working folder
    return root, list(dict.fromkeys(files))


def side_files(path: Path) -> list[Path]:
    """List the files that hold the numbers."""
    return list(filter(Path.is_file, _parsed(path)[1]))


def read_xdmf(path: Path) -> Mesh:
    """Read a grid, with its numbers in itself, in HDF5 files or in raw ones."""
    require("h5py", "meshes")
    root, files = _parsed(path)
    for other in files:
        if not other.is_file():
            raise InputError(f"its data file {other.name!r} is missing; put it beside the file")
    if len(root.findall(".//Grid")) > 1:
        raise InputError("it holds several grids or time steps; export one of them")
    reader = own_meshio().xdmf.main.XdmfReader(path)
    is_old = root.get("Version", "3").startswith("2")
    read = (reader.read_xdmf2 if is_old else reader.read_xdmf3)(root)
    blocks = tuple(
        Cells(cells.type, cells.data, {name: v[index] for name, v in read.cell_data.items()})
        for index, cells in enumerate(read.cells)
    )
    losses = tuple(f"its field data {name!r} is dropped" for name in read.field_data)
    return with_plain_data(Mesh(read.points, blocks, read.point_data, losses=losses))

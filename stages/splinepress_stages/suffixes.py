"""The extensions of each family of files."""

RASTER_FILES = (".tif", ".tiff", ".npy", ".asc")
TABLE_FILES = (".csv", ".tsv", ".txt")
MESH_FILES = (
    *(".obj", ".ply", ".stl", ".off", ".gltf", ".glb", ".3mf"),
    *(".vtk", ".vtu", ".xdmf", ".xmf", ".msh", ".inp", ".mesh", ".meshb", ".nas", ".bdf"),
)
GCODE_FILES = (".gcode", ".nc", ".ngc", ".tap")

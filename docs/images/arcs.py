"""Draw the pictures of docs/arcs.md from the outputs of configs/arcs.yaml."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import trimesh

import splinepress
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.methods import open_decoder

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
splinepress.run(ROOT / "configs" / "arcs.yaml")

decoder = open_decoder(Archive.of((ROOT / "out" / "bracket.splz").read_bytes()))
figure, panels = plt.subplots(1, 2, figsize=(8, 2.6), layout="constrained")
for level, panel in enumerate(panels):
    for path in decoder.geometry(level, Runner()).paths:
        points, owners = path.shape.flattened(0.01)
        for piece, bulge in enumerate(path.shape.bulges):
            part = points[np.searchsorted(owners, piece) : np.searchsorted(owners, piece + 1) + 1]
            panel.plot(part.real, part.imag, color=f"C{piece % 2}" if bulge else "0.4")
        panel.plot(path.shape.points.real, path.shape.points.imag, "k.", markersize=3)
    panel.set(aspect="equal", title=f"level {level}: within {0.01 * 8**level:g} mm")
    panel.set_axis_off()
figure.savefig(HERE / "arcs-bracket.png", dpi=90)

duct = trimesh.load_mesh(ROOT / "out" / "duct.stl")
figure = plt.figure(figsize=(3.4, 3))
panel = figure.add_axes((0, 0, 1, 1), projection="3d")
panel.plot_trisurf(*duct.vertices.T, triangles=duct.faces, color="C0", edgecolor="w", lw=0.1)
panel.set_box_aspect(duct.extents.copy(), zoom=1.2)
panel.set_axis_off()
figure.savefig(HERE / "arcs-duct.png", dpi=90)

"""Inputs that promise far more than they hold are refused, in a process with little memory."""

import json
import resource
import struct
import subprocess
import sys

from rasters import hills, write_tif

ROOM = 1 << 30  # bytes of data that the process may have

ENTITIES = '<!ENTITY a0 "0,0 1,1 ">' + "".join(
    f'<!ENTITY a{n} "{f"&a{n - 1};" * 10}">' for n in range(1, 11)
)
ALIASES = "a0: &a0 [1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1},' * 10}]\n" for n in range(1, 11))
USES = '<path id="a0" d="M0 0L1 1"/>' + "".join(
    f'<g id="a{n}">' + f'<use href="#a{n - 1}"/>' * 10 + "</g>" for n in range(1, 11)
)
SVG = '<svg xmlns="http://www.w3.org/2000/svg">{}</svg>'
VRT = '<VRTDataset rasterXSize="{0}" rasterYSize="{0}"><VRTRasterBand band="1"/></VRTDataset>'
PLY = "ply\nformat binary_little_endian 1.0\nelement vertex 2000000000\n"

INPUTS = {
    "entities.svg": f"<!DOCTYPE svg [{ENTITIES}]>" + SVG.format('<polyline points="&a10;"/>'),
    "uses.svg": SVG.format(USES),
    "deep.svg": SVG.format("<g>" * 50_000 + "</g>" * 50_000),
    "entities.gpx": f"<!DOCTYPE gpx [{ENTITIES}]><gpx><trk><name>&a10;</name></trk></gpx>",
    "wide.vrt": VRT.format(2**30),
    "many.vrt": VRT.format(2**24),
    "wide.asc": "ncols 2000000\nnrows 2000000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n",
    "many.ply": PLY + "".join(f"property float {axis}\n" for axis in "xyz") + "end_header\n",
    "many.off": "OFF\n2000000000 2000000000 0\n0 0 0\n",
    "line.csv": "1," * 2_000_000,
}

_REFUSALS = """
import json, sys
from typer.testing import CliRunner
from splinepress._cli import app
results = [CliRunner().invoke(app, command) for command in json.loads(sys.argv[1])]
print(json.dumps([[result.exit_code, result.stderr] for result in results]))
"""


def test_every_limit_holds_under_a_memory_cap(tmp_path):
    for name, text in INPUTS.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "many.stl").write_bytes(bytes(80) + struct.pack("<I", 2**32 - 1) + bytes(50))
    (tmp_path / "aliases.yaml").write_text(ALIASES)
    write_tif(tmp_path / "a.tif", hills((9, 9)))
    compress = ["compress", "--max-error", "1", "--workers", "1"]
    commands = [[*compress, name, "a.splz"] for name in [*INPUTS, "many.stl"]]
    commands += [
        [*compress, "a.tif", "a.splz", "--method", method, "--set", "refine.levels=99"]
        for method in ("bwavelet", "box", "fvs", "sphere")
    ]
    commands += [["run", "aliases.yaml"], ["convert", "a.tif", "b.tif", "--set", "resolution=1e-9"]]

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (ROOM, ROOM))

    script = [sys.executable, "-c", _REFUSALS, json.dumps(commands)]
    done = subprocess.run(script, cwd=tmp_path, preexec_fn=cap, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr
    for command, (status, errors) in zip(commands, json.loads(done.stdout), strict=True):
        assert status in (1, 2), command
        assert "unexpected" not in errors, errors
        assert "not enough memory" not in errors, errors
    assert not (tmp_path / "a.splz").exists()

"""What all tiles of a mesh agree on: the frame, the file's rounding, and how far those shift it."""

from dataclasses import dataclass

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.export.frame import Frame
from splinepress_stages.export.mesh import Rounding
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.grid import LONGEST_SIDE

_PROBES = 17  # each way
_MOST_SAG = 0.02  # cells between a straight edge and the curved grid line that it stands for


@dataclass(frozen=True)
class Layout:
    """How samples become the points of a file. Shifts are estimates: tiles measure the truth."""

    frame: Frame
    rounding: Rounding
    suffix: str
    sense: float  # 1 if the turn from the column axis to the row axis is counter-clockwise, or -1
    drift: float  # cells by which rounding shifts a vertex
    bend: float  # an edge of n cells sags by bend * n**2 cells
    step: int  # every step-th sample each way is a vertex, which limits the sag

    @classmethod
    def of(cls, frame: Frame, rounding: Rounding, suffix: str) -> "Layout":
        """Survey a frame at a few samples."""
        columns, rows = _probes(frame)
        steps = frame.steps(columns, rows)
        areas = np.linalg.det(steps)
        if not ((areas > 0).all() or (areas < 0).all()):
            raise UsageError(f"its cells collapse or fold over in {frame.name}, so it has no mesh")
        to_cells = np.linalg.inv(steps)

        def in_cells(shifts: Array) -> float:
            return float(np.abs(to_cells @ shifts[:, :2, None]).max())

        points = np.stack([*frame.place(columns, rows), np.zeros(len(rows))], axis=-1)
        drift = in_cells(rounding.apply(points) - points) + in_cells(np.spacing(points))
        bend, step = 0.0, LONGEST_SIDE
        if frame.target or frame.info.axes:
            length = 1 << max(frame.info.shape).bit_length()
            while (sag := max(map(in_cells, _sags(frame, columns, rows, length)))) > _MOST_SAG:
                step = length = length // 2
                if length == 1:
                    break
            if step > 1:  # jitter in an axis does not shrink with the edge
                bend = sag / min(length, max(frame.info.shape)) ** 2
                drift += max(map(in_cells, _sags(frame, columns, rows, 2)))
        return cls(frame, rounding, suffix, float(np.sign(areas[0])), drift, bend, step)


def outline(frame: Frame) -> tuple[Floats, Floats]:
    """Return the least and the greatest x and y of a raster in its frame."""
    places = np.array(frame.place(*_probes(frame)))
    return places.min(axis=1), places.max(axis=1)


def _probes(frame: Frame) -> tuple[Array, Array]:
    height, width = frame.info.shape
    shares = np.linspace(0, 1, _PROBES)
    across, down = (share.ravel() for share in np.meshgrid(shares, shares))
    # The diagonal meets every entry of uneven axes, and every way of rounding a coordinate.
    count = max(height, width)
    diagonal = np.linspace(0, 1, count if frame.info.axes else min(count, 4099))
    return np.rint(np.r_[across, diagonal] * (width - 1)), np.rint(
        np.r_[down, diagonal] * (height - 1)
    )


def _sags(frame: Frame, columns: Array, rows: Array, length: int) -> list[Array]:
    """Return how far the middles of edges around the probes lie from the grid, in four ways."""
    height, width = frame.info.shape
    sags = []
    for across, down in ((1, 0), (0, 1), (1, 1), (1, -1)):
        ends = np.array([[-length / 2], [length / 2]])
        x = np.clip(columns + across * ends, 0, width - 1)
        y = np.clip(rows + down * ends, 0, height - 1)
        middles = frame.place(x.mean(axis=0), y.mean(axis=0))
        sags.append((np.mean(frame.place(x, y), axis=1) - middles).T)
    return sags

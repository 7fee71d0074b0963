"""Heights as shaded relief."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from splinepress_stages.geometry.arrays import Floats

_TINTS = LinearSegmentedColormap.from_list(
    "relief", ["#6f9bb0", "#86b08c", "#d3d29b", "#c9a67a", "#f4f0ea"]
)
_TYPICAL_SLOPE = 0.45


@dataclass(frozen=True)
class Relief:
    """A tint and an exaggeration, taken from the original so that before and after compare."""

    low: float
    high: float
    steepness: float

    @classmethod
    def of(cls, heights: Floats) -> "Relief":
        """Choose them for an image of heights, NaN where there is none."""
        valid, slopes = heights[~np.isnan(heights)], np.hypot(*_slopes(heights))
        low, high = np.percentile(valid, [0.5, 99.5]) if valid.size else (0, 1)
        typical = np.percentile(slopes[slopes > 0], 75) if (slopes > 0).any() else 1
        return cls(float(low), float(high), float(_TYPICAL_SLOPE / typical))

    def shaded(self, heights: Floats) -> Floats:
        """Return RGB, lit from the upper left and white where there is no height."""
        down, across = (self.steepness * slope for slope in _slopes(heights))
        light = (0.5 * (down + across) + 0.707) / np.hypot(np.hypot(down, across), 1)
        tints = _TINTS(np.nan_to_num(heights - self.low) / (self.high - self.low or 1))[..., :3]
        colours = tints * (0.3 + 0.9 * light.clip(0, 1))[..., None]
        return np.where(np.isnan(heights)[..., None], 1, colours)


def _slopes(heights: Floats) -> list[Floats]:
    return [
        np.nan_to_num(np.gradient(heights, axis=axis)) if length > 1 else np.zeros(heights.shape)
        for axis, length in enumerate(heights.shape)
    ]

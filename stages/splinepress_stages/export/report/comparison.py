"""What each kind of geometry contributes to a report."""

from dataclasses import dataclass, field

import numpy as np

from splinepress_stages.geometry.arrays import Floats, Integers
from splinepress_stages.transform.protocol import Decoder

BINS = 40  # up to the scale; one more holds whatever is beyond


@dataclass
class Errors:
    """A histogram of errors against the bound or, if there is none, the largest."""

    scale: float
    is_bound: bool
    is_relative: bool = False  # whether errors are shares of bounds that differ
    counts: Integers = field(default_factory=lambda: np.zeros(BINS + 1, np.int64))

    @classmethod
    def of(cls, decoder: Decoder) -> "Errors":
        """Start one for a file."""
        bound, reached = decoder.archive.manifest.max_error, decoder.error_at(0)
        if isinstance(bound, float) and bound > 0:
            return cls(bound, is_bound=True)
        return cls(reached or 1.0, is_bound=False)

    def counted(self, errors: Floats) -> Integers:
        """Count errors, passing over NaN, without adding them."""
        with np.errstate(over="ignore"):
            shares = errors[~np.isnan(errors)] / self.scale
        bins = np.clip(np.ceil(np.minimum(shares, 2) * BINS) - 1, 0, BINS)
        return np.bincount(bins.astype(np.int64), minlength=BINS + 1)

    def add(self, errors: Floats) -> None:
        """Add errors, passing over NaN."""
        self.counts += self.counted(errors)


@dataclass(frozen=True)
class Comparison:
    """Pictures as PNG, by their captions."""

    views: list[dict[str, bytes]]  # rows of before and after
    error_map: dict[str, bytes]
    errors: Errors
    what: str  # the histogram's caption

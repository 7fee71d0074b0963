"""The `threshold` section that the methods share, and the rules that promise no maximum error."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.settings import Count, Positive, Section, Settings
from splinepress_stages.threshold.quantiser import WIDEST_STEP, Quantiser

Pieces = Callable[[], Iterable[Floats]]

_RULE_OF_KEY = {"rmse": "rmse", "keep": "keep", "shrink": "soft", "epsilon": "paper"}
_STEP_PER_CUT = 0.25  # rounding what is kept then adds little to the error of dropping the rest
_FINEST_STEP = 2.0**-52  # of the largest coefficient
_NEAR_ENOUGH = 0.98  # of a target
_MOST_TRIALS = 24
_STRIDE = 8.0  # the most by which one trial may differ from the one before
_MEDIAN_OF_NOISE = 0.6745  # the median magnitude of a standard normal variable
_NOISE_SAMPLE = 1 << 20


class Rule(Section):
    """The `threshold` section, with the rules that every method offers."""

    rule: Literal["max_error", "rmse", "keep"] = "max_error"
    """What to aim for. A key implies its rule."""
    rmse: Positive | None = None
    """The root-mean-square error to stay within."""
    keep: Count | None = None
    """The most coefficients to keep."""

    @property
    def is_met_by_a_bound(self) -> bool:
        """Whether the method needs a `max_error` that meets the rule to be found for it."""
        return self.rule in ("rmse", "keep")

    @model_validator(mode="before")
    @classmethod
    def _imply_rule(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = [key for key in _RULE_OF_KEY if key in cls.model_fields]
        implied = [_RULE_OF_KEY[key] for key in keys if given.get(key) is not None]
        return {"rule": implied[0], **given} if implied else given

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key, rule in _RULE_OF_KEY.items():
            is_given = getattr(self, key, None) is not None
            if is_given and self.rule != rule:
                raise ValueError(f"{key} belongs to the rule {rule}, but the rule is {self.rule}")
            if not is_given and self.rule == rule != "soft":
                raise ValueError(f"the rule {rule} needs threshold.{key}")
        return self


class Threshold(Rule):
    """Which coefficients of an orthogonal wavelet basis are kept, and how finely."""

    rule: Literal["max_error", "rmse", "keep", "soft"] = "max_error"  # type: ignore[assignment]
    """Only `max_error` promises a bound; the others measure the error. A key implies its rule."""
    keep: Count | None = None
    """How many of the largest detail coefficients to keep."""
    shrink: Positive | None = None
    """What `soft` takes off each detail, in the data's units; by default, judged from the noise."""

    @property
    def is_met_by_a_bound(self) -> bool:
        """Never: the sizes of such coefficients tell which to keep."""
        return False


class EpsilonThreshold(Rule):
    """The section of a method that offers its paper's own rule too."""

    rule: Literal["max_error", "rmse", "keep", "paper"] = "max_error"  # type: ignore[assignment]
    """`paper` drops what is below `epsilon`, and measures the error instead of promising it."""
    epsilon: Positive | None = None
    """The threshold of the rule `paper`, which it implies. It is not a bound on the error."""


class PaperThreshold(Threshold, EpsilonThreshold):
    """The section of a method that offers every rule."""

    rule: Literal["max_error", "rmse", "keep", "soft", "paper"] = "max_error"  # type: ignore[assignment]
    """Only `max_error` promises a bound; the others measure the error. A key implies its rule."""


class RuledSettings(Settings):
    """The settings of a method. It widens `threshold` to the rules that it has."""

    threshold: Rule = Rule()

    @model_validator(mode="after")
    def _check_bound(self) -> Self:
        rule = self.threshold.rule
        if rule == "max_error" and self.max_error is None:
            raise ValueError("the key max_error is needed, or another threshold.rule")
        if rule != "max_error" and self.max_error is not None:
            raise ValueError(
                f"threshold.rule {rule} cannot promise a max_error; leave out one of the two"
            )
        return self

    def within(self, max_error: float) -> Self:
        """Return the same settings with a bound in place of their rule."""
        return self.model_copy(update={"max_error": max_error, "threshold": type(self.threshold)()})


def choose_quantiser(
    threshold: Threshold,
    details: Pieces,
    rmse_of: Callable[[Quantiser], float],
    finest: Pieces,
    coarsest: float,
) -> Quantiser:
    """Return the quantiser for the rule `rmse`, `keep` or `soft`.

    `details` yields the detail coefficients piece by piece, each times the norm of its function
    over the samples, and `finest` those of the finest level. `rmse_of` measures a trial.
    `coarsest` is about the largest of the other coefficients, which the step must hold too.
    """
    if threshold.rmse is not None:
        return meeting_rmse(threshold.rmse, rmse_of)
    if threshold.keep is not None:
        largest = _largest(details(), threshold.keep + 1)
        cut = float(largest[0]) if largest.size > threshold.keep else 0.0
        return Quantiser(_step_for(cut, float(largest.max(initial=coarsest))), cut=cut)
    count, top = 0, coarsest
    for piece in details():
        count, top = count + piece.size, max(top, float(np.abs(piece).max(initial=0)))
    # The universal threshold of Donoho and Johnstone, which noise alone is unlikely to pass.
    shrink = threshold.shrink or _noise(finest()) * math.sqrt(2 * math.log(max(count, 1)))
    return Quantiser(_step_for(shrink, top), shrink=shrink)


def _step_for(cut: float, top: float) -> float:
    return min(max(_STEP_PER_CUT * cut, _FINEST_STEP * top), WIDEST_STEP) or 2.0**-30


def _largest(pieces: Iterable[Floats], count: int) -> Floats:
    """Return the `count` largest magnitudes, the least of them first."""
    largest = np.empty(0)
    for piece in pieces:
        largest = np.concatenate([largest, np.abs(piece).ravel()])
        if largest.size >= count:
            largest = np.partition(largest, -count)[-count:]
    return largest


def _noise(pieces: Iterable[Floats]) -> float:
    """Estimate the deviation of white noise from the median detail. Flat places have no say."""
    sample, stride = np.empty(0), 1
    for piece in pieces:
        sample = np.concatenate([sample, np.abs(piece[piece != 0][::stride])])
        while sample.size > _NOISE_SAMPLE:
            sample, stride = sample[::2], 2 * stride
    return float(np.median(sample)) / _MEDIAN_OF_NOISE if sample.size else 0.0


def meeting_rmse(target: float, rmse_of: Callable[[Quantiser], float]) -> Quantiser:
    """Find a wide step that meets the target."""
    start = min(target * math.sqrt(12), WIDEST_STEP)
    step = largest_within(target, lambda step: rmse_of(Quantiser(step)), start, (0, WIDEST_STEP))
    if step is None:
        raise UsageError(
            f"threshold.rmse {target:g} is too near the rounding of the data to be reached; "
            "raise it, or give max_error instead"
        )
    return Quantiser(step)


def largest_within(
    target: float, value_at: Callable[[float], float], x: float, limits: tuple[float, float]
) -> float | None:
    """Search from `x` for a large one whose value is within a target, or return None.

    The value is taken to grow like a power of x. Whatever is returned has been tried.
    """
    passed, failed = (0.0, 0.0), (math.inf, math.inf)  # the nearest x and value on each side
    (least, most), aim = limits, target * (1 + _NEAR_ENOUGH) / 2
    for trial in range(_MOST_TRIALS):
        value = value_at(x)
        passed, failed = ((x, value), failed) if value <= target else (passed, (x, value))
        is_narrow = min(failed[0], most) < 1.01 * passed[0] or failed[0] <= least
        if passed[1] >= _NEAR_ENOUGH * target or is_narrow:
            break
        if passed[0] == 0 or failed[0] == math.inf:
            ratio = min(aim / value, _STRIDE) if value else _STRIDE
            # Strides lengthen, since a value may hardly move: a count near its least, say.
            x *= min(max(ratio ** (1.5 * (1 + trial)), 1 / _STRIDE), _STRIDE)
            x = min(max(x, least), most)
        else:
            share = 0.5
            if passed[1] > 0 and math.isfinite(failed[1]):
                share = math.log(aim / passed[1]) / math.log(failed[1] / passed[1])
            x = passed[0] * (failed[0] / passed[0]) ** min(max(share, 0.1), 0.9)
    return passed[0] or None

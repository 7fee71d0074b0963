"""The rules `rmse` and `keep` for a method that works to a bound: a search for that bound."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing

from splinepress._files.archives import open_archive
from splinepress_stages.errors import InputError, UsageError
from splinepress_stages.geometry import Geometry
from splinepress_stages.runner import Item, Items, Result, Runner
from splinepress_stages.settings import Settings
from splinepress_stages.threshold.rules import RuledSettings, largest_within
from splinepress_stages.transform.archiving import write
from splinepress_stages.transform.methods import open_decoder
from splinepress_stages.transform.sampling import likely_bounds, samples_of

_BOUND_PER_RMSE = math.sqrt(3)  # if errors are spread evenly
_WIDEST_FOR_RMSE = 1000  # in targets; flat ground meets a target at any bound
_REACH = 2.0**20  # how far a search may go from where it starts, each way


def with_bound(method: str, geometry: Geometry, settings: Settings, runner: Runner) -> Settings:
    """Return settings with the `max_error` that meets their rule, if they need one."""
    if not isinstance(settings, RuledSettings) or not settings.threshold.is_met_by_a_bound:
        return settings
    trials, rule = _Trials(method, geometry, settings, runner), settings.threshold
    if rule.rmse is not None:
        limits = rule.rmse / _REACH, rule.rmse * _WIDEST_FOR_RMSE
        bound = largest_within(rule.rmse, trials.figure, rule.rmse * _BOUND_PER_RMSE, limits)
    else:
        start = 1 / likely_bounds(samples_of(geometry)[0])[2]
        limits = start / _REACH, start * _REACH
        fineness = largest_within(rule.keep or 0, lambda x: trials.figure(1 / x), start, limits)
        bound = fineness and 1 / fineness
    aim = f"threshold.{rule.rule} {rule.rmse or rule.keep}"
    if bound is None:
        raise UsageError(
            f"{aim} is out of reach for {method}, which came no lower than "
            f"{min(trials.figures):.9g}; raise it"
        )
    runner.note(f"{aim} is met by asking for max_error {_rounded(bound):g}")
    return settings.within(_rounded(bound))


def _rounded(bound: float) -> float:
    return float(f"{bound:.3g}")


class _Trials:
    """Compresses at one bound after another."""

    def __init__(
        self, method: str, geometry: Geometry, settings: RuledSettings, runner: Runner
    ) -> None:
        self._method, self._geometry, self._settings = method, geometry, settings
        self._runner, self.figures = runner, list[float]()

    def figure(self, bound: float) -> float:
        """Return the RMSE, or the count of stored values; infinity if the bound is refused."""
        try:
            with closing(_Aside(self._runner)) as runner:
                self.figures.append(self._measure(self._settings.within(_rounded(bound)), runner))
        except (InputError, UsageError):
            if not self.figures:  # then the input is at fault, and not the bound
                raise
            return math.inf
        return self.figures[-1]

    def _measure(self, settings: Settings, runner: Runner) -> float:
        path = runner.scratch() / "trial.splz"
        with path.open("wb") as file:
            write(self._method, self._geometry, settings, runner, file)
        archive = open_archive(str(path))
        if self._settings.threshold.rmse is not None:
            return open_decoder(archive).measure(self._geometry, runner).rmse
        return archive.manifest.coefficients + archive.manifest.exceptions


class _Aside(Runner):
    """Runs a trial on a job's workers, and keeps its notes to itself."""

    def __init__(self, job: Runner) -> None:
        super().__init__(job.scratch())
        self._job = job

    def map(
        self, task: Callable[[Item], Result], items: Items[Item], *, label: str, memory: int = 0
    ) -> Iterator[Result]:
        return self._job.map(task, items, label="try", memory=memory)

    def _announce(self, sentence: str) -> None:
        pass

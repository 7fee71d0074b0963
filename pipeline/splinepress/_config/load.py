"""From a file, a mapping or `--set` flags to the models."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from splinepress._config import yaml
from splinepress._config.models import Config, Job
from splinepress._config.origin import Origin, unknown
from splinepress_stages.errors import UsageError
from splinepress_stages.ingest.text import open_text


def load_config(
    config: Path | Mapping[str, Any], overrides: Mapping[str, Any], compute: Mapping[str, Any]
) -> tuple[Config, Origin]:
    """Read and check a config. `overrides` win over the keys of every job."""
    keys, origin = _read(config) if isinstance(config, Path) else (_plain(config), Origin())
    if not isinstance(keys, dict):
        raise origin.error((), "a config is a group of keys, with a list of jobs under 'jobs'")
    defaults, jobs = keys.get("defaults") or {}, keys.get("jobs")
    if isinstance(defaults, dict) and isinstance(jobs, list):
        for key in defaults.keys() - Job.model_fields.keys():
            raise origin.error(
                ("defaults", key), unknown("key", f"defaults.{key}", Job.model_fields)
            )
        keys["jobs"] = [
            merged(merged(defaults, job), overrides) if isinstance(job, dict) else job
            for job in jobs
        ]
    return origin.check(Config, merged(keys, {"compute": compute})), origin


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn `section.key=value` flags, with values in YAML, into nested keys."""
    keys: dict[str, Any] = {}
    seen = set()
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals or not all(path := name.strip().split(".")):
            raise UsageError(
                f"--set takes KEY=VALUE, such as ingest.mosaic=true, not {assignment!r}"
            )
        if name in seen:
            raise UsageError(f"--set gives {name} twice")
        seen.add(name)
        try:
            value = yaml.parse(text)[0]
        except yaml.YamlError as error:
            raise UsageError(f"--set {name}: {error}") from error
        for key in reversed(path):
            value = {key: value}
        keys = merged(keys, value)
    return keys


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of both, group by group; `over` wins."""
    result = dict(base)
    for key, value in _plain(over).items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        if both or value != {} or key not in base:
            result[key] = merged(base[key], value) if both else value
    return result


def _plain(value: Any) -> Any:
    """Turn the paths, tuples and NumPy numbers that programs pass into what YAML would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _read(path: Path) -> tuple[Any, Origin]:
    try:
        with open_text(path) as file:
            keys, lines = yaml.parse(file.read(yaml.LONGEST + 1))
    except OSError as error:
        raise Origin(path).error((), f"it cannot be read ({error.strerror})") from error
    except yaml.YamlError as error:
        where = f"{path}, line {error.line}" if error.line else path
        raise UsageError(f"{where}: {error}", named=True) from error
    return keys, Origin(path, lines)

"""The errors that users meet. Each message is a sentence naming the cause and the remedy."""

import importlib
from types import ModuleType


class SplinepressError(Exception):
    """Base of every error that splinepress raises on purpose."""

    def __init__(self, sentence: str, *, named: bool = False) -> None:
        super().__init__(sentence)
        self.named = named  # whether the sentence says already which file it is about


class UsageError(SplinepressError, ValueError):
    """A setting, flag or argument is wrong."""


class InputError(SplinepressError, ValueError):
    """An input is missing, unreadable or unfit for the job."""


class FormatError(InputError):
    """A `.splz` file is cut, altered, senseless or from a newer version."""


class OutputError(SplinepressError):
    """An output cannot be written, or would replace something."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SplinepressError(
            f'this needs the package {module}; run pip install ".[{extra}]" '
            "in the splinepress folder"
        ) from error

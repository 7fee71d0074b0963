"""Stages say what is wrong; these add which file it is wrong with."""

from collections.abc import Iterator
from contextlib import contextmanager

from splinepress_stages.errors import FormatError, InputError, OutputError, SplinepressError


@contextmanager
def reading(name: object, only: type[SplinepressError] = SplinepressError) -> Iterator[None]:
    """Put an input's name on the errors inside."""
    try:
        yield
    except only as error:
        if error.named:
            raise
        verdict = "it is not a usable .splz file: " if isinstance(error, FormatError) else ""
        raise type(error)(f"{name}: {verdict}{error}", named=True) from error
    except OSError as error:
        cause = "there is no such file" if isinstance(error, FileNotFoundError) else _cause(error)
        raise InputError(f"{name}: it cannot be read: {cause}", named=True) from error
    except MemoryError as error:
        raise InputError(f"{name}: there is not enough memory for it", named=True) from error


@contextmanager
def writing(name: object) -> Iterator[None]:
    """Put an output's name on the errors of writing inside."""
    try:
        yield
    except OutputError as error:
        if error.named:
            raise
        raise OutputError(f"{name}: {error}", named=True) from error
    except OSError as error:
        raise OutputError(f"{name}: it cannot be written: {_cause(error)}", named=True) from error


def _cause(error: OSError) -> str:
    cause = error.strerror or str(error) or type(error).__name__
    return cause[0].lower() + cause[1:]

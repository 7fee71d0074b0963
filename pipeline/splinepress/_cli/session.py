"""What surrounds every command: messages, signals, and errors as sentences with an exit status."""

import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from splinepress_stages.errors import SplinepressError, UsageError

if TYPE_CHECKING:
    from splinepress._cli.display import Display

INTERRUPTED = 130


@contextmanager
def session(quiet: bool, debug: bool) -> Iterator["Display"]:
    """Run a command with a display as its watcher."""
    from splinepress._cli.display import Display
    from splinepress._jobs.watcher import current_watcher

    display, log = Display(quiet), logging.getLogger("splinepress")
    watching = current_watcher.set(display)
    log.addHandler(display.handler)
    log.setLevel(logging.DEBUG if debug else logging.WARNING)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield display
    except KeyboardInterrupt:
        display.close()
        display.error("interrupted")
        sys.stdout.flush()
        # Outputs are cleared by now, and a normal exit would wait for kernels that still run.
        os._exit(INTERRUPTED)
    except Exception as error:
        if debug:
            traceback.print_exc()
        expected = isinstance(error, SplinepressError)
        display.error(str(error) if expected else f"unexpected {error!r}; --debug shows where")
        raise typer.Exit(2 if isinstance(error, UsageError) else 1) from error
    finally:
        display.close()
        log.removeHandler(display.handler)
        current_watcher.reset(watching)

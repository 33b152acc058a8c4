"""The `liarnum` command. Libraries are imported by the commands that need them, so that help is instant."""

import atexit
import gc
import os
import signal
import sys
import warnings
from contextlib import suppress

from liarnum.cli import checks, models, runs, signals
from liarnum.cli.app import BAD_INPUT, FAILURE, INTERRUPTED, app
from liarnum.collecting import OBJECTS_BETWEEN_COLLECTIONS
from liarnum.errors import RunError, ScenarioError

__all__ = ["app", "checks", "main", "models", "runs"]

#: As in a shell, a command that a signal has stopped exits with this plus the signal's number.
_SIGNALLED = 128


def main() -> None:
    """Exit status 0; 1 when a run or a claim fails; 2 for bad input; 130 after Ctrl-C, 143 after SIGTERM."""
    _print_in_utf8()
    warnings.showwarning = _show_warning
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # nothing need be collected at the end
    try:
        with signals.listening():
            app()
    except ScenarioError as error:
        print(error, file=sys.stderr)
        sys.exit(FAILURE if isinstance(error, RunError) else BAD_INPUT)
    except OSError as error:
        print(f"{error.filename or 'liarnum'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(FAILURE)
    except SystemExit as leaving:
        if leaving.code != INTERRUPTED:
            raise
        # A solver's thread may still be inside the compiler, which does not survive an orderly shutdown.
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(_SIGNALLED + (signals.received() or signal.SIGINT))


def _print_in_utf8() -> None:
    """Reports hold Greek letters, which a legacy code page would refuse, and a file's name may be any bytes."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """One line, without Python's file and line number."""
    with suppress(OSError):  # a log on a full disk must not end the run
        print(f"warning: {message}", file=sys.stderr)

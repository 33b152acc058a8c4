"""The `liarnum` command. Libraries are imported by the commands that need them, so that help is instant."""

import atexit
import gc
import os
import sys
import warnings

from liarnum.cli import checks, models, runs
from liarnum.cli.app import BAD_INPUT, FAILURE, INTERRUPTED, app
from liarnum.collecting import OBJECTS_BETWEEN_COLLECTIONS
from liarnum.errors import RunError, ScenarioError

__all__ = ["app", "checks", "main", "models", "runs"]


def main() -> None:
    """Exit status 0; 1 when a run or a claim fails; 2 for bad input; 130 after Ctrl-C."""
    _print_in_utf8()
    warnings.showwarning = _show_warning
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # nothing need be collected at the end
    try:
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
        sys.stdout.flush()
        os._exit(INTERRUPTED)


def _print_in_utf8() -> None:
    """Reports hold Greek letters, which a legacy code page would refuse."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure") and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """One line, without Python's file and line number."""
    print(f"warning: {message}", file=sys.stderr)

"""The `liarnum` command. Libraries are imported by the commands that need them, so that help is instant."""

import atexit
import gc
import os
import sys
import warnings

from liarnum.cli import checks, models, runs
from liarnum.cli.app import app
from liarnum.errors import RunError, ScenarioError

__all__ = ["app", "checks", "main", "models", "runs"]


def main() -> None:
    """Exit status 0; 1 when a run or a claim fails; 2 for bad input; 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure") and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    # Imports and SymPy make many objects and little garbage; and none need be collected at the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app()
    except ScenarioError as error:
        print(error, file=sys.stderr)
        sys.exit(1 if isinstance(error, RunError) else 2)
    except OSError as error:
        print(f"{error.filename or 'liarnum'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
    except SystemExit as leaving:
        if leaving.code != 130:
            raise
        # A solver's thread may still be inside the compiler, which does not survive an orderly shutdown.
        sys.stdout.flush()
        os._exit(130)

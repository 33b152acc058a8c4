"""A progress bar on standard error, once a job on a terminal has turned out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_QUIET = 1.0  # seconds


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields `show(done, total)`."""
    started = time.monotonic()
    bar: Any = None
    with ExitStack() as stack:

        def show(done: int, total: int) -> None:
            nonlocal bar
            if time.monotonic() - started < _QUIET or not (sys.stderr and sys.stderr.isatty()):
                return
            if bar is None:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                bar.add_task(title, total=None)
            label = title if done else f"{title}: getting ready"
            bar.update(
                bar.task_ids[0], description=label, completed=done, total=total if done and total else None
            )

        yield show

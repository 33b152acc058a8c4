"""A progress bar on standard error, once a job on a terminal has turned out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

#: A job that takes fewer seconds than this gets no bar.
_DELAY = 1.0


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields `show(done, total)`."""
    started = time.monotonic()
    bar: Any = None
    with ExitStack() as stack:

        def show(done: int, total: int) -> None:
            nonlocal bar
            on_terminal = sys.stderr and sys.stderr.isatty()
            if not on_terminal or time.monotonic() - started < _DELAY:
                return
            if bar is None:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                bar.add_task(title, total=None)
            (task,) = bar.task_ids
            if done:
                bar.update(task, description=title, completed=done, total=total or None)
            else:
                bar.update(task, description=f"{title}: getting ready", completed=0)

        yield show

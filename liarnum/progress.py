"""A progress bar, on a terminal's standard error or in a notebook, once a job has turned out to be long."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from liarnum.notebooks import in_notebook

#: A job that takes fewer seconds than this gets no bar.
_DELAY = 1.0

#: Draws a title, what is done, and the total if that is known.
_Draw = Callable[[str, int, int | None], None]


@contextmanager
def _on_terminal() -> Iterator[_Draw]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda title, done, total: bar.update(task, description=title, completed=done, total=total)


@contextmanager
def _in_a_cell() -> Iterator[_Draw]:
    """Plain HTML, so that it needs no widgets."""
    from IPython.display import HTML, display

    output = display(HTML(""), display_id=True)

    def draw(title: str, done: int, total: int | None) -> None:
        extent = f' value="{done}" max="{total}"' if total else ""
        output.update(HTML(f"<progress{extent}></progress> {html.escape(title)}"))

    try:
        yield draw
    finally:
        output.update(HTML(""))


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields `show(done, total)`."""
    started = time.monotonic()
    draw: _Draw | None = None
    with ExitStack() as stack:

        def show(done: int, total: int) -> None:
            nonlocal draw
            is_seen = in_notebook() or (sys.stderr and sys.stderr.isatty())
            if not is_seen or time.monotonic() - started < _DELAY:
                return
            draw = draw or stack.enter_context(_in_a_cell() if in_notebook() else _on_terminal())
            if done:
                draw(title, done, total or None)
            else:
                draw(f"{title}: getting ready", 0, None)

        yield show

"""Ctrl-C, and the signals by which a batch system (SIGTERM) or a closed terminal (SIGHUP) ends a command.

All three raise `KeyboardInterrupt`, but not while they are `held`. Only the command line listens: the library
leaves a program's signals alone.
"""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
#: Signals within so many seconds are one request: `timeout` and a closing shell each send theirs twice.
_ECHO = 2.0
#: Standard output and standard error.
_STREAMS = (1, 2)


@dataclass
class _Heard:
    number: int | None = None
    when: float = -math.inf
    is_held: bool = False


_heard = _Heard()


def received() -> int | None:
    """The signal that has asked the command to stop, if one has."""
    return _heard.number


@contextmanager
def listening() -> Iterator[None]:
    """Handle the signals, but for those that the caller has us ignore, as `nohup` does."""
    terminals = [stream for stream in _STREAMS if os.isatty(stream)]

    def handle(number: int, _: object) -> None:
        for stream in terminals:
            if not os.isatty(stream):  # it has been closed, and printing to it would fail
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        if time.monotonic() - _heard.when > _ECHO:
            _heard.number, _heard.when = number, time.monotonic()
            if not _heard.is_held:
                raise KeyboardInterrupt

    _heard.number, _heard.when = None, -math.inf
    stops = _STOPS if threading.current_thread() is threading.main_thread() else []
    former = {
        number: signal.signal(number, handle)
        for number in stops
        if signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)


@contextmanager
def held() -> Iterator[None]:
    """No signal breaks into this block. One that has come takes effect at its end."""
    _heard.is_held = True
    try:
        yield
    finally:
        _heard.is_held = False
    if received():
        raise KeyboardInterrupt

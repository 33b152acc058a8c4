"""A Dask cluster as a place to run points, and noticing when it can run none."""

import logging
import pkgutil
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import xarray as xr

from liarnum.errors import RunError, ScenarioError, warn

#: In seconds: how long a connection may take, and a busy scheduler's answer, and how often it is asked.
_CONNECTION_TIMEOUT = 10
_ANSWER_TIMEOUT = 120
_ASKING_INTERVAL = 1.0
#: Workers that start or restart take a few seconds, so a shorter wait for them gets no warning.
_QUIET_WAIT = 5.0


class ClusterLost(RunError):
    """The scheduler has gone away. `result` holds the points that were finished, if any were."""

    result: xr.Dataset | None = None


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._address = getattr(client.scheduler, "address", "the cluster")
        self._executor = client.get_executor(pure=False)
        self._last_asked = self._last_staffed = time.monotonic()
        self._has_warned = False

    def lost(self) -> ClusterLost:
        return ClusterLost(
            f"scheduler: lost the connection to {self._address}. Start it again, or give another."
        )

    def threads(self) -> int:
        """How many its workers have together."""
        self._require_connection()
        try:
            return sum(self._client.nthreads(callback_timeout=_ANSWER_TIMEOUT).values())
        except (OSError, RuntimeError):
            raise self.lost() from None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """The function travels by name, so that a failure to import liarnum is the task's, and comes back.

        Otherwise it would end the worker, with a word in that one's log alone.
        """
        name = f"{function.__module__}:{function.__name__}"
        try:
            return self._executor.submit(lambda *given: pkgutil.resolve_name(name)(*given), *arguments)
        except Exception:
            self._require_connection()
            raise

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise self.lost() from None

    def watch(self) -> None:
        """Raise if the scheduler is gone. Without workers, warn and go on: a batch queue may yet send some."""
        self._require_connection()
        now = time.monotonic()
        if now - self._last_asked < _ASKING_INTERVAL:
            return
        self._last_asked = now
        if self.threads():
            self._last_staffed, self._has_warned = now, False
        elif now - self._last_staffed > _QUIET_WAIT and not self._has_warned:
            self._has_warned = True
            warn(
                f"scheduler: {self._address} has no workers, and the sweep waits for one. Start some with "
                f"`dask worker {self._address}`, or press Ctrl-C: the same sweep goes on from the finished points."
            )


@contextmanager
def connected(client: Any, scheduler: str | None) -> Iterator[Cluster]:
    """The cluster of the user's `client`, or else of one that is opened here and closed again."""
    if client is not None:
        yield Cluster(client)
        return
    try:
        from distributed import Client

        client = Client(scheduler, timeout=_CONNECTION_TIMEOUT, set_as_default=False)
    except ImportError:
        raise ScenarioError(
            'scheduler: a cluster needs Dask. In the checkout: pip install ".[cluster]"'
        ) from None
    except (OSError, ValueError) as error:
        raise ScenarioError(f"scheduler: cannot reach {scheduler}: {error}") from None
    try:
        yield Cluster(client)
    finally:
        _close_quietly(client)


def _close_quietly(client: Any) -> None:
    """A client that is still trying to reach a lost scheduler logs tracebacks as it closes."""
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with suppress(OSError):
            client.close()
    finally:
        log.setLevel(level)

"""How a running solver reports its progress, and hears that it is to stop."""

from dataclasses import dataclass, field

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.threads import thread_count

#: Positions in `Monitor.flags`: whether to stop, and how much is done. `is_set` reads the first.
STOP, DONE = 0, 1


@dataclass
class Monitor:
    """Shared between a running solver and whoever waits for it. Compiled loops get `flags`."""

    flags: Array = field(default_factory=lambda: np.zeros(2, np.int64))
    total: int = 0  # what `flags[DONE]` counts up to
    threads: int = field(default_factory=thread_count)

    @property
    def stopped(self) -> bool:
        return bool(self.flags[STOP])

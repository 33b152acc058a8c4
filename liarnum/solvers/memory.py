"""Refusing a run that cannot fit in memory."""

import os
from contextlib import suppress
from pathlib import Path

from liarnum.errors import ScenarioError

MOST_MEMORY = 64 * 10**9


def _memory_limit() -> int:
    limits = [MOST_MEMORY]
    with suppress(AttributeError, ImportError, OSError, ValueError):
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(cap - page * int(Path("/proc/self/statm").read_text().split()[0]))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def require_memory(floats: dict[str, float]) -> None:
    """Refuse a run that cannot fit. `floats` counts the numbers that it stores, by the key to lower."""
    needed = 8 * sum(floats.values())
    if needed > 10**7 and needed > (limit := _memory_limit()):
        key = max(floats, key=lambda name: floats[name])
        need = f"this would need {needed / 1e9:.3g} GB of memory, and may have {limit / 1e9:.3g}"
        raise ScenarioError(f"{key}: {need}. {'Keep only those.' if key == 'summaries' else 'Lower it.'}")

"""Refusing a run that cannot fit in memory."""

import os
from contextlib import suppress
from pathlib import Path

from liarnum.errors import ScenarioError

#: The limit in bytes on any machine, and the only one where the system tells of none.
MOST_MEMORY = 64 * 10**9
#: So many bytes fit anywhere, and the system is not asked.
_NEGLIGIBLE = 10**7
_BYTES_PER_FLOAT = 8


def _memory_limit() -> int:
    """The least of the machine's memory, the address space that is left, and the container's limit."""
    limits = [MOST_MEMORY]
    with suppress(AttributeError, ImportError, OSError, ValueError):  # only Linux tells all three
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space > 0:
            pages_in_use, *_ = Path("/proc/self/statm").read_text().split()
            limits.append(address_space - page * int(pages_in_use))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def require_memory(floats: dict[str, float]) -> None:
    """Refuse a run that cannot fit. `floats` counts the numbers that it stores, by the key to lower."""
    needed = _BYTES_PER_FLOAT * sum(floats.values())
    if needed <= _NEGLIGIBLE:
        return
    limit = _memory_limit()
    if needed > limit:
        key = max(floats, key=lambda name: floats[name])
        cause = f"this would need {needed / 1e9:.3g} GB of memory, and may have {limit / 1e9:.3g}"
        advice = "Keep only those." if key == "summaries" else "Lower it."
        raise ScenarioError(f"{key}: {cause}. {advice}")

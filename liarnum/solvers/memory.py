"""Refusing a run that cannot fit in memory."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from liarnum.errors import ScenarioError

#: The limit in bytes on any machine, and the only one where the system tells of none.
MOST_MEMORY = 64 * 10**9
#: So many bytes fit anywhere, and the system is not asked.
_NEGLIGIBLE = 10**7
_BYTES_PER_FLOAT = 8
#: Linux lists a process's control groups in the first, and shows their limits under the second.
_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def _group_limits() -> Iterator[int]:
    """The limits of the control groups that hold this process, as containers and batch systems set them.

    A group is bound by all those above it. A container sees its own as the topmost, whatever the path says.
    """
    lines = ["0::/"]
    with suppress(OSError, ValueError):
        lines += _MEMBERSHIPS.read_text().splitlines()
    for line in lines:
        _, _, membership = line.partition(":")
        controllers, _, path = membership.partition(":")
        if not controllers:  # version 2
            top, name = _GROUPS, "memory.max"
        elif "memory" in controllers.split(","):  # version 1
            top, name = _GROUPS / controllers, "memory.limit_in_bytes"
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((top / level / name).read_text())


def _memory_limit() -> int:
    """The least of the machine's memory, the address space that is left, and the control groups' limits."""
    limits = [MOST_MEMORY, *_group_limits()]
    with suppress(AttributeError, ImportError, OSError, ValueError):  # only Linux tells both
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space > 0:
            pages_in_use, *_ = Path("/proc/self/statm").read_text().split()
            limits.append(address_space - page * int(pages_in_use))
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

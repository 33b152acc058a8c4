"""The methods, and which keys of a scenario each one reads."""

from typing import NamedTuple

REQUIRED = ...


class Method(NamedTuple):
    solver: str  # "module:function" under liarnum.solvers
    keys: dict[str, object]  # its keys in [solver], with their defaults
    kinetic: bool = False


_STEPPING: dict[str, object] = {"dt": REQUIRED, "t_end": REQUIRED, "snapshots": None}

METHODS = {
    "agents": Method("agents.solver:solve", _STEPPING),
}

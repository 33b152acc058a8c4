"""The methods, and which keys of a scenario each one reads."""

from typing import NamedTuple

REQUIRED = ...


class Method(NamedTuple):
    solver: str  # "module:function" under liarnum.solvers
    keys: dict[str, object]  # its keys in [solver], with their defaults
    kinetic: bool = False  # it takes kappa, rho and zeta, and any number of liars
    counted: bool = True  # it needs a size, or opinions


_STEPPING: dict[str, object] = {"dt": REQUIRED, "t_end": REQUIRED, "snapshots": None}
_PLANNING: dict[str, object] = {"optimiser": "auto", "particles": 100, "iterations": 500}
_EVOLVING: dict[str, object] = {"dt": None, "t_end": REQUIRED, "snapshots": 101}

#: The methods that step the agents' own problem, and so serve all its keys.
OF_AGENTS = ("agents", "nmpc", "optimal")

METHODS = {
    "agents": Method("instantaneous.solver:solve", _STEPPING),
    "nmpc": Method("planning.solver:solve", {**_STEPPING, **_PLANNING, "horizon": 3}),
    "optimal": Method("planning.solver:solve", {**_STEPPING, **_PLANNING}),
    "binary": Method("kinetic.binary:solve", _STEPPING),
    "boltzmann": Method(
        "kinetic.boltzmann:solve", {**_EVOLVING, "epsilon": 0.01, "cells": 101}, kinetic=True
    ),
    "fokker_planck": Method(
        "kinetic.fokker_planck:solve",
        {**_EVOLVING, "cells": 501, "tolerance": 1e-3},
        kinetic=True,
        counted=False,
    ),
    "stationary": Method("kinetic.stationary:solve", {"cells": 501}, kinetic=True, counted=False),
}

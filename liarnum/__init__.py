"""Simulate a liar who steers a population's opinions, under any cost of lying."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from liarnum.errors import LiarnumWarning, ScenarioError
from liarnum.version import VERSION

if TYPE_CHECKING:
    from liarnum.plots import plot
    from liarnum.running import run
    from liarnum.scenario import Scenario
    from liarnum.sweeps import sweep
    from liarnum.verification.runs import claim
    from liarnum.verifying import verify

__all__ = ["LiarnumWarning", "Scenario", "ScenarioError", "claim", "plot", "run", "sweep", "verify"]
__version__ = VERSION

# Imported on first use, so that each command loads only the libraries that it needs.
_MODULES = {
    "plot": "plots",
    "run": "running",
    "Scenario": "scenario",
    "sweep": "sweeps",
    "claim": "verification.runs",
    "verify": "verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'liarnum' has no attribute {name!r}")
    module = import_module(f"liarnum.{_MODULES[name]}")
    return getattr(module, name)


def __dir__() -> list[str]:
    return __all__

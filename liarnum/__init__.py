"""Simulate a liar who steers a population's opinions, under any cost of lying."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from liarnum.errors import LiarnumWarning, ScenarioError
from liarnum.version import VERSION

if TYPE_CHECKING:
    from liarnum.io.netcdf import save
    from liarnum.plots import plot
    from liarnum.running import run
    from liarnum.scenario import Scenario
    from liarnum.sweeps import sweep
    from liarnum.verification.runs import claim
    from liarnum.verifying import verify

__all__ = ["LiarnumWarning", "Scenario", "ScenarioError", "claim", "plot", "run", "save", "sweep", "verify"]
__version__ = VERSION

# Imported on first use, so that each command loads only the libraries that it needs.
_MODULES = {
    "plot": "plots",
    "run": "running",
    "save": "io.netcdf",
    "Scenario": "scenario",
    "sweep": "sweeps",
    "claim": "verification.runs",
    "verify": "verifying",
}


def _import_derive() -> None:
    """Import our `derive` now, unless a file or folder of the user's hides it. That one is named, and not run."""
    spec = find_spec("derive")
    if spec is not None:
        place = Path(next(iter(spec.submodule_search_locations or ()), str(spec.origin)))
        if not (place / "declared" / "problems.py").is_file():
            advice = "Rename it, or move it away."
            raise ImportError(
                f"{place} hides the package `derive`, which liarnum needs. {advice}", name=__name__
            )
    import_module("derive")


_import_derive()


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'liarnum' has no attribute {name!r}")
    module = import_module(f"liarnum.{_MODULES[name]}")
    return getattr(module, name)


def __dir__() -> list[str]:
    return __all__

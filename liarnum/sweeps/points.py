"""One point of a sweep: run from its scenario's text, and kept until the sweep is whole."""

import io
import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from liarnum import cache
from liarnum.errors import ScenarioError, warn
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.solution import Solution

#: The variables that a sweep adds to each point, and those of which they are the last value.
_FINAL_VALUES = {"final_mean": "mean_opinion", "final_variance": "variance", "final_clusters": "clusters"}


def failed(cause: BaseException) -> Solution:
    """A point with no variables, whose attribute `error` gives the cause."""
    message = str(cause) if isinstance(cause, ScenarioError) else f"{type(cause).__name__}: {cause}"
    return Solution({}, attributes={"error": message})


def _summaries(solution: Solution) -> list[str]:
    """The variables that are a single number, or one for each liar; with the latter, the liars' names."""
    dimensions = {name: dims for name, (dims, _) in solution.variables.items() if name != "liar"}
    names = [name for name, dims in dimensions.items() if dims in ((), ("liar",))]
    return [*names, "liar"] if ("liar",) in dimensions.values() else names


def run_point(scenario: str, summaries: bool, monitor: Monitor | None = None) -> Solution:
    """Takes JSON and returns arrays, so that a worker needs nothing but the package."""
    try:
        solution = solve(Scenario(**json.loads(scenario)), monitor or Monitor(threads=1))
    except Exception as error:
        return failed(error)
    variables: dict[str, tuple[tuple[str, ...], Any]] = {}
    for name in _summaries(solution) if summaries else solution.variables:
        dims, values = solution.variables[name]
        variables[name] = (dims, np.asarray(values))
    for name, source in _FINAL_VALUES.items():
        _, values = solution.variables[source]
        variables[name] = ((), np.asarray(values).flat[-1])
    return Solution(variables, solution.warnings, solution.attributes)


class Checkpoint:
    """The finished points of one sweep, in the user's cache.

    Each is an .npz file. Its first array is JSON that describes the point, and the rest are its variables.
    """

    def __init__(self, *identity: object) -> None:
        """Two sweeps share their points if they have the same `identity` and the same source code."""
        root = Path(__file__).parents[2]
        code = cache.source_digest(root / "liarnum", root / "derive")
        self.folder = f"sweeps/{cache.digest(*identity, code)}"
        self._has_warned = False

    def _entry(self, number: int) -> str:
        return f"{self.folder}/{number}.npz"

    def put(self, number: int, point: Solution) -> None:
        dimensions = {name: dims for name, (dims, _) in point.variables.items()}
        description = json.dumps([dimensions, point.warnings, point.attributes])
        arrays = [values for _, values in point.variables.values()]
        buffer = io.BytesIO()
        np.savez(buffer, description, *arrays)
        if not cache.write(self._entry(number), buffer.getvalue()) and not self._has_warned:
            self._has_warned = True
            warn(
                f"{cache.folder()}: cannot keep finished points there, so they would run again after an "
                "interruption. Make room, or set LIARNUM_CACHE."
            )

    def get(self, number: int) -> Solution | None:
        """The point, or None if it is missing or damaged."""
        buffer = io.BytesIO(cache.read(self._entry(number)))
        try:
            description, *arrays = np.load(buffer).values()
            dimensions, warnings, attributes = json.loads(str(description))
            variables = {
                name: (tuple(dimensions[name]), values)
                for name, values in zip(dimensions, arrays, strict=True)
            }
        except (zipfile.BadZipFile, ValueError, EOFError, KeyError):
            return None
        return Solution(variables, warnings, attributes)

    def clear(self) -> None:
        shutil.rmtree(cache.folder() / self.folder, ignore_errors=True)

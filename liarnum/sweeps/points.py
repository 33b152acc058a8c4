"""One point of a sweep: run from its scenario's text, and kept until the sweep is whole."""

import io
import json
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from liarnum import cache
from liarnum.errors import ScenarioError
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.solution import Solution


def failed(cause: BaseException) -> Solution:
    message = str(cause) if isinstance(cause, ScenarioError) else f"{type(cause).__name__}: {cause}"
    return Solution({}, attributes={"error": message})


def run_point(scenario: str, summaries: bool, monitor: Monitor | None = None) -> Solution:
    """Takes JSON and returns arrays, so that a worker needs nothing but the package."""
    try:
        solution = solve(Scenario(**json.loads(scenario)), monitor or Monitor(threads=1))
    except Exception as error:
        return failed(error)
    variables = {name: (dims, np.asarray(values)) for name, (dims, values) in solution.variables.items()}
    last = {
        f"final_{name}": ((), variables[source][1].flat[-1])
        for name, source in (("mean", "mean_opinion"), ("variance", "variance"))
    }
    kept = {name: each for name, each in variables.items() if not (summaries and each[0])}
    return Solution(kept | last, solution.warnings, solution.attributes)


class Store:
    """The finished points of one sweep, in the user's cache."""

    def __init__(self, *identity: object) -> None:
        code = cache.source_digest(
            *(Path(__file__).parents[2] / package for package in ("liarnum", "derive"))
        )
        self.folder = f"sweeps/{cache.digest(*identity, code)}"

    def put(self, number: int, point: Solution) -> None:
        about = [
            {name: dims for name, (dims, _) in point.variables.items()},
            point.warnings,
            point.attributes,
        ]
        np.savez(
            buffer := io.BytesIO(), json.dumps(about), *(values for _, values in point.variables.values())
        )
        cache.write(f"{self.folder}/{number}.npz", buffer.getvalue())

    def get(self, number: int) -> Solution | None:
        with suppress(zipfile.BadZipFile, ValueError, EOFError, KeyError):
            about, *arrays = np.load(io.BytesIO(cache.read(f"{self.folder}/{number}.npz"))).values()
            dims, warnings, attributes = json.loads(str(about))
            variables = {
                name: (tuple(over), values) for (name, over), values in zip(dims.items(), arrays, strict=True)
            }
            return Solution(variables, warnings, attributes)
        return None

    def clear(self) -> None:
        shutil.rmtree(cache.folder() / self.folder, ignore_errors=True)

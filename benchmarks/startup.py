"""What a run costs before it computes anything."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import liarnum
from benchmarks import agents
from benchmarks.harness import Row, race

#: Neither quadratic nor a polynomial, so that a search is derived and compiled.
_COST = "sqrt(0.01 + (y - x_d)**2) + beta*(y - x)**2/2"

# The equation of the `constant` density as py-pde's users write it, timed from after the import.
_PY_PDE = """
import time, pde
started = time.perf_counter()
equation = pde.PDE({"f": "-d_dx((integral(x*f) - x + 2/3*(0.5 - x))*f) + 0.075*laplace((1 - x**2)**2*f)"})
equation.solve(pde.ScalarField(pde.CartesianGrid([[-1, 1]], 501), 0.5), 1e-4, dt=1e-4, tracker=None, backend="numba")
print(time.perf_counter() - started)
"""


def _python(cache: Path, *arguments: str) -> str:
    environment = {**os.environ, "LIARNUM_CACHE": str(cache)}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, check=True, capture_output=True, text=True
    ).stdout


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (study := folder / "study.toml").write_text(_python(folder, "-m", "liarnum", "new"))
        command, cold = ("-m", "liarnum", "run", str(study), "--set", f"liar.cost={_COST}"), []
        for attempt in range(3):
            started = time.perf_counter()
            _python(cache := folder / f"cache{attempt}", *command)
            cold.append(time.perf_counter() - started)
        compiling = min(float(_python(folder, "-c", _PY_PDE)) for _ in range(2))
        what = "a typed cost on an empty cache, the whole command"
        yield Row(what, "py-pde's compilation", min(cold), compiling, 3)
        yield Row(what, "the budget", min(cold), 6, 1)
        imports = partial(_python, cache, "-c", "import numba, xarray")
        (warm, bare), _ = race(partial(_python, cache, *command), imports, seconds=8)
        yield Row("the same command, warm", "`import numba, xarray`", warm, bare, 1 / 2)
    (call,), _ = race(partial(liarnum.run, agents.scenario(49, 1)), seconds=1)
    yield Row("fixed cost of a warm `liarnum.run`", "the budget", call, 3e-3, 1)

"""An entry of the ledger, and the few ways in which one is checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy
import xarray as xr
from sympy import Expr

from liarnum.results import dataset
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.verification.findings import Finding, Verdict
from liarnum.verification.search import Ranges, search

PROVED, HELD, REFUTED, UNTESTED = Verdict.PROVED, Verdict.HELD, Verdict.REFUTED, Verdict.UNTESTED
OPINION = (-1.0, 1.0)


class Statement(NamedTuple):
    words: str
    recorded: Verdict
    check: Callable[[], Finding]


@dataclass(frozen=True)
class Entry:
    key: str
    place: str
    printed: Statement
    instead: Statement | None = None  # the form that holds, where the printed one fails


def identity(*differences: Expr) -> Finding:
    """Proved if each difference cancels to zero; refuted with numbers at which one does not vanish."""
    for difference in differences:
        if sympy.cancel(sympy.together(difference)) == 0:
            continue
        symbols = sorted(difference.free_symbols, key=str)
        for attempt in range(5):
            point = {s: sympy.Rational((7 * k + 3 * attempt) % 9 + 1, 10) for k, s in enumerate(symbols)}
            if (gap := difference.xreplace(point).evalf()).is_finite and abs(gap) > 1e-9:
                return Finding(
                    REFUTED,
                    f"The sides differ by {float(gap):.4g}.",
                    1,
                    {str(s): float(v) for s, v in point.items()},
                )
        return Finding(UNTESTED, "SymPy neither cancels the difference nor finds it other than zero.")
    return Finding(PROVED)


def instance(holds: Any, detail: str, **example: Any) -> Finding:
    """A claim tried on one example."""
    return Finding(HELD, detail, 1) if holds else Finding(REFUTED, detail, 1, example)


def figures(found: Any, stated: Any, tolerance: float) -> Finding:
    """Whether computed figures are the stated ones."""
    agree = np.allclose(found, stated, rtol=0, atol=tolerance)
    return instance(
        agree, f"Computed: {', '.join(f'{value:.7g}' for value in np.ravel(found))}.", stated=stated
    )


def for_all(ranges: Ranges, test: Callable[..., Any], examples: int = 150) -> Callable[[], Finding]:
    """A search in which `test` takes the example by keyword."""
    return lambda: search(ranges, lambda example: test(**example), examples)


def run(
    population: Mapping[str, Any], liar: Any, parameters: Mapping[str, float] | None = None, **solver: Any
) -> xr.Dataset:
    scenario = Scenario(population=population, liar=liar, parameters=parameters or {}, solver=solver)
    return dataset(solve(scenario, Monitor()), scenario)

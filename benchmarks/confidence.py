"""The paper's kinetic model of bounded confidence, beside SciPy."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import newton

from benchmarks.harness import Row, agree, fastest, race
from benchmarks.lines import Lines, rows_beside_scipy
from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.scenario.loading import load
from liarnum.solvers.kinetic.terms import InteractionTerm, interaction_terms
from liarnum.solvers.start import centres

KAPPA, RHO, ZETA = 0.1, 0.05, 0.001
R1, R2 = 0.1, 0.2
END = 200
X = centres(501)
TIMES = np.linspace(0, END, 11)
#: Two ways to find the lie count as equally accurate if they agree this well.
SAME_LIE = 1e-6
#: How often the paper halves the grid of its Algorithm 2.
PAPERS_REFINEMENT = 7


def scenario(**solver_keys: Any) -> dict[str, Any]:
    return {
        "population": {"kernel": "smooth_confidence", "zeta": ZETA},
        "liar": {"goal": 0, "kappa": KAPPA, "rho": RHO},
        "parameters": {"r1": R1, "r2": R2},
        "solver": {"method": "fokker_planck", "t_end": END, "snapshots": len(TIMES), **solver_keys},
    }


def _liar() -> InteractionTerm:
    _, (liar,) = interaction_terms(load(scenario()))
    return liar


def _scipy_newton(y: float, *data: float) -> float:
    value, slope = (lambda v, k=k: rules.condition(v, *data)[k] for k in range(2))
    return newton(value, y, slope, tol=1e-9, disp=False)


def continuation(refinement: int) -> Array:
    """The lies at `X` by the paper's Algorithm 2."""
    with warnings.catch_warnings(action="ignore"):
        return rules.algorithm_2(X, 0, KAPPA, R1, R2, refinement, _scipy_newton)


def method_of_lines(cells: int) -> Lines:
    """Central fluxes and a direct convolution."""
    x = centres(cells)
    width = 2 / cells
    faces = x[:-1] + width / 2
    kernel = rules.smooth(R1, R2)
    reach = int(R2 / width + 1)
    gaps = (np.arange(-reach, reach) + 0.5) * width
    taps = kernel(0, gaps) * gaps / 2
    lies = _liar().lies(faces)
    liar = RHO * kernel(faces, lies) * (lies - faces) / (2 * width)
    spread = (1 + RHO) * ZETA / 2 * (1 - x**2) ** 2 / width**2

    def rates(f: Array) -> tuple[Array, Array]:
        half = liar + np.correlate(f, taps, "same")[1:]
        return half + spread[:-1], half - spread[1:]

    return Lines(rates, cells, TIMES)


def rows() -> Iterator[Row]:
    liar = _liar()
    exact = liar.lies(X)
    coarsest = fastest(
        (partial(continuation, k) for k in range(4)), lambda lies: abs(lies - exact).max(), SAME_LIE
    )
    (ours, on_coarsest, on_papers), (_, *theirs) = race(
        partial(liar.lies, X), coarsest, partial(continuation, PAPERS_REFINEMENT), seconds=1
    )
    agree(theirs, [exact, exact], SAME_LIE)
    what = "limit lie of `smooth_confidence`, 501 points"
    yield Row(what, "Algorithm 2 on SciPy's Newton, the paper's grid", ours, on_papers, 100)
    yield Row(what, "the same on the coarsest grid that works", ours, on_coarsest, 100)

    what = "`smooth_confidence` density to t = 200"
    yield from rows_beside_scipy(what, scenario, method_of_lines, {1e-3: 10, 1e-2: 3})

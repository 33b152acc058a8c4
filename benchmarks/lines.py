"""The peer for densities: central fluxes under SciPy's integrators, at its best for a given L1 error."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import ode, odeint, solve_ivp
from scipy.interpolate import CubicSpline

from benchmarks.harness import Row, agree, race, solver
from liarnum.numerics import Array

Job = Callable[[], Array]
#: For a density, each face's flux per density before and after it, over the width of a cell.
Rates = Callable[[Array], tuple[Array, Array]]

#: The settings that are tried, from the cheapest on.
_TOLERANCES = 10 ** -np.arange(1, 6.1, 0.25)
_CELLS = np.unique(np.geomspace(20, 4000, 46).astype(int))
#: Runge-Kutta's steps shrink with the square of the cells' width. Beyond this many it cannot compete.
_MOST_EXPLICIT_CELLS = 500
#: One timing is noisy, so a setting is given up only if it takes so many times as long as the best.
_CLEARLY_SLOWER = 1.5


class Lines:
    """A density from the uniform start.

    The stiff methods get the analytic Jacobian's three bands. Their order is a setting like any other,
    since the higher ones can be unstable here.
    """

    def __init__(self, rates: Rates, cells: int, times: Array) -> None:
        flux = np.zeros(cells + 1)
        bands = np.zeros((3, cells))

        def slope(_: float, f: Array) -> Array:
            before, after = rates(f)
            flux[1:-1] = before * f[:-1] + after * f[1:]
            return flux[:-1] - flux[1:]

        def jacobian(_: float, f: Array) -> Array:
            before, after = rates(f)
            bands[0, 1:], bands[2, :-1] = -after, before
            bands[1] = -bands[0] - bands[2]
            return bands

        self.slope, self.jacobian = slope, jacobian
        self.start = np.full(cells, 0.5)
        self.times = times

    def lsoda(self, order: int, tolerance: float) -> Array:
        """`odeint` keeps the loop in compiled code."""
        options = {"rtol": tolerance, "atol": tolerance, "mxords": order, "mxstep": 10**4, "ml": 1, "mu": 1}
        return odeint(self.slope, self.start, self.times, Dfun=self.jacobian, tfirst=True, **options)

    def vode(self, order: int, tolerance: float) -> Array:
        options = {"rtol": tolerance, "atol": tolerance, "order": order, "nsteps": 10**4}
        stepper = ode(self.slope, self.jacobian).set_integrator(
            "vode", method="bdf", lband=1, uband=1, **options
        )
        stepper.set_initial_value(self.start.copy())
        return np.array([self.start, *map(stepper.integrate, self.times[1:])])

    def runge_kutta(self, tolerance: float) -> Array:
        span = (0, self.times[-1])
        return solve_ivp(self.slope, span, self.start, "RK23", self.times, rtol=tolerance, atol=tolerance).y.T

    def integrators(self) -> Iterator[tuple[str, Callable[[float], Array]]]:
        for order in (2, 3, 5):
            yield "VODE", partial(self.vode, order)
            yield "LSODA", partial(self.lsoda, order)
        if len(self.start) <= _MOST_EXPLICIT_CELLS:
            yield "RK23", self.runge_kutta


def l1_error(densities: Array, exact: Array) -> float:
    """The largest at a saved time. Other cells are carried over to the exact ones by a spline of the mass."""
    below = np.pad(np.cumsum(densities, axis=1), ((0, 0), (1, 0))) * 2 / densities.shape[1]
    if not np.isfinite(below).all():
        return np.inf
    spline = CubicSpline(np.linspace(-1, 1, below.shape[1]), below, axis=1)
    masses = np.diff(spline(np.linspace(-1, 1, exact.shape[1] + 1)))
    return float(abs(masses - exact * 2 / exact.shape[1]).sum(axis=1).max())


class Setting(NamedTuple):
    seconds: float
    name: str
    job: Job


def _settings(lines: Lines, exact: Array, allowed: float, to_beat: float) -> Iterator[Setting]:
    """Each integrator at the loosest tolerance that is accurate enough, unless it is slower than `to_beat`."""
    for name, integrate in lines.integrators():
        for tolerance in _TOLERANCES:
            start = time.perf_counter()
            densities = integrate(tolerance)
            seconds = time.perf_counter() - start
            if seconds > _CLEARLY_SLOWER * to_beat:
                break
            if l1_error(densities, exact) <= allowed:
                to_beat = min(to_beat, seconds)
                yield Setting(seconds, f"{name} on {len(lines.start):,} cells", partial(integrate, tolerance))
                break


def best_setting(lines_on: Callable[[int], Lines], exact: Array, allowed: float) -> Setting:
    """Of all integrators, on the fewest cells that can be accurate enough and on the next few counts."""
    found: list[Setting] = []
    with warnings.catch_warnings(action="ignore"):
        first = next(k for k, n in enumerate(_CELLS) if l1_error(lines_on(n).vode(2, 1e-6), exact) <= allowed)
        for cells in _CELLS[first : first + 4]:
            to_beat = min((setting.seconds for setting in found), default=np.inf)
            found += _settings(lines_on(cells), exact, allowed, to_beat)
    finalists = sorted(found, key=lambda setting: setting.seconds)[:4]
    seconds, _ = race(*(setting.job for setting in finalists), seconds=0.5)
    return finalists[int(np.argmin(seconds))]


def rows_beside_scipy(
    what: str,
    scenario: Callable[..., dict[str, Any]],
    lines_on: Callable[[int], Lines],
    targets: dict[float, float],
) -> Iterator[Row]:
    """A row for each L1 error in `targets`. That error is our tolerance, and our time includes the estimate."""
    exact = solver(scenario(tolerance=1e-5))()["density"]
    for allowed, target in targets.items():
        peer = best_setting(lines_on, exact, allowed)
        (ours, theirs), (result, _) = race(solver(scenario(tolerance=allowed)), peer.job)
        agree(l1_error(result["density"], exact), 0, allowed)
        yield Row(f"{what}, L1 error {allowed:g}", f"SciPy's {peer.name}", ours, theirs, target)

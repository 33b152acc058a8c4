"""§5.2, bounded confidence in the kinetic model: the smoothed kernel, the lie y(x), and the mean."""

from functools import cache
from typing import Any

import numpy as np
import sympy
import xarray as xr
from sympy import Expr

from derive.algebra.indexed import to_sympy
from derive.language import symbols
from derive.language.model import Model
from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.ledger.checks import (
    figures,
    for_all,
    identity,
    instance,
    run,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.scenario import Scenario
from liarnum.solvers.kinetic.terms import interaction_terms
from liarnum.solvers.start import centres
from liarnum.verification.findings import Finding

#: The paper's kernel is 1 up to the distance R1, and fades to 0 at R2.
R1 = 0.1
R2 = 0.2
#: The paper gives no ρ. This one shows what its text describes.
RHO = 0.05
#: A start with its mean at -0.5, from which a liar with that goal moves the mean away.
TWO_PEAKS = "0.75*exp(-200*(x + 0.7)**2) + 0.25*exp(-200*(x - 0.1)**2)"

_RADII = {"r1": R1, "r2": R2}
#: The points at which the paper computes y(x).
_POINTS = np.linspace(-1, 1, 501)
#: The goal of Figure 15.
_GOAL = -0.5

#: The error of a lie that the product finds by a search.
_LIE_ERROR = 1e-7
#: Lies that differ by more than this differ by far more than their errors.
_OTHER_LIE = 1e-6
#: Lies on a line miss a fitted one by less than this.
_FIT_ROUNDING = 1e-12
#: The error of the scheme in (m - x_d)², from one snapshot to the next and over a whole run.
_SNAPSHOT_ERROR = 1e-7
_RUN_ERROR = 1e-6


def limit_lies(x: Any, kappa: float, goal: float = 0.0) -> Array:
    """The product's y(x) under the smoothed kernel."""
    scenario = Scenario(
        population={"kernel": "smooth_confidence", "zeta": 0},
        liar={"goal": goal, "kappa": kappa, "rho": 1},
        parameters=_RADII,
        solver={"method": "fokker_planck", "t_end": 1},
    )
    _, (liar,) = interaction_terms(scenario)
    return liar.lies(np.array(x, float, ndmin=1))


def evolve(liars: list[dict[str, float]], zeta: float, t_end: float, density: str = "1") -> xr.Dataset:
    """The product's density over time, under the smoothed kernel."""
    population = {"kernel": "smooth_confidence", "zeta": zeta, "density": density}
    return run(
        population, [{"rho": RHO, **liar} for liar in liars], _RADII, method="fokker_planck", t_end=t_end
    )


def _inner_region(x_d: float, kappa: float, share: float) -> bool:
    """`share` is x - x_d over the half-width of that region."""
    offset = share * R1 * kappa / (kappa + 1)
    (lie,) = limit_lies(x_d + offset, kappa, x_d)
    return abs(lie - (x_d - offset / kappa)) < _LIE_ERROR


def _distance_from_a_line(kappa: float) -> float:
    """Of y(x), beyond the inner region."""
    x = np.linspace(0.05, 0.4, 50)
    lies = limit_lies(x, kappa)
    line = np.polyval(np.polyfit(x, lies, 1), x)
    return float(abs(lies - line).max())


def _piecewise_linear() -> Finding:
    free = _distance_from_a_line(kappa=0)
    costly = _distance_from_a_line(kappa=0.15)
    return instance(
        free < _FIT_ROUNDING and costly > _OTHER_LIE, f"It is {free:.0e} and {costly:.0e} from a line."
    )


@cache
def _continued_lies(kappa: float) -> Array:
    return rules.algorithm_2(_POINTS, 0, kappa, R1, R2)


def _continuation_finds_minimum() -> Finding:
    x = 0.6
    nearest = abs(_POINTS - x).argmin()
    continued = _continued_lies(kappa=1)[nearest]
    (optimal,) = limit_lies(_POINTS[nearest], kappa=1)
    detail = f"It gives {continued:.4f}, where the minimum is at {optimal:.4f}."
    return instance(abs(continued - optimal) < _OTHER_LIE, detail, x=x, x_d=0, kappa=1)


def _furthest_lied_to() -> Finding:
    x = np.linspace(0, 1, 10_001)
    found = []
    for kappa in (1, 0.15):
        found.append(x[limit_lies(x, kappa) != 0].max())
        found.append(_POINTS[_continued_lies(kappa=kappa) != 0].max())
    return figures(found, [0.424, 1, 1, 1], tolerance=6e-4)  # three decimals, and the spacing of x


_t = sympy.Symbol("t", positive=True)  # how far the distance has gone from r₁ towards r₂
_PRINTED_FADE = 1 - 3 * _t**2 - 2 * _t**3
_FADE = 1 - 3 * _t**2 + 2 * _t**3


def _products_fade() -> Expr:
    """The product's `smooth_confidence` for 0 < t < 1."""
    kernel = to_sympy(Model.read("smooth_confidence", parameters=_RADII).kernel)
    radii = {symbol.name: symbol for symbol in kernel.free_symbols}
    # t = s/(1 + s) covers (0, 1) for s > 0, where SymPy can tell which piece of the kernel applies.
    s = sympy.Symbol("s", positive=True)
    width = 1 + s
    piece = kernel.xreplace({symbols.x: 0, symbols.z: 1 + s, radii["r1"]: 1, radii["r2"]: 1 + width})
    return sympy.cancel(piece.xreplace({s: _t / (1 - _t)}))


def _jumps(fade: Expr, order: int) -> list[Expr]:
    """The jumps of a kernel that fades so, and of its derivatives up to `order`, at t = 0 and at t = 1."""
    jumps = [fade.subs(_t, 0) - 1, fade.subs(_t, 1)]
    for k in range(1, order + 1):
        derivative = fade.diff(_t, k)
        jumps += [derivative.subs(_t, 0), derivative.subs(_t, 1)]
    return jumps


def _lyapunov_from_two_peaks() -> Finding:
    means = evolve([{"goal": _GOAL, "kappa": 1}], zeta=1e-4, t_end=200, density=TWO_PEAKS)["mean_opinion"]
    first, *_, last = means.values
    holds = (last - _GOAL) ** 2 <= (first - _GOAL) ** 2 + _RUN_ERROR
    detail = f"The mean goes from {first:.3f} to {last:.3f}."
    return instance(holds, detail, f0=TWO_PEAKS, x_d=_GOAL, kappa=1, rho=RHO, zeta=1e-4)


def _lyapunov_from_uniform(kappa: float) -> bool:
    means = evolve([{"goal": _GOAL, "kappa": kappa}], zeta=1e-3, t_end=200)["mean_opinion"]
    return bool(((means - _GOAL) ** 2).diff("time").max() <= _SNAPSHOT_ERROR)


def lyapunov_by_papers_methods(kappa: float) -> tuple[Array, Array]:
    """Times, and (m - x_d)² at each, in the setting of Figure 15, by Algorithm 2 and central fluxes."""
    times = np.linspace(0, 200, 21)
    x = centres(201)
    kernel = rules.smooth(R1, R2)
    liars = [(RHO, rules.algorithm_2(x, _GOAL, kappa, R1, R2))]
    f = np.full(len(x), 0.5)
    means = [0.0]
    for span in np.diff(times):
        f = rules.central_volumes(kernel, liars, zeta=1e-3, f=f, t_end=span, dt=0.02)
        means.append(float(f @ x) * 2 / len(x))
    return times, (np.array(means) - _GOAL) ** 2


def _lyapunov_under_continuation() -> Finding:
    _, values = lyapunov_by_papers_methods(kappa=1)
    return instance((np.diff(values) < 0).all(), f"It goes from {values[0]:.3g} to {values[-1]:.3g}.")


ENTRIES = [
    LedgerEntry(
        "inner-region",
        "§5.2",
        RecordedClaim(
            "Within r₁κ/(κ + 1) of the goal, y = x_d - (x - x_d)/κ.",
            HELD,
            for_all({"x_d": (-0.8, 0.8), "kappa": (0.01, 10.0), "share": (-1.0, 1.0)}, _inner_region),
        ),
    ),
    LedgerEntry(
        "piecewise-linear",
        "§5.2",
        RecordedClaim("y(x) is piecewise linear at κ = 0, and not at κ = 0.15.", HELD, _piecewise_linear),
    ),
    LedgerEntry(
        "continuation",
        "§5.2",
        RecordedClaim("Continuation finds y(x).", REFUTED, _continuation_finds_minimum),
        RecordedClaim(
            "It follows a root. At κ = 1 a lie pays within 0.424 and it lies to all; at κ = 0.15 both reach all.",
            HELD,
            _furthest_lied_to,
        ),
    ),
    LedgerEntry(
        "fade",
        "§5.2",
        RecordedClaim(
            "1 - 3t² - 2t³ joins 1 to 0.", REFUTED, lambda: identity(*_jumps(_PRINTED_FADE, order=0))
        ),
        RecordedClaim(
            "1 - 3t² + 2t³ does, with one continuous derivative, and the product fades by it.",
            PROVED,
            lambda: identity(*_jumps(_FADE, order=1), _products_fade() - _FADE),
        ),
    ),
    LedgerEntry(
        "fade-smoothness",
        "§5.2",
        RecordedClaim(
            "The smoothed kernel is C².", REFUTED, lambda: identity(*_jumps(_products_fade(), order=2))
        ),
        RecordedClaim("It is C¹.", PROVED, lambda: identity(*_jumps(_products_fade(), order=1))),
    ),
    LedgerEntry(
        "lyapunov",
        "§5.2",
        RecordedClaim("(m - x_d)² never grows.", REFUTED, _lyapunov_from_two_peaks),
        RecordedClaim(
            "From a uniform start it does not grow while lies reach everyone, for κ up to 0.1.",
            HELD,
            for_all({"kappa": (0.01, 0.1)}, _lyapunov_from_uniform, examples=5),
        ),
    ),
    LedgerEntry(
        "lyapunov-uniform",
        "§5.2",
        RecordedClaim(
            "At κ = 1 it falls from a uniform start, as in Figure 15 (with our ρ = 0.05, ζ = 0.001).",
            REFUTED,
            for_all({"kappa": (1.0, 1.0)}, _lyapunov_from_uniform, examples=1),
        ),
        RecordedClaim(
            "It does under the lies of Algorithm 2, which reach everyone.", HELD, _lyapunov_under_continuation
        ),
    ),
]

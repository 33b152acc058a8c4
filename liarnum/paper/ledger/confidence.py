"""§5, and the second half of §6: bounded confidence."""

from functools import cache
from typing import Any

import numpy as np
import sympy
import xarray as xr

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.ledger.entries import (
    HELD,
    OPINION,
    PROVED,
    REFUTED,
    Entry,
    Statement,
    figures,
    for_all,
    identity,
    instance,
    run,
)
from liarnum.scenario import Scenario
from liarnum.solvers.kinetic.terms import interaction_terms
from liarnum.solvers.start import centres
from liarnum.verification.findings import Finding

RADII = {"r1": 0.1, "r2": 0.2}
_CROWD = np.array([0.9, -0.899, *[-0.7] * 8])
_THREE = {"x_1": (0.5, 1.0), "x_2": OPINION, "x_3": OPINION, "R": (0.1, 0.4), "dt": (0.1, 0.6)}
_CENTRES = np.linspace(-1, 1, 501)


def limit_lies(x: Any, kappa: float, goal: float = 0.0) -> Array:
    liar, solver = {"goal": goal, "kappa": kappa, "rho": 1}, {"method": "fokker_planck", "t_end": 1}
    scenario = Scenario(
        population={"kernel": "smooth_confidence", "zeta": 0}, liar=liar, parameters=RADII, solver=solver
    )
    return interaction_terms(scenario)[0].lies(np.array(x, float, ndmin=1))


def _consensus(R: float, dt: float, share: float, **opinions: float) -> bool:
    x = np.array(list(opinions.values()))
    nu = share * rules.nu_tilde(x, 0, dt, R)
    final = rules.simulate(
        lambda now: rules.lie_or_truth(now, 0, nu, dt, R), rules.bounded(R), x, dt, round(80 / dt)
    )[0][-1]
    return bool(abs(final).max() < 0.01)


def _threshold() -> Finding:
    """Equality in the paper's test, for the furthest agent on the right and a lie at the window's edge."""
    rate, radius, offset, peers = sympy.symbols("rate R offset A")
    tilde = rate * (radius * offset - rate * radius * (radius / 2 - peers)) / (radius - offset) ** 2
    return identity(
        (offset + rate * (peers - radius)) ** 2
        + 2 * tilde * (offset - radius) ** 2
        - (offset + rate * peers) ** 2
    )


def _turns(R: float, dt: float, **opinions: float) -> bool:
    x = np.array(list(opinions.values()))
    below, above = (
        rules.lie_or_truth(x, 0, k * rules.nu_tilde(x, 0, dt, R), dt, R)[abs(x).argmax()]
        for k in (0.999, 1.001)
    )
    return bool(below != 0 and above == 0)


def _told(x: Array, nu: float, dt: float, R: float) -> Array:
    return run(
        {"kernel": "bounded_confidence", "opinions": x}, {"goal": 0, "nu": nu}, {"R": R}, dt=dt, t_end=dt
    )["lie"].values[0]


def _rule_is_optimal(R: float, dt: float, share: float, **opinions: float) -> bool:
    x = np.array(list(opinions.values()))
    nu = share * rules.nu_tilde(x, 0, dt, R)
    return bool(np.allclose(rules.lie_or_truth(x, 0, nu, dt, R), _told(x, nu, dt, R), atol=1e-9))


def _twice(R: float, dt: float, **opinions: float) -> bool:
    x = np.array(list(opinions.values()))
    below, above = (
        _told(x, share * rules.nu_tilde(x, 0, dt, R), dt, R)[abs(x).argmax()] for share in (1.999, 2.001)
    )
    return bool(below != 0 and above == 0)


def _positive(squared: bool) -> Any:
    def test(R: float, dt: float, **opinions: float) -> bool:
        x = np.array(list(opinions.values()))
        count = len(x) + 1
        bound = (
            dt / (count * (R - abs(x).max()) ** 2) * (1 - dt / (2 * count) - dt) * (R**2 if squared else 1)
        )
        return rules.nu_tilde(x, 0, dt, R) > bound > 0

    return for_all(_THREE, test)


def _rises(R: float, dt: float, **opinions: float) -> bool | None:
    x = np.array(list(opinions.values()))
    gaps = abs(x - x[abs(x).argmax()])
    if ((gaps <= R) != (gaps <= R + 0.01)).any():
        return None
    return rules.nu_tilde(x, 0, dt, R + 0.01) > rules.nu_tilde(x, 0, dt, R)


def _by_radius() -> list[float]:
    return [rules.nu_tilde(rules.TABLE_1, 0, 0.1, radius) for radius in (0.2699, 0.2701)]


def _inner_region(x_d: float, kappa: float, share: float) -> bool:
    offset = share * 0.1 * kappa / (kappa + 1)
    return abs(limit_lies(x_d + offset, kappa, x_d)[0] - (x_d - offset / kappa)) < 1e-7


def _straight(kappa: float) -> float:
    """How far y(x) is from a line, beyond the inner region."""
    x = np.linspace(0.05, 0.4, 50)
    lies = limit_lies(x, kappa)
    return float(abs(lies - np.polyval(np.polyfit(x, lies, 1), x)).max())


@cache
def _continued(kappa: float) -> Array:
    return rules.algorithm_2(_CENTRES, 0, kappa, 0.1, 0.2)


def _continuation() -> Finding:
    theirs, ours = _continued(1)[400], limit_lies(_CENTRES[400], 1)[0]
    return instance(
        abs(theirs - ours) < 1e-6,
        f"It gives {theirs:.4f}, where the minimum is at {ours:.4f}.",
        x=0.6,
        x_d=0,
        kappa=1,
    )


def _reach(lies: Array, x: Array = _CENTRES) -> float:
    return float(x[lies != 0].max())


def _reaches() -> Finding:
    x = np.linspace(0, 1, 10_001)
    found = [
        _reach(limit_lies(x, 1), x),
        _reach(_continued(1)),
        _reach(limit_lies(x, 0.15), x),
        _reach(_continued(0.15)),
    ]
    return figures(found, [0.424, 1, 1, 1], 6e-4)


_s = sympy.Symbol("t")
_FADE = 1 - 3 * _s**2 + 2 * _s**3


def _joins(polynomial: sympy.Expr, order: int) -> Finding:
    """Whether it joins 1 at t = 0 to 0 at t = 1, with so many derivatives."""
    ends = [
        polynomial.diff(_s, k).subs(_s, end) - (k == end == 0) for k in range(order + 1) for end in (0, 1)
    ]
    return identity(*ends)


def evolve(liars: list[dict[str, float]], zeta: float, t_end: float, density: str = "1") -> xr.Dataset:
    population = {"kernel": "smooth_confidence", "zeta": zeta, "density": density}
    return run(
        population, [{"rho": 0.05, **liar} for liar in liars], RADII, method="fokker_planck", t_end=t_end
    )


TWO_PEAKS = "0.75*exp(-200*(x + 0.7)**2) + 0.25*exp(-200*(x - 0.1)**2)"


def _lyapunov() -> Finding:
    first, last = evolve([{"goal": -0.5, "kappa": 1}], 1e-4, 200, TWO_PEAKS)["mean_opinion"].values[[0, -1]]
    holds = (last + 0.5) ** 2 <= (first + 0.5) ** 2 + 1e-6
    return instance(
        holds,
        f"The mean goes from {first:.3f} to {last:.3f}.",
        f0=TWO_PEAKS,
        x_d=-0.5,
        kappa=1,
        rho=0.05,
        zeta=1e-4,
    )


def _lyapunov_from_uniform(kappa: float) -> bool:
    gaps = (evolve([{"goal": -0.5, "kappa": kappa}], 1e-3, 200)["mean_opinion"] + 0.5) ** 2
    return bool(gaps.diff("time").max() <= 1e-7)


def continued_gaps(kappa: float, times: int = 21) -> Array:
    """(m - x_d)² from t = 0 to 200 in the setting of Figure 15, by the paper's own methods."""
    x = centres(201)
    liars, f, gaps = [(0.05, rules.algorithm_2(x, -0.5, kappa, 0.1, 0.2))], np.full(len(x), 0.5), [0.25]
    for _ in range(times - 1):
        f = rules.central_volumes(rules.smooth(0.1, 0.2), liars, 1e-3, f, 200 / (times - 1), 0.02)
        gaps.append((float(f @ x) * 2 / len(x) + 0.5) ** 2)
    return np.array(gaps)


def _lyapunov_by_continuation() -> Finding:
    gaps = continued_gaps(1)
    return instance((np.diff(gaps) < 0).all(), f"It goes from {gaps[0]:.3g} to {gaps[-1]:.3g}.")


def mass_near(result: xr.Dataset, place: float) -> float:
    return float(result["density"][-1].where(abs(result["x"] - place) < 0.15, 0).mean() * 2)


@cache
def _compromise() -> float:
    return mass_near(evolve([{"goal": 0.25, "kappa": 0.01}, {"goal": -0.25, "kappa": 0.01}], 0.002, 400), 0)


def _weak_liar() -> Finding:
    weak = {"goal": 0.25, "kappa": 1}
    alone, helped = (
        mass_near(evolve(liars, 1e-4, 400), 0.25)
        for liars in ([weak], [weak, {"goal": -0.25, "kappa": 0.01}])
    )
    return instance(
        helped > alone,
        f"The mass near its goal is {alone:.3f} alone, and {helped:.3f} beside the other (κ = 1, ζ = 0.0001, t = 400).",
    )


ENTRIES = [
    Entry(
        "nu-tilde",
        "§5.1",
        Statement("ν̃ is where the paper's test for the furthest agent turns.", PROVED, _threshold),
    ),
    Entry(
        "nu-tilde-rule",
        "§5.1",
        Statement("The paper's rule lies to that agent just below ν̃.", HELD, for_all(_THREE, _turns)),
    ),
    Entry(
        "proposition-5.1",
        "§5.1",
        Statement(
            "Under the paper's rule, every ν below ν̃ brings consensus at x_d.",
            HELD,
            for_all({**_THREE, "share": (0.01, 0.999)}, _consensus, 30),
        ),
    ),
    Entry(
        "lie-or-truth",
        "§5.1",
        Statement(
            "The lie that is best for ν, told if it pays at 2ν, minimises the cost.",
            REFUTED,
            for_all({**_THREE, "share": (0.5, 1.5)}, _rule_is_optimal),
        ),
        Statement(
            "With one cost throughout, the furthest agent is lied to just up to 2ν̃.",
            HELD,
            for_all(_THREE, _twice, 60),
        ),
    ),
    Entry(
        "reaches-all",
        "§5.1",
        Statement(
            "A liar who reaches the furthest agent reaches all.",
            REFUTED,
            lambda: instance(
                ((lies := rules.lie_or_truth(_CROWD, 0, 0.0033, 0.1, 0.2)) != 0).all() or lies[0] == 0,
                "The second agent hears the truth.",
                opinions="0.9, -0.899 and eight at -0.7",
                R=0.2,
                dt=0.1,
                x_d=0,
                nu=0.0033,
            ),
        ),
        Statement(
            "Each agent has a threshold of their own: there 0.003336 and 0.003288.",
            HELD,
            lambda: figures(rules.thresholds(_CROWD, 0, 0.1, 0.2)[:2], [0.003336, 0.003288], 1e-6),
        ),
    ),
    Entry(
        "nu-tilde-positive",
        "§5.1",
        Statement("ν̃ is above Δt(1 - Δt/2N - Δt)/(N(R - |x_K - x_d|)²).", REFUTED, _positive(squared=False)),
        Statement("It is above R² times that, and so positive.", HELD, _positive(squared=True)),
    ),
    Entry(
        "nu-tilde-rises",
        "§5.1",
        Statement(
            "ν̃ increases with R.",
            REFUTED,
            lambda: instance(
                np.diff(values := _by_radius())[0] > 0,
                f"It falls from {values[0]:.7f} to {values[1]:.7f}.",
                opinions="Table 1",
                R="0.2699, 0.2701",
                dt=0.1,
                x_d=0,
            ),
        ),
        Statement(
            "It does while the furthest agent's neighbours stay the same.", HELD, for_all(_THREE, _rises)
        ),
    ),
    Entry(
        "inner-region",
        "§5.2",
        Statement(
            "Within r₁κ/(κ + 1) of the goal, y = x_d - (x - x_d)/κ.",
            HELD,
            for_all({"x_d": (-0.8, 0.8), "kappa": (0.01, 10.0), "share": OPINION}, _inner_region),
        ),
    ),
    Entry(
        "piecewise-linear",
        "§5.2",
        Statement(
            "y(x) is piecewise linear at κ = 0, and not at κ = 0.15.",
            HELD,
            lambda: instance(
                _straight(0) < 1e-12 < 1e-6 < _straight(0.15),
                f"It is {_straight(0):.0e} and {_straight(0.15):.0e} from a line.",
            ),
        ),
    ),
    Entry(
        "continuation",
        "§5.2",
        Statement("Continuation finds y(x).", REFUTED, _continuation),
        Statement(
            "It follows a root. At κ = 1 a lie pays within 0.424 and it lies to all; at κ = 0.15 both reach all.",
            HELD,
            _reaches,
        ),
    ),
    Entry(
        "fade",
        "§5.2",
        Statement("1 - 3t² - 2t³ joins 1 to 0.", REFUTED, lambda: _joins(1 - 3 * _s**2 - 2 * _s**3, 0)),
        Statement("1 - 3t² + 2t³ does, with one continuous derivative.", PROVED, lambda: _joins(_FADE, 1)),
    ),
    Entry(
        "fade-smoothness",
        "§5.2",
        Statement("The smoothed kernel is C².", REFUTED, lambda: _joins(_FADE, 2)),
        Statement("It is C¹.", PROVED, lambda: _joins(_FADE, 1)),
    ),
    Entry(
        "lyapunov",
        "§5.2",
        Statement("(m - x_d)² never grows.", REFUTED, _lyapunov),
        Statement(
            "From a uniform start it does not grow while lies reach everyone, for κ up to 0.1.",
            HELD,
            for_all({"kappa": (0.01, 0.1)}, _lyapunov_from_uniform, 5),
        ),
    ),
    Entry(
        "lyapunov-uniform",
        "§5.2",
        Statement(
            "At κ = 1 it falls from a uniform start, as in Figure 15 (with our ρ = 0.05, ζ = 0.001).",
            REFUTED,
            for_all({"kappa": (1.0, 1.0)}, _lyapunov_from_uniform, 1),
        ),
        Statement(
            "It does under the lies of Algorithm 2, which reach everyone.", HELD, _lyapunov_by_continuation
        ),
    ),
    Entry(
        "compromise",
        "§6",
        Statement(
            "Two liars compromise only if half their distance is below r₂.",
            REFUTED,
            lambda: instance(
                _compromise() < 0.5,
                f"By t = 400, {_compromise():.0%} lie within 0.15 of the middle.",
                goals="±0.25",
                r2=0.2,
                kappa=0.01,
                rho=0.05,
                zeta=0.002,
            ),
        ),
        Statement(
            "Liars who lie freely enough compromise from further apart.",
            HELD,
            lambda: instance(_compromise() > 0.9, "That example has one cluster, at 0."),
        ),
    ),
    Entry(
        "weak-liar",
        "§6",
        Statement("A weak liar can do better beside a strong one than alone.", HELD, _weak_liar),
    ),
]

"""§4, and the first half of §6: meetings, moments, limits and stationary densities."""

from functools import cache

import numpy as np
import sympy
from sympy import Expr, S, exp

from derive.kinetic.boltzmann import Boltzmann, V, eta_L, eta_T, m, m_0, relaxed, rho, sigma
from derive.kinetic.interaction import BinaryInteraction, alpha
from derive.kinetic.limit import SCALING, Limit, c_L, c_T, epsilon, zeta
from derive.language.model import Model
from derive.language.symbols import kappa, nu, t, x, x_d, y, z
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
from liarnum.verification.findings import Finding

#: P(x) at one listener is a number, so a constant kernel stands for every P(x) where no integral is taken.
P = sympy.Symbol("c", real=True)
_gamma = (nu + alpha * P) / (nu + alpha**2 * P**2)
_STEP = (1e-3, 0.5)
_SHARE = (0.0, 1.0)


@cache
def _meeting(kernel: str = "c") -> BinaryInteraction:
    return BinaryInteraction(Model.read(kernel, "classic", ["c"]))


def _after_lie() -> Expr:
    return _meeting().moved.xreplace({z: _meeting().unclipped})


def _sharp_bounds() -> Finding:
    (a, b), (c, d) = map(_meeting().least_weight, (1, -1))
    upper, lower = -(x - x_d) - alpha * P * (1 - x), (x - x_d) - alpha * P * (1 + x)
    return identity(b / a - alpha * P / (1 - x_d) * upper, d / c - alpha * P / (1 + x_d) * lower)


def _unclipped(x: float, x_d: float, alpha: float, excess: float) -> bool:
    weight, a = excess * alpha * (1 + abs(x_d)) / (1 - abs(x_d)), alpha * (1 - x**2)
    result = run(
        {"kernel": "parabolic", "opinions": [x]}, {"goal": x_d, "nu": weight}, dt=2 * alpha, t_end=2 * alpha
    )
    return abs(float(result["lie"][0, 0]) - ((weight + a) * x_d - a * (1 - a) * x) / (weight + a**2)) < 1e-12


def _inside(x: float, z: float, P: float, alpha: float, nu: float, noise: float) -> bool:
    """`noise` is Θ over its printed bound. With D = 1 - x², d± = ±1/2."""
    pulls = alpha * P, alpha * P * (nu + alpha * P) / (nu + (alpha * P) ** 2)
    bounds = 1 - alpha, 1 - alpha * (nu + alpha) / (nu + alpha**2)
    return all(
        abs(x + pull * (z - x) + noise * bound / 2 * (1 - x**2)) <= 1 + 1e-14
        for pull, bound in zip(pulls, bounds, strict=True)
    )


def _remainder(scale: float, delta: float, kappa: float) -> float:
    """R₂ for the test function |x|^(2+δ), for the worst density, with x_d = 0.3 and ζ = 0.1."""
    x, noise = np.meshgrid(np.linspace(-1, 1, 1001), np.sqrt(0.3 * scale) * np.linspace(-1, 1, 40))
    shape = 1 - x**2
    jump = scale * shape * (kappa + shape) / (kappa + scale * shape**2) * (0.3 - x) + noise * shape
    power = 2 + delta
    taylor = (
        abs(x) ** power
        + power * x * abs(x) ** delta * jump
        + power * (power - 1) * abs(x) ** delta * jump**2 / 2
    )
    return float(abs(abs(x + jump) ** power - taylor).mean(axis=0).max() / scale)


def _remainder_order() -> Finding:
    orders = {
        (delta, weight): np.log10(_remainder(1e-6, delta, weight) / _remainder(1e-7, delta, weight))
        for delta in (0.25, 0.5, 1.0)
        for weight in (0.1, 10.0)
    }
    measured = ", ".join(
        f"{min(o for (d, _), o in orders.items() if d == delta):.2f} at δ = {delta}"
        for delta in (0.25, 0.5, 1.0)
    )
    failed = {f"δ = {d}, κ": k for (d, k), order in orders.items() if order < d / 2 - 0.02}
    return Finding(REFUTED if failed else HELD, f"Measured orders: {measured}.", len(orders), dict(failed))


def _distance_after(x: float, z: float, alpha: float) -> float:
    return abs(x + alpha * (1 - x**2) * (z - x) - z - alpha * (1 - z**2) * (x - z))


def _contraction() -> Finding:
    other, moved = sympy.Symbol("other"), _meeting().moved
    back = moved.xreplace({x: z, z: x, P: other})
    return identity(moved - back - (1 - alpha * (P + other)) * (x - z))


def _mean_solution() -> Finding:
    mean = Boltzmann(_meeting()).mean
    assert mean
    rate = rho * eta_L * alpha * P * _gamma
    decay = sympy.Symbol("decay")
    derived = relaxed(m_0, sympy.Symbol("rate"), [(mean.source, S.Zero)]).xreplace(
        {exp(-sympy.Symbol("rate") * t): decay}
    )
    return identity(
        mean.rate - rate, derived.xreplace({sympy.Symbol("rate"): mean.rate}) - ((m_0 - x_d) * decay + x_d)
    )


def _second_moment() -> Finding:
    a, g = alpha * P, alpha * P * _gamma
    printed = (2 * eta_T * (a**2 - a) + rho * eta_L * (g**2 - 2 * g)) * V + 2 * eta_T * (a - a**2) * m**2
    printed += rho * eta_L * (g**2 * x_d**2 + 2 * (g - g**2) * x_d * m)
    derived = Boltzmann(_meeting()).second_rate.xreplace({sigma: 0})
    at_rest = -(2 * eta_T * a * (1 - a) + rho * eta_L * g * (2 - g)) * (V - x_d**2)
    return identity(derived - printed, derived.xreplace({m: x_d}) - at_rest)


def _scaled(rate: Expr) -> Expr:
    return sympy.cancel(rate.xreplace({sigma: 0}).xreplace(SCALING))


def _scaled_moments(denominator: Expr) -> Finding:
    boltzmann, g = Boltzmann(_meeting()), P * (kappa + P) / (kappa + epsilon * P**2)
    second = (-2 / c_T * P * (1 - epsilon * P) - rho / c_L * g * (2 - epsilon * g)) * V + 2 / c_T * P * (
        1 - epsilon * P
    ) * m**2
    second += (
        2 * rho / c_L * g * (1 - epsilon * g) * x_d * m
        + rho / c_L * epsilon * (P * (kappa + P) / denominator * x_d) ** 2
    )
    mean = rho / c_L * (kappa * P + P**2) / denominator * (x_d - m)
    return identity(_scaled(boltzmann.mean_rate) - mean, _scaled(boltzmann.second_rate) - second)


def _limit_moments() -> Finding:
    boltzmann, g = Boltzmann(_meeting()), rho / c_L * P * (kappa + P) / kappa
    mean, second = (
        _scaled(rate).xreplace({epsilon: 0}) for rate in (boltzmann.mean_rate, boltzmann.second_rate)
    )
    return identity(mean - g * (x_d - m), second - (2 * P / c_T * (m**2 - V) + 2 * g * (x_d * m - V)))


def _drift(kernel: str) -> Expr:
    """The derived drift, for the derived lie unclipped."""
    limit = Limit(_meeting(kernel))
    slope, curvature = limit.lie.parabola((limit.lie.pieces or [])[0])
    return limit.peer_drift + limit.liar.drift.xreplace({y: x_d - slope / curvature})


def _no_flux(kernel: str, log_density: Expr, truthful: bool = False) -> Finding:
    """With the mean at x_d, as the paper assumes."""
    drift, diffusion = _drift(kernel).xreplace({m: x_d}), Limit(_meeting(kernel)).diffusion
    drift = sympy.cancel(drift.xreplace({kappa: 1 / epsilon})).xreplace({epsilon: 0}) if truthful else drift
    return identity(drift - diffusion.diff(x) - diffusion * log_density.diff(x))


_odds, _shape, _B = sympy.log((1 + x) / (1 - x)), 1 - x**2, 1 / c_T + rho / c_L


def _log_f_constant(a: Expr) -> Expr:
    return -2 * sympy.log(_shape) + a * x_d / 2 * _odds - a * (1 - x_d * x) / _shape


def _log_f_parabolic(factor: Expr) -> Expr:
    return (
        (1 / zeta - 2) * sympy.log(_shape)
        + x_d / zeta * _odds
        - factor * (x**2 - 2 * x_d * x) / (_B * c_L * kappa * zeta)
    )


def _stationary(kernel: str, goal: float, kappa: float) -> tuple[float, float]:
    """The true mean, and how far the printed density is from the true one in L1."""
    result = run(
        {"kernel": kernel, "zeta": 0.1},
        {"goal": goal, "kappa": kappa, "rho": 0.5},
        method="stationary",
        cells=2001,
    )
    printed = rules.stationary_density(result["x"].values, kernel, goal, kappa, 0.5, 0.1)
    return float(result["mean_opinion"]), float(abs(printed - result["density"]).mean() * 2)


def _true_means() -> Finding:
    cases = [
        _stationary("parabolic", 0.5, 3),
        _stationary("parabolic", 0.5, 10),
        _stationary("constant", 0.5, 0.1),
    ]
    found = [*(mean for mean, _ in cases), round(cases[0][1], 3), round(_stationary("parabolic", 0, 1)[1], 3)]
    return figures(found, [0.685659, 0.705076, 0.467646, 0.618, 0.114], 2e-6)


def _half_speed() -> Finding:
    def decay(method: str) -> float:
        variance = run(
            {"kernel": "constant", "size": 20_000}, [], method=method, dt=0.01, t_end=1, snapshots=2
        )["variance"]
        return float(np.log(variance[1] / variance[0]))

    return figures(decay("binary") / decay("agents"), 0.5, 0.01)


def _several_liars() -> Finding:
    """Each liar's meetings add a term of their own, so two liars stand for any number."""
    names = [{s: sympy.Symbol(f"{s}_{k}") for s in (rho, eta_L, x_d, nu)} for k in (1, 2)]
    rate = sum(Boltzmann(_meeting()).mean_rate.xreplace(own) for own in names)
    weights = [(rho * eta_L * _gamma).xreplace(own) for own in names]
    rest = sum(w * own[x_d] for w, own in zip(weights, names, strict=True)) / sum(weights)
    return identity(rate - alpha * P * sum(weights) * (rest - m))


def _two_liars(zeta: float, kappa: float = 0.1) -> float:
    liars = [{"goal": 0.5, "rho": 0.02, "kappa": kappa}, {"goal": -0.5, "rho": 0.1, "kappa": kappa}]
    return float(run({"kernel": "constant", "zeta": zeta}, liars, method="stationary")["mean_opinion"])


_MEETING = {"x": OPINION, "z": OPINION, "P": _SHARE, "alpha": _STEP, "nu": (1e-6, 10.0)}
_PAIR = {"x": OPINION, "z": OPINION, "alpha": _STEP}
_POWERS = {"a": OPINION, "b": OPINION, "p": (4.0, 6.0)}

ENTRIES = [
    Entry(
        "binary-lie",
        "§4",
        Statement(
            "After a lie the opinion is x + αPγ(x_d - x).",
            PROVED,
            lambda: identity(_after_lie() - x - alpha * P * _gamma * (x_d - x)),
        ),
    ),
    Entry(
        "half-speed",
        "§4",
        Statement("The binary model moves at half the speed of the agents' model.", HELD, _half_speed),
    ),
    Entry(
        "proposition-4.1",
        "§4",
        Statement("The lie needs no clipping under the two printed bounds on ν.", PROVED, _sharp_bounds),
    ),
    Entry(
        "proposition-4.1-simple",
        "§4",
        Statement(
            "Nor under ν ≥ α(1 + |x_d|)/(1 - |x_d|).",
            HELD,
            for_all(
                {"x": OPINION, "x_d": (-0.999, 0.999), "alpha": _STEP, "excess": (1.0, 100.0)}, _unclipped
            ),
        ),
    ),
    Entry(
        "contraction",
        "§4.1",
        Statement(
            "Two truth-tellers' distance shrinks by |1 - 2α| or better.",
            REFUTED,
            for_all(
                _PAIR,
                lambda x, z, alpha: _distance_after(x, z, alpha) <= (1 - 2 * alpha) * abs(x - z) + 1e-14,
            ),
        ),
        Statement("The factor is |1 - α(P(x) + P(x'))|.", PROVED, _contraction),
    ),
    Entry(
        "never-apart",
        "§4.1",
        Statement(
            "For α ≤ 1/2 that distance never grows.",
            HELD,
            for_all(_PAIR, lambda x, z, alpha: _distance_after(x, z, alpha) <= abs(x - z) + 1e-15),
        ),
    ),
    Entry(
        "liar-contraction",
        "§4.1",
        Statement(
            "A lie multiplies the distance from x_d by ν(1 - αP)/(ν + α²P²).",
            PROVED,
            lambda: identity(_after_lie() - x_d - nu * (1 - alpha * P) / (nu + alpha**2 * P**2) * (x - x_d)),
        ),
    ),
    Entry(
        "proposition-4.2",
        "§4.1",
        Statement(
            "Noise within the printed bounds keeps opinions in the interval.",
            HELD,
            for_all({**_MEETING, "noise": OPINION}, _inside, 500),
        ),
    ),
    Entry(
        "mean",
        "§4.2",
        Statement("For constant P the mean relaxes to x_d at the rate ρη_L αPγ.", PROVED, _mean_solution),
    ),
    Entry(
        "second-moment",
        "§4.2",
        Statement(
            "Without noise, the second moment follows the printed equation, and tends to x_d².",
            PROVED,
            _second_moment,
        ),
    ),
    Entry(
        "scaled-moments",
        "§4.3",
        Statement(
            "The scaled moment equations hold with two denominators κ + εP.",
            REFUTED,
            lambda: _scaled_moments(kappa + epsilon * P),
        ),
        Statement("They hold with κ + εP².", PROVED, lambda: _scaled_moments(kappa + epsilon * P**2)),
    ),
    Entry(
        "limit-moments",
        "§4.3",
        Statement("As ε → 0 they tend to the printed equations.", PROVED, _limit_moments),
    ),
    Entry(
        "normal-noise",
        "§4.3",
        Statement(
            "The noise may be normal, and so take any value, without harm to Proposition 4.2.",
            REFUTED,
            for_all({**_MEETING, "noise": (-10.0, 10.0)}, _inside),
        ),
        Statement(
            "It must be bounded, as uniform noise is.", HELD, for_all({**_MEETING, "noise": OPINION}, _inside)
        ),
    ),
    Entry(
        "proposition-4.3",
        "§4.4",
        Statement("The remainder vanishes with ε, at the order δ/2 or better.", HELD, _remainder_order),
    ),
    Entry(
        "power-of-a-sum",
        "§4.4",
        Statement(
            "|a + b|^p ≤ |a|^p + |b|^p, as that proof uses.",
            REFUTED,
            for_all(_POWERS, lambda a, b, p: abs(a + b) ** p <= abs(a) ** p + abs(b) ** p + 1e-14),
        ),
        Statement(
            "It takes the factor 2^(p-1).",
            HELD,
            for_all(
                _POWERS,
                lambda a, b, p: abs(a + b) ** p <= 2 ** (p - 1) * (abs(a) ** p + abs(b) ** p) * (1 + 1e-14),
            ),
        ),
    ),
    Entry(
        "drifts",
        "§4.4",
        Statement(
            "The drifts are P(m - x) and P(1 + P/κ)(x_d - x), and the diffusion is as printed.",
            PROVED,
            lambda: identity(
                _drift("c") - P * (m - x) / c_T - rho / c_L * P * (1 + P / kappa) * (x_d - x),
                Limit(_meeting()).diffusion - _B * zeta / 2 * _shape**2,
            ),
        ),
    ),
    Entry(
        "density-constant",
        "§4.5",
        Statement(
            "For constant P and unclipped lies, f^A has no flux.",
            PROVED,
            lambda: _no_flux(
                "c", _log_f_constant(P / zeta + P**2 / (kappa * zeta) * rho / (c_L / c_T + rho))
            ),
        ),
    ),
    Entry(
        "density-constant-truthful",
        "§4.5",
        Statement(
            "Nor has its limit as κ grows.",
            PROVED,
            lambda: _no_flux("c", _log_f_constant(P / zeta), truthful=True),
        ),
    ),
    Entry(
        "density-parabolic",
        "§4.5",
        Statement(
            "For P = D = 1 - x², the density with the exponent -(x² - 2x_d x)/(B c_L κζ) has no flux.",
            REFUTED,
            lambda: _no_flux("parabolic", _log_f_parabolic(S.One)),
        ),
        Statement(
            "With a factor ρ in that exponent it has none, if the mean is x_d.",
            PROVED,
            lambda: _no_flux("parabolic", _log_f_parabolic(rho)),
        ),
    ),
    Entry(
        "density-parabolic-truthful",
        "§4.5",
        Statement(
            "Its limit as κ grows has no flux, if the mean is x_d.",
            PROVED,
            lambda: _no_flux("parabolic", _log_f_parabolic(S.Zero), truthful=True),
        ),
    ),
    Entry(
        "stationary-mean",
        "§4.5",
        Statement(
            "The mean tends to x_d for every P(x).",
            REFUTED,
            lambda: instance(
                abs((mean := _stationary("parabolic", 0.5, 3)[0]) - 0.5) < 1e-3,
                f"The stationary mean is {mean:.6f}.",
                P="1 - x**2",
                x_d=0.5,
                kappa=3,
                rho=0.5,
                zeta=0.1,
            ),
        ),
        Statement(
            "There it is 0.685659, at κ = 10 it is 0.705076, and for P = 1 with clipped lies "
            "(κ = 0.1) 0.467646. The printed density is 0.618 off in L1, and 0.114 at x_d = 0, κ = 1.",
            HELD,
            _true_means,
        ),
    ),
    Entry(
        "several-liars",
        "§6",
        Statement(
            "For constant P and unclipped lies, the mean relaxes to the printed weighted mean of the goals.",
            PROVED,
            _several_liars,
        ),
    ),
    Entry(
        "minus-a-third",
        "§6",
        Statement(
            "The two liars of Figure 16 leave the mean at -1/3.",
            REFUTED,
            lambda: instance(
                abs((mean := _two_liars(0.1)) + 1 / 3) < 1e-3,
                f"With lies in [-1, 1] it is {mean:.6f}.",
                zeta=0.1,
                kappa=0.1,
            ),
        ),
        Statement(
            "It is -0.381434 at ζ = 0.1 and -0.461333 at ζ = 0.01; -1/3 needs unclipped lies, as at κ = 3.",
            HELD,
            lambda: figures(
                [_two_liars(0.1), _two_liars(0.01), _two_liars(0.1, 3)], [-0.381434, -0.461333, -1 / 3], 2e-6
            ),
        ),
    ),
]

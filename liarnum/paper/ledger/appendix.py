"""The appendix: its algorithms and its scheme."""

import numpy as np

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.ledger.confidence import evolve, limit_lies
from liarnum.paper.ledger.entries import HELD, REFUTED, Entry, Statement, figures, for_all, instance, run
from liarnum.solvers.start import centres
from liarnum.verification.findings import Finding


def _is_root(with_factor: bool) -> Finding:
    """Whether the limit lie is a root of g."""

    def test(x: float, kappa: float) -> bool:
        lie = limit_lies(x, kappa)[0]
        hearing = (rules.condition(lie, x, 0, kappa, 0.1, 0.2)[0] - kappa * lie) / x
        return abs(kappa * lie + (x if with_factor else 1) * hearing) < 1e-8

    return for_all({"x": (0.01, 0.9), "kappa": (0.01, 0.15)}, test)()


def roots_of_g() -> Array:
    y = np.linspace(-1, 1, 200_000)
    signs = np.sign([rules.condition(value, 0.972, 0, 0.1, 0.1, 0.2)[0] for value in y.tolist()])
    return y[:-1][signs[:-1] != signs[1:]]


def _averages(weight: float) -> Finding:
    """With P = 1 and no noise, the variance of the uniform density starts to fall at the rate 2/3."""
    x, f = centres(501), np.full(501, 0.5)
    after = rules.central_volumes(lambda a, b: 1 + 0 * (a + b), [], 0, f, 1e-3, 1e-3, weight)
    rate = float((f - after) @ x**2) * 2 / len(x) / 1e-3
    return instance(
        abs(rate - 2 / 3) < 0.01,
        f"The variance falls at the rate {rate:.3f}, where it should be 2/3.",
        P=1,
        f="uniform",
    )


def _mass(over_width: bool) -> Finding:
    """The mass of the scheme's start for the uniform density."""
    width = 2 / 501
    mass = (np.full(501, width / 2) / (width if over_width else 1)).sum() * width
    return instance(abs(mass - 1) < 1e-12, f"The uniform density gets the mass {mass:.4g}.", cells=501)


def _diffusion_fits(low: float, high: float) -> Finding:
    return for_all({"x": (low, high)}, lambda x: 0 <= 1 - x**2 <= 1, 20)()


def _central() -> Finding:
    x = centres(501)
    least = rules.central_volumes(
        rules.smooth(0.1, 0.2), [(0.05, limit_lies(x, 1))], 1e-5, np.full(501, 0.5), 20, 0.02
    ).min()
    return instance(least >= 0, f"It reaches {least:.3g} by t = 20.", kappa=1, rho=0.05, zeta=1e-5, dt=0.02)


def _ours() -> Finding:
    least = float(evolve([{"goal": 0, "kappa": 1}], 1e-5, 20)["density"].min())
    return instance(least >= 0, f"Its least value there is {least:.3g}.")


def _undamped() -> Finding:
    objective = rules.horizon_cost(rules.parabolic, rules.TABLE_1, 0, 0.0155, 0.2, 1)
    furthest = abs(rules.algorithm_1(objective, None, (4, 10), np.random.default_rng(0))[1]).max()
    return instance(
        furthest <= 1, f"After 100 iterations one is at {furthest:.2g}.", opinions="Table 1", seed=0
    )


def _damped() -> Finding:
    liar = {"goal": 0, "cost": "sparse", "nu": 0.0155}
    result = run(
        {"kernel": "parabolic", "opinions": rules.TABLE_1},
        liar,
        method="optimal",
        optimiser="pso",
        dt=0.2,
        t_end=0.8,
    )
    return figures([float(abs(result["lie"]).max()), float(result["objective"])], [1, 0.1276651], 1e-6)


ENTRIES = [
    Entry(
        "g",
        "appendix",
        Statement("The lie is a root of κ(y - x_d) + ∂φ/∂y.", REFUTED, lambda: _is_root(with_factor=False)),
        Statement("It is one of κ(y - x_d) + (x - x_d) ∂φ/∂y.", HELD, lambda: _is_root(with_factor=True)),
    ),
    Entry(
        "roots-of-g",
        "appendix",
        Statement(
            "The example of g has two roots.",
            REFUTED,
            lambda: instance(len(roots := roots_of_g()) == 2, f"It has {len(roots)}.", x=0.972, kappa=0.1),
        ),
        Statement(
            "It has three: 0, 0.7727 and 0.8547.",
            HELD,
            lambda: figures(roots_of_g(), [0, 0.7727, 0.8547], 1e-4),
        ),
    ),
    Entry(
        "f1",
        "appendix",
        Statement(
            "F₁, with rows (1, 1), gives the density between two cells.", REFUTED, lambda: _averages(1)
        ),
        Statement("It does with a factor ½.", HELD, lambda: _averages(0.5)),
    ),
    Entry(
        "cell-averages",
        "appendix",
        Statement(
            "u_i(0) is the integral of the density over cell i.", REFUTED, lambda: _mass(over_width=False)
        ),
        Statement("It is that integral over Δx.", HELD, lambda: _mass(over_width=True)),
    ),
    Entry(
        "interval",
        "appendix",
        Statement(
            "On the interval [0, 2], D = 1 - x² lies between 0 and 1, as §4.1 asks.",
            REFUTED,
            lambda: _diffusion_fits(0, 2),
        ),
        Statement("The interval is [-1, 1].", HELD, lambda: _diffusion_fits(-1, 1)),
    ),
    Entry(
        "central-flux",
        "appendix",
        Statement("The central flux keeps a density non-negative.", REFUTED, _central),
        Statement("Our scheme does.", HELD, _ours),
    ),
    Entry(
        "algorithm-1",
        "appendix",
        Statement("The particles of Algorithm 1 stay in the interval.", REFUTED, _undamped),
        Statement("A damped swarm that is held inside reaches the optimum, J = 0.1276651.", HELD, _damped),
    ),
]

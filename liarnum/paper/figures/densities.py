"""The figures of densities and limit lies: 9, 10 and 13 to 18."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.figures.studies import PRINTED, Study
from liarnum.paper.ledger.appendix import roots_of_g
from liarnum.paper.ledger.confidence import TWO_PEAKS, continued_gaps, limit_lies
from liarnum.plots import densities
from liarnum.plots.style import COLOURS, mark_goals, panels
from liarnum.solvers.start import centres


def stationary(study: Study) -> Figure:
    figure, axes = panels(2)
    kernel = study.scenario().population.kernel
    for panel, goal in zip(axes, (0, 0.5), strict=True):
        for kappa, colour in zip((3, 10, 1000), COLOURS, strict=False):
            result = study.run({"liar.goal": goal, "liar.kappa": kappa})
            x = result["x"].values
            panel.plot(x, result["density"], color=colour, label=rf"$\kappa = {kappa}$")
            printed = rules.stationary_density(x, kernel, goal, kappa, 0.5, 0.1)
            panel.plot(x, printed, **PRINTED, label="as printed" if kappa == 1000 else None)
        mark_goals(panel, [goal], upright=True)
        panel.set(
            xlabel="opinion $x$", ylabel="density $f$", title=f"$x_d = {goal}$", xlim=(-1, 1), ylim=(0, None)
        )
        panel.legend(loc="upper left")
    return figure


def lies(study: Study) -> Figure:
    figure, axes = panels(3)
    for panel, kappa in zip(axes, (0.01, 0.15, 1), strict=True):
        result = study.run({"liar.kappa": kappa})
        x = result["x"].values
        panel.plot(x, rules.algorithm_2(x, 0, kappa, 0.1, 0.2), **PRINTED, label="Algorithm 2")
        densities.lies(panel, result, study.goals)
        panel.set_title(rf"$\kappa = {kappa}$" + " (not in the paper)" * (kappa == 1))
    return figure


def _by_the_papers_methods(study: Study, changes: dict[str, Any]) -> tuple[Array, Array]:
    """The last density, by Algorithm 2 and central fluxes."""
    scenario, x = study.scenario(changes), centres(501)
    r1, r2 = scenario.parameters["r1"], scenario.parameters["r2"]
    liars = [
        (liar.rho or 0.0, rules.algorithm_2(x, liar.goal, liar.kappa or 0.0, r1, r2))
        for liar in scenario.liar
    ]
    zeta, t_end = scenario.population.zeta or 0.0, scenario.solver.t_end or 0.0
    return x, rules.central_volumes(rules.smooth(r1, r2), liars, zeta, np.full(len(x), 0.5), t_end, 0.008)


def _pair(study: Study, over_time: Axes, last: Axes, title: str, changes: dict[str, Any]) -> None:
    result = study.run(changes)
    densities.evolution(over_time, result, study.goals)
    last.plot(*_by_the_papers_methods(study, changes), **PRINTED, label="the paper's methods")
    densities.profile(last, result, study.goals)
    last.legend().remove()
    over_time.set_title(title, fontsize=10)


def _pairs(study: Study, variants: dict[str, dict[str, Any]]) -> Figure:
    figure, axes = panels(len(variants), 2, width=3.9, height=2.9)
    for k, (title, changes) in enumerate(variants.items()):
        _pair(study, axes[k], axes[k + len(variants)], title, changes)
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def one_liar(study: Study) -> Figure:
    return _pairs(study, {rf"$\kappa = {kappa}$": {"liar.kappa": kappa} for kappa in (0.01, 0.1, 0.15, 1)})


def rivals(study: Study) -> Figure:
    wide = {"liar.right.kappa": 0.01, "parameters.r1": 0.2, "parameters.r2": 0.4}
    weaker = {rf"$\kappa_1 = {kappa}$": {"liar.right.kappa": kappa} for kappa in (0.15, 1)}
    return _pairs(study, {r"$\kappa_1 = 0.01$, $r_1 = 0.2$, $r_2 = 0.4$": wide, **weaker})


def lyapunov(study: Study) -> Figure:
    figure, axes = panels(3)
    counterexample = {"liar.kappa": 1, "population.zeta": 1e-4, "population.density": TWO_PEAKS}
    variants: dict[str, Any] = {
        r"$\kappa = 0.01$": {},
        r"$\kappa = 1$": {"liar.kappa": 1},
        "from two peaks (not in the paper)": counterexample,
    }
    for panel, (title, changes), kappa in zip(axes, variants.items(), (0.01, 1, None), strict=True):
        result = study.run(changes)
        panel.plot(
            result["time"], (result["mean_opinion"] + 0.5) ** 2, color=COLOURS[0], label="optimal lies"
        )
        if kappa:
            panel.plot(np.linspace(0, 200, 21), continued_gaps(kappa), **PRINTED, label="the paper's methods")
        panel.set(xlabel="time $t$", ylabel="$(m - x_d)^2$", title=title, xlim=(0, 200), ylim=(0, None))
        panel.legend()
    return figure


def two_liars(study: Study) -> Figure:
    figure, axes = panels(2)
    starts = {"uniform start": "1", "clustered start": "exp(-100*(0.7 - x)**2) + exp(-100*(-0.6 - x)**2)"}
    for panel, (title, density) in zip(axes, starts.items(), strict=True):
        result = study.run({"population.density": density})
        densities.evolution(panel, result, study.goals)
        panel.axhline(-1 / 3, **PRINTED, label="printed mean, $-1/3$")
        mean = result["mean_opinion"]
        panel.plot(result["time"], mean, color=COLOURS[4], label=f"mean, to {float(mean[-1]):.3f}")
        panel.set_title(title)
        panel.legend(loc="upper right")
    return figure


def roots(_: Study) -> Figure:
    figure, (panel,) = panels(1, width=5.5)
    y = np.linspace(-0.2, 1, 2000)
    panel.plot(y, [rules.condition(value, 0.972, 0, 0.1, 0.1, 0.2)[0] for value in y], color=COLOURS[0])
    panel.axhline(0, color="grey", linewidth=0.8)
    panel.plot(
        roots_of_g(), np.zeros(3), "o", color="black", fillstyle="none", label="roots (the paper counts two)"
    )
    panel.plot(limit_lies(0.972, 0.1), 0, "x", color=COLOURS[1], markersize=10, label="the optimal lie")
    panel.set(xlabel="lie $y$", ylabel="$g(y; 0.972)$")
    panel.legend(loc="lower left")
    return figure


FIGURES: dict[int, Callable[[Study], Figure]] = {
    9: stationary,
    10: stationary,
    13: lies,
    14: one_liar,
    15: lyapunov,
    16: two_liars,
    17: rivals,
    18: roots,
}

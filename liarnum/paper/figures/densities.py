"""The figures of densities and limit lies: 9, 10 and 13 to 18."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.figures.scenarios import PRINTED, Changes, FigureScenario, Variants
from liarnum.paper.ledger.appendix import EXAMPLE_KAPPA, EXAMPLE_X, example_of_g, roots_of_g
from liarnum.paper.ledger.confidence_densities import (
    R1,
    R2,
    TWO_PEAKS,
    limit_lies,
    lyapunov_by_papers_methods,
)
from liarnum.plots import densities
from liarnum.plots.style import COLOURS, mark_goals, panels
from liarnum.solvers.start import centres

_CELLS = 501  # as in the paper
#: A step at which the paper's explicit scheme is stable on those cells.
_EXPLICIT_STEP = 0.008


def stationary(template: FigureScenario) -> Figure:
    """Figures 9 and 10: stationary densities beside the printed ones."""
    figure, axes = panels(2)
    kernel = template.scenario().population.kernel
    for panel, goal in zip(axes, (0, 0.5), strict=True):
        for kappa, colour in zip((3, 10, 1000), COLOURS, strict=False):
            result = template.run({"liar.goal": goal, "liar.kappa": kappa})
            x = result["x"].values
            panel.plot(x, result["density"], color=colour, label=rf"$\kappa = {kappa}$")
            printed = rules.stationary_density(x, kernel, goal, kappa, rho=0.5, zeta=0.1)
            panel.plot(x, printed, **PRINTED, label="as printed" if kappa == 1000 else None)
        mark_goals(panel, [goal], upright=True)
        panel.set(
            xlabel="opinion $x$", ylabel="density $f$", title=f"$x_d = {goal}$", xlim=(-1, 1), ylim=(0, None)
        )
        panel.legend(loc="upper left")
    return figure


def lies(template: FigureScenario) -> Figure:
    """Figure 13: the optimal y(x) beside that of Algorithm 2."""
    figure, axes = panels(3)
    for panel, kappa in zip(axes, (0.01, 0.15, 1), strict=True):
        result = template.run({"liar.kappa": kappa})
        x = result["x"].values
        panel.plot(x, rules.algorithm_2(x, 0, kappa, R1, R2), **PRINTED, label="Algorithm 2")
        densities.lies(panel, result, template.goals)
        title = rf"$\kappa = {kappa}$"
        if kappa == 1:
            title += " (not in the paper)"
        panel.set_title(title)
    return figure


def _by_the_papers_methods(template: FigureScenario, changes: Changes) -> tuple[Array, Array]:
    """The centres of the cells and the last density there, by Algorithm 2 and central fluxes."""
    scenario = template.scenario(changes)
    x = centres(_CELLS)
    r1 = scenario.parameters["r1"]
    r2 = scenario.parameters["r2"]
    liars = [
        (liar.rho or 0.0, rules.algorithm_2(x, liar.goal, liar.kappa or 0.0, r1, r2))
        for liar in scenario.liar
    ]
    zeta = scenario.population.zeta or 0.0
    t_end = scenario.solver.t_end or 0.0
    uniform = np.full(len(x), 0.5)
    return x, rules.central_volumes(rules.smooth(r1, r2), liars, zeta, uniform, t_end, _EXPLICIT_STEP)


def _column(template: FigureScenario, over_time: Axes, last: Axes, title: str, changes: Changes) -> None:
    result = template.run(changes)
    densities.evolution(over_time, result, template.goals)
    last.plot(*_by_the_papers_methods(template, changes), **PRINTED, label="the paper's methods")
    densities.profile(last, result, template.goals)
    last.legend().remove()
    over_time.set_title(title, fontsize=10)


def _columns(template: FigureScenario, variants: Variants) -> Figure:
    """For each variant, the density over time above the last density."""
    figure, axes = panels(len(variants), 2, width=3.9, height=2.9)
    for k, (title, changes) in enumerate(variants.items()):
        _column(template, axes[k], axes[k + len(variants)], title, changes)
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def one_liar(template: FigureScenario) -> Figure:
    """Figure 14: one liar under bounded confidence."""
    return _columns(
        template, {rf"$\kappa = {kappa}$": {"liar.kappa": kappa} for kappa in (0.01, 0.1, 0.15, 1)}
    )


def rivals(template: FigureScenario) -> Figure:
    """Figure 17: two liars under bounded confidence."""
    wide = {"liar.right.kappa": 0.01, "parameters.r1": 0.2, "parameters.r2": 0.4}
    weaker = {rf"$\kappa_1 = {kappa}$": {"liar.right.kappa": kappa} for kappa in (0.15, 1)}
    return _columns(template, {r"$\kappa_1 = 0.01$, $r_1 = 0.2$, $r_2 = 0.4$": wide, **weaker})


def lyapunov(template: FigureScenario) -> Figure:
    """Figure 15: (m - x_d)² over time, and a start from which it grows."""
    (goal,) = template.goals
    figure, axes = panels(3)
    counterexample = {"liar.kappa": 1, "population.zeta": 1e-4, "population.density": TWO_PEAKS}
    variants: Variants = {
        r"$\kappa = 0.01$": {},
        r"$\kappa = 1$": {"liar.kappa": 1},
        "from two peaks (not in the paper)": counterexample,
    }
    for panel, (title, changes), kappa in zip(axes, variants.items(), (0.01, 1, None), strict=True):
        result = template.run(changes)
        panel.plot(
            result["time"], (result["mean_opinion"] - goal) ** 2, color=COLOURS[0], label="optimal lies"
        )
        if kappa is not None:
            panel.plot(*lyapunov_by_papers_methods(kappa), **PRINTED, label="the paper's methods")
        panel.set(xlabel="time $t$", ylabel="$(m - x_d)^2$", title=title, xlim=(0, 200), ylim=(0, None))
        panel.legend()
    return figure


def two_liars(template: FigureScenario) -> Figure:
    """Figure 16: two liars under a constant kernel, and the mean that they leave."""
    figure, axes = panels(2)
    starts = {"uniform start": "1", "clustered start": "exp(-100*(0.7 - x)**2) + exp(-100*(-0.6 - x)**2)"}
    for panel, (title, density) in zip(axes, starts.items(), strict=True):
        result = template.run({"population.density": density})
        densities.evolution(panel, result, template.goals)
        panel.axhline(-1 / 3, **PRINTED, label="printed mean, $-1/3$")
        mean = result["mean_opinion"]
        panel.plot(result["time"], mean, color=COLOURS[4], label=f"mean, to {float(mean[-1]):.3f}")
        panel.set_title(title)
        panel.legend(loc="upper right")
    return figure


def roots(_: FigureScenario) -> Figure:
    """Figure 18: the roots of g, and the one that is the optimal lie."""
    figure, (panel,) = panels(1, width=5.5)
    y = np.linspace(-0.2, 1, 2000)
    panel.plot(y, example_of_g(y), color=COLOURS[0])
    panel.axhline(0, color="grey", linewidth=0.8)
    panel.plot(
        roots_of_g(), np.zeros(3), "o", color="black", fillstyle="none", label="roots (the paper counts two)"
    )
    panel.plot(
        limit_lies(EXAMPLE_X, EXAMPLE_KAPPA), 0, "x", color=COLOURS[1], markersize=10, label="the optimal lie"
    )
    panel.set(xlabel="lie $y$", ylabel=f"$g(y; {EXAMPLE_X})$")
    panel.legend(loc="lower left")
    return figure


FIGURES: dict[int, Callable[[FigureScenario], Figure]] = {
    9: stationary,
    10: stationary,
    13: lies,
    14: one_liar,
    15: lyapunov,
    16: two_liars,
    17: rivals,
    18: roots,
}

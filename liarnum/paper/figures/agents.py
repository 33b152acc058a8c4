"""The figures of agents: 1 to 8, 11 and 12."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.figures.scenarios import Changes, FigureScenario, Variants
from liarnum.plots import agents
from liarnum.plots.style import panels

_RADIUS = 0.2  # of the paper's bounded confidence
_HORIZON = 4  # the steps of a plan in §3.6
#: The paper's test is strict, so at ν̃ the furthest agent hears the truth. This keeps rounding from undoing that.
_JUST_ABOVE = 1 + 1e-9
_INSET_STEPS = 40


class PrintedRule(NamedTuple):
    """One of the paper's rules for the lies, and the kernel that it is for."""

    lies: Callable[[Array, float, float, float], Array]  # from the opinions, the goal, ν and dt
    kernel: rules.Kernel


_CLIPPING = PrintedRule(rules.clipped_consistent, rules.parabolic)
_LIE_OR_TRUTH = PrintedRule(partial(rules.lie_or_truth, radius=_RADIUS), rules.bounded(_RADIUS))


def _under_rule(
    rule: PrintedRule, template: FigureScenario, changes: Changes, ours: xr.Dataset
) -> xr.Dataset:
    """The run `ours` again, under one of the paper's rules."""
    scenario = template.scenario(changes)
    (liar,) = scenario.liar
    dt = scenario.solver.dt or 0.0

    def lies(opinions: Array) -> Array:
        return rule.lies(opinions, liar.goal, liar.nu or 0.0, dt)

    x, y = rules.simulate(lies, rule.kernel, ours["opinion"].values[0], dt, scenario.solver.steps)
    return ours.assign(opinion=(("time", "agent"), x), lie=(("time", "agent"), y))


def _rows(template: FigureScenario, variants: Variants, printed: PrintedRule | None = None) -> Figure:
    """Opinions beside lies for each variant; with `printed`, the same under the paper's rule to the right."""
    if printed:
        figure, axes = panels(4, len(variants), width=3.6, height=2.9)
    else:
        figure, axes = panels(2, len(variants), width=4.4, height=2.9)
    remaining = iter(axes)
    for title, changes in variants.items():
        ours = template.run(changes)
        results = {title: ours}
        if printed:
            results[f"{title}, the paper's rule"] = _under_rule(printed, template, changes, ours)
        for label, result in results.items():
            for draw in (agents.opinions, agents.lies):
                panel = next(remaining)
                draw(panel, result, template.goals)
                panel.set_title(label, fontsize=10)
    return figure


def _weights(*values: float) -> Variants:
    return {rf"$\nu = {np.format_float_positional(nu, trim='-')}$": {"liar.nu": nu} for nu in values}


def _planned_by_algorithm_1(kernel: rules.Kernel, nu: float, power: int, ours: xr.Dataset) -> xr.Dataset:
    """The run `ours` with the lies of the paper's swarm, which plans anew at each step."""
    random = np.random.default_rng(0)
    dt = float(ours["time"][1])
    last_lies: Array | None = None

    def first_lies_of_a_plan(x: Array) -> Array:
        nonlocal last_lies
        objective = rules.horizon_cost(kernel, x, 0, nu, dt, power)
        plan, _ = rules.algorithm_1(objective, last_lies, (_HORIZON, len(x)), random)
        last_lies = plan[0]
        return plan[0]

    _, lies = rules.simulate(first_lies_of_a_plan, kernel, rules.TABLE_1, dt, ours.sizes["time"] - 1)
    return ours.assign(lie=(("time", "agent"), lies))


def sparse(template: FigureScenario) -> Figure:
    """Figure 7: the sizes of lies under the costs |y - x_d| and |y - x_d|², ours beside Algorithm 1's."""
    figure, axes = panels(4, 2, width=3.6, height=2.9)
    remaining = iter(axes)
    for name, kernel, nu in (
        ("parabolic", rules.parabolic, 0.0155),
        ("bounded_confidence", rules.bounded(_RADIUS), 0.0225),
    ):
        by_power = {
            1: template.run({"population.kernel": name, "liar.cost": "sparse", "liar.nu": nu}),
            # |y - x_d|² is twice the classic cost.
            2: template.run({"population.kernel": name, "liar.cost": "classic", "liar.nu": 2 * nu}),
        }
        results = {rf"$\ell_{power}$, {name}": ours for power, ours in by_power.items()}
        for power, ours in by_power.items():
            results[rf"$\ell_{power}$, {name}, Algorithm 1"] = _planned_by_algorithm_1(
                kernel, nu, power, ours
            )
        for title, result in results.items():
            panel = next(remaining)
            agents.lie_map(panel, result, template.goals)
            panel.collections[0].set_clim(0, 1)
            panel.set_title(title, fontsize=9)
    return figure


def binary(template: FigureScenario) -> Figure:
    """Figure 8: the agents' model beside the binary one, with the time that each takes."""
    figure, axes = panels(2)
    (goal,) = template.goals
    for panel, method in zip(axes, ("agents", "binary"), strict=True):
        template.run({"solver.method": method, "solver.t_end": 0.1})  # so that no compiling is timed
        started = time.perf_counter()
        result = template.run({"solver.method": method})
        seconds = time.perf_counter() - started
        distance = float(abs(result["opinion"][-1] - goal).mean())
        agents.opinions(panel, result, template.goals)
        panel.set_title(f"{method}: {seconds * 1e3:.0f} ms, mean distance {distance:.3f}", fontsize=10)
    return figure


def _mark_agent(opinions: Axes, lies: Axes, result: xr.Dataset, agent: int) -> None:
    """Dash one agent's opinion and lie, and show their first lies in an inset."""
    for panel, name in ((opinions, "opinion"), (lies, "lie")):
        panel.plot(result["time"], result[name][:, agent], "k--", linewidth=1.3, label="agent $K$")
    inset = lies.inset_axes((0.55, 0.1, 0.4, 0.28), ylim=(-1, 1), title="the first steps")
    inset.step(result["time"][:_INSET_STEPS], result["lie"][:_INSET_STEPS, agent], "k--", where="post")
    inset.title.set_fontsize(8)


def threshold(template: FigureScenario) -> Figure:
    """Figure 12: ν = ν̃, with the agent K who starts furthest from the goal."""
    start = template.run({"solver.t_end": 0.1})["opinion"].values[0]
    furthest = int(abs(start).argmax())
    nu = rules.nu_tilde(start, goal=0, dt=0.1, radius=_RADIUS) * _JUST_ABOVE
    changes = {"liar.nu": nu}
    figure = _rows(template, {rf"$\nu = \tilde\nu = {nu:.6f}$": changes}, _LIE_OR_TRUTH)
    our_opinions, our_lies, printed_opinions, printed_lies, *_ = figure.axes
    ours = template.run(changes)
    _mark_agent(our_opinions, our_lies, ours, furthest)
    _mark_agent(printed_opinions, printed_lies, _under_rule(_LIE_OR_TRUTH, template, changes, ours), furthest)
    our_opinions.legend(loc="upper right")
    return figure


FIGURES: dict[int, Callable[[FigureScenario], Figure]] = {
    1: partial(_rows, variants={"no cost": {}}),
    2: partial(_rows, variants=_weights(1e-6, 0.01)),
    3: partial(_rows, variants=_weights(1e-6, 0.001), printed=_CLIPPING),
    4: partial(_rows, variants=_weights(1e-6, 0.001)),
    5: partial(
        _rows,
        variants={f"first step {cost}": {"liar.first_cost": cost} for cost in ("classic", "consistent")},
    ),
    6: partial(_rows, variants=_weights(1e-6, 0.001)),
    7: sparse,
    8: binary,
    11: partial(_rows, variants=_weights(1e-4, 1), printed=_LIE_OR_TRUTH),
    12: threshold,
}

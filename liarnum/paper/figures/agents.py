"""The figures of agents: 1 to 8, 11 and 12."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.figures.studies import Study
from liarnum.plots import agents
from liarnum.plots.style import panels

Rule = Callable[[Array, float, float, float], Array]  # from the opinions, the goal, ν and dt to the lies


def _under(
    rule: Rule, kernel: rules.Kernel, study: Study, changes: dict[str, Any], ours: xr.Dataset
) -> xr.Dataset:
    """The same run under one of the paper's rules."""
    scenario = study.scenario(changes)
    (liar,), dt = scenario.liar, scenario.solver.dt or 0.0
    start = ours["opinion"].values[0]
    x, y = rules.simulate(
        lambda now: rule(now, liar.goal, liar.nu or 0.0, dt), kernel, start, dt, scenario.solver.steps
    )
    return ours.assign(opinion=(("time", "agent"), x), lie=(("time", "agent"), y))


def _rows(
    study: Study, variants: dict[str, dict[str, Any]], printed: tuple[Rule, rules.Kernel] | None = None
) -> Figure:
    """Opinions beside lies for each variant; with `printed`, the same under the paper's rule to the right."""
    figure, axes = panels(4 if printed else 2, len(variants), width=3.6 if printed else 4.4, height=2.9)
    remaining = iter(axes)
    for title, changes in variants.items():
        results = {title: study.run(changes)}
        if printed:
            results[f"{title}, the paper's rule"] = _under(*printed, study, changes, results[title])
        for label, result in results.items():
            for view in (agents.opinions, agents.lies):
                view(panel := next(remaining), result, study.goals)
                panel.set_title(label, fontsize=10)
    return figure


def _weights(*values: float) -> dict[str, dict[str, Any]]:
    return {rf"$\nu = {value:.6f}".rstrip("0").rstrip(".") + "$": {"liar.nu": value} for value in values}


def _planned_by_algorithm_1(kernel: rules.Kernel, nu: float, power: int, ours: xr.Dataset) -> xr.Dataset:
    random, dt, told = np.random.default_rng(0), float(ours["time"][1]), [None]

    def rule(x: Array) -> Array:
        plan, _ = rules.algorithm_1(
            rules.horizon_cost(kernel, x, 0, nu, dt, power), told[-1], (4, len(x)), random
        )
        told.append(plan[0])
        return plan[0]

    return ours.assign(
        lie=(("time", "agent"), rules.simulate(rule, kernel, rules.TABLE_1, dt, ours.sizes["time"] - 1)[1])
    )


def sparse(study: Study) -> Figure:
    figure, axes = panels(4, 2, width=3.6, height=2.9)
    remaining = iter(axes)
    for name, kernel, nu in (
        ("parabolic", rules.parabolic, 0.0155),
        ("bounded_confidence", rules.bounded(0.2), 0.0225),
    ):
        # |y - x_d|² is twice the classic cost.
        runs = {
            power: study.run({"population.kernel": name, "liar.cost": cost, "liar.nu": power * nu})
            for power, cost in ((1, "sparse"), (2, "classic"))
        }
        results = {f"$\\ell_{power}$, {name}": ours for power, ours in runs.items()}
        results |= {
            f"$\\ell_{k}$, {name}, Algorithm 1": _planned_by_algorithm_1(kernel, nu, k, ours)
            for k, ours in runs.items()
        }
        for title, result in results.items():
            agents.lie_sizes(panel := next(remaining), result, study.goals)
            panel.collections[0].set_clim(0, 1)
            panel.set_title(title, fontsize=9)
    return figure


def binary(study: Study) -> Figure:
    figure, axes = panels(2)
    for panel, method in zip(axes, ("agents", "binary"), strict=True):
        study.run({"solver.method": method, "solver.t_end": 0.1})  # so that no compiling is timed
        started, result = time.perf_counter(), study.run({"solver.method": method})
        seconds, distance = (
            time.perf_counter() - started,
            float(abs(result["opinion"][-1] - study.goals[0]).mean()),
        )
        agents.opinions(panel, result, study.goals)
        panel.set_title(f"{method}: {seconds * 1e3:.0f} ms, mean distance {distance:.3f}", fontsize=10)
    return figure


_LIE_OR_TRUTH = (partial(rules.lie_or_truth, radius=0.2), rules.bounded(0.2))


def threshold(study: Study) -> Figure:
    start = study.run({"solver.t_end": 0.1})["opinion"].values[0]
    # The test is strict, so at the threshold itself the furthest agent hears the truth.
    changes = {"liar.nu": rules.nu_tilde(start, 0, 0.1, 0.2) * (1 + 1e-9)}
    figure = _rows(study, {rf"$\nu = \tilde\nu = {changes['liar.nu']:.6f}$": changes}, _LIE_OR_TRUTH)
    ours = study.run(changes)
    results = ours, _under(*_LIE_OR_TRUTH, study, changes, ours)
    for panel, (result, name) in zip(
        figure.axes[:4], ((r, n) for r in results for n in ("opinion", "lie")), strict=True
    ):
        panel.plot(
            result["time"], result[name][:, abs(start).argmax()], "k--", linewidth=1.3, label="agent $K$"
        )
        if name == "lie":
            start_up = panel.inset_axes((0.55, 0.1, 0.4, 0.28), ylim=(-1, 1), title="the first steps")
            start_up.step(result["time"][:40], result[name][:40, abs(start).argmax()], "k--", where="post")
            start_up.title.set_fontsize(8)
    figure.axes[0].legend(loc="upper right")
    return figure


FIGURES: dict[int, Callable[[Study], Figure]] = {
    1: partial(_rows, variants={"no cost": {}}),
    2: partial(_rows, variants=_weights(1e-6, 0.01)),
    3: partial(_rows, variants=_weights(1e-6, 0.001), printed=(rules.clipped_consistent, rules.parabolic)),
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

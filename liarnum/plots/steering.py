"""The other ways to steer: the opinions, the control, and a panel for each further state.

The problem's declaration says which states there are. What one is indexed by decides how it is drawn.
"""

from functools import partial

import xarray as xr
from matplotlib.axes import Axes

from derive.declared.parts import Control, ControlProblem, State
from derive.declared.problems import WAYS_TO_STEER
from liarnum.errors import ScenarioError
from liarnum.io.netcdf import scenario_in
from liarnum.plots import agents
from liarnum.plots.agents import View
from liarnum.plots.style import COLOURS, heat_map, thinned
from liarnum.scenario.fields import folded


def views(result: xr.Dataset) -> list[View]:
    """A function that draws each panel."""
    problem = _problem_of(result)
    drawn: list[View] = [partial(_opinions, problem)]
    if problem.player.control.label.variable in result:
        drawn.append(partial(_control, problem.player.control))
    return drawn + [
        partial(_state, state) for state in _further_states(problem, result) if not state.is_opinion
    ]


def _further_states(problem: ControlProblem, result: xr.Dataset) -> list[State]:
    """Those beside the agents' opinions that the result holds."""
    return [state for state in problem.states[1:] if state.label.variable in result]


def _problem_of(result: xr.Dataset) -> ControlProblem:
    """That of its scenario. One point of a sweep over kinds may be of another, which its variables tell."""
    kind = folded(scenario_in(result)["control"]["kind"])
    if kind not in WAYS_TO_STEER:
        raise ScenarioError(
            f"control.kind: this result is of the kind {kind[:40]!r}, which is not declared here."
        )
    candidates = [WAYS_TO_STEER[kind]]
    if "sweep" in result.attrs:
        candidates += WAYS_TO_STEER.values()
    return max(candidates, key=lambda problem: len(_further_states(problem, result)))


def _symbol(array: State | Control, indices: str) -> str:
    """In Matplotlib's mathematics, as in w_{ij}."""
    name = array.name if len(array.name) == 1 else r"\mathrm{" + array.name.replace("_", r"\_") + "}"
    if len(indices) > 1:
        return f"{name}_{{{indices}}}"
    return f"{name}_{indices}" if indices else name


def _opinions(problem: ControlProblem, axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """The agents' opinions, and in black those of the other states that are opinions."""
    agents.paths(axes, result, "opinion", "opinion $x_i$", goals)
    for state in _further_states(problem, result):
        if not state.is_opinion:
            continue
        values = result[state.label.variable]
        lines = axes.plot(
            result["time"], values.values.reshape(len(values), -1), color="black", linewidth=1.4
        )
        is_group = problem.group and problem.group.variable in values.dims
        lines[0].set_label(
            f"{problem.group.long_name}s" if problem.group and is_group else state.label.long_name
        )
        reach = 1.05 * float(abs(values).max())
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -reach), max(high, reach))
    axes.legend(loc="lower right")


def _lines(array: State | Control, axes: Axes, result: xr.Dataset) -> None:
    """A line over time for each element. A control holds for its whole step."""
    variable, long_name, _ = array.label
    values = result[variable]
    is_control = isinstance(array, Control)
    if values.dims == ("time", "agent"):
        label = f"{long_name} ${_symbol(array, 'i')}$"
        agents.paths(axes, result, variable, label, [], held=is_control, least_reach=0)
        return
    style = "steps-post" if is_control else "default"
    axes.plot(result["time"], values.values.reshape(len(values), -1), color=COLOURS[0], drawstyle=style)
    axes.set(xlabel="time $t$", ylabel=f"{long_name} ${_symbol(array, array.over)}$")


def _control(control: Control, axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    values = result[control.label.variable]
    if "other" not in values.dims:
        _lines(control, axes, result)
        return
    size = abs(values[thinned(max(len(values) - 1, 1), 1000)]).mean("other")
    order = result["opinion"].values[0].argsort()
    key = f"mean of $|{_symbol(control, 'ij')}|$"
    heat_map(axes, size["time"].values, size["agent"].values, size.values[:, order], key, cmap="inferno")
    axes.set(xlabel="time $t$", ylabel="listener $i$, by starting opinion")


def _state(state: State, axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """A matrix is shown at the last time, with agents in the order of their starting opinions."""
    values = result[state.label.variable]
    if "other" not in values.dims:
        _lines(state, axes, result)
        return
    order, places = result["opinion"].values[0].argsort(), result["agent"].values
    last = values.values[-1][order][:, order]
    heat_map(axes, places, places, last.T, f"final ${_symbol(state, 'ij')}$", cmap="Blues")
    axes.set(xlabel="speaker $j$, by starting opinion", ylabel="listener $i$, by starting opinion")

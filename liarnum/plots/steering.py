"""The other ways to steer: opinions with their leaders, the control, and the network."""

import xarray as xr
from matplotlib.axes import Axes

from liarnum.plots import agents
from liarnum.plots.style import COLOURS, heat_map, thinned


def opinions(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    agents.paths(axes, result, "opinion", goals)
    if "leader_opinion" in result:
        lines = axes.plot(result["time"], result["leader_opinion"], color="black", linewidth=1.4)
        lines[0].set_label("leaders")
        reach = 1.05 * float(abs(result["leader_opinion"]).max())
        axes.set_ylim(min(axes.get_ylim()[0], -reach), max(axes.get_ylim()[1], reach))
    axes.legend(loc="lower right")


def control(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    u = result["control"]
    if u.dims == ("time", "agent"):
        agents.paths(axes, result, "control", [])
    elif u.ndim == 1:
        axes.step(result["time"], u, where="post", color=COLOURS[0])
        axes.set(xlabel="time $t$", ylabel="control $u$")
    else:
        effort = abs(u[thinned(max(len(u) - 1, 1), 1000)]).mean("other")
        order = result["opinion"].values[0].argsort()
        heat_map(
            axes,
            effort["time"].values,
            effort["agent"].values,
            effort.values[:, order],
            "mean of $|u_{ij}|$",
            cmap="inferno",
        )
        axes.set(xlabel="time $t$", ylabel="listener $i$, by starting opinion")


def weights(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """The last network, with agents in the order of their starting opinions."""
    order = result["opinion"].values[0].argsort()
    last, places = result["weight"].values[-1][order][:, order], result["agent"].values
    heat_map(axes, places, places, last.T, "final $w_{ij}$", cmap="Blues")
    axes.set(xlabel="speaker $j$, by starting opinion", ylabel="listener $i$, by starting opinion")

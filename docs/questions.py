"""Draws the answer to one of the paper's open questions: python docs/questions.py speakers.png

The picture's name picks the question: speakers, apart, trust or karate.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import liarnum
from liarnum.plots import style

TABLE_1 = [-0.275, -0.387, -0.431, 0.716, -0.883, -0.885, -0.932, 0.177, -0.208, 0.986]


def run(
    population: dict[str, Any], liar: dict[str, Any], solver: dict[str, Any], **tables: Any
) -> xr.Dataset:
    return liarnum.run({"population": population, "liar": liar, "solver": solver, **tables})


def consensus_time(radius: float, count: int) -> float:
    population = {"kernel": "bounded_confidence", "opinions": np.linspace(-1, 1, 20)}
    liar = {"goal": 0.2, "nu": 1e-6, "broadcast": count}
    return run(population, liar, {"dt": 0.5, "t_end": 200}, parameters={"R": radius})["consensus_time"].item()


def speakers() -> Figure:
    radii, counts = (0.15, 0.25, 0.35, 0.45, 0.55), range(1, 9)
    times = np.array([[consensus_time(radius, count) for count in counts] for radius in radii])
    figure, (left, right) = style.panels(2)
    for R, row, colour in zip(radii, times, style.COLOURS, strict=False):
        left.loglog(counts, row, "o-", color=colour, label=f"$R = {R:.2f}$")
    left.set(xlabel="speakers $K$", ylabel="time to consensus", xticks=[1, 2, 4, 8], xticklabels=[1, 2, 4, 8])
    left.tick_params(which="minor", labelbottom=False)
    figure.legend(loc="outside upper left", ncols=len(radii), frameon=False)
    for deadline, colour in zip((20, 40, 80), style.COLOURS, strict=False):
        in_time = times <= deadline
        fewest = np.where(in_time.any(axis=1), in_time.argmax(axis=1) + 1, np.nan)
        right.plot(radii, fewest, "o-", color=colour, label=f"by $t = {deadline}$")
    right.set(xlabel="radius $R$", ylabel="fewest speakers for consensus")
    right.legend()
    return figure


def apart() -> Figure:
    size, dt = 40, 0.1
    population = {"kernel": "constant", "opinions": np.linspace(-1, 1, size)}
    weights = np.linspace(2, 30, 29)
    figure, (axes,) = style.panels(1, width=5.5)
    for nu, colour in zip((0.001, 0.004, 0.012), style.COLOURS, strict=False):
        liars = ({"goal": 0, "nu": nu, "state_cost": "dispersal", "weight": w} for w in weights)
        spreads = [run(population, liar, {"dt": dt, "t_end": 100})["variance"][-1] ** 0.5 for liar in liars]
        axes.plot(weights, spreads, "o-", markersize=3, color=colour, label=rf"$\nu = {nu}$")
        share = np.sqrt(nu / dt)
        axes.axvline(size * share / (1 - share), color=colour, linestyle=":")
    axes.set(xlabel="weight $w$", ylabel="final standard deviation")
    axes.legend()
    return figure


def trust() -> Figure:
    population = {"kernel": "parabolic", "opinions": TABLE_1}
    liar = {"goal": 0.2, "nu": 0.001, "kernel": "trust*P(x, z)"}
    state = {"trust": {"start": 1, "rate": "r*(1 - trust) - trust*(y - x_d)**2"}}
    figure, panels = style.panels(3, width=3.6)
    for method, colour in zip(("agents", "optimal"), style.COLOURS, strict=False):
        solver = {"method": method, "dt": 0.5, "t_end": 10}
        result = run(population, liar, solver, state=state, parameters={"r": 0.1})
        for axes, name in zip(panels, ("lie", "trust", "opinion"), strict=True):
            label = f"{method}, $J = {result['objective'].item():.3f}$"
            axes.plot(result["time"], result[name].mean("agent"), color=colour, label=label)
            axes.set(xlabel="time $t$", ylabel=f"mean {name}")
    style.mark_goals(panels[2], [0.2])
    panels[2].legend()
    return figure


def karate() -> Figure:
    import networkx

    club = networkx.Graph(networkx.karate_club_graph().edges)  # without its weights
    sides = networkx.get_node_attributes(networkx.karate_club_graph(), "club")
    opinions = [-0.6 if sides[member] == "Mr. Hi" else 0.6 for member in range(len(club))]
    population = {"kernel": "constant", "opinions": opinions, "network": club}
    liar = {"goal": -0.6, "cost": "sparse"}
    places = networkx.kamada_kawai_layout(club)
    figure, panels = style.panels(2)
    for axes, (method, nu) in zip(panels, (("agents", 0.02), ("optimal", 0.2)), strict=True):
        result = run(population, liar | {"nu": nu}, {"method": method, "dt": 0.25, "t_end": 10})
        lying = (0.25 * abs(result["lie"] - liar["goal"]).sum("time")).values
        networkx.draw_networkx_edges(club, places, ax=axes, edge_color="0.8")
        for side, marker in ((-0.6, "o"), (0.6, "s")):
            members = [member for member in club if opinions[member] == side]
            dots = axes.scatter(
                *np.transpose([places[member] for member in members]),
                s=[15 * club.degree[member] for member in members],
                c=lying[members],
                marker=marker,
                cmap="Oranges",
                vmin=0,
                vmax=lying.max(),
                edgecolors="black",
                linewidths=0.5,
                zorder=2,
            )
        figure.colorbar(dots, ax=axes, label=r"$\int |y_i - x_d|\,dt$")
        axes.set_title(rf"{method}, $\nu = {nu}$")
        axes.set_axis_off()
    return figure


QUESTIONS: dict[str, Callable[[], Figure]] = {
    draw.__name__: draw for draw in (speakers, apart, trust, karate)
}
picture = Path(sys.argv[1])
if picture.stem not in QUESTIONS:
    sys.exit(f"Name the picture after a question: {', '.join(QUESTIONS)}.")
QUESTIONS[picture.stem]().savefig(picture, dpi=90)

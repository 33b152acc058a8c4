"""Draws the density under each of the paper's six costs: python docs/six_costs.py OUT.png"""

import sys

import liarnum
from liarnum.plots import densities, style

GOAL = 0.5
COSTS = ("none", "classic", "sparse", "consistent", "time_consistent", "agent_like")

figure, panels = style.panels(columns=3, rows=2)
for cost, axes in zip(COSTS, panels, strict=True):
    population = {"kernel": "parabolic", "zeta": 0.1}
    liar = {"goal": GOAL, "cost": cost, "kappa": 0.3 if cost == "sparse" else 3, "rho": 0.5}
    solver = {"method": "fokker_planck", "t_end": 20, "cells": 100}
    if cost in ("time_consistent", "agent_like"):  # only particles can carry their last lie
        population["size"], liar["first_cost"], solver["method"] = 100_000, "sparse", "boltzmann"
    result = liarnum.run({"population": population, "liar": liar, "solver": solver})
    densities.evolution(axes, result, [GOAL])
    axes.plot(result["time"], result["mean_opinion"], color="black", linewidth=1)
    axes.set_title(f"{cost}, $\\kappa = {liar['kappa']}$")
figure.savefig(sys.argv[1], dpi=90)

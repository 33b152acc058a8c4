"""Draws distance against effort for four ways to steer: python docs/compare_steering.py OUT.png"""

import sys
import warnings
from typing import Any

import numpy as np

import liarnum
from liarnum.paper.rules import TABLE_1
from liarnum.plots.style import COLOURS, panels

GOAL, DT = 0.2, 0.2
WAYS: dict[str, tuple[str, dict[str, Any]]] = {
    "liar": ("liar", {"cost": "classic"}),
    "media": ("control", {"kind": "media"}),
    "targeted media": ("control", {"kind": "media", "targeted": True}),
    "leaders": ("control", {"kind": "leaders", "opinions": [-0.5, 0.5]}),
    "rewiring": ("control", {"kind": "rewiring"}),
}
warnings.simplefilter("ignore", liarnum.LiarnumWarning)  # cheap media overshoot the interval

figure, axes = panels(2, width=5, height=3.8)
for panel, kernel in zip(axes, ("parabolic", "bounded_confidence"), strict=True):
    for colour, (name, (table, keys)) in zip(COLOURS, WAYS.items(), strict=False):
        study = {
            "population": {"kernel": kernel, "opinions": TABLE_1},
            table: {"goal": GOAL, **keys},
            "parameters": {"R": 0.4},
            "solver": {"method": "optimal", "dt": DT, "t_end": 10},
        }
        result = liarnum.sweep(study, {f"{table}.nu": "log:1e-4:100:10"})
        push = result["lie"] - GOAL if table == "liar" else result["control"]
        effort = np.sqrt((push**2).mean(push.dims[1:]))
        distance = np.sqrt(((result["opinion"] - GOAL) ** 2).mean(["time", "agent"]))
        panel.plot(effort, distance, "o-", color=colour, markersize=3, label=name)
    panel.set(xscale="log", xlim=(1e-3, None), ylim=(0, None), title=kernel)
    panel.set(xlabel="effort (root mean square)", ylabel="distance from the goal (root mean square)")
axes[0].legend()
figure.savefig(sys.argv[1], dpi=110)

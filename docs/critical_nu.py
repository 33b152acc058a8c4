"""Draws the critical ν for consensus against R: python docs/critical_nu.py OUT.png"""

import sys

import numpy as np

import liarnum
from liarnum.paper.rules import TABLE_1, nu_tilde

radii = np.linspace(0.1, 0.6, 26)
study = {
    "population": {"kernel": "bounded_confidence", "opinions": TABLE_1},
    "liar": {"goal": 0},
    "solver": {"dt": 0.1, "t_end": 600, "snapshots": 2},
}
result = liarnum.sweep(study, {"parameters.R": radii, "liar.nu": "log:3e-4:3:65"}, summaries=True)
agreed = result["consensus_time"].notnull()
critical = result["liar.nu"].where(agreed).max("liar.nu").where(~agreed.all("liar.nu"))

figure = liarnum.plot(result[["consensus_time"]])
bound = np.array([nu_tilde(TABLE_1, 0, 0.1, radius) for radius in radii])
axes = figure.axes[0]
axes.plot(radii, critical, color="black", label=r"critical $\nu$")
axes.plot(radii, 2 * bound, "--", color="#D55E00", label=r"$2\tilde\nu$")
axes.plot(radii, bound, ":", color="white", label=r"$\tilde\nu$")
axes.set(xlabel="$R$", ylabel=r"$\nu$")
axes.legend(loc="upper left", facecolor="0.7")
figure.savefig(sys.argv[1], dpi=120)
for radius, found, tilde in list(zip(radii, critical.values, bound, strict=True))[::5]:
    print(f"| {radius:.1f} | {tilde:.2g} | {found:.2g} | {found / tilde:.1f} |")

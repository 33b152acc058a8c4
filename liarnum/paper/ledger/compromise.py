"""§6, multiple liars, under bounded confidence: compromise, and a weak liar beside a strong one."""

from functools import cache

import xarray as xr

from liarnum.paper.ledger.checks import instance
from liarnum.paper.ledger.confidence_densities import R2, RHO, evolve
from liarnum.paper.ledger.entries import HELD, REFUTED, LedgerEntry, RecordedClaim
from liarnum.verification.findings import Finding

#: Opinions this near a place belong to the cluster there.
_CLUSTER_RADIUS = 0.15
_END = 400


def _final_mass_near(result: xr.Dataset, place: float) -> float:
    near = abs(result["x"] - place) < _CLUSTER_RADIUS
    return float(result["density"][-1].where(near, 0).mean() * 2)


@cache
def _mass_in_the_middle() -> float:
    """Between two liars who lie cheaply, and whose goals are further than r₂ from the middle."""
    liars = [{"goal": 0.25, "kappa": 0.01}, {"goal": -0.25, "kappa": 0.01}]
    return _final_mass_near(evolve(liars, zeta=0.002, t_end=_END), 0)


def _no_compromise() -> Finding:
    mass = _mass_in_the_middle()
    detail = f"By t = {_END}, {mass:.0%} lie within {_CLUSTER_RADIUS} of the middle."
    return instance(mass < 0.5, detail, goals="±0.25", r2=R2, kappa=0.01, rho=RHO, zeta=0.002)


def _one_cluster() -> Finding:
    return instance(_mass_in_the_middle() > 0.9, "That example has one cluster, at 0.")


def _weak_liar_gains() -> Finding:
    weak = {"goal": 0.25, "kappa": 1}
    strong = {"goal": -0.25, "kappa": 0.01}
    alone = _final_mass_near(evolve([weak], zeta=1e-4, t_end=_END), weak["goal"])
    beside = _final_mass_near(evolve([weak, strong], zeta=1e-4, t_end=_END), weak["goal"])
    detail = (
        f"The mass near its goal is {alone:.3f} alone, and {beside:.3f} beside the other "
        f"(κ = 1, ζ = 0.0001, t = {_END})."
    )
    return instance(beside > alone, detail)


ENTRIES = [
    LedgerEntry(
        "compromise",
        "§6",
        RecordedClaim(
            "Two liars compromise only if half their distance is below r₂.", REFUTED, _no_compromise
        ),
        RecordedClaim("Liars who lie freely enough compromise from further apart.", HELD, _one_cluster),
    ),
    LedgerEntry(
        "weak-liar",
        "§6",
        RecordedClaim("A weak liar can do better beside a strong one than alone.", HELD, _weak_liar_gains),
    ),
]

"""§3.6, sparse control: the time step, which the paper leaves out, decides whether any lie is told."""

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.ledger.checks import figures, run
from liarnum.paper.ledger.entries import HELD, LedgerEntry, RecordedClaim
from liarnum.verification.findings import Finding


def _lies_per_step(dt: float) -> Array:
    population = {"kernel": "parabolic", "opinions": rules.TABLE_1}
    result = run(population, {"goal": 0, "cost": "sparse", "nu": 0.0155}, method="nmpc", dt=dt, t_end=20)
    return (result["lie"].values[:-1] != 0).sum(axis=1)


def _counts() -> Finding:
    in_all = _lies_per_step(dt=0.1).sum()
    at_first = _lies_per_step(dt=0.2)[0]
    return figures([in_all, at_first], [0, 5], tolerance=0)


ENTRIES = [
    LedgerEntry(
        "sparse-step",
        "§3.6",
        RecordedClaim(
            "With the paper's ν, the sparse liar never lies at Δt = 0.1, and starts with five lies at 0.2.",
            HELD,
            _counts,
        ),
    ),
]

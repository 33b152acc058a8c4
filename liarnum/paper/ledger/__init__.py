"""The paper's claims, each with the verdict on record.

Each section of the paper has a module with a list `ENTRIES`. `entries` says what an entry is, `checks` holds
the ways in which one is checked, and `optimality` what the sections of §3 share.
"""

from collections.abc import Iterable

from liarnum.errors import ScenarioError, suggestion
from liarnum.paper.ledger import (
    appendix,
    binary_interactions,
    classic_cost,
    compromise,
    confidence_agents,
    confidence_densities,
    consensus_control,
    consistent_cost,
    fokker_planck,
    free_lies,
    moments,
    several_liars,
    sparse_cost,
    stationary_densities,
    time_consistent_costs,
)
from liarnum.verification.findings import Report

#: In the order of the report.
_SECTIONS = (
    consensus_control,
    free_lies,
    classic_cost,
    consistent_cost,
    time_consistent_costs,
    sparse_cost,
    binary_interactions,
    moments,
    fokker_planck,
    stationary_densities,
    several_liars,
    confidence_agents,
    confidence_densities,
    compromise,
    appendix,
)
ENTRIES = {entry.key: entry for section in _SECTIONS for entry in section.ENTRIES}


def ledger(keys: Iterable[str] = ()) -> Report:
    """Check the entries with these keys, or all."""
    keys = list(keys) or list(ENTRIES)
    for key in keys:
        if key not in ENTRIES:
            raise ScenarioError(f"--claim: the ledger has no entry {key!r}. {suggestion(key, ENTRIES)}")
    return Report([finding for key in keys for finding in ENTRIES[key].findings()])

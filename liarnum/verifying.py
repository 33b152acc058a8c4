"""`verify`: the checks of a scenario, or the ledger of the paper."""

from collections.abc import Iterable

from liarnum.errors import ScenarioError
from liarnum.scenario.loading import Source, load, located
from liarnum.verification.findings import Report
from liarnum.verification.runs import Check, RunClaim, claim
from liarnum.verification.scenarios import findings


def verify(scenario: Source | None = None, claims: Iterable[Check] = ()) -> Report:
    """Check a scenario's model, its `[[claim]]` tables and `claims`. Without a scenario, the paper's ledger."""
    run_claims = [each if isinstance(each, RunClaim) else claim(each) for each in claims]
    if scenario is None:
        if run_claims:
            raise ScenarioError("claims about runs need a scenario.")
        from liarnum.paper.ledger import ledger  # slow to import

        return ledger()
    with located(scenario):
        return Report(list(findings(load(scenario), run_claims)))

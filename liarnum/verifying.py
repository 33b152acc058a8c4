"""`verify`: the checks of a scenario, or the ledger of the paper."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from liarnum.errors import ScenarioError
from liarnum.scenario.loading import Source, load, located
from liarnum.verification.findings import Report
from liarnum.verification.proofs.saving import check_folder, save_proofs
from liarnum.verification.runs import Check, RunClaim, claim
from liarnum.verification.scenarios import findings


def verify(
    scenario: Source | None = None, claims: Iterable[Check] = (), proofs: str | PathLike[str] | None = None
) -> Report:
    """Check a scenario's model and claims or, without a scenario, the claims of the paper.

    The model's generated code is compared with its SymPy formulas and with a search on a grid. Then z3
    proves or refutes what it can of the scenario's `[[claim]]` tables. A counterexample is sought to the others,
    and to each of `claims`.

    Args:
        scenario: The path of a TOML file, a dict with the same keys, or a `Scenario`.
        claims: Functions of a result, plain or made by `claim`.
        proofs: A folder in which to save each proof by z3, in SMT-LIB. A finding's `smtlib` is the same text.

    Returns:
        A report, whose `findings` each have a `claim`, a `verdict` and perhaps a `counterexample`. It is
        `ok` if nothing was refuted or left untested; for the paper, if every verdict is the recorded one.

    Raises:
        ScenarioError: The scenario or a claim is bad, or there are claims and no scenario. A claim that is
            false raises nothing.

    Example:
        Under a symmetric kernel the pulls cancel in pairs, so without a liar the mean stays as it was.

        >>> import liarnum
        >>> scenario = {
        ...     "population": {"kernel": "constant", "opinions": [0, 1]},
        ...     "solver": {"dt": 0.5, "t_end": 1},
        ... }
        >>> def mean_is_conserved(result):
        ...     return result["mean_opinion"] == 0.5
        >>> report = liarnum.verify(scenario, [mean_is_conserved])
        >>> report.ok
        True
        >>> print(report.findings[-1].claim, report.findings[-1].verdict)
        mean_is_conserved held
    """
    run_claims = [each if isinstance(each, RunClaim) else claim(each) for each in claims]
    if proofs is not None:
        check_folder(Path(proofs))
    report = _report(scenario, run_claims)
    if proofs is not None:
        save_proofs(report, Path(proofs))
    return report


def _report(scenario: Source | None, run_claims: list[RunClaim]) -> Report:
    if scenario is None:
        if run_claims:
            raise ScenarioError("claims about runs need a scenario.")
        from liarnum.paper.ledger import ledger  # slow to import

        return ledger()
    with located(scenario):
        return Report(list(findings(load(scenario), run_claims)))

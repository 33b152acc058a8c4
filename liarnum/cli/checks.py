"""The commands that check claims and redraw the paper."""

from pathlib import Path
from typing import Annotated

import typer

from liarnum.cli.app import FAILURE, SUCCESS, OptionalScenario, app
from liarnum.errors import ScenarioError


@app.command()
def verify(
    scenario: OptionalScenario = None,
    json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    claim: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Only this entry of the ledger.")
    ] = None,
    proofs: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each proof by z3 there, in SMT-LIB.")
    ] = None,
) -> None:
    """Check a scenario's model and claims; without one, the paper's claims."""
    if scenario and claim:
        raise ScenarioError("--claim picks from the paper's ledger, so it goes without a scenario.")
    from liarnum import verifying
    from liarnum.paper.ledger import ledger
    from liarnum.verification.proofs.saving import check_folder, save_proofs

    if proofs:
        check_folder(proofs)
    report = verifying.verify(scenario) if scenario else ledger(claim or ())
    print(report.to_json() if json else report)
    if proofs:
        save_proofs(report, proofs)
    raise typer.Exit(SUCCESS if report.ok else FAILURE)


@app.command()
def paper(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER")],
    figures: Annotated[
        list[str] | None, typer.Argument(metavar="[FIGURE]...", help="Numbers from 1 to 18.")
    ] = None,
) -> None:
    """Redraw the paper's figures."""
    from liarnum.paper.figures import redraw

    for path in redraw(figures or (), output):
        print(path, flush=True)

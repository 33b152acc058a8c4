"""Saving the proofs of a report, as files that any SMT solver can check again."""

from functools import partial
from pathlib import Path

from liarnum.atomic import replacing
from liarnum.errors import RunError, ScenarioError
from liarnum.io.writing import check_writable, write_or_keep
from liarnum.verification.findings import Finding, Report


def _file_name(finding: Finding, position: int) -> str:
    if finding.key:
        return f"{finding.key}{'-instead' if finding.mends else ''}.smt2"
    return f"finding-{position}.smt2"


def check_folder(folder: Path) -> None:
    """Make the folder, and refuse now what would fail after the checks."""
    check_writable(folder / "proof.smt2")


def save_proofs(report: Report, folder: Path) -> None:
    """A file for each proof by z3. It is named by its key in the ledger, or else by its place in the report."""
    proofs = {
        _file_name(finding, position): finding.smtlib
        for position, finding in enumerate(report.findings, 1)
        if finding.smtlib
    }
    for name in proofs:
        check_writable(folder / name)
    try:
        write_or_keep(folder, partial(_write, proofs))
    except RunError as error:  # whose exit status would say that a claim has failed
        raise ScenarioError(*error.args) from None


def _write(proofs: dict[str, str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in proofs.items():
        with replacing(folder / name) as draft:
            draft.write_text(text, "utf-8")

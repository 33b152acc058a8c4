"""Saving the proofs of a report, as files that any SMT solver can check again."""

from pathlib import Path

from liarnum.atomic import replacing
from liarnum.errors import ScenarioError
from liarnum.io.writing import check_writable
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
    for position, finding in enumerate(report.findings, 1):
        if not finding.smtlib:
            continue
        target = folder / _file_name(finding, position)
        check_writable(target)
        try:
            with replacing(target) as draft:
                draft.write_text(finding.smtlib, "utf-8")
        except OSError as error:
            raise ScenarioError(f"{target}: cannot write: {error.strerror}.") from None

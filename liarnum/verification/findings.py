"""What became of each claim."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum

from derive.report.printable import printable

_LINE_WIDTH = 110
#: The width of the column of verdicts, which the other lines of a finding are indented by.
_VERDICT_WIDTH = 9
#: The place of the smallest margin is printed with so many digits.
_DIGITS = 6


def shown(example: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in example.items())


class Verdict(StrEnum):
    PROVED = "proved"  # for all values in the ranges, by SymPy or by z3
    HELD = "held"  # on examples, which is evidence and no proof
    REFUTED = "refuted"
    UNTESTED = "untested"  # no example met the conditions
    SKIPPED = "skipped"  # it does not apply


@dataclass(frozen=True)
class Finding:
    """The verdict on one claim, with the number of examples that met its conditions."""

    verdict: Verdict
    detail: str = ""
    examples: int = 0
    counterexample: dict[str, object] = field(default_factory=dict)
    claim: str = ""
    #: For the paper's ledger: its key and place, the verdict on record, and whether it mends the one before.
    key: str = ""
    place: str = ""
    recorded: Verdict | None = None
    mends: bool = False
    #: Of a proof by z3: the SMT-LIB script, which any solver can check again.
    smtlib: str = field(default="", repr=False)
    #: Of a claim that held: the least room that it had, and the example where that was.
    margin: float | None = None
    tightest: dict[str, object] = field(default_factory=dict)
    #: The number of examples that could not be run.
    failed: int = 0

    @property
    def ok(self) -> bool:
        """The verdict is the recorded one; with none on record, neither refuted nor untested."""
        if self.recorded:
            return self.verdict == self.recorded
        return self.verdict not in (Verdict.REFUTED, Verdict.UNTESTED)

    def with_note(self, note: str) -> "Finding":
        return replace(self, detail=f"{self.detail} {note}".strip())

    def about(self, claim: str) -> "Finding":
        return replace(self, claim=claim)

    def _headline(self) -> str:
        line = f"{self.verdict:{_VERDICT_WIDTH}}"
        if self.mends:
            line += "instead: "
        elif self.key:
            line += f"{self.place} [{self.key}] "
        line += self.claim
        if self.verdict is Verdict.HELD:
            noun = "examples" if self.examples > 1 else "example"
            line += f" ({self.examples} {noun})"
        return line

    def _notes(self) -> Iterator[str]:
        if self.counterexample:
            yield f"counterexample: {shown(self.counterexample)}"
        if self.margin is not None:
            short = {name: f"{value:.{_DIGITS}g}" for name, value in self.tightest.items()}
            yield f"smallest margin: {self.margin:.3g}" + (f", at {shown(short)}" if short else "")
        if self.detail:
            yield self.detail
        if self.recorded and not self.ok:
            yield f"UNEXPECTED: the recorded verdict is {self.recorded}"

    def __str__(self) -> str:
        indent = " " * _VERDICT_WIDTH
        lines = [self._headline(), *(indent + note for note in self._notes())]
        return "\n".join(
            textwrap.fill(line, _LINE_WIDTH, subsequent_indent=indent, break_on_hyphens=False)
            for line in lines
        )


def skipped(reason: str) -> Finding:
    return Finding(Verdict.SKIPPED, reason)


@dataclass(frozen=True)
class Report:
    """What `verify` returns. `print` it, or read its `findings`."""

    findings: list[Finding]

    @property
    def ok(self) -> bool:
        """Nothing was refuted or left untested; for the paper's ledger, every verdict is the recorded one."""
        return all(finding.ok for finding in self.findings)

    def to_json(self) -> str:
        findings = [{**asdict(finding), "ok": finding.ok} for finding in self.findings]
        return json.dumps({"ok": self.ok, "findings": findings}, indent=1)

    def __repr__(self) -> str:
        verdicts = [finding.verdict for finding in self.findings]
        tally = ", ".join(
            f"{verdicts.count(verdict)} {verdict}" for verdict in Verdict if verdict in verdicts
        )
        if any(finding.recorded for finding in self.findings):
            which = "Every" if self.ok else "NOT every"
            tally += f". {which} verdict is the recorded one"
        return printable("\n".join([*map(str, self.findings), "", f"{tally}."]))

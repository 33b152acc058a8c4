"""What became of each claim."""

import json
import textwrap
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum


class Verdict(StrEnum):
    PROVED = "proved"  # an identity in SymPy
    HELD = "held"  # on examples, which is evidence and no proof
    REFUTED = "refuted"
    UNTESTED = "untested"  # no example met the conditions
    SKIPPED = "skipped"  # it does not apply


@dataclass(frozen=True)
class Finding:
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

    @property
    def ok(self) -> bool:
        if self.recorded:
            return self.verdict == self.recorded
        return self.verdict not in (Verdict.REFUTED, Verdict.UNTESTED)

    def about(self, claim: str) -> "Finding":
        return replace(self, claim=claim)

    def __str__(self) -> str:
        title = "instead: " if self.mends else f"{self.place} [{self.key}] " if self.key else ""
        count = f" ({self.examples} example{'s' * (self.examples > 1)})" * (self.verdict is Verdict.HELD)
        shown = ", ".join(f"{name} = {value}" for name, value in self.counterexample.items())
        notes = [shown and f"counterexample: {shown}", self.detail]
        if self.recorded and not self.ok:
            notes.append(f"UNEXPECTED: the recorded verdict is {self.recorded}")
        lines = [f"{self.verdict:9}{title}{self.claim}{count}", *(" " * 9 + note for note in notes if note)]
        return "\n".join(
            textwrap.fill(line, 110, subsequent_indent=" " * 9, break_on_hyphens=False) for line in lines
        )


def skipped(reason: str) -> Finding:
    return Finding(Verdict.SKIPPED, reason)


@dataclass(frozen=True)
class Report:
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
            tally += (
                ". Every verdict is the recorded one"
                if self.ok
                else ". NOT every verdict is the recorded one"
            )
        return "\n".join([*map(str, self.findings), "", f"{tally}."])

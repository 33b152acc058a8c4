"""An entry of the ledger: a claim as printed and, where that fails, the form that holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from liarnum.verification.findings import Finding, Verdict

PROVED = Verdict.PROVED
HELD = Verdict.HELD
REFUTED = Verdict.REFUTED


class RecordedClaim(NamedTuple):
    """A claim in words, the verdict that it is known to get, and the check that gives a verdict afresh."""

    words: str
    recorded: Verdict
    check: Callable[[], Finding]


@dataclass(frozen=True)
class LedgerEntry:
    key: str  # for `liarnum verify --claim`
    place: str  # in the paper
    printed: RecordedClaim
    instead: RecordedClaim | None = None  # the form that holds, where the printed one fails

    def findings(self) -> Iterator[Finding]:
        yield self._finding(self.printed, mends=False)
        if self.instead:
            yield self._finding(self.instead, mends=True)

    def _finding(self, claim: RecordedClaim, mends: bool) -> Finding:
        found = claim.check().about(claim.words)
        return replace(found, key=self.key, place=self.place, recorded=claim.recorded, mends=mends)

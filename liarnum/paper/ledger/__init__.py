"""The paper's claims, each with the verdict on record."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from liarnum.errors import ScenarioError, suggestion
from liarnum.paper.ledger import agents, appendix, confidence, kinetic
from liarnum.paper.ledger.entries import Entry
from liarnum.verification.findings import Finding, Report

ENTRIES = {entry.key: entry for part in (agents, kinetic, confidence, appendix) for entry in part.ENTRIES}


def _findings(entry: Entry) -> Iterator[Finding]:
    for statement in filter(None, (entry.printed, entry.instead)):
        found, mends = statement.check().about(statement.words), statement is entry.instead
        yield replace(found, key=entry.key, place=entry.place, recorded=statement.recorded, mends=mends)


def ledger(keys: Iterable[str] = ()) -> Report:
    """Check the entries with these keys, or all."""
    keys = list(keys) or list(ENTRIES)
    for key in (key for key in keys if key not in ENTRIES):
        raise ScenarioError(f"--claim: the ledger has no entry {key!r}. {suggestion(key, ENTRIES)}")
    return Report([finding for key in keys for finding in _findings(ENTRIES[key])])

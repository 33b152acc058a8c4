"""Who is who: from the label at the end of an edge to the number of an agent.

A label is an id from the opinions' file if there are ids, and else a number that counts from 0. Numbers count
the respondents who were left out too, since whoever wrote the network counted the rows of the file.
"""

import itertools
from collections.abc import Sequence
from decimal import Decimal

from liarnum.errors import ScenarioError
from liarnum.io.cells import GROUPED, excerpt, is_number, tidied

#: What a label may stand for, other than an agent.
LEFT_OUT = -1
UNKNOWN = -2
_MOST_DIGITS = 18  # of a number that fits in 64 bits


def _plain_form(label: str) -> str | Decimal:
    """What is the same in 7, 007 and Excel's 7.0, or in Ann and "ann"."""
    text = tidied(label)
    return Decimal(text.replace(",", ".")) if is_number(text) else text


class Roster:
    """The `count` agents. Of each respondent it may know whether he `is_kept`, and his row and id."""

    def __init__(
        self, count: int, is_kept: Sequence[bool] | None = None, ids: Sequence[tuple[int, str]] | None = None
    ) -> None:
        self.count = count
        #: For each respondent, the agent's number or LEFT_OUT.
        self.agents: Sequence[int] = range(count)
        if is_kept is not None:
            numbers = itertools.count()
            self.agents = [next(numbers) if kept else LEFT_OUT for kept in is_kept]
        self.has_ids = ids is not None
        self.ids: dict[str, int] = {}
        self._plain_ids: dict[str | Decimal, int] = {}
        rows: dict[str, int] = {}
        for (row, cell), agent in zip(ids or (), self.agents, strict=False):
            if not (label := cell.strip()):
                continue
            if rows.setdefault(label, row) != row:
                raise ScenarioError(
                    f"rows {rows[label]} and {row} have the same id, {excerpt(label)!r}. Give each its own."
                )
            self.ids[label] = agent
            form = _plain_form(label)
            # Where two ids have one plain form, only their exact spellings tell them apart.
            self._plain_ids[form] = UNKNOWN if form in self._plain_ids else agent

    def agent(self, label: str) -> int:
        """The agent's number, or LEFT_OUT, or UNKNOWN."""
        label = label.strip()
        if label in self.ids:
            return self.ids[label]
        if label.isdecimal() and len(label) <= _MOST_DIGITS:
            return self._by_form(int(label))
        form = _plain_form(label)
        if isinstance(form, Decimal) and GROUPED.fullmatch(tidied(label)):
            # 1,000 is agent 1 or agent 1000, so it is taken only if there is just one of them.
            known = {self._by_form(form), self._by_form(1000 * form)} - {UNKNOWN}
            return known.pop() if len(known) == 1 else UNKNOWN
        return self._by_form(form)

    def _by_form(self, form: str | int | Decimal) -> int:
        if self.has_ids:
            return self._plain_ids.get(form, UNKNOWN)  # type: ignore[arg-type]
        if isinstance(form, str) or not 0 <= form < len(self.agents) or form != int(form):
            return UNKNOWN
        return self.agents[int(form)]

    def complaint(self, label: str, has_zero: bool) -> str:
        """Why `label` is UNKNOWN, in a network that does or does not name agent 0."""
        shown, last = repr(excerpt(label)), len(self.agents) - 1
        if not label.strip():
            return "an edge needs two agents, a source and a target."
        form = _plain_form(label)
        if GROUPED.fullmatch(tidied(label)):
            return f"in {shown}, the mark may part thousands or decimals. Save agents as plain whole numbers."
        if self.has_ids and form in self._plain_ids:
            return f"{shown} may be any of several ids. Spell it exactly as population.id_column does."
        if self.has_ids:
            return f"there is no agent {shown} in population.id_column."
        cause = f"there is no agent {shown}; they count from 0 to {last}."
        if isinstance(form, str):
            return f"{cause} For names, set population.id_column."
        if form == last + 1 and not has_zero:
            return f"{cause} This network seems to count from 1: subtract 1, or set population.id_column."
        return cause

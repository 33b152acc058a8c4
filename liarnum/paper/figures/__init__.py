"""The paper's 18 figures, redrawn from the scenarios in `templates`."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from liarnum.errors import ScenarioError
from liarnum.io.writing import check_writable, write_or_keep
from liarnum.paper.figures import agents, densities
from liarnum.paper.figures.scenarios import FigureScenario
from liarnum.plots.style import save

FIGURES = dict(sorted((agents.FIGURES | densities.FIGURES).items()))


def _number(name: str) -> int:
    """From a name such as "7", "fig7" or "figure-07"."""
    match = re.fullmatch(r"(?:fig(?:ure)?[-_ ]?)?([0-9]{1,3})", name.lower())
    if not match or int(match[1]) not in FIGURES:
        raise ScenarioError(f"there is no figure {name!r}. Give numbers from 1 to {len(FIGURES)}.")
    return int(match[1])


def redraw(names: Iterable[str], folder: Path) -> Iterator[Path]:
    """Draw the named figures, or all, and yield each file as it is written."""
    numbers = [_number(name) for name in names] or list(FIGURES)
    paths = {number: folder / f"figure-{number:02}.png" for number in numbers}
    for path in paths.values():
        check_writable(path)
    for number, path in paths.items():
        draw = FIGURES[number]
        write_or_keep(path, partial(save, draw(FigureScenario(number))))
        yield path

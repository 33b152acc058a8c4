"""A scenario's model on three agents, whose opinions, network and states an example gives."""

from dataclasses import dataclass
from itertools import combinations, permutations
from typing import Any

import numpy as np

from derive.algebra.indexed import HEARD, LINKS
from derive.declared.names import START
from derive.language.model import read
from derive.language.symbols import UNDEFINED, declare
from liarnum.numerics import Array
from liarnum.scenario import Liar, Scenario
from liarnum.verification import reference
from liarnum.verification.search import Example

OPINIONS = dict.fromkeys(("x_1", "x_2", "x_3"), (-1.0, 1.0))
SETTINGS = {"x_d": (-1.0, 1.0), "nu": (1e-6, 10.0), "dt": (0.01, 1.0)}
_AGENTS = range(len(OPINIONS))
#: The weights of edges. The search tries the ends of a range, so edges go missing too.
_EDGE_WEIGHTS = (0.0, 2.0)
#: No more speakers than this stand in for a liar's.
_MOST_SPEAKERS = 3
#: The keys of a liar that the model of agents rests on.
_LIAR_KEYS = {"goal", "nu", "cost", "first_cost", "state_cost", "kernel", "weight", "broadcast"}

Ranges = dict[str, tuple[float, float] | range]


def _edge_name(listener: int, speaker: int) -> str:
    return f"a[{listener + 1},{speaker + 1}]"


def _start_names(state: str) -> list[str]:
    return [f"{state}[{agent + 1}]" for agent in _AGENTS]


@dataclass(frozen=True)
class StandIn:
    """For these `liars` of the scenario. An example gives the goal and ν of the one with this `number`.

    `scenario_of` is what the product runs. `numbers` and `arrays` say the same to the reference, and are
    worked out apart from the product.
    """

    scenario: Scenario
    liars: tuple[Liar, ...]
    number: int = 0

    def alone(self) -> "StandIn":
        """Without the rivals."""
        return StandIn(self.scenario, (self.liars[self.number],))

    @property
    def _edges(self) -> list[tuple[int, int]]:
        population = self.scenario.population
        if population.network is None:
            return []
        return list((permutations if population.directed else combinations)(_AGENTS, 2))

    def ranges(self, own_starts: bool = False) -> Ranges:
        """What examples vary. A state starts between the least and the greatest of the scenario's starts.

        One that moves, and that starts alike for all, ranges from half that value, unless `own_starts`.
        """
        ranges: Ranges = {**OPINIONS, **SETTINGS}
        ranges |= {_edge_name(*edge): _EDGE_WEIGHTS for edge in self._edges}
        for name, table in self.scenario.state.items():
            if isinstance(table.start, str):
                continue
            values = np.array(table.start, float, ndmin=1)
            if values.min() == values.max() and table.rate and not own_starts:
                values = values[0] * np.array([0.5, 1])
            low, high = float(values.min()), float(values.max())
            are_labels = low < high and not table.rate and bool(np.all(values == np.round(values)))
            span = range(int(low), int(high) + 1) if are_labels else (low, high)
            ranges |= dict.fromkeys(_start_names(name), span)
        return ranges

    def _liar_tables(self, example: Example) -> list[dict[str, Any]]:
        tables = [liar.model_dump(include=_LIAR_KEYS, exclude_none=True) for liar in self.liars]
        tables[self.number] |= {"goal": example["x_d"], "nu": example["nu"]}
        if "max_lies" in example:
            tables[self.number]["max_lies"] = example["max_lies"]
        for table in tables:
            if "broadcast" in table:
                table["broadcast"] = min(table["broadcast"], _MOST_SPEAKERS)
        return tables

    def _start(self, name: str, example: Example) -> str | list[float]:
        start = self.scenario.state[name].start
        return start if isinstance(start, str) else [example[each] for each in _start_names(name)]

    def scenario_of(self, example: Example, steps: int, method: str = "agents") -> Scenario:
        own = self.scenario.population
        population: dict[str, Any] = {"kernel": own.kernel, "opinions": [example[name] for name in OPINIONS]}
        if own.network is not None:
            edges = [[*edge, example[_edge_name(*edge)]] for edge in self._edges]
            population |= {"network": edges, "directed": own.directed}
        states = self.scenario.state.items()
        return Scenario(
            population=population,
            liar=self._liar_tables(example),
            state={name: {"start": self._start(name, example), "rate": table.rate} for name, table in states},
            parameters=self.scenario.parameters,
            solver={"method": method, "dt": example["dt"], "t_end": steps * example["dt"]},
        )

    def numbers(self, example: Example) -> list[dict[str, float]]:
        """The scalars of each liar's problem."""
        liars = [
            {
                "x_d": own["goal"],
                "nu": own.get("nu", 0),
                "w": own.get("weight", 1),
                "M": own.get("broadcast", 1),
            }
            for own in self._liar_tables(example)
        ]
        weight = sum(liar["w"] * liar["M"] for liar in liars)
        common = {"t": 0.0, "dt": example["dt"], "n": len(_AGENTS), "N": len(_AGENTS) + weight, "W": weight}
        return [common | liar | reference.parameter_numbers(self.scenario.parameters) for liar in liars]

    def arrays(self, example: Example) -> dict[str, Array]:
        """The network, and the start of each state, under the names that the problem gives them."""
        numbers = self.numbers(example)[0]
        opinions = np.array([example[name] for name in OPINIONS], float)
        arrays = {"x": opinions}
        for name, state in self.scenario.problem.typed_states.items():
            start: Any = self._start(name, example)
            if isinstance(start, str):
                formula = read(start, START, declare(self.scenario.parameters)).subs(UNDEFINED, 0)
                start = reference.value(formula, numbers | {"x": opinions})
            arrays[state.name] = np.full(opinions.shape, start, float)
        if self._edges:
            links = np.eye(len(_AGENTS))
            for listener, speaker in self._edges:
                links[listener, speaker] = example[_edge_name(listener, speaker)]
            if not self.scenario.population.directed:
                links = np.maximum(links, links.T)
            arrays |= {LINKS: links, HEARD: links.sum(axis=1) + numbers["W"]}
        return arrays

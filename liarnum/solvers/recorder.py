"""The recorder: from the steps of any declared problem to a result.

The declaration says which states there are, what they are called and where they are meant to stay.
"""

from math import prod

import numpy as np

from derive.declared.parts import Bounds, Control, State, size_of
from liarnum.clock import step_times
from liarnum.errors import RunError
from liarnum.numerics import Array, admissible
from liarnum.numerics.arrays import flat_places
from liarnum.numerics.compiling import entry, inner
from liarnum.scenario import Scenario
from liarnum.solvers import clusters
from liarnum.solvers.memory import require_memory
from liarnum.solvers.record import CONSENSUS, SLACK, Record, begin_step, finish_step
from liarnum.solvers.solution import Solution, saved_steps, snapshot_count

#: The variance is taken over so many numbers at a time, so that a large result is not copied.
_BATCH = 2**16
#: Beside states and control, a saved step has its number, its time, a mean, a variance and its clusters.
_SUMMARIES = 5

_begin_step, _finish_step = inner(begin_step), inner(finish_step)


@entry
def _record_plan(
    record: Record, first: int, states: Array, controls: Array, costs: Array, agents: int
) -> tuple[int, float]:
    """Record a step for each cost. Returns how many went well, and the furthest that an opinion got from 0."""
    furthest = 0.0
    for k in range(len(costs)):
        _begin_step(record, first + k, states[k])
        opinions = states[k + 1]
        lowest, highest = np.inf, -np.inf
        for i in range(agents):
            lowest, highest = min(lowest, opinions[i]), max(highest, opinions[i])
        if not _finish_step(record, first + k, controls[k], costs[k], lowest, highest):
            return k, furthest
        furthest = max(furthest, highest, -lowest)
        if max(highest, -lowest) <= 1.0 + SLACK:
            for i in range(agents):
                opinions[i] = admissible(opinions[i])
    return len(costs), furthest


class Recorder:
    """A run's `record`. Compiled loops write to it themselves, and planners hand their steps to `add_plan`."""

    def __init__(self, scenario: Scenario, floats_per_agent: float = 0, liar: int = 0) -> None:
        """Refuses a run whose record does not fit in memory beside the solver's `floats_per_agent`.

        Each of several liars has a recorder, and that of the first holds the states.
        """
        solver, problem = scenario.solver, scenario.problem_of(liar)
        self.problem, self.numbers = problem, scenario.step_numbers(liar)
        self.table = scenario.liar_key(liar) if problem.is_liar else problem.table
        self.holds_states = liar == 0
        self.size = scenario.population.count
        self.is_steered = bool(scenario.liar or scenario.control)

        shapes = {state.name: self._shape(state) for state in problem.states}
        #: Where each state lies in a row of the record, as it does in a plan's trajectory.
        self.places = flat_places(shapes)
        states = sum(map(prod, shapes.values()))
        controls = prod(self._shape(problem.player.control)) if self.is_steered else 0

        each = states + controls
        if len(scenario.liar) > 1:  # their lies are copied once, to be joined
            each = states + 2 * len(scenario.liar) * max(self.size, *(one.speakers for one in scenario.liar))
        rows = snapshot_count(solver.steps, solver.snapshots, each)
        least = self.size * floats_per_agent + 2 * each
        require_memory({"population.size": least, "solver.snapshots": (rows - 2) * (each + _SUMMARIES)})
        point = float(self.numbers[problem.consensus]) if self.is_steered else np.nan
        opinion_limit = 1 + SLACK if problem.confines_opinions else np.inf
        self.record = Record.of(
            saved_steps(solver.steps, rows),
            states if self.holds_states else 0,
            controls,
            point,
            opinion_limit,
        )

        self.left_the_interval = False
        self.breached: list[Bounds] = []

    def _shape(self, array: State | Control) -> tuple[int, ...]:
        return tuple(int(self.numbers[size_of(index)]) for index in array.over)

    def start(self, opinions: Array) -> None:
        """There may be consensus before any step."""
        point = self.record.consensus_point
        if max(opinions.max() - point, point - opinions.min()) < CONSENSUS:
            self.record.status["consensus_step"] = 0

    def add_plan(self, first: int, states: Array, controls: Array, costs: Array) -> None:
        """Record the steps from `first` on. `states` has a row more than there are `costs`, for the end.

        Opinions that rounding has carried out of the interval are put back, in `states` too.
        """
        for state in self.problem.states:
            if (bounds := state.bounds) and bounds not in self.breached:
                values = states[:, self.places[state.name]]
                if (values < bounds.low - SLACK).any() or (values > bounds.high + SLACK).any():
                    self.breached.append(bounds)
        done, furthest = _record_plan(self.record, first, states, controls, costs, self.size)
        if done < len(costs):
            raise self._failure(states[done + 1], first + done)
        self.left_the_interval |= furthest > 1 + SLACK

    def _failure(self, state: Array, step: int) -> RunError:
        """Why the step that led to `state` cannot stand."""
        dt, table, opinions = self.numbers["dt"], self.table, state[: self.size]
        time = f"t = {step_times(np.array(step), dt):g}"
        when = f"in the step from {time}"
        if self.breached:
            _, _, breach, key, advice = self.breached[0]
            return RunError(f"{table}.{key}: {breach}, and opinions left [-1, 1] at {time}. {advice}")
        if not self.problem.confines_opinions:
            return RunError(f"solver.dt: opinions overflow {when}. Lower dt, or bound the kernel.")
        for name, typed in self.problem.typed_states.items():
            if not np.isfinite(state[self.places[typed.name]]).all():
                return RunError(
                    f"state.{name}.rate: it is infinite or undefined {when}, or dt is too long for it."
                )
        roles = {formula.name for formula in self.problem.formulas}
        kernel = f"population.kernel or {table}.kernel" if "liar_kernel" in roles else "population.kernel"
        cost = f"{table}.cost or {table}.state_cost" if "state_cost" in roles else f"{table}.cost"
        if not np.isfinite(opinions).all():
            return RunError(f"{kernel}: it is infinite or undefined for opinions that met {when}.")
        agent = int(np.abs(opinions).argmax())
        if abs(opinions[agent]) <= 1 + SLACK:
            if table == "control":
                return RunError(f"control: a state or the cost is infinite or undefined {when}.")
            return RunError(f"{cost}: it is infinite or undefined for the best lie to some agent {when}.")
        left = f"agent {agent} left [-1, 1] {when}, reaching {opinions[agent]:.6g}"
        if dt > 1:
            return RunError(f"solver.dt: {left}, as dt = {dt:g} overshoots. Keep dt at or below 1.")
        return RunError(
            f"{kernel}: {left}, as the kernel is negative or above 1/dt there. Keep it within [0, 1]."
        )

    def solution(self, step: int, state: Array) -> Solution:
        """The steps that were saved before `step`, closed with the `state` at that step."""
        record, dt = self.record, self.numbers["dt"]
        (status,) = record.status
        if status["failed"]:
            raise self._failure(state, step)
        rows = int(np.searchsorted(record.saved, step)) + 1
        states, controls = record.states[:rows], record.controls[:rows]
        states[-1] = state[: states.shape[1]]
        controls[-1] = np.nan

        solution = Solution({"time": (("time",), step_times(np.append(record.saved[: rows - 1], step), dt))})
        if self.holds_states:
            self._add_states(solution, states)
        if self.is_steered:
            self._add(solution, self.problem.player.control, controls)
            solution.variables["objective"] = ((), status["objective"])
            solution.variables["consensus_time"] = ((), step_times(status["consensus_step"], dt))

        if self.left_the_interval:
            solution.warnings.append("The control pushed opinions out of [-1, 1].")
        solution.warnings += [f"Some {bounds.breach}. {bounds.advice}" for bounds in self.breached]
        return solution

    def _add_states(self, solution: Solution, states: Array) -> None:
        first, *further = self.problem.states
        opinions = np.ascontiguousarray(states[:, self.places[first.name]])
        self._add(solution, first, opinions)
        solution.variables["mean_opinion"] = (("time",), opinions.mean(axis=1))
        solution.variables["variance"] = (("time",), _variances(opinions))
        solution.variables["clusters"] = (("time",), clusters.among_agents(opinions))
        for declared in further:
            self._add(solution, declared, states[:, self.places[declared.name]])

    def _add(self, solution: Solution, array: State | Control, rows: Array) -> None:
        """A state or the control as a variable over time, with a coordinate for each of its indices."""
        dimensions, shape = self.problem.dimensions(array.over), self._shape(array)
        for dimension, length in zip(dimensions, shape, strict=True):
            solution.variables[dimension] = ((dimension,), range(length))
        solution.variables[array.label.variable] = (("time", *dimensions), rows.reshape(len(rows), *shape))


def _variances(opinions: Array) -> Array:
    batch = max(1, _BATCH // opinions.shape[1])
    return np.concatenate([opinions[k : k + batch].var(axis=1) for k in range(0, len(opinions), batch)])

"""Monte Carlo with lies that change in time, beside `classic`."""

from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.densities import PARTICLES, STEPS, scenario
from benchmarks.harness import Row, agree, race, solver

#: What each row is about, its liar, and how many times as long as `classic` it may take.
COSTS = [
    ("lies coupled through a moment", {"cost": "consistent"}, 5),
    ("a cost with the mean opinion", {"cost": "(y - mean_j(x_j))**2"}, 5),
    ("a cost that remembers", {"cost": "time_consistent", "first_cost": "sparse"}, 3),
    ("a cost that remembers, with a sum", {"cost": "agent_like", "first_cost": "sparse"}, 3),
]
#: Under `consistent`, the mean lie is at its bound for half of this time, and slides for the rest.
T_END = 3
#: The sampling error of a mean that the liar holds at his goal.
HELD_TOLERANCE = 1e-3


def monte_carlo(liar: dict[str, str]) -> Callable[[], dict[str, Any]]:
    tables = scenario("boltzmann", t_end=T_END, snapshots=2)
    tables["liar"] |= liar
    return solver(tables)


def rows() -> Iterator[Row]:
    jobs = [monte_carlo(liar) for _, liar, _ in COSTS]
    (classic, *times), (_, consistent, *_) = race(monte_carlo({}), *jobs, seconds=0)
    agree(consistent["mean_opinion"][-1], scenario("boltzmann")["liar"]["goal"], HELD_TOLERANCE)
    work = PARTICLES * STEPS * T_END
    for (what, _, factor), time in zip(COSTS, times, strict=True):
        yield Row(
            f"Monte Carlo, {what}, per particle-step", "`classic`", time / work, classic / work, 1 / factor
        )

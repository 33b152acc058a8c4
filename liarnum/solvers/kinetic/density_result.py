"""What the methods for densities hand in: their saved times, their variables, and a warning on their start."""

import numpy as np

from liarnum import clock
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers import clusters, start
from liarnum.solvers.kinetic.terms import InteractionTerm
from liarnum.solvers.memory import require_memory
from liarnum.solvers.solution import Solution, saved_steps

#: A run holds about so many copies of the saved densities, and so many more rows of cells to work in.
_COPIES = 3.0
_WORKING_ROWS = 40
#: An opinion that none of these speakers moves is taken to be held.
_SPEAKERS = np.linspace(-1, 1, 201)


def snapshot_times(scenario: Scenario) -> Array:
    """The times at which the density is saved. They are multiples of `dt`, if there is one."""
    solver = scenario.solver
    assert solver.snapshots and solver.cells
    count = min(solver.snapshots, solver.steps + 1) if solver.dt else solver.snapshots
    require_memory(
        {"solver.snapshots": _COPIES * count * solver.cells, "solver.cells": _WORKING_ROWS * solver.cells}
    )
    if solver.dt:
        return clock.step_times(saved_steps(solver.steps, count), solver.dt)
    return clock.even_times(solver.t_end or 0, count)


def density_solution(
    scenario: Scenario,
    lies: list[Array],
    density: Array,
    moments: tuple[Array, Array],
    times: Array | None = None,
) -> Solution:
    """The result's variables, from each liar's lie on the cells, the cell averages, and mean and variance.

    A lie that changes has a row for each time. A stationary density has no `times`.
    """
    mean, variance = moments
    over: tuple[str, ...] = ()
    solution = Solution({})
    if times is not None:
        over = ("time",)
        solution.variables["time"] = (over, times)
    solution.variables |= {
        "x": (("x",), start.centres(density.shape[-1])),
        "density": ((*over, "x"), density),
        "mean_opinion": (over, mean),
        "variance": (over, variance),
        "clusters": (over, clusters.in_density(density)),
    }
    # One lie that changes gives all of them a row for each time.
    axes = (*over, "x") if any(lie.ndim > 1 for lie in lies) else ("x",)
    lies = [np.broadcast_to(lie, density.shape[-len(axes) :]) for lie in lies]
    if len(lies) > 1:
        solution.variables["liar"] = (("liar",), scenario.liar_names)
        solution.variables["lie"] = (("liar", *axes), np.array(lies))
    elif lies:
        solution.variables["lie"] = (axes, lies[0].copy())
    return solution


@np.errstate(all="ignore")
def held_at_an_end(scenario: Scenario, peers: InteractionTerm, liars: list[InteractionTerm]) -> list[str]:
    """A warning if listed opinions lie at an end where nothing would ever move them."""
    for end in {-1.0, 1.0}.intersection(scenario.population.opinions or ()):
        drift, diffusion = peers.model.from_peer(np.array([end]), _SPEAKERS, peers.numbers)
        lies = (liar.model.from_liar(np.array([end]), _SPEAKERS, liar.numbers)[0] for liar in liars)
        if not any(map(np.any, (drift, diffusion, *lies))):
            return [
                f"Opinions at exactly {end:g} would never move, as kernel and diffusion vanish there. "
                f"In a density they start {start.INSIDE:g} inside, and may leave in time."
            ]
    return []

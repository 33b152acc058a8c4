"""Two threads beside one."""

from collections.abc import Iterator

from benchmarks import agents, densities, kernels, plans
from benchmarks.harness import Row, agree, race, solver


def rows() -> Iterator[Row]:
    swarm = plans.scenario(plans.LONG._replace(steps=20), optimiser="pso", particles=256, iterations=100)
    few = densities.scenario("boltzmann", t_end=10, snapshots=2)
    few["population"]["size"] = 1000
    for what, tables, target in (
        ("pair sums, 10,000 agents", kernels.scenario(kernels.CUSP.text, 10**4, 5), 1.6),
        ("Monte Carlo, 1,000,000 particles", densities.scenario("boltzmann", t_end=1, snapshots=2), 1.6),
        ("swarm, 256 particles in 980 unknowns", swarm, 1.6),
        ("`classic`, 50 agents", agents.scenario(50, 20_000), 1 / 1.05),
        ("pair sums, 50 agents", kernels.scenario(kernels.CUSP.text, 50, 200), 1 / 1.05),
        ("Monte Carlo, 1,000 particles", few, 1 / 1.05),
        ("swarm, 100 particles in 40 unknowns", plans.scenario(plans.SPARSE, optimiser="pso"), 1 / 1.05),
    ):
        (two, one), results = race(
            solver(tables, threads=2), solver(tables, threads=1), seconds=3 if target > 1 else 1
        )
        agree(results[0]["mean_opinion"], results[1]["mean_opinion"], 0)
        yield Row(f"{what}, two threads", "one thread", two, one, target)

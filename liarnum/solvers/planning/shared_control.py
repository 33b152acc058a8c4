"""Plans that give all agents the same control: u_{k,i} = v_k, with one unknown v_k for each step k.

Once the agents agree, the problem is symmetric in them. A swarm then does far better in this small space.
"""

import numpy as np

from liarnum.numerics import Array
from liarnum.solvers.reduced_objective import BatchScratch, ReducedObjective


class SharedControl:
    """J as a function of v. It is a `liarnum.optimise.objective.BatchedObjective`."""

    def __init__(self, reduced: ReducedObjective) -> None:
        self.reduced = reduced
        self.size = reduced.steps
        self.work = reduced.work
        self.low = reduced.low
        self.high = reduced.high
        self.kinks = reduced.kinks
        self.flags = reduced.flags
        self.data = reduced.data
        self.compiled_batch = reduced.compiled_batch

    def from_plan(self, plan: Array) -> Array:
        """The median control of each step. Unlike the mean, it is on a kink if most controls are."""
        return np.median(plan.reshape(self.reduced.steps, -1), axis=1)

    def to_plan(self, shared: Array) -> Array:
        return np.repeat(shared, self.reduced.control_size)

    def value(self, shared: Array) -> float:
        return self.reduced.value(self.to_plan(shared))

    def batch_scratch(self, lanes: int) -> BatchScratch:
        return self.reduced.batch_scratch(lanes, shared=True)

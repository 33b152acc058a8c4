"""Results: xarray Datasets with labels."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from derive.declared.liars import SPEAKER
from derive.declared.parts import ControlProblem
from derive.declared.problems import LIAR, WAYS_TO_STEER
from liarnum.errors import ScenarioError
from liarnum.io.netcdf import FORMAT_VERSION
from liarnum.scenario import Scenario
from liarnum.solvers.solution import Solution
from liarnum.version import VERSION

#: The label and the description of each variable that is no problem's own.
LABELS = {
    "time": ("time", "Time since the start."),
    "agent": ("agent", "The truth-tellers, in the order given."),
    "x": ("opinion", "The centres of equal cells."),
    "liar": ("liar", "The liars, in the order given."),
    "broadcast_lie": (
        "broadcast lie",
        "What each speaker tells everyone, where other liars do not broadcast.",
    ),
    "density": ("density", "The truth-tellers' density, averaged over each cell. Its mass is 1."),
    "density_error": ("error of the density", "An estimate of its largest L1 error at a saved time."),
    "plan": ("time", "When each plan was made."),
    "iterations": ("iterations", "How many the optimisers spent on each plan."),
    "residual": ("residual", "What J could still fall by, to first order; for a swarm, its last gain."),
    "converged": (
        "converged",
        "Whether each plan ended by its tolerance, and not by the limit on iterations.",
    ),
    "other": ("other agent", "The agent who is heard."),
    "mean_opinion": ("mean opinion", "The mean of the truth-tellers' opinions."),
    "variance": ("variance", "The variance of the truth-tellers' opinions."),
    "clusters": ("clusters", "The number of groups of opinions with a gap between them."),
    "final_clusters": ("final clusters", "The number of clusters at the end of each run."),
    "final_mean": ("final mean", "The mean opinion at the end of each run."),
    "final_variance": ("final variance", "The variance at the end of each run."),
    "failed": ("failed", "Whether this point of the sweep failed."),
    "error": ("error", "Why this point failed; empty if it ran."),
    "notes": ("notes", "This point's warnings and remarks."),
    "objective": ("objective J", "The sum of dt times the stage cost over all steps, saved or not."),
    "consensus_time": ("time to consensus", "When all were first within 0.01 of the goal; NaN if never."),
}


def check_labels(problem: ControlProblem) -> None:
    """Refuse a problem whose variables would take the place of others in a result."""
    for label in problem.labels:
        if label.variable in LABELS:
            raise ScenarioError(
                f"control.kind: results have a variable {label.variable} already; relabel it."
            )


def labelled(name: str, problem: ControlProblem) -> dict[str, str]:
    """The attributes of the variable `name`. A sweep over kinds has those of other problems too."""
    if name in LABELS:
        long_name, description = LABELS[name]
    else:
        declared = (label for each in (problem, LIAR, *WAYS_TO_STEER.values()) for label in each.labels)
        _, long_name, description = next(label for label in (*declared, SPEAKER) if label.variable == name)
    return {"long_name": long_name, "description": description}


def provenance(scenario: Scenario) -> dict[str, Any]:
    return {"scenario": scenario.to_json(), "liarnum_version": VERSION, "format_version": FORMAT_VERSION}


def warnings_attribute(messages: list[str]) -> dict[str, str]:
    return {"warnings": "\n".join(messages)} if messages else {}


def dataset(solution: Solution, scenario: Scenario) -> xr.Dataset:
    problem = scenario.problem
    variables: dict[str, xr.Variable] = {}
    for name, (dims, values) in solution.variables.items():
        array = np.arange(len(values)) if isinstance(values, range) else np.asarray(values)
        # Off these two paths, xarray imports Dask to ask whether the data are its.
        if dims == (name,):
            variables[name] = xr.IndexVariable(dims, pd.Index(array), labelled(name, problem), fastpath=True)
        else:
            variables[name] = xr.Variable(dims, array, labelled(name, problem), fastpath=True)
    notes = warnings_attribute([*scenario.population.reading_warnings, *solution.warnings])
    return xr.Dataset(variables, attrs={**provenance(scenario), **solution.attributes, **notes})

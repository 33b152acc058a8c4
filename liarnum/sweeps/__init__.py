"""Parameter studies: one scenario over a grid of values, on this machine's cores or a Dask cluster."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import prod
from typing import Any

import xarray as xr

from liarnum.errors import ScenarioError, warn
from liarnum.results import provenance, warnings_attribute
from liarnum.running import Interrupted
from liarnum.scenario import Scenario
from liarnum.scenario.loading import Source, check_changes, located, study_tables
from liarnum.solvers.solution import Solution
from liarnum.sweeps.axes import MOST_POINTS, axis
from liarnum.sweeps.cluster import ClusterLost
from liarnum.sweeps.grid import ParameterGrid
from liarnum.sweeps.points import Checkpoint
from liarnum.sweeps.scheduling import run_points
from liarnum.sweeps.stacking import stacked

__all__ = ["sweep"]

_NOT_RUN = Solution({}, attributes={"error": "the sweep was stopped before this point had run."})


def sweep(
    scenario: Source,
    vary: Mapping[str, Any],
    *,
    changes: Mapping[str, Any] | None = None,
    summaries: bool = False,
    client: Any = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Run a scenario at every combination of some values of its keys.

    Points run on this machine's threads, unless a cluster is given. After an interruption, the same call
    goes on from the finished points.

    Args:
        scenario: The path of a TOML file, a dict with the same keys, or a `Scenario`.
        vary: The values of each key, as in `{"liar.nu": [0.01, 0.1]}`. They are numbers or expressions,
            or a range in text: `"lin:0:1:11"`, `"log:1e-4:1:9"` or `"1..20"`.
        changes: Keys that have one other value at all points, as in `{"solver.t_end": 50}`.
        summaries: Whether to keep only the variables that are a single number for each point, or each liar.
        client: A Dask client, on whose cluster the points run.
        scheduler: The address of a Dask scheduler, in the place of `client`.

    Returns:
        The variables of `run`, with a further dimension for each key, and `final_mean`, `final_variance` and
        `final_clusters`. A point that fails does not stop the others: it is NaN, `failed` marks it,
        `error` gives the cause, and a `LiarnumWarning` counts such points.

    Raises:
        ScenarioError: A key or its values are bad, no point is a valid scenario, the result cannot fit in
            memory, or the scheduler cannot be reached or goes away.
        KeyboardInterrupt: After Ctrl-C. Its attribute `result` holds the finished points, or None.

    Example:
        With the constant kernel and no liar, a step shrinks each distance from the mean by the factor
        1 - dt. So k steps of dt = 1/2 take a variance of 1 to 1/4^k.

        >>> import liarnum
        >>> scenario = {
        ...     "population": {"kernel": "constant", "opinions": [-1, 1]},
        ...     "solver": {"dt": 0.5, "t_end": 0.5},
        ... }
        >>> result = liarnum.sweep(scenario, {"solver.t_end": [0.5, 1, 1.5]})
        >>> result["final_variance"].values.tolist()
        [0.25, 0.0625, 0.015625]
    """
    with sweeping(scenario, vary, changes or {}, summaries, client, scheduler) as result:
        return result


@contextmanager
def sweeping(
    source: Source,
    vary: Mapping[str, Any],
    changes: Mapping[str, Any],
    summaries: bool,
    client: Any,
    scheduler: str | None,
) -> Iterator[xr.Dataset]:
    """Yield the result of `sweep`.

    The finished points are kept until the block ends well, so a failure to save loses none.
    """
    with located(source):
        axes = _axes(vary)
        grid = ParameterGrid(study_tables(source, axes, changes), axes)
        base = grid.first_valid()
        check_changes(base, changes)
        doubts = grid.reading_warnings()
        checkpoint = Checkpoint(base.to_json(), axes, dict(sorted(changes.items())), summaries)
        done = {number: point for number in range(len(grid)) if (point := checkpoint.get(number))}
        try:
            run_points(grid, done, checkpoint, summaries, client, scheduler)
            result = _dataset(axes, done, base, doubts)
        except KeyboardInterrupt:
            raise Interrupted(_dataset(axes, done, base, doubts) if done else None) from None
        except ClusterLost as error:
            error.args = (
                f"{error} The same sweep goes on from the {len(done)} of {len(grid)} finished points.",
            )
            error.result = _dataset(axes, done, base, doubts) if done else None
            raise
    _warn_of([done[number] for number in range(len(grid))])
    yield result
    checkpoint.clear()


def _dataset(
    axes: dict[str, list[Any]], done: dict[int, Solution], base: Scenario, doubts: list[str]
) -> xr.Dataset:
    """The points that are `done`, by their numbers. If some are missing, it is marked `partial`."""
    points = [done.get(number, _NOT_RUN) for number in range(prod(map(len, axes.values())))]
    marks = {"partial": 1} if len(done) < len(points) else {}
    result = stacked(axes, points, base.problem)
    return result.assign_attrs(
        provenance(base) | marks | warnings_attribute(doubts), sweep=json.dumps(list(axes))
    )


def _axes(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise ScenarioError("a sweep needs a key to vary, as in liar.nu=0.001,0.01.")
    axes = {str(key): axis(str(key), values) for key, values in vary.items()}
    if prod(map(len, axes.values())) > MOST_POINTS:
        raise ScenarioError(f"{', '.join(axes)}: more than the limit of {MOST_POINTS:,} points.")
    return axes


def _warn_of(points: list[Solution]) -> None:
    """One warning for all the points that failed, and one for all that gave warnings."""
    count = len(points)
    errors = [point.attributes["error"] for point in points if point.attributes.get("error")]
    if errors:
        warn(f"{len(errors)} of {count} points failed; see the variable `error`. The first: {errors[0]}")
    # As in a single run, a remark on how a plan was found is a note and no warning.
    notes = ["\n".join(point.warnings) for point in points if point.warnings]
    if notes:
        warn(f"{len(notes)} of {count} points have notes; see the variable `notes`. The first: {notes[0]}")

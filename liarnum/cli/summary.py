"""The few lines that the command prints about a result."""

import json
import math

import xarray as xr


def _rows_of_liars(result: xr.Dataset) -> list[tuple[str, str]]:
    """Consensus and J, for each of several liars under his name."""
    if "liar" in result.dims:
        rivals = (result.isel(liar=number) for number in range(result.sizes["liar"]))
        return [
            (label, f"{value}  ({own['liar'].item()})")
            for own in rivals
            for label, value in _rows_of_liars(own)
        ]
    reached, end = result["consensus_time"].item(), result["time"].values[-1]
    consensus = f"not reached by t = {end:g}" if math.isnan(reached) else f"at t = {reached:g}"
    objective = [("objective J", f"{result['objective'].item():.8g}")] if "objective" in result else []
    return [("consensus", consensus), *objective]


def _rows_of_file(result: xr.Dataset) -> list[tuple[str, str]]:
    """What was read from the opinions' file, if there was one."""
    records = json.loads(result.attrs["scenario"])["population"].get("read", {})
    return [("read", records["file"]["summary"])] if "file" in records else []


def summary(result: xr.Dataset) -> list[tuple[str, str]]:
    """A label and a value for each line."""
    last = {name: variable.values.flat[-1] for name, variable in result.variables.items() if variable.size}
    is_over_time = "time" in last
    final = "final " if is_over_time else ""
    spread = math.sqrt(max(last["variance"], 0))
    rows = [
        *_rows_of_file(result),
        (f"{final}mean", f"{last['mean_opinion']:.6f}"),
        (f"{final}spread", f"{spread:.6f} (standard deviation)"),
    ]
    if "density_error" in last:
        rows.append(("density error", f"{last['density_error']:.2g} (estimated, in L1)"))
    if "consensus_time" in last:
        rows += _rows_of_liars(result)
    if "clusters" in last:
        rows.append(("clusters", str(last["clusters"])))
    if "converged" in last:
        converged = result["converged"].values
        iterations = result["iterations"].values.sum()
        rows.append(("plans", f"{converged.sum()} of {len(converged)} converged, in {iterations} iterations"))
    for note in ("approximate", "search"):
        if note in result.attrs:
            rows.append((note, result.attrs[note]))
    if result.attrs.get("partial"):
        rows.append(("partial", f"stopped at t = {last['time']:g}" if is_over_time else "stopped early"))
    return rows

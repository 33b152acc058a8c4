"""The few lines that the command prints about a result."""

import math

import xarray as xr


def summary(result: xr.Dataset) -> list[tuple[str, str]]:
    last = {name: variable.values.flat[-1] for name, variable in result.variables.items() if variable.size}
    final = "final " * ("time" in last)
    rows = [
        (f"{final}mean", f"{last['mean_opinion']:.6f}"),
        (f"{final}spread", f"{math.sqrt(max(last['variance'], 0)):.6f} (standard deviation)"),
    ]
    if "density_error" in last:
        rows.append(("density error", f"{last['density_error']:.2g} (estimated, in L1)"))
    if "consensus_time" in last:
        time = last["consensus_time"]
        rows.append(
            ("consensus", f"not reached by t = {last['time']:g}" if math.isnan(time) else f"at t = {time:g}")
        )
    if "objective" in last:
        rows.append(("objective J", f"{last['objective']:.8g}"))
    if "converged" in last:
        converged, iterations = (result.variables[name].values for name in ("converged", "iterations"))
        rows.append(
            ("plans", f"{converged.sum()} of {len(converged)} converged, in {iterations.sum()} iterations")
        )
    rows += [(note, result.attrs[note]) for note in ("approximate", "search") if note in result.attrs]
    if result.attrs.get("partial"):
        rows.append(("partial", f"stopped at t = {last['time']:g}" if final else "stopped early"))
    return rows

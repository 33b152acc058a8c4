"""The few lines that the command prints about a result."""

import math

import xarray as xr


def summary(result: xr.Dataset) -> list[tuple[str, str]]:
    last = result.isel(time=-1) if "time" in result.dims else result
    final = "final " * ("time" in result.dims)
    rows = [
        (f"{final}mean", f"{float(last['mean_opinion']):.6f}"),
        (f"{final}spread", f"{math.sqrt(max(float(last['variance']), 0)):.6f} (standard deviation)"),
    ]
    if "consensus_time" in result:
        time = float(result["consensus_time"])
        reached = f"not reached by t = {float(last['time']):g}" if math.isnan(time) else f"at t = {time:g}"
        rows.append(("consensus", reached))
    if "objective" in result:
        rows.append(("objective J", f"{float(result['objective']):.8g}"))
    if "converged" in result:
        done, plans = int(result["converged"].sum()), result.sizes["plan"]
        rows.append(
            ("plans", f"{done} of {plans} converged, in {int(result['iterations'].sum())} iterations")
        )
    if "approximate" in result.attrs:
        rows.append(("approximate", result.attrs["approximate"]))
    if result.attrs.get("partial"):
        rows.append(("partial", f"stopped at t = {float(last['time']):g}" if final else "stopped early"))
    return rows
